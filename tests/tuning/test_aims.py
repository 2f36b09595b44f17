"""What a tuning aims at, and what it then says. Small programs stand for algorithms whose truth is known."""

import subprocess

import numpy as np
import pandas as pd
import pytest
import yaml

import shopbench
from shopbench.ledger.database import reading
from shopbench.ledger.plan import newest_plan
from shopbench.ledger.results import stored_result
from shopbench.tuning.aims import Aim
from shopbench.tuning.loading import load_tuning
from shopsolvers.engine.budget import Budget
from support import PROJECT, SMALL, findings

RSCRIPT = PROJECT / ".venv" / "irace4" / "bin" / "Rscript"
TEST = [SMALL | {"where": SMALL["where"] | {"replicate": 2}}]
TUNING = {"name": "t", "algorithm": "gats", "train": [SMALL], "test": TEST, "budget": {"evaluations": 200}, "runs": 60}
RUNNER = """#!/bin/sh
echo "$@" >> {log}
id=$1 seed=$3 instance=$4 bound=0; shift 4
case $1 in *=*) ;; *) bound=$1; shift;; esac
exec awk -v id=$id -v seed=$seed -v instance=$instance -v bound=$bound $(for each; do echo "-v $each"; done) 'BEGIN {{
  srand((id % 9973 * 7919 + seed % 99991 * 131 + instance * 1000003) % 2147483647); rand(); {body} }}'
"""


def project(folder, body, parameters='x "x=" r (0, 1)\n', default="x\n0.9\n", **keys):
    """An irace project whose runner is one line of awk."""
    folder.mkdir(exist_ok=True)
    (folder / "target-runner").write_text(RUNNER.format(body=body, log=folder.parent / f"{folder.name}.log"))
    (folder / "target-runner").chmod(0o755)
    (folder / "parameters.txt").write_text(parameters)
    (folder / "default.txt").write_text(default)
    for name, numbers in (("train", range(10)), ("test", range(10, 22))):
        (folder / f"{name}.txt").write_text("".join(f"{number}\n" for number in numbers))
        keys[f"{name}InstancesFile"] = f'"{name}.txt"'
    keys |= {"configurationsFile": '"default.txt"', "seed": 1}
    (folder / "scenario.txt").write_text("".join(f"{key} = {value}\n" for key, value in keys.items()))
    return folder / "scenario.txt"


def outcome_in(folder):
    with reading(folder) as ledger:
        return newest_plan(ledger).tuning


def on_workers(test):
    return pytest.mark.services(pytest.mark.usefixtures("shared_ray", "without_figures", "without_mlflow")(test))


@on_workers
def test_each_test_instance_has_its_seeds_and_a_dead_instance_counts_for_none(tmp_path):
    body = 'print (instance == 0 || instance == 10 ? "Inf" : 10 + (x - 0.3) ^ 2 + rand() / 100)'
    trials = shopbench.tune(project(tmp_path / "p", body, maxExperiments=80), out=tmp_path / "out")
    folder = tmp_path / "out" / "p"
    tested = shopbench.load_runs(folder).query("phase == 'test'")
    assert (len(tested), tested["seed"].nunique()) == (24, 12)
    assert abs(trials["params"][0]["x"] - 0.3) < 0.15 and not trials["failures"].any()

    outcome = outcome_in(folder)
    assert outcome.test.is_gain and "Neither has a value on 1 further instance" in outcome.test.words
    assert "winner failed" not in outcome.test.words
    assert outcome.ablation[-1].gain == pytest.approx(outcome.test.gain)
    assert any("No configuration had a value on 1 training instance" in line for line in findings(folder))


@on_workers
@pytest.mark.long
def test_the_mean_is_not_won_by_a_gambler(tmp_path):
    body = 'print (mode == "steady" ? 10 : rand() < 0.2 ? 300 : 5) * (1 + 0.05 * (x - 0.5) ^ 2)'
    parameters = 'mode "mode=" c (steady, gamble)\nx "x=" r (0, 1)\n'
    keys = {"maxExperiments": 200, "testType": '"t-test"'}
    trials = shopbench.tune(
        project(tmp_path / "p", body, parameters, "mode x\nsteady 0.9\n", **keys), out=tmp_path / "o"
    )
    assert trials["params"][0]["mode"] == "steady"


TIMED = "time = (1 + instance % 3) * 200 ^ ((x - 0.3) ^ 2 * 3); if (time > bound) time = bound; print time, time"


@on_workers
def test_iraces_capping_and_budget_in_time(tmp_path):
    scenario = project(tmp_path / "p", TIMED, maxTime=2000, boundMax=100, boundPar=10)
    trials = shopbench.tune(scenario, out=tmp_path / "out")
    calls = [line.split() for line in (tmp_path / "p.log").read_text().splitlines()]
    bounds = [int(call[4]) for call in calls]
    assert bounds[0] == max(bounds) == 100 and sum(bound < 30 for bound in bounds) > len(bounds) / 3
    assert abs(trials["params"][0]["x"] - 0.3) < 0.1

    folder = tmp_path / "out" / "p"
    outcome = outcome_in(folder)
    train = shopbench.load_runs(folder).query("phase == 'train'")
    assert outcome.seconds == pytest.approx(train["objective"].sum()) == pytest.approx(2000, rel=0.1)
    assert "The mean PAR10 goes from 1000 to" in outcome.test.words and outcome.test.is_gain
    shopbench.tune(scenario, out=tmp_path / "out")
    assert len((tmp_path / "p.log").read_text().splitlines()) <= len(calls) + 1


@pytest.mark.skipif(not RSCRIPT.exists(), reason="needs irace 4")
@pytest.mark.thorough
@pytest.mark.parametrize("keys", [{"maxTime": 20000}, {"maxExperiments": 96}])
def test_the_bound_stands_where_irace_puts_it(keys, tmp_path):
    scenario = project(tmp_path / "p", TIMED.replace("(x - 0.3) ^ 2 * 3", "0.5 + x / 9"), boundMax=100, **keys)
    subprocess.run([RSCRIPT, "-e", "irace::irace_cmdline('')"], cwd=scenario.parent, check=True, capture_output=True)
    theirs = (tmp_path / "p.log").read_text().splitlines()[0].split()
    ours = load_tuning(scenario)
    assert theirs[4] == "100" and ours.algorithm_entry.solver.user_code.command[1:][4] == "{seconds}"
    assert ours.keys.capping == ("maxTime" in keys)


@pytest.fixture(scope="module")
def result():
    found = shopbench.solve(shopbench.read_instance("product-a"), "annealing", evaluations=100)
    trace = np.array([[10, 0.1, 30], [50, 0.5, 20], [80, 0.8, 10]], "<f8").tobytes()
    return stored_result("", 1, 0, found)._replace(trace=trace, objective=10.0, evaluations=90, seconds=2.0)


def test_the_area_is_the_mean_of_the_curve_over_the_budget(result):
    assert Aim("area").value(result, Budget(evaluations=100), None) == (10 * 60 + 40 * 30 + 30 * 20 + 20 * 10) / 100
    assert Aim("area").value(result, Budget(seconds=0.5), 0.5) == pytest.approx((0.1 * 60 + 0.4 * 30) / 0.5)


@pytest.mark.parametrize(
    ("aim", "status", "limit", "expected"),
    [
        ("par10", "optimal", 5, 2),
        ("par10", "feasible", 5, 50),
        ("par2", "not_found", 5, 10),
        ("par10", "feasible", 2, 4),  # it was capped
        ("par10", "failed", 5, None),
        ("seconds", "feasible", 5, 2),
    ],
)
def test_a_time_is_penalised_only_past_the_cutoff(aim, status, limit, expected, result):
    assert Aim(aim).value(result._replace(status=status), Budget(seconds=limit), 5) == expected


@on_workers
@pytest.mark.long
@pytest.mark.parametrize("aim", ["area", "hypervolume"])
def test_the_verdict_is_on_the_aim(aim, tmp_path):
    algorithm = {"area": "annealing", "hypervolume": "nsga2"}[aim]
    shopbench.tune(TUNING | {"algorithm": algorithm, "aim": aim, "test_seeds": 1, "repeatable": False}, out=tmp_path)
    outcome = outcome_in(tmp_path / "t")
    runs = shopbench.load_runs(tmp_path / "t").query("phase == 'test' and trial == '0'")
    assert outcome.runs == 60
    if outcome.winner:
        before = float(outcome.test.words.partition(" goes from ")[2].split()[0])
        if aim == "hypervolume":
            assert before == pytest.approx(1 - runs["hypervolume"].mean(), rel=1e-5)
        else:
            assert before > runs["objective"].mean()


def with_program(scenario, **keys):
    folder = scenario.parent
    algorithm = {
        "name": "p",
        "target_runner": str(folder / "target-runner"),
        "parameters": str(folder / "parameters.txt"),
    }
    return {
        "name": "t",
        "algorithm": algorithm | {"params": {"x": 0.9, "y": 0.9}},
        "objective": "cost",
        "test_seeds": 1,
    } | keys


TWO = 'x "x=" r (0, 1)\ny "y=" r (0, 1)\n'


@on_workers
@pytest.mark.long
def test_two_aims_give_a_front_that_spans_the_true_one(tmp_path):
    """x trades quality for time, and y must be 0.2 for both."""
    body = "waste = 1 + (y - 0.2) ^ 2; print (2 - x) * waste * (1 + rand() / 100), (1 + 20 * x ^ 3) * waste"
    scenario = project(tmp_path / "p", body, TWO)
    lists = {name: [{"list": str(scenario.with_name(f"{name}.txt"))}] for name in ("train", "test")}
    shopbench.tune(with_program(scenario, **lists, aim=["relative", "seconds"], runs=400), out=tmp_path / "out")
    folder = tmp_path / "out" / "t"
    table = pd.read_csv(folder / "report" / "tables" / "tuned_front.csv")
    front = table[table["On front"] == "yes"]
    assert len(front) >= 4 and front["x"].min() < 0.25 and front["x"].max() > 0.9
    assert front["x"].between(0.4, 0.8).any()  # where it bulges outwards
    assert (front["y"] - 0.2).abs().median() < 0.15
    assert table.loc[table["Origin"] == "default", "On front"].tolist() == ["no"]
    assert outcome_in(folder).runs == len(shopbench.load_runs(folder).query("phase == 'train'")) == 400
    for trial, x in front[["Trial", "x"]].to_numpy():
        assert yaml.safe_load((folder / "configurations" / f"trial-{trial:.0f}.yaml").read_text())["params"]["x"] == x


@on_workers
@pytest.mark.long
def test_a_configuration_for_each_level_is_tested_against_the_single_best(tmp_path):
    body = "print 1 + (x - (instance % 2 ? 0.8 : 0.2)) ^ 2 + (y - 0.5) ^ 2 + rand() / 100"
    scenario = project(tmp_path / "p", body, TWO)
    lists = {"train": [], "test": []}
    for name, first in (("train", 0), ("test", 100)):
        for size, odd in (("small", 0), ("large", 1)):
            path = tmp_path / f"{name}-{size}.txt"
            path.write_text("".join(f"{first + odd + 2 * each}\n" for each in range(5)))
            lists[name].append({"list": str(path), "factors": {"size": size}})
    tuning = with_program(scenario, **lists, by="size", runs=160)
    shopbench.tune(tuning, out=tmp_path / "out")
    folder = tmp_path / "out" / "t"
    for size, best in (("small", 0.2), ("large", 0.8)):
        found = yaml.safe_load((folder / "configurations" / f"size-{size}.yaml").read_text())["params"]
        assert abs(found["x"] - best) < 0.15
    test = outcome_in(folder).levels_test
    assert test.is_gain and "for each level of size beats the single best one" in test.words
    assert pd.read_csv(folder / "report" / "tables" / "tuned_levels.csv")["Test instances"].tolist() == [5, 5]

    trained = len(shopbench.load_runs(folder).query("phase in ('train', 'level')"))
    shopbench.tune(tuning | {"test_seeds": 2}, out=tmp_path / "out")
    assert len(shopbench.load_runs(folder).query("phase in ('train', 'level')")) == trained


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"aim": "means"}, "did you mean 'mean'"),
        ({"aim": "par10"}, "needs a `budget` in seconds"),
        ({"capping": True}, "one aim that is a time"),
        ({"total_seconds": 10}, "not both"),
        ({"aim": ["relative", "seconds"]}, "too few for 5 searches; give at least 200"),
        ({"by": "size"}, "unknown factor 'size'"),
        ({"by": "jobs"}, "only one level of jobs"),
        ({"method": "taguchi", "runs": 500, "aim": "mean"}, "leave out 'aim'"),
    ],
)
def test_options_that_do_not_go_together_are_refused(change, words):
    with pytest.raises(shopbench.InputError, match=words):
        load_tuning(TUNING | change)
