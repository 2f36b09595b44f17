"""MLflow migrates any SQL store that it opens without asking, so each is looked at first. Only our own may change.

Our own store is compared with an empty one in the cache. So MLflow is imported only where the two differ.
"""

import contextlib
import shutil
import sqlite3
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock

from shopbench.plugins.bundles import cached
from shopbench.tracking.location import STORE_FILE, StoreRefused, database_of, own_store

_OLDEST_SQLITE = (3, 31)


class _Schema(NamedTuple):
    """Of an SQLite store."""

    revision: str
    tables: frozenset[str]


def _schema_of(store: Path) -> _Schema | None:
    """None if the file is missing, damaged or no store."""
    with (
        contextlib.suppress(sqlite3.Error),
        contextlib.closing(sqlite3.connect(f"{store.resolve().as_uri()}?mode=ro", uri=True)) as database,
    ):
        tables = frozenset(name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'"))
        for (revision,) in database.execute("SELECT version_num FROM alembic_version"):
            return _Schema(revision, tables)
    return None


def _ensure_empty_store(path: Path) -> None:
    if _schema_of(path) is None:
        from shopbench.tracking.migration import write_empty_store

        write_empty_store(path)


def _has_content(store: Path) -> bool:
    return store.exists() and store.stat().st_size > 0


def _prepare_own(out: Path) -> str:
    # Going through all of MLflow's migrations takes seconds, so a new store is a copy.
    name = Path("stores", f"mlflow-{version('mlflow')}-shopbench-{version('shopbench')}.db")
    empty_store = cached(name, _ensure_empty_store)
    installed = _schema_of(empty_store)
    assert installed is not None

    out.mkdir(parents=True, exist_ok=True)
    store = out / STORE_FILE
    draft = out / f".{STORE_FILE}.part"
    with FileLock(out / ".mlflow.lock"):
        if _has_content(store) and _schema_of(store) != installed:
            from shopbench.tracking.migration import migrate_or_refuse

            migrate_or_refuse(store, draft)
        if not _has_content(store):
            shutil.copyfile(empty_store, draft)
            draft.replace(store)
    return installed.revision


def prepare_store(uri: str, out: Path) -> str | None:
    """Make the store fit for MLflow to open, or refuse it. Returns its schema revision, if it is a database."""
    if database_of(uri) == "sqlite" and sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        raise StoreRefused(
            f"its store needs SQLite 3.31, and this Python has {sqlite3.sqlite_version}. "
            "Set MLFLOW_TRACKING_URI to a server, or copy the results to another machine"
        )
    if uri == own_store(out):
        return _prepare_own(out)
    from shopbench.tracking.migration import check_other_store

    return check_other_store(uri)
