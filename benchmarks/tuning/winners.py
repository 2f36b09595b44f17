"""Each tuner's winner and its test cost. They are kept in a folder, so that the benchmark can stop and go on."""

import contextlib
import json
import os
from pathlib import Path

from shopbench.spaces.space import Configuration
from shopbench.tuning import racing
from shopbench.tuning.methods import METHODS
from shopbench.tuning.race import Race
from tuning.peers import PEERS, peer_winner
from tuning.scenarios import SCENARIOS, TRAINING, Scenario

KEPT = Path(os.environ.get("TUNING_RESULTS", "results/tuners"))


def _our_winner(method: str, scenario: Scenario, runs: int, seed: int) -> tuple[Configuration, int]:
    def evaluate(wanted):
        return [scenario.cost(pair.instance, pair.seed, trial.configuration) for trial, pair in wanted]

    race = Race(TRAINING, runs, seed, evaluate)
    race.enter(scenario.space.build(lambda each, _: scenario.default[each.name], {}), "default")
    return racing.search(race, scenario.space, METHODS[method], [])[0].trial.configuration, race.spent


def _surviving_peer(peer: str, scenario: Scenario, runs: int, seed: int) -> tuple[Configuration, int]:
    """crace crashes now and then, and gets another seed."""
    for attempt in range(3):
        with contextlib.suppress(RuntimeError):
            return peer_winner(peer, scenario, runs, seed + 1000 * attempt)
    return peer_winner(peer, scenario, runs, seed + 3000)


def winner(name: str, method: str, runs: int, repetition: int) -> dict:
    if not (path := KEPT / f"{name}-{method}-{runs}-{repetition}.json").exists():
        scenario = SCENARIOS[name]
        configuration, made = (_surviving_peer if method in PEERS else _our_winner)(method, scenario, runs, repetition)
        KEPT.mkdir(parents=True, exist_ok=True)
        path.write_text(
            json.dumps({"setting": configuration, "runs": made, "cost": scenario.tested(configuration, repetition)})
        )
    return json.loads(path.read_text())
