"""Making, checking and migrating a SQL store with MLflow's own code. This module is slow to import."""

import contextlib
import shutil
import tempfile
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

import sqlalchemy
from mlflow.store.db import utils
from mlflow.store.db.db_types import DATABASE_ENGINES

from shopbench.tracking.compact import compact
from shopbench.tracking.location import (
    LEDGER_TAG,
    NOTICE,
    STORE_FILE,
    StoreRefused,
    database_of,
    own_store,
    without_password,
)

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


def write_empty_store(path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        draft = Path(folder, STORE_FILE)
        _build(draft)
        with _opened(sqlalchemy.URL.create("sqlite", database=str(draft))) as engine, engine.begin() as connection:
            compact(connection)
        draft.replace(path)


def migrate_or_refuse(store: Path, draft: Path) -> None:
    """For the store in a results folder. One that is ours, but cannot be migrated, is moved out of the way.

    MLflow changes its tables in many steps, so that is done on a draft, which a kill may leave half-done.
    """
    uri = own_store(store.parent)
    with _opened(uri) as engine:
        revision = utils._get_schema_version(engine)
        if revision in (None, utils._get_latest_schema_revision()) or not _is_ours(engine):
            _require_installed_revision(uri, engine)
            return

    shutil.copyfile(store, draft)
    try:
        _build(draft)
    except Exception:  # a newer MLflow wrote it, or the migration failed: the ledgers fill a new one
        kept = store.replace(store.with_name(f"{STORE_FILE}.{revision}"))
        print(f"{NOTICE}The installed MLflow cannot open {store}, so it is rebuilt. The old one is now {kept.name}.")
    else:
        draft.replace(store)


def check_other_store(uri: str) -> str | None:
    """The schema revision that it has once MLflow has opened it, or None if it is no database."""
    if database_of(uri) not in DATABASE_ENGINES:
        return None
    utils._make_parent_dirs_if_sqlite(uri)
    with _opened(uri) as engine:
        if not utils._is_empty_database(engine):
            _require_installed_revision(uri, engine)
    return utils._get_latest_schema_revision()
