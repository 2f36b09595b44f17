"""Rules and learned policies in studies: online runs, models that load once, GPUs, and weak reference values."""

import json
import os

import numpy as np
import pytest
import yaml

import shopbench
from shopbench.study.suites import Suite
from support import PROJECT, VARIANT_DATA, cli, cli_here, findings, needs, run_here, write_study, write_yaml

ARRIVALS = {"jobs": 12, "machines": 3, "flexibility": 2, "utilisation": 0.9, "tightness": 2}
RULE = """
from typing import Annotated
import shopbench

@shopbench.rule("mine")
def mine(candidates, *, haste: Annotated[float, shopbench.Range(-5, 5)] = -4.0):
    return -candidates.slack - haste * (candidates.time + candidates.delay)
"""
POLICY = """
import os, time
import numpy as np
import shopbench

def load(path):
    time.sleep(1)
    return np.load(path), time.time()

@shopbench.algorithm("net", problem="shop")
def net(instance, run):
    weights, loaded_at = shopbench.load_once(load, "weights.npy")
    run.notes.update(loaded_at=loaded_at, process=os.getpid(), devices=os.environ.get("CUDA_VISIBLE_DEVICES", ""))
    run.notes["began"] = time.time()
    time.sleep(float(os.environ.get("NAP", 0)))
    run.notes["ended"] = time.time()
    return shopbench.solve(instance, shopbench.rule("net")(lambda each: weights[0] * each.work_left)).schedule
"""


def arrivals(folder, **keys):
    write_yaml(folder / "arrivals.yaml", {"generator": "arriving-jobs", "grid": ARRIVALS, "replicates": 6})
    (folder / "mine.py").write_text(RULE)
    (folder / "net.py").write_text(POLICY)
    np.save(folder / "weights.npy", [1.0])
    return write_study(folder, instances=[{"suite": "arrivals.yaml"}], objective="total_flow_time", **keys)


@pytest.mark.thorough
@pytest.mark.usefixtures("without_figures")
@pytest.mark.parametrize("online", [True, False])
def test_an_online_study_marks_the_algorithms_that_know_the_future(online, tmp_path):
    folder = run_here(arrivals(tmp_path, algorithms=["edd", "mine.py", "annealing"], online=online))
    tables = shopbench.report(folder)
    assert set(tables["summary"]["Algorithm"]) == {
        "edd",
        "mine",
        "annealing (knows the future)" if online else "annealing",
    }
    assert ("saw them all from the start" in tables["summary"].attrs["notes"]) == online
    assert set(shopbench.replay(folder, sample=6)["outcome"]) == {"identical"}


@pytest.mark.services
@pytest.mark.usefixtures("shared_ray", "without_figures", "without_mlflow")
def test_a_rule_is_tuned_like_any_plug_in(tmp_path):
    arrivals(tmp_path)
    suite = str(tmp_path / "arrivals.yaml")
    train, test = ([{"suite": suite, "where": {"replicate": each}}] for each in ([1, 2, 3, 4], [5, 6]))
    tuning = {"algorithm": str(tmp_path / "mine.py"), "train": train, "test": test, "objective": "total_flow_time"}
    assert shopbench.tune(tuning | {"runs": 60}, out=tmp_path)["params"][0]["haste"] > 0


@pytest.mark.services
@pytest.mark.usefixtures("shared_ray", "without_figures", "without_mlflow")
def test_a_model_loads_once_off_the_clock_and_its_weights_are_its_code(tmp_path):
    study = arrivals(tmp_path, algorithms=[{"file": "net.py", "needs": "weights.npy"}], seeds=2)
    first = shopbench.run(study, out=tmp_path, workers=1)
    assert first["loaded_at"].nunique() == 1 and first["seconds"].sum() < 1
    np.save(tmp_path / "weights.npy", [-1.0])
    assert shopbench.run(study, out=tmp_path, workers=1)["objective"].mean() < first["objective"].mean()


@pytest.mark.long
def test_gpus_are_reserved_while_the_others_use_the_cores(tmp_path):
    """With Ray's logical GPUs."""
    entries = [{"file": "net.py", "needs": "weights.npy", "label": "on a GPU", "gpus": 0.5}]
    (tmp_path / "other.py").write_text(POLICY.replace('"net"', '"other"'))
    arrivals(tmp_path, algorithms=[*entries, {"file": "other.py", "needs": "weights.npy"}], seeds=4)
    assert "no node has 1 free core and `gpus: 0.5`" in cli("run", "study.yaml", "--out", "none", cwd=tmp_path, code=2)

    cli("run", "study.yaml", "--workers", 4, cwd=tmp_path, RAY_OVERRIDE_RESOURCES=json.dumps({"GPU": 1}), NAP="0.7")
    runs = shopbench.load_runs(next((tmp_path / "results").glob("*/ledger.sqlite")).parent)
    with_gpu, others = (runs[runs["algorithm"] == label] for label in ("on a GPU", "other"))
    assert set(runs["status"]) == {"feasible"}
    assert set(with_gpu["devices"]) == {"0"} and set(others["devices"]) == {os.environ.get("CUDA_VISIBLE_DEVICES", "")}
    assert with_gpu["process"].nunique() == 2
    assert others["began"].min() < with_gpu["ended"].max() and with_gpu["began"].min() < others["ended"].max()


@pytest.mark.long
def test_one_worker_serves_both_kinds_in_turn(tmp_path):
    arrivals(tmp_path, algorithms=["fifo", {"file": "net.py", "needs": "weights.npy", "gpus": 1}], seeds=1)
    cli("run", "study.yaml", "--workers", 1, cwd=tmp_path, RAY_OVERRIDE_RESOURCES=json.dumps({"GPU": 1}))
    runs = shopbench.load_runs(next((tmp_path / "results").glob("*/ledger.sqlite")).parent)
    assert runs["status"].tolist() == ["feasible"] * 12


@pytest.mark.parametrize(
    ("entry", "words"),
    [({"name": "auto", "gpus": 1}, "auto uses no GPU"), ({"file": "mine.py", "gpus": 1.5}, "a whole number of them")],
)
def test_wrong_gpus_are_refused(entry, words, tmp_path):
    with pytest.raises(shopbench.InputError, match=words):
        shopbench.run(arrivals(tmp_path, algorithms=[entry]), out=tmp_path)


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setattr("shopbench.study.suites.cache_root", lambda: tmp_path / "cache")


@needs(VARIANT_DATA)
@pytest.mark.thorough
@pytest.mark.usefixtures("empty_cache", "without_figures")
def test_the_shipped_study_has_rules_networks_and_auto_in_one_table_and_no_record(tmp_path):
    study = yaml.safe_load((PROJECT / "studies" / "learning.yaml").read_text())
    for entry, name in zip(study["instances"], ("312*_10j_5m", "40x10+mix_001"), strict=True):
        cli_here("datasets", "fetch", entry["suite"], "--from", VARIANT_DATA / "learning", "--where", f"name={name}")
        entry["where"] = {"name": name}
    study["algorithms"][4]["results"] = str(PROJECT / "studies" / study["algorithms"][4]["results"])
    write_yaml(tmp_path / "learning.yaml", study | {"seeds": 2, "budget": {"evaluations": 20_000}})
    folder = run_here(tmp_path / "learning.yaml")
    runs = shopbench.load_runs(folder)
    tables = shopbench.report(folder)
    assert (runs["objective"] < runs["best_known"]).any()
    assert "records" not in tables and not any(each.startswith("record") for each in findings(folder))
    summary = tables["summary"].set_index("Algorithm")
    assert {"mwkr", "Wang sampled (reported)", "auto"} <= set(summary.index) and summary["Seconds"]["mwkr"] >= 0
    assert "are weak" in tables["summary"].attrs["notes"]


@needs(VARIANT_DATA)
@pytest.mark.usefixtures("empty_cache")
def test_a_fetched_array_gives_a_suite_its_instances():
    assert len(Suite("l2d").members({"jobs": [6]})) == 1
    cli_here("datasets", "fetch", "l2d", "--from", VARIANT_DATA / "learning", "--where", "jobs=6")
    members = Suite("l2d").members({"jobs": [6]})
    array = np.load(VARIANT_DATA / "learning" / "l2d" / "generatedData6_6_Seed200.npy")
    assert [member.load().option_time.tolist() for member in members] == array[:, 0].reshape(len(array), -1).tolist()
    assert shopbench.read_instance("l2d/generatedData6_6_Seed200-7").fingerprint == members[6].load().fingerprint
