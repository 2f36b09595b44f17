"""Tunings on the real Ray, ledger, Optuna storage and MLflow."""

import optuna
import pandas as pd
import pytest

import shopbench
from shopbench.study.study import load_study
from shopbench.tuning.loading import load_tuning
from shopsolvers.model.errors import InputWarning
from support import SMALL, cli, example, findings, query, run_here, runs_in, start, wait_for, write_study, write_yaml

pytestmark = pytest.mark.services

TEST = [SMALL | {"where": SMALL["where"] | {"replicate": 2}}]
TUNING = {"name": "t", "algorithm": "gats", "train": [SMALL], "test": TEST, "objective": "total_tardiness"}


@pytest.mark.long
def test_a_killed_tuning_resumes_to_the_answer_of_one_worker(tmp_path):
    file = write_yaml(
        tmp_path / "t.yaml", TUNING | {"budget": {"evaluations": 8000}, "runs": 300, "opening": "taguchi"}
    )
    trials = shopbench.tune(file, out=tmp_path / "calm", workers=1)
    assert trials["runs"].sum() == 300
    assert trials.sort_values("trial")["origin"].tolist()[:19] == ["default"] + ["design"] * 18

    folder, driver = tmp_path / "results" / "t", start("tune", file, cwd=tmp_path)
    wait_for(lambda: runs_in(folder) > 70)
    driver.kill()
    driver.communicate()
    assert "test instances" in cli("tune", file, cwd=tmp_path)
    assert (folder / "tuned.yaml").read_text() == (tmp_path / "calm" / "t" / "tuned.yaml").read_text()
    assert runs_in(folder) == runs_in(tmp_path / "calm" / "t")

    runs = pd.read_csv(folder / "runs.csv")
    train, test = (runs[runs["phase"] == phase] for phase in ("train", "test"))
    assert (len(train), len(test)) == (300, 60)
    assert not set(train["seed"]) & set(test["seed"]) and not set(train["instance"]) & set(test["instance"])
    assert {"history.png", "importance.pdf", "ablation.png"} < {
        path.name for path in (folder / "report" / "figures").iterdir()
    }
    assert len(optuna.load_study(study_name=None, storage=f"sqlite:///{folder / 'optuna.db'}").trials) == len(trials)

    store = tmp_path / "results" / "mlflow.db"
    kinds = dict(query(store, "SELECT run_uuid, value FROM tags WHERE key = 'kind'"))
    parents = dict(query(store, "SELECT run_uuid, value FROM tags WHERE key = 'mlflow.parentRunId'"))
    assert [list(kinds.values()).count(kind) for kind in ("tuning", "trial", "run")] == [
        1,
        len(trials),
        runs_in(folder),
    ]
    assert {(kind, kinds.get(parents.get(run))) for run, kind in kinds.items()} == {
        ("tuning", None),
        ("trial", "tuning"),
        ("run", "trial"),
        ("run", "tuning"),
    }
    (algorithm_entry,) = load_study(write_study(tmp_path, algorithms=["results/t/tuned.yaml"]))[0].algorithm_entries
    assert (algorithm_entry.label, algorithm_entry.solver.given) == ("gats-tuned", trials["params"].iloc[0])
    with pytest.warns(InputWarning, match="gats-tuned was tuned on 6 of these instances"):
        flattered = run_here(write_study(tmp_path, algorithms=["results/t/tuned.yaml", "gasa", "atcs"]))
    shopbench.report(flattered)
    assert "warning: Tuned against untuned: gats-tuned had a tuning, and gasa had none." in findings(flattered)
    methods = (flattered / "report" / "methods.txt").read_text()
    assert (
        "gats-tuned were tuned on instances that include 6 of these, by gp in 300 runs. Those of gasa were not"
        in methods
    )


@pytest.mark.usefixtures("shared_ray", "without_figures", "without_mlflow")
def test_a_study_tunes_each_algorithm_and_then_compares(tmp_path):
    (tmp_path / "mine.py").write_text(example("docs/own-algorithms.md", "# mine.py"))
    spaces = {"climber": {"parameters": {"swaps": {"range": [1, 9]}}}, "gats": {"only": ["population", "mutation"]}}
    tune = {"train": [SMALL], "runs": 80, "method": "taguchi", "spaces": spaces, "test_seeds": 1}
    algorithms = ["gats", "mine.py", "atcs"]
    study = write_study(tmp_path, instances=TEST, algorithms=algorithms, tune=tune, budget={"evaluations": 100})
    shopbench.run(study, out=tmp_path / "results")
    folder = tmp_path / "results" / "small"
    configurations = pd.read_csv(folder / "report" / "tables" / "algorithms.csv").set_index("Label")["Parameters"]
    assert sorted(path.name for path in (folder / "tunings").iterdir()) == ["climber", "gats"]
    for label in ("climber", "gats"):
        tables = folder / "tunings" / label / "report" / "tables"
        assert pd.read_csv(tables / "trials.csv")["Runs"].sum() == 80
        assert (tables / "taguchi_anova.tex").exists()
        for name, value in pd.read_csv(tables / "tuned.csv", dtype=str)[["Parameter", "Tuned"]].to_numpy():
            assert f"{name} {value}" in configurations[label]


def test_the_docs_example_loads(tmp_path):
    (tmp_path / "t.yaml").write_text(example("docs/tuning.md", "name: gats-tuning"))
    assert load_tuning(tmp_path / "t.yaml").runs == 1000


@pytest.mark.usefixtures("shared_ray", "without_figures", "without_mlflow")
def test_a_tuning_starts_from_given_configurations_and_takes_more_runs(tmp_path):
    content = TUNING | {"budget": {"evaluations": 100}, "runs": 60, "start": [{"population": 7}], "test_seeds": 1}
    first = shopbench.tune(content, out=tmp_path).set_index("trial")
    assert (first["origin"][1], first["params"][1]["population"]) == ("given", 7)
    before = shopbench.load_runs(tmp_path / "t").query("phase == 'train'")
    second = shopbench.tune(content | {"runs": 130}, out=tmp_path).set_index("trial")
    assert second["runs"].sum() == 130 and second["params"][first.index].tolist() == first["params"].tolist()
    after = shopbench.load_runs(tmp_path / "t").query("phase == 'train'")
    assert len(after) == 130 and len(before.merge(after, on=["trial", "seed", "seconds"])) == 60
