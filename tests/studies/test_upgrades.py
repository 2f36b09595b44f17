"""What a release stored stays finished, and what is rerun is said first. `tests/releases` never changes."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import shopbench
from shopbench.analysis.intervals import mean_interval
from shopbench.ledger.provenance import this_host
from shopbench.reporting import build
from shopbench.tuning import racing
from shopbench.tuning.methods.gaussian_process import GaussianProcess
from shopsolvers.engine.parameters import Parameter
from shopsolvers.engine.registry import find
from support import PROJECT, SMALL, cli, cli_here, logged_runs, query, run_here, runs_in, write_study, write_yaml

pytestmark = pytest.mark.usefixtures("without_figures", "without_mlflow")

NO_RAY = "not an address"  # any run to do would stop the command
ONE = [SMALL | {"where": SMALL["where"] | {"machines": 4, "due_range": 1}}]
RELEASES = PROJECT / "tests" / "releases"
STORED = [
    ("0.1", "run", "crews"),
    ("0.1", "run", "parallel"),
    ("0.1", "run", "shop"),
    ("0.1", "tune", "tpe"),
    ("0.2", "run", "flow"),
    ("0.2", "run", "own"),
    ("0.2", "tune", "gp"),
]


@pytest.fixture
def version():
    return "0.1"


@pytest.fixture
def release(version, tmp_path, monkeypatch):
    shutil.copytree(RELEASES / version, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def upgrade(monkeypatch):
    """Make `gats` what a later version might have it: of another revision, or with other parameters."""
    gats = find("gats", "parallel")

    def change(revision=gats.revision, **defaults):
        new = {name: Parameter(name, type(value), value) for name, value in defaults.items()}
        monkeypatch.setitem(vars(gats), "revision", revision)
        monkeypatch.setitem(vars(gats), "parameters", gats.parameters | new)

    return change


def assert_same_values(release, name, version="0.1"):
    before = pd.read_csv(RELEASES / version / "results" / name / "runs.csv")
    pd.testing.assert_frame_equal(pd.read_csv(release / "results" / name / "runs.csv")[before.columns], before)


@pytest.mark.parametrize(("version", "command", "name"), STORED)
def test_what_a_release_stored_opens_whole(release, version, command, name):
    folder = release / "results" / name
    count = runs_in(folder)
    reported = query(folder / "ledger.sqlite", "SELECT count(*) FROM runs WHERE status = 'reported'")[0][0]
    assert f"{count} of {count} runs done" in cli_here("status", folder)
    replayed = shopbench.replay(folder, sample=None).query("why != 'a value from a table'")
    assert len(replayed) == count - reported
    assert set(replayed["outcome"]) <= {"identical", "checked"}
    assert len(shopbench.load_runs(folder)) == count
    shopbench.report(folder)
    assert_same_values(release, name, version)


@pytest.mark.services
@pytest.mark.parametrize(
    ("version", "command", "name"), [*(pytest.param(*each, marks=pytest.mark.long) for each in STORED[:-1]), STORED[-1]]
)
def test_what_a_release_finished_stays_finished(release, version, command, name):
    folder = release / "results" / name
    count = runs_in(folder)
    reported = query(folder / "ledger.sqlite", "SELECT count(*) FROM runs WHERE status = 'reported'")[0][0]
    cli(command, f"{name}.yaml", RAY_ADDRESS=NO_RAY)
    assert runs_in(folder) == count
    assert len(logged_runs(release / "results" / "mlflow.db")) == count - reported
    if command == "tune":
        tuned = (RELEASES / version / "results" / name / "tuned.yaml").read_text()
        assert (folder / "tuned.yaml").read_text().startswith(tuned)
    assert_same_values(release, name, version)
    assert query(folder / "ledger.sqlite", "SELECT key FROM meta WHERE key LIKE 'plan%'") == [("plan",)]


def test_a_report_says_that_the_first_revision_of_gats_was_our_variant(release):
    assert "gats ran Shopbench's variant" in shopbench.report("results/parallel")["summary"].attrs["notes"]
    assert "gats ran a variant of gats" in (release / "results/parallel/report/methods.txt").read_text()
    assert find("gats", "parallel").parameters["groups"].default == "lateness"
    assert "variant" not in shopbench.report(run_here(write_study(release, instances=ONE)))["summary"].attrs["notes"]


@pytest.mark.parametrize("version", ["0.2"])
def test_a_finished_tuning_gets_todays_interval(release):
    ledger = release / "results" / "gp" / "ledger.sqlite"
    words = "Gain (95 % interval +7.00 to +7.01 %, Wilcoxon p = 0.5)."
    change = "json_set(value, '$.test.low', 7, '$.test.words', ?)"
    query(ledger, f"UPDATE meta SET value = {change} WHERE key = 'tuning'", words)
    values = shopbench.load_runs(ledger.parent).query("phase == 'test'").groupby("instance")["objective"]
    default, tuned = values.first().to_numpy(), values.last().to_numpy()
    low, high = mean_interval(100 * (default - tuned) / np.maximum(default, tuned))
    assert f"interval {low:+.2f} to {high:+.2f} %, Wilcoxon" in shopbench.report(ledger.parent)["tuned"].attrs["notes"]


def test_the_files_of_0_1_open(release):
    assert "feasible\n  makespan: 8\n" in cli("check", "plant.xlsx", "plan.csv")
    assert shopbench.read_instance("table.json").jobs > 1


@pytest.mark.services
def test_a_risen_revision_keeps_what_is_finished_and_mixes_nothing(release, upgrade, capsys):
    folder, study = release / "results" / "parallel", release / "parallel.yaml"
    count, revision = runs_in(folder), find("gats", "parallel").revision + 1
    upgrade(revision, population=20)
    shopbench.run(study, address=NO_RAY)
    assert f"the newer revision {revision}; --remake reruns its 4 runs" in capsys.readouterr().err
    assert_same_values(release, "parallel")
    replayed = shopbench.replay(folder, sample=None).query("algorithm == 'gats'")
    assert set(replayed["outcome"]) == {"checked"}
    assert set(replayed["why"]) == {"revision 1 of gats, which Shopbench 0.1.0 replays exactly"}

    study.write_text(study.read_text().replace("  - gats\n", "  - {name: gats, seeds: 3}\n"))
    shopbench.run(study, workers=1)
    said = capsys.readouterr().err
    assert f"gats: it was at revision 1 and is now at revision {revision}" in said
    assert "so 4 finished runs are rerun" in said and runs_in(folder) == count + 6
    assert shopbench.report(folder)["algorithms"].set_index("Label")["Code"]["gats"] == f"revision {revision}"
    assert shopbench.report(folder, plan=1)["algorithms"].set_index("Label")["Code"]["gats"] == "revision 1"


@pytest.mark.services
def test_remake_says_what_it_would_rerun(release, upgrade, capsys):
    upgrade(find("gats", "parallel").revision + 1)
    shopbench.tune("tpe.yaml", address=NO_RAY)
    assert "--remake reruns the tuning" in capsys.readouterr().err
    for command, file, words in [
        (shopbench.run, "parallel.yaml", "so 4 finished runs are rerun"),
        (shopbench.tune, "tpe.yaml", "so the tuning is rerun, in up to 80 runs"),
    ]:
        with pytest.raises(shopbench.InputError, match="cannot join"):
            command(file, address=NO_RAY, remake=True)
        assert words in capsys.readouterr().err
        command(file, address=NO_RAY)  # the remake that did not finish has cost nothing
        assert_same_values(release, file.removesuffix(".yaml"))


@pytest.mark.services
def test_a_new_parameter_at_its_default_changes_no_identity(release, upgrade, capsys):
    upgrade(1, groups="family", novelty=False)
    shopbench.run("parallel.yaml", address=NO_RAY)
    assert "gats" not in capsys.readouterr().err


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("runs: 80", "runs: 79", "its method, runs or seed changed"),
        ("runs: 80", "runs: 180", "it goes on from its 80 runs, to 180"),
        ("replicate: 1", "replicate: 3", "its training instances changed"),
        ("evaluations: 1000", "evaluations: 999", "objective or budget changed"),
        ("algorithm: gats", "algorithm: {name: gats, params: {crossover: 0.5}}", "parameters, objective or budget"),
        ("candidates]", "candidates], forbidden: [population < 5]", "its search space changed"),
    ],
)
@pytest.mark.services
def test_another_tuning_is_not_taken_for_the_finished_one(release, upgrade, capsys, old, new, words):
    upgrade(1, groups="family")  # as it was when the tuning ran
    (release / "tpe.yaml").write_text((release / "tpe.yaml").read_text().replace(old, new))
    with pytest.raises(shopbench.InputError, match="cannot join"):
        shopbench.tune("tpe.yaml", address=NO_RAY)
    assert words in capsys.readouterr().err
    shopbench.report("results/tpe")
    assert_same_values(release, "tpe")


@pytest.mark.services
def test_the_space_of_0_1_is_known_in_a_file_of_the_users(release):
    ranges = {"population": [4, 200], "mutation": [0.01, 1], "candidates": [2, 100]}
    write_yaml(
        release / "own.yaml", {"parameters": {key: {"range": ends, "log": True} for key, ends in ranges.items()}}
    )
    text = (release / "tpe.yaml").read_text()
    (release / "tpe.yaml").write_text(text.replace("{only: [population, mutation, candidates]}", "own.yaml"))
    assert shopbench.tune("tpe.yaml", address=NO_RAY)["params"][0]["population"] == 4


@pytest.mark.services
@pytest.mark.long
def test_a_tuning_goes_on_from_its_stored_proposals(tmp_path, monkeypatch):
    test = [SMALL | {"where": ONE[0]["where"] | {"replicate": 2}}]
    content = {"algorithm": "gats", "train": ONE, "test": test, "runs": 150, "budget": {"evaluations": 200}}
    file, folder = write_yaml(tmp_path / "t.yaml", content), tmp_path / "t"
    trials, count = shopbench.tune(file, out=tmp_path, workers=1), runs_in(folder)
    assert {"sampled", "predicted"} <= set(trials["origin"])
    # As if it had been killed just before its end, and then met a processor on which every model says otherwise.
    query(folder / "ledger.sqlite", "DELETE FROM meta WHERE key IN ('plan', 'tuning')")
    for module, name in [(GaussianProcess, "propose"), (racing, "Surrogate")]:
        monkeypatch.setattr(module, name, lambda *_: pytest.fail("a proposal was worked out again"))
    assert shopbench.tune(file, out=tmp_path, address=NO_RAY).equals(trials)
    # More test seeds need no new search.
    query(folder / "ledger.sqlite", "DELETE FROM meta WHERE key LIKE 'proposal%'")
    assert shopbench.tune(write_yaml(file, content | {"test_seeds": 6}), out=tmp_path, workers=1).equals(trials)
    runs = shopbench.load_runs(folder)
    assert runs["phase"].value_counts()[["train", "test"]].tolist() == [150, 12]
    assert runs_in(folder) == len(runs) == count + runs["seed"].eq(runs["seed"].max()).sum()  # the ablation's too
    assert len(shopbench.load_runs(folder, plan=1)) == count


@pytest.mark.long
def test_an_unfinished_plan_takes_nothing_from_the_finished_one(tmp_path):
    shopbench.report(folder := run_here(write_study(tmp_path, instances=ONE)))
    whole = {path: path.read_bytes() for path in [folder / "runs.csv", *(folder / "report" / "tables").iterdir()]}
    run_here(write_study(tmp_path, instances=ONE, budget={"evaluations": 600}), lambda *_: None)
    shown = cli("status", folder)
    assert "0 of 3 runs done" in shown and "3 of 3" in shown and "gats (revision" in shown
    assert "plan 2 is unfinished" in cli("report", folder)
    assert str(folder / "plans" / "2" / "report") in cli("report", folder, "--plan", 2)
    assert {path: path.read_bytes() for path in whole} == whole
    assert set(pd.read_csv(folder / "plans" / "2" / "runs.csv")["status"]) == {"missing"}
    assert shopbench.replay(folder, plan=1)["outcome"].tolist() == ["identical"] * 3
    with pytest.raises(shopbench.InputError, match="there is no plan 3"):
        shopbench.replay(folder, plan=3)


def test_a_report_that_is_interrupted_leaves_the_last_one(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    shopbench.report(folder := run_here(write_study(tmp_path, instances=ONE)))
    (folder / "report" / "notes.txt").write_text("mine")
    before = {path: path.read_bytes() for path in folder.rglob("*.*") if path.is_file() and "ledger" not in path.name}
    run_here(write_study(tmp_path, instances=ONE, seeds=3))
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(build, "_page", interrupt)
        shopbench.report(folder)
    assert {path: path.read_bytes() for path in before} == before
    shopbench.report(folder)
    assert len(pd.read_csv(folder / "runs.csv")) == 4 and (folder / "report" / "notes.txt").exists()


def test_a_column_of_two_library_versions_is_warned_of(tmp_path):
    older = json.dumps(json.loads(this_host()) | {"numba": "0.1"})
    run_here(write_study(tmp_path, instances=ONE, seeds=1), host=lambda spec: older)
    shopbench.report(folder := run_here(write_study(tmp_path, instances=ONE, seeds=2)))
    page = (folder / "report" / "index.html").read_text()
    assert "The runs of gats mix Numba 0.1 and" in page and "The runs of atcs mix" not in page


@pytest.mark.services
@pytest.mark.long
def test_a_study_and_a_tuning_on_sqlite_3_26(release):
    old = {"LD_LIBRARY_PATH": str(PROJECT / ".venv" / "old-sqlite")}
    ask = [sys.executable, "-c", "import sqlite3; print(sqlite3.sqlite_version)"]
    if subprocess.run(ask, env=old, capture_output=True, text=True).stdout != "3.26.0\n":
        pytest.skip("`make old-sqlite` builds the library that this needs")
    (release / "fails.py").write_text(
        "import shopbench\nf = shopbench.algorithm('f', problem='parallel')(lambda i, r: 1)"
    )
    tune = {"train": [SMALL | {"where": ONE[0]["where"] | {"replicate": 2}}], "runs": 70}
    write_study(release, instances=ONE, algorithms=["gats", "fails.py"], tune=tune)
    assert "needs SQLite 3.31, and this Python has 3.26.0" in cli("run", "study.yaml", code=1, **old)
    cli("run", "study.yaml", "--retry-failed", code=1, **old)
    assert runs_in(release / "results" / "small") == 6
    assert not (release / "results" / "mlflow.db").exists()
