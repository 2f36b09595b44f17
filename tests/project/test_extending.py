"""The manual's recipes for a variant and for a problem, followed in a copy of the source."""

import json
import re
import shutil
import subprocess
import sys

import pandas as pd
import pytest

import shopbench
from shopsolvers.engine.registry import algorithm, built_in
from support import CASES, PROJECT, cli, example, template, write_yaml


@pytest.fixture
def problems(tmp_path, monkeypatch):
    """The folder of problems in a copy that the commands of this test import."""
    copy = tmp_path / "source" / "shopsolvers"
    shutil.copytree(PROJECT / "algorithms" / "shopsolvers", copy)
    monkeypatch.setenv("PYTHONPATH", str(copy.parent))
    monkeypatch.chdir(tmp_path)
    return copy / "problems"


def apply_diffs(page, folder):
    for block in re.findall(r"```diff\n--- (.*?)```", page, re.DOTALL):
        name, _, hunks = block.partition("\n")
        text = (folder / name).read_text()
        for hunk in hunks.split("@@\n"):
            lines = hunk.splitlines(keepends=True)
            old = "".join(line[1:] for line in lines if line[0] != "+")
            new = "".join(line[1:] for line in lines if line[0] != "-")
            assert text.count(old) == 1, old
            text = text.replace(old, new)
        (folder / name).write_text(text)


@pytest.mark.long
def test_the_worked_variant(problems, tmp_path):
    page = "docs/adding-a-variant.md"
    apply_diffs((PROJECT / page).read_text(encoding="utf-8"), problems / "flow_shop")
    late = json.loads(example(page, '{"problem": "flow"'))
    (tmp_path / "late.json").write_text(json.dumps(late))
    (tmp_path / "plain.json").write_text(json.dumps(late | {"ready": [0, 0]}))

    solved = cli("solve", "late.json", "--algorithm", "annealing", "--evaluations", 500)
    assert "makespan: 19\n" in solved
    assert "neh does not support ready times" in cli("solve", "late.json", "--algorithm", "neh", code=2)
    assert "auto does not support ready times" in cli("solve", "late.json", code=2)

    cli("solve", "plain.json", "--algorithm", "annealing", "--evaluations", 500, "--schedule", "early.csv")
    assert "starts before its machine is ready at 9" in cli("check", "late.json", "early.csv", code=1)
    assert "cannot hold ready times" in cli("datasets", "convert", "late.json", "late.xlsx", code=2)
    cli("datasets", "convert", "late.json", "again.json")
    assert json.loads((tmp_path / "again.json").read_text())["ready"] == [0, 9]

    hashed = "import shopbench; print(shopbench.read_instance('plant.json').fingerprint)"
    cli("datasets", "template", "flow", "plant.json")
    assert python(hashed) == template("flow").fingerprint


def python(code):
    return subprocess.check_output([sys.executable, "-c", code], text=True).strip()


def test_the_least_folder_of_a_problem_disturbs_no_other(problems, tmp_path):
    (tmp_path / "plant.csv").write_text("job,M1,M2\nA,3,4\nB,2,5\n")
    (problems / "hybrid").mkdir()
    (problems / "hybrid" / "__init__.py").touch()
    (problems / "hybrid" / "problem.py").write_text(
        "from shopsolvers.model.problem import Problem\n"
        "PROBLEM = Problem('hybrid', check=lambda instance, schedule: {'makespan': 0}, metrics=['makespan'])\n"
    )
    assert "a parallel instance: 2 jobs" in cli("datasets", "describe", "plant.csv")
    assert "hybrid has no file format" in cli("datasets", "template", "hybrid", "plant.json", code=2)


@pytest.mark.services
@pytest.mark.long
def test_a_fifth_problem_brings_its_own_column_metric_and_algorithm(problems, tmp_path):
    shutil.copytree(CASES / "solvers" / "cooling_racks", problems / "cooling_racks")
    (tmp_path / "racks.csv").write_text("job,time,Cool-down\nA,3,1\nB,2,9\nC,4,5\n")
    (tmp_path / "plant.csv").write_text("job,M1,M2\nA,3,4\nB,2,5\n")
    options = ["--objective", "last_cold"]
    assert "last_cold: 11\n" in cli("solve", "racks.csv", "--algorithm", "longest-cooling", *options)
    assert "last_cold: 11\n" in cli("solve", "racks.csv", "--evaluations", 200, *options)
    assert "a parallel instance" in cli("datasets", "describe", "plant.csv")

    study = {"instances": ["racks.csv"], "algorithms": ["longest-cooling"], "objective": "last_cold"}
    write_yaml(tmp_path / "racks.yaml", study)
    cli("run", "racks.yaml")
    assert pd.read_csv(tmp_path / "results" / "racks" / "runs.csv")["last_cold"].tolist() == [11]


def test_a_built_in_algorithm_must_name_its_features():
    def silent(instance, run):
        return None

    silent.__module__ = "shopsolvers.problems.flow_shop.solvers.silent"
    with pytest.raises(TypeError, match="must name its `features`"):
        algorithm("silent", problem="flow")(silent)


@pytest.mark.parametrize("problem", ["parallel", "resources", "flow", "shop"])
def test_no_built_in_algorithm_claims_a_new_feature(problem, monkeypatch):
    instance = template(problem)
    monkeypatch.setattr(type(instance), "features", frozenset({"maintenance"}))
    for each in built_in():
        if each.solves(problem):
            with pytest.raises(shopbench.InputError, match=r"does not support maintenance$"):
                shopbench.solve(instance, each)
