"""Bulk inserts give what MLflow's client gives, on each database and schema revision that we use them on."""

import contextlib
import os
import shutil
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import pytest
from mlflow import MlflowClient

from shopbench.analysis.references import References
from shopbench.analysis.runs import StudyRuns
from shopbench.ledger.database import reading
from shopbench.ledger.plan import plan_of
from shopbench.tracking import bulk_sink
from shopbench.tracking.bulk_sink import BulkSink, open_sink
from shopbench.tracking.client_sink import ClientSink
from shopbench.tracking.location import own_store
from shopbench.tracking.mirror import Mirror
from shopbench.tracking.mlflow_runs import MlflowRun, MlflowRuns
from shopbench.tracking.schema import prepare_store
from shopsolvers.model.result import Result, Status
from support import SMALL, made_up, run_here, write_study

pytestmark = pytest.mark.services


@contextlib.contextmanager
def postgres():
    if not (folders := sorted(Path("/usr/lib/postgresql").glob("*/bin"))):
        pytest.skip("PostgreSQL is not installed")
    user = "postgres" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory() as folder:
        shutil.chown(folder, user or os.geteuid())

        def call(program, *arguments):
            subprocess.run(
                [folders[-1] / program, "-D", folder, *arguments],
                user=user,
                cwd=folder,
                check=True,
                stdout=subprocess.DEVNULL,
            )

        call("initdb", "--no-sync", "--auth=trust", "--username=postgres", "--encoding=UTF8")
        call("pg_ctl", "-o", f"-k {folder} -c listen_addresses='' -c fsync=off", "start")
        try:
            yield f"postgresql+psycopg2://postgres@/postgres?host={folder}"
        finally:
            call("pg_ctl", "-m", "immediate", "stop")


@pytest.fixture(scope="module", params=sorted(bulk_sink.TESTED_DATABASES))
def store(request, tmp_path_factory):
    out = tmp_path_factory.mktemp("store")
    with (
        contextlib.chdir(out),
        postgres() if request.param == "postgresql" else contextlib.nullcontext(own_store(out)) as uri,
    ):
        prepare_store(uri, out)
        yield uri, out


@pytest.fixture(scope="module")
def entries(tmp_path_factory):
    def change(spec, seed, result):
        odd = {"a/../b%": 2, "ratio": float("inf"), "words": "x"}
        return Result(Status.FAILED, error="Ünlucky 'run'") if seed == 2 else replace(result, notes=odd)

    study = write_study(tmp_path_factory.mktemp("study"), instances=[SMALL | {"factors": {"班次 %": "夜"}}])
    with reading(run_here(study, change)) as ledger:
        return list(map(MlflowRuns(ledger).of, ledger.runs()))


def contents(store, sink):
    """As MLflow's client reads them."""
    client = MlflowClient(store[0])
    found = []
    for run in client.search_runs([sink.experiment.number]):
        info, data = dict(run.info), run.data
        info["artifact_uri"] = (
            info["artifact_uri"].replace(sink.experiment.artifact_location, "").replace(info["run_id"], "RUN")
        )
        curves = {
            key: [(each.step, each.value, each.timestamp) for each in client.get_metric_history(info["run_id"], key)]
            for key in data.metrics
        }
        found.append(
            (
                {key: info[key] for key in info.keys() - {"run_id", "experiment_id"}},
                data.params,
                data.tags,
                data.metrics,
                curves,
                [each.dataset.to_dictionary() for each in run.inputs.dataset_inputs],
                [(each.path, each.file_size) for each in client.list_artifacts(info["run_id"], "report/tables")],
            )
        )
    return sorted(found, key=lambda each: each[0]["run_name"])


def test_bulk_inserts_equal_the_clients_result(store, entries):
    bulk, client = open_sink(*store, "bulk", "b" * 32), ClientSink(*store, "client", "c" * 32)
    assert isinstance(bulk, BulkSink) and {prepare_store(*store)} == bulk_sink.TESTED_REVISIONS
    for sink in (bulk, client):
        sink.add_runs(entries, len(entries))
    assert len(contents(store, bulk)) == len(entries)
    assert contents(store, bulk) == contents(store, client)
    assert open_sink(*store, "bulk", "b" * 32).cursor == len(entries)


def test_a_bulk_sinks_experiment_groups_and_report_equal_the_clients(store, tmp_path):
    (tmp_path / "tables").mkdir()
    client = MlflowClient(store[0])
    many = {f"mean {number}": number / 7 for number in range(500)}  # more than one statement holds
    params = {f"key {number}": f"'{number}'" for number in range(500)}
    sinks = [kind(*store, f"{kind.__name__} of groups", kind.__name__) for kind in (BulkSink, ClientSink)]
    for sink in sinks:
        group = MlflowRun("summary", "summary", 1, 2, params, {"kind": "summary"})
        run_id = sink.add_group(group)
        for stamp, metrics, moment in (("first", many, 5), ("second", {"mean 3": -1.0}, 9)):
            client.delete_run(run_id)
            (tmp_path / "tables" / f"{stamp}.csv").write_text(stamp)
            assert not sink.has_report(run_id, stamp)
            sink.restore(run_id)
            sink.add_metrics(run_id, metrics, moment)
            sink.log_report(run_id, tmp_path, stamp)
            sink.set_experiment_tag("view", stamp)
            assert sink.has_report(run_id, stamp)
        (tmp_path / "tables" / "second.csv").unlink()
        assert type(sink)(*store, sink.experiment.name, type(sink).__name__).add_group(group) == run_id

    [(_, _, _, latest, _, _, files)] = contents(store, sinks[0])
    assert len(latest) == 500 and latest["mean 3"] == -1 and len(files) == 2
    assert contents(store, sinks[0]) == contents(store, sinks[1])
    for sink in sinks:
        experiment = client.get_experiment_by_name(sink.experiment.name)
        assert experiment.experiment_id == sink.experiment.number
        assert experiment.artifact_location == sink.experiment.artifact_location
        assert experiment.tags == sink.experiment.tags | {"view": "second"}


def test_a_bulk_insert_that_fails_midway_leaves_nothing(store, entries):
    sink = BulkSink(*store, "failing", "a" * 32)
    twice = replace(entries[2], curve=[(1.0, 1, 1), (2.0, 2, 2), (1.0, 1, 1)])
    with pytest.raises(Exception, match=r"(?i)unique"):
        sink.add_runs([*entries[:2], twice], 3)
    assert contents(store, sink) == [] and BulkSink(*store, "failing", "a" * 32).cursor == 0


def test_another_revision_gets_the_client(store, monkeypatch):
    monkeypatch.setattr(bulk_sink, "TESTED_REVISIONS", set())
    assert type(open_sink(*store, "other", "d" * 32)) is ClientSink


@pytest.mark.parametrize("successor", [ClientSink, BulkSink])
def test_a_logger_that_was_stopped_midway_is_taken_up(store, entries, successor):
    name = successor.__name__
    stopped = ClientSink(*store, name, name)
    stopped.add_runs(entries[:2], 0)  # the cursor has not moved yet
    stopped.client.create_run(
        stopped.experiment.number,
        entries[2].start,
        entries[2].tags | {"shopbench.key": entries[2].key},
        entries[2].name,
    )
    (sink := successor(*store, name, name)).add_runs(entries[:5], 5)
    assert [(info["run_name"], params) for info, params, *_ in contents(store, sink)] == sorted(
        (each.name, each.params | {"seed": str(each.seed)}) for each in entries[:5]
    )


@pytest.mark.parametrize("kind", [ClientSink, BulkSink])
def test_two_ledgers_of_one_name_stay_apart(store, kind):
    twin = f"{kind.__name__} twin"
    experiments = [kind(*store, twin, each * 32).experiment for each in "efe"]
    assert [each.name for each in experiments] == [twin, f"{twin} (ffffff)", twin]

    MlflowClient(store[0]).delete_experiment(experiments[0].number)
    assert kind(*store, twin, "e" * 32).experiment.name == f"{twin} (eeeeee)"


@pytest.mark.parametrize("kind", [ClientSink, BulkSink])
def test_a_renamed_algorithm_and_a_new_best_reach_mlflow(store, kind, tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", store[0])
    monkeypatch.setattr("shopbench.tracking.mirror.open_sink", kind)
    (tmp_path / "paper.csv").write_text("instance,algorithm,best\nfamily-setups-30-4-7-0.8-0.4-1,GA,100000\n")
    instances = [SMALL | {"where": SMALL["where"] | {"machines": 4, "due_range": 0.4}}]
    for label, seeds in (("old", [1]), ("new", [1, 2])):
        algorithms = [{"name": "gats", "label": label}, {"results": "paper.csv"}]
        study = write_study(tmp_path, instances=instances, algorithms=algorithms, seeds=seeds)
        with reading(run_here(study, make=made_up(lambda _, seed: 100_000 / seed))) as ledger:
            best = References(StudyRuns(ledger, plan_of(ledger))).best.iloc[0]
            mirror = Mirror(ledger, store[1])
            while mirror.step():
                pass
            mirror.amend({plan_of(ledger).instances[0].fingerprint: best}, 10**13)
    runs = sorted(
        MlflowClient(store[0]).search_runs([mirror.sink.experiment.number]), key=lambda run: run.info.run_name
    )
    name = "family-setups-30-4-7-0.8-0.4-1"
    assert [run.info.run_name for run in runs] == [f"new / {name} / {seed}" for seed in (1, 2)]
    assert [(run.data.params["algorithm"], run.data.metrics["gap"]) for run in runs] == [("new", 100), ("new", 0)]
    assert [each.dataset.name for run in runs for each in run.inputs.dataset_inputs] == [name] * 2
