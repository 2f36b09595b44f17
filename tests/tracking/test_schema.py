"""Stores that another MLflow made, built by MLflow's own migrations."""

import shutil
from importlib.metadata import version

import alembic.command
import alembic.script
import pytest
import sqlalchemy
from mlflow.store.db import utils

from shopbench.tracking.location import own_store
from shopbench.tracking.schema import prepare_store
from support import cli, free_port, logged_runs, query, run_here, write_study

pytestmark = pytest.mark.services

NEWEST = utils._get_latest_schema_revision()
OLDER = list(alembic.script.ScriptDirectory.from_config(utils._get_alembic_config("")).walk_revisions())[8].revision


@pytest.fixture(scope="module")
def older_store(tmp_path_factory):
    path = tmp_path_factory.mktemp("older") / "team.db"
    engine = sqlalchemy.create_engine(f"sqlite:///{path}")
    utils.InitialBase.metadata.create_all(engine)
    alembic.command.upgrade(utils._get_alembic_config(f"sqlite:///{path}"), OLDER)
    engine.dispose()
    query(path, "INSERT INTO experiments (experiment_id, name, lifecycle_stage) VALUES (7, 'earlier', 'active')")
    return path


@pytest.mark.parametrize("name", ["team.db", "results/mlflow.db"])
@pytest.mark.long
def test_a_store_that_is_not_ours_is_refused_untouched(tmp_path, older_store, name):
    run_here(write_study(tmp_path))
    shutil.copy(older_store, store := tmp_path / name)
    address = {"MLFLOW_TRACKING_URI": f"sqlite:///{store}"} if name == "team.db" else {}
    for arguments, code in [(["run", "study.yaml"], 0), (["ui", "--port", free_port()], 2)]:
        shown = cli(*arguments, cwd=tmp_path, code=code, **address)
        assert f"has schema revision {OLDER}" in shown and f"needs {NEWEST}" in shown
    assert store.read_bytes() == older_store.read_bytes()
    assert (tmp_path / "results" / "small" / "report" / "index.html").exists()


@pytest.mark.parametrize("revision", [OLDER, pytest.param("from_the_future", marks=pytest.mark.long)])
def test_our_own_store_is_migrated_or_rebuilt(tmp_path, older_store, revision):
    folder = run_here(write_study(tmp_path))
    shutil.copy(older_store, store := tmp_path / "results" / "mlflow.db")
    query(store, "INSERT INTO experiment_tags VALUES ('shopbench.ledger', 'another', 7)")
    query(store, "UPDATE alembic_version SET version_num = ?", revision)
    shown = cli("report", folder, "--mlflow")
    assert query(store, "SELECT * FROM alembic_version") == [(NEWEST,)] and len(logged_runs(store)) == 18
    kept = store if revision == OLDER else store.with_name(f"mlflow.db.{revision}")
    assert ("earlier",) in query(kept, "SELECT name FROM experiments")
    assert ("is rebuilt" in shown) == (revision != OLDER)


@pytest.mark.parametrize("kept_bytes", [5000, pytest.param(0, marks=pytest.mark.long)])
def test_a_damaged_copy_of_the_empty_store_is_made_again(tmp_path, monkeypatch, kept_bytes):
    prepare_store(own_store(tmp_path / "first"), tmp_path / "first")
    whole = (tmp_path / "first" / "mlflow.db").read_bytes()
    name = f"mlflow-{version('mlflow')}-shopbench-{version('shopbench')}.db"
    copy = tmp_path / "cache" / "stores" / name
    copy.parent.mkdir(parents=True)
    copy.write_bytes(whole[:kept_bytes])
    monkeypatch.setenv("SHOPBENCH_CACHE", str(tmp_path / "cache"))

    assert prepare_store(own_store(tmp_path / "second"), tmp_path / "second") == NEWEST
    assert query(copy, "SELECT * FROM alembic_version") == [(NEWEST,)]
    assert query(tmp_path / "second" / "mlflow.db", "PRAGMA integrity_check") == [("ok",)]
