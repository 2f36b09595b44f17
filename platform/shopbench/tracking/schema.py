"""MLflow migrates any SQL store that it opens without asking, so each is looked at first. Only our own may change."""

import contextlib
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

import sqlalchemy
from filelock import FileLock
from mlflow.store.db import utils
from mlflow.store.db.db_types import DATABASE_ENGINES

from shopbench.plugins.bundles import cached
from shopbench.tracking.compact import compact
from shopbench.tracking.location import LEDGER_TAG, NOTICE, STORE_FILE, StoreRefused, own_store, without_password

_OLDEST_SQLITE = (3, 31)
_OURS = f"SELECT experiment_id FROM experiment_tags WHERE key = '{LEDGER_TAG}'"
_IN_USE = "SELECT experiment_id FROM experiments WHERE experiment_id != 0 UNION SELECT experiment_id FROM runs"


@contextlib.contextmanager
def _opened(uri: str | sqlalchemy.URL) -> Iterator[sqlalchemy.Engine]:
    engine = sqlalchemy.create_engine(uri)
    try:
        yield engine
    finally:
        engine.dispose()


def _require_installed_revision(uri: str, engine: sqlalchemy.Engine) -> None:
    found = utils._get_schema_version(engine)
    needed = utils._get_latest_schema_revision()
    if found != needed or not utils._all_tables_exist(engine):
        raise StoreRefused(
            f"{without_password(uri)} has schema revision {found or 'none'}, and the installed MLflow "
            f"{version('mlflow')} needs {needed}. Shopbench migrates no database but its own: set MLFLOW_TRACKING_URI "
            "to that database's server, or to another store"
        )


def _is_ours(engine: sqlalchemy.Engine) -> bool:
    """`mlflow.db` is MLflow's usual name too, so the content decides."""
    with engine.connect() as connection:
        tables = set(sqlalchemy.inspect(connection).get_table_names())
        if not {"experiments", "experiment_tags", "runs"} <= tables:
            return False
        ours, in_use = (set(connection.exec_driver_sql(query).scalars()) for query in (_OURS, _IN_USE))
        return bool(ours) and in_use <= ours


def _build(draft: Path) -> None:
    """Make MLflow's tables, or migrate those that are there."""
    with _opened(sqlalchemy.URL.create("sqlite", database=str(draft))) as engine:
        unsynced = "PRAGMA synchronous = OFF; PRAGMA journal_mode = MEMORY"
        sqlalchemy.event.listen(engine, "connect", lambda connection, _: connection.executescript(unsynced))
        utils._initialize_tables(engine)


def _write_empty_store(path: Path) -> None:
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder, STORE_FILE)
            _build(draft)
            with _opened(sqlalchemy.URL.create("sqlite", database=str(draft))) as engine, engine.begin() as connection:
                compact(connection)
            draft.replace(path)


def _make_empty(draft: Path) -> None:
    """From a copy in the cache, as going through all of MLflow's migrations takes seconds."""
    name = Path("stores", f"mlflow-{version('mlflow')}-shopbench-{version('shopbench')}.db")
    shutil.copyfile(cached(name, _write_empty_store), draft)


def _renew(store: Path, revision: str | None) -> None:
    """MLflow changes its tables in many steps, so that is done on a draft, which a kill may leave half-done."""
    draft = store.with_name(f".{STORE_FILE}.part")
    draft.unlink(missing_ok=True)
    if revision is None:
        _make_empty(draft)
    else:
        shutil.copyfile(store, draft)
        try:
            _build(draft)
        except Exception:  # a newer MLflow wrote it, or the migration failed: the ledgers fill a new one
            draft.unlink()
            _make_empty(draft)
            kept = store.replace(store.with_name(f"{STORE_FILE}.{revision}"))
            print(
                f"{NOTICE}The installed MLflow cannot open {store}, so it is rebuilt. The old one is now {kept.name}."
            )
    draft.replace(store)


def _prepare_own(out: Path) -> None:
    out.mkdir(parents=True, exist_ok=True)
    store = out / STORE_FILE
    revision = None
    with FileLock(out / ".mlflow.lock"):
        if store.exists() and store.stat().st_size:
            with _opened(own_store(out)) as engine:
                revision = utils._get_schema_version(engine)
                if revision in (None, utils._get_latest_schema_revision()) or not _is_ours(engine):
                    return _require_installed_revision(own_store(out), engine)
        return _renew(store, revision)


def prepare_store(uri: str, out: Path) -> None:
    """Make the store fit for MLflow to open, or refuse it."""
    kind = uri.partition(":")[0].partition("+")[0]
    if kind == "sqlite" and sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        raise StoreRefused(
            f"its store needs SQLite 3.31, and this Python has {sqlite3.sqlite_version}. "
            "Set MLFLOW_TRACKING_URI to a server, or copy the results to another machine"
        )
    if uri == own_store(out):
        _prepare_own(out)
    elif kind in DATABASE_ENGINES:
        utils._make_parent_dirs_if_sqlite(uri)
        with _opened(uri) as engine:
            if not utils._is_empty_database(engine):
                _require_installed_revision(uri, engine)
