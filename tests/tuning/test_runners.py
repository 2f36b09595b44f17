"""Target runners, irace's projects and .pcs files."""

import math
import shutil
from pathlib import Path

import pytest

import shopbench
from shopbench import workflow
from shopbench.plugins.irace.pcs import read_pcs
from shopbench.tuning.loading import load_tuning
from support import CASES, example

pytestmark = pytest.mark.filterwarnings("ignore::shopsolvers.model.errors.InputWarning")
EXAMPLES = Path("/usr/lib/R/site-library/irace/examples")
needs_irace = pytest.mark.skipif(not EXAMPLES.is_dir(), reason="irace is not installed")


@pytest.fixture
def ray(shared_ray, without_mlflow, monkeypatch):
    """With no reports, which other tests look at."""
    monkeypatch.setattr(workflow, "ensure_report", lambda *_: None)


def tuned(name, tmp_path):
    shutil.copytree(CASES / "tuning" / name, tmp_path, dirs_exist_ok=True)
    winner = shopbench.tune(tmp_path / "t.yaml", out=tmp_path)["params"][0]
    calls = [list(map(float, line.split()[4:])) for line in (tmp_path / "calls.log").read_text().splitlines()]
    return winner, calls, (tmp_path / "t" / "tuned.yaml").read_text()


@pytest.mark.services
def test_a_small_log_range_is_searched(ray, tmp_path):
    winner, calls, _ = tuned("log-range-collapses", tmp_path)
    assert len({eps for eps, _ in calls}) > 15 and abs(math.log10(winner["eps"]) + 6) < 0.4


@pytest.mark.services
def test_a_forbidden_default_is_never_run(ray, tmp_path):
    winner, calls, _ = tuned("forbidden-default-wins", tmp_path)
    assert not [(a, b) for a, b in calls if a > 2 and b > 3]
    assert 10 + (winner["a"] - 3) ** 2 + (winner["b"] - 4) ** 2 < 11.3


@pytest.mark.services
def test_a_winner_that_crashed_says_so(ray, tmp_path):
    winner, _, text = tuned("crashing-winner", tmp_path)
    assert winner["x"] <= 7 or "The winner failed" in " ".join(text.split())


@pytest.mark.services
def test_a_broken_runner_stops_the_tuning(ray, tmp_path):
    with pytest.raises(shopbench.InputError, match=r"(?s)first 8 runs all failed.*not-built"):
        tuned("broken-runner-spends-budget", tmp_path)
    assert len((tmp_path / "calls.log").read_text().splitlines()) == 8


def test_a_swept_test_instance_is_no_training_instance():
    with pytest.raises(shopbench.InputError, match="also a test instance, but for a swept setting"):
        load_tuning(next((CASES / "tuning" / "swept-train-test").glob("*.yaml")))


def project(folder, scenario="", parameters='x "--x " r (0, 10)\nkind "" c (a, b)\n', **files):
    files = {"scenario.txt": f"maxExperiments = 80\n{scenario}", "parameters.txt": parameters} | files
    files = {"target-runner": "#!/bin/sh\necho 1\n", **{f"Instances/{at}.tsp": str(at) for at in range(4)}} | files
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    (folder / "target-runner").chmod(0o755)
    return folder / "scenario.txt"


@pytest.mark.services
def test_a_project_with_every_file(ray, tmp_path):
    scenario = """
        targetRunner <- "run.sh"  # not executable
        targetRunnerLauncher = "sh"
        targetRunnerLauncherArgs = "-e {targetRunner} {targetRunnerArgs}"
        execDir = "arena"
        testInstancesFile = 'tests.txt'
        configurationsFile = "first.txt"
        forbiddenFile = "rules.txt"
        digits = 1
        deterministic = TRUE
        seed = 7L
        testType = "t-test"
    """
    files = {
        "run.sh": 'echo "$@" >> calls.log\nawk -v x=$6 "BEGIN { print 500 + (x - 4) ^ 2; print 0.25 }"\n',
        "tests.txt": "one\ntwo\n",
        "first.txt": 'x kind\n9.5 "b"\n1 a\n',
        "rules.txt": "x > 3.5 & x < 4.5 # too good\n",
    }
    trials = shopbench.tune(project(tmp_path, scenario, **files), out=tmp_path / "out").set_index("trial")
    assert trials["params"][[0, 1]].tolist() == [{"x": 9.5, "kind": "b"}, {"x": 1, "kind": "a"}]
    assert trials["params"].iloc[0]["x"] in (3.4, 3.5, 4.5, 4.6)
    calls = [tuple(line.split()[3:]) for line in (tmp_path / "arena" / "calls.log").read_text().splitlines()]
    assert len(calls) == len(set(calls)) and all(len(call[2].partition(".")[2]) <= 1 for call in calls)
    assert not [call for call in calls if 3.5 < float(call[2]) < 4.5]
    assert shopbench.load_runs(tmp_path / "out" / tmp_path.name)["objective"].min() >= 500


@needs_irace
@pytest.mark.services
def test_iraces_own_example_keeps_to_its_budget(ray, tmp_path):
    shutil.copytree(EXAMPLES / "target-runner-python" / "trivial", folder := tmp_path / "trivial")
    (folder / "scenario.txt").write_text((folder / "scenario.txt").read_text().replace("500", "70"))
    shopbench.tune(folder / "scenario.txt", out=tmp_path)
    assert len(shopbench.load_runs(folder)) == 70
    assert "no test instances" in " ".join((folder / "tuned.yaml").read_text().split())
    (folder / "test.txt").write_text("unseen\n")
    (folder / "t.yaml").write_text(example("docs/irace.md", "name: from-irace"))
    assert load_tuning(folder / "t.yaml").runs == 1000


@needs_irace
@pytest.mark.parametrize(
    ("name", "outcome"), [("acotsp", 11), ("Spear", 26), ("moaco", "no targetEvaluator"), ("matlab", "R code")]
)
def test_iraces_other_examples(tmp_path, name, outcome):
    shutil.copytree(EXAMPLES / name, tmp_path, dirs_exist_ok=True)
    for folder in ("Instances", "SWV-scrambled-first302", "SWV-scrambled-last302"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "one").write_text(folder)
    if isinstance(outcome, int):
        assert len(load_tuning(tmp_path / "scenario.txt").space.free) == outcome
    else:
        with pytest.raises(shopbench.InputError, match=outcome):
            load_tuning(tmp_path / "scenario.txt")


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        ("aclib = 1", "line 2: Shopbench has no aclib"),
        ("capping = 1", "line 2 .capping.: capping needs boundMax"),
        ("maxTime = 3600", "give one of maxExperiments"),
        ('seed = system("touch made")', "seed is R code"),
        ("maxExperiment = 5", "did you mean 'maxExperiments'"),
        ('trainInstancesDir = "nowhere"', "line 2 .train.: there are no instances"),
        ("digits = 4", "parameters.txt: line 1: at digits = 4, the range of eps has no values"),
    ],
)
def test_a_scenario_is_refused_by_name(tmp_path, scenario, words):
    with pytest.raises(shopbench.InputError, match=words):
        load_tuning(project(tmp_path, scenario, 'eps "" r,log (1e-8, 1e-5)'))


@pytest.mark.parametrize(
    "text",
    [
        "my-rule {a, b, c} [b]\nsize [1, 100] [10]il # whole\nrate [0.1, 0.9] [0.5]\n"
        "Conditionals:\nsize | my-rule in {a, b}\nForbidden:\n{my-rule=a, size=1}\n",
        "my-rule ordinal {a, b, c} [b]\nsize integer [1, 100] [10] log\nrate real [0.1, 0.9] [0.5]\n"
        "size | my-rule < c\n{my-rule=a, size=1}\n",
    ],
)
def test_both_spellings_of_pcs(tmp_path, text):
    (tmp_path / "space.pcs").write_text(text)
    space = read_pcs(tmp_path / "space.pcs").space
    assert space.build(lambda each, chosen: each.at(0.5, chosen), {}) == {"my-rule": "b", "size": 10, "rate": 0.5}
    assert space.build(lambda each, chosen: each.at(1, chosen), {}) == {"my-rule": "c", "rate": 0.9}
    assert space.forbids({"my-rule": "a", "size": 1}) and not space.forbids({"my-rule": "a", "size": 2})
    assert load_tuning(project(tmp_path, 'parameterFile = "space.pcs"')).default == {
        "my-rule": "b",
        "size": 10,
        "rate": 0.5,
    }
