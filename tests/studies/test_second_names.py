"""A parameter's second name is the same parameter."""

import re

import pytest

import shopbench
from shopbench.tuning.loading import load_tuning
from shopsolvers.engine.registry import built_in
from support import PROJECT, SMALL, run_here, runs_in, write_study, write_yaml

TUNING = {
    "algorithm": "gats",
    "train": [SMALL],
    "test": [SMALL | {"where": SMALL["where"] | {"replicate": 2}}],
    "budget": {"evaluations": 100},
    "runs": 100,
}


def test_the_manual_lists_each_second_name_and_no_algorithm_has_one_twice():
    page = (PROJECT / "docs" / "algorithms.md").read_text(encoding="utf-8")
    listed = set()
    for row in page.partition("## Second names")[2].splitlines():
        if row.startswith("| `"):
            *names, alias = re.findall(r"`(\w+)`", row)
            listed |= {(name, alias) for name in names}
    declared = set()
    for algorithm in built_in():
        pairs = [(each.name, each.alias) for each in algorithm.parameters.values() if each.alias]
        aliases = [alias for _, alias in pairs]
        assert len(set(aliases)) == len(aliases), algorithm.name
        declared |= set(pairs)
    assert declared == listed


def test_both_names_share_their_runs(tmp_path):
    def study(**params):
        return write_study(tmp_path, algorithms=[{"name": "gats", "params": params}], seeds=1)

    folder = run_here(study(tabu_length=3))
    assert runs_in(folder) == 6
    assert runs_in(run_here(study(tabu_tenure=3))) == 6
    assert runs_in(run_here(study(tabu_tenure=4))) == 12
    with pytest.raises(shopbench.InputError, match="two names of one parameter"):
        run_here(study(tabu_tenure=3, tabu_length=3))


def test_a_tuning_takes_either_name(tmp_path):
    def loaded(name):
        space = {
            "only": [name, "population"],
            "parameters": {name: {"range": [2, 9]}, "population": {"when": f"{name} > 2"}},
            "forbidden": [f"{name} == 7"],
        }
        return load_tuning(write_yaml(tmp_path / "t.yaml", TUNING | {"space": space, "start": [{name: 4}]}))

    first = loaded("tabu_length")
    second = loaded("tabu_tenure")
    assert list(second.space.dimensions) == list(first.space.dimensions)
    assert second.space.dimensions["tabu_length"].high == 9
    assert second.space.forbids({"tabu_length": 7, "population": 20})
    assert second.start == first.start != []
