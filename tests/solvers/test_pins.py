"""Stored runs are reused by an algorithm's name and revision, so its results may change only with a new revision."""

import json

import pytest

from pins import PINS, key_of, outcome
from shopsolvers.engine.registry import built_in

ADVICE = "raise the algorithm's `revision`, then run `python tests/pins.py`"


@pytest.mark.parametrize("algorithm", built_in(), ids=key_of)
def test_results_and_defaults_are_those_of_the_revision(algorithm):
    revisions = json.loads(PINS.read_text()).get(key_of(algorithm), {})
    assert algorithm.revision == max(map(int, revisions), default=0), "run `python tests/pins.py`"
    pinned = revisions[str(algorithm.revision)]
    assert len(pinned["results"]) >= 1
    assert {trial: outcome(algorithm, trial) for trial in pinned["results"]} == pinned["results"], ADVICE
    assert {name: algorithm.parameters[name].default for name in pinned["defaults"]} == pinned["defaults"], ADVICE
