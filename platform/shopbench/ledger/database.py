"""One SQLite file a study. Runs are only ever added to it. docs/files.md describes the format.

Every statement must work on SQLite 3.26, which rules out RETURNING.
"""

import contextlib
import json
import math
import sqlite3
import uuid
import zlib
from collections.abc import Container, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock, Timeout

from shopbench.ledger.disks import journal_for
from shopbench.ledger.results import StoredResult
from shopbench.ledger.specs import StoredSpec
from shopsolvers.model.errors import InputError

LEDGER_FILE, LEDGER_VERSION = "ledger.sqlite", 1
_DRIVER_LOCK = ".driver.lock"
_APPLICATION = 0x53484F50  # "SHOP"
_SCHEMA = f"""
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {LEDGER_VERSION};
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE documents (key TEXT PRIMARY KEY, content BLOB NOT NULL);
CREATE TABLE cells (id INTEGER PRIMARY KEY, key TEXT UNIQUE NOT NULL, description TEXT NOT NULL);
CREATE TABLE hosts (id INTEGER PRIMARY KEY, description TEXT UNIQUE NOT NULL);
CREATE TABLE runs (
    id INTEGER PRIMARY KEY, cell INTEGER NOT NULL REFERENCES cells, host INTEGER REFERENCES hosts,
    replaced INTEGER NOT NULL DEFAULT 0, replaces INTEGER,
    seed INTEGER NOT NULL, status TEXT NOT NULL, objective REAL, bound REAL, evaluations INTEGER NOT NULL,
    seconds REAL NOT NULL, started REAL NOT NULL, metrics TEXT NOT NULL, notes TEXT NOT NULL, error TEXT NOT NULL,
    front TEXT NOT NULL, trace BLOB NOT NULL, schedules BLOB NOT NULL, slices BLOB NOT NULL, seal TEXT NOT NULL
);
CREATE UNIQUE INDEX each_run_once ON runs (cell, seed) WHERE replaced = 0;
"""
_FIELDS = ", ".join(StoredResult._fields)
Runs = Iterable[tuple[int, StoredResult]]  # each with its spec's number


class StoredRun(NamedTuple):
    id: int
    spec: int
    host: int | None
    replaces: int | None
    record: StoredResult


def _require_readable(path: Path) -> None:
    """Looks at the header's bytes, so that SQLite never touches a file that we must refuse."""
    if not path.is_file():
        raise InputError(f"there is no {LEDGER_FILE} here; name a study's folder, results/NAME", file=path.parent)
    with path.open("rb") as stream:
        header = stream.read(100)
    if not header.startswith(b"SQLite format 3\0") or int.from_bytes(header[68:72]) != _APPLICATION:
        raise InputError("it is not a Shopbench ledger, or its start is damaged", file=path)
    _require_version(int.from_bytes(header[60:64]), path)


def _require_version(version: int, path: Path) -> None:
    if version > LEDGER_VERSION:
        cause = f"it has format version {version}, and this Shopbench reads up to {LEDGER_VERSION}; upgrade Shopbench"
        raise InputError(cause, file=path)


def _create(path: Path) -> None:
    draft = path.with_suffix(".part")
    draft.unlink(missing_ok=True)
    with contextlib.closing(sqlite3.connect(draft)) as database, database:
        database.executescript("PRAGMA journal_mode = MEMORY;" + _SCHEMA)
        database.execute("INSERT INTO meta VALUES ('id', ?)", [json.dumps(uuid.uuid4().hex)])
    draft.replace(path)


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, OSError) as error:
        if isinstance(error, sqlite3.ProgrammingError | sqlite3.IntegrityError | ChildProcessError | ConnectionError):
            raise
        is_full = any(words in str(error) for words in ("disk is full", "I/O error", "No space", "quota"))
        advice = ". Finished runs are kept: make room on the disk, and run again" if is_full else ""
        cause, file = getattr(error, "strerror", None) or error, getattr(error, "filename", None) or path
        raise InputError(f"{cause}{advice}", file=file) from None


@contextlib.contextmanager
def reading(folder: Path) -> Iterator["Ledger"]:
    path = folder if folder.name == LEDGER_FILE else folder / LEDGER_FILE
    with _explained(path):
        _require_readable(path)
        with contextlib.closing(sqlite3.connect(path, timeout=60)) as database:
            _require_version(database.execute("PRAGMA user_version").fetchone()[0], path)
            database.execute("PRAGMA query_only = 1")
            yield Ledger(path.parent, database)


def studies_in(folder: Path) -> list[Path]:
    """The folder itself if it is a study's, and otherwise the studies in it."""
    inner = [] if (folder / LEDGER_FILE).exists() else sorted(path.parent for path in folder.glob(f"*/{LEDGER_FILE}"))
    return inner or [folder]


def has_driver(folder: Path) -> bool:
    with contextlib.suppress(Timeout), FileLock(folder / _DRIVER_LOCK, timeout=0):
        return False
    return True


@contextlib.contextmanager
def writing(folder: Path) -> Iterator["Ledger"]:
    """The one writer. The lock goes with its process, so a killed driver leaves none behind."""
    path = folder / LEDGER_FILE
    with _explained(path), contextlib.ExitStack() as stack:
        if path.exists():
            _require_readable(path)
        journal = journal_for(folder)
        folder.mkdir(parents=True, exist_ok=True)
        try:
            stack.enter_context(FileLock(folder / _DRIVER_LOCK, timeout=1))
        except Timeout:
            raise InputError("another driver is running this study; wait for it, or stop it", file=folder) from None
        if not path.exists():
            _create(path)
        ledger = stack.enter_context(reading(folder))
        ledger.database.executescript(f"PRAGMA query_only = 0; {journal}")
        try:
            yield ledger
        finally:
            with contextlib.suppress(sqlite3.Error):  # at rest it is one file, which a read-only disk can serve
                ledger.database.executescript("PRAGMA busy_timeout = 0; PRAGMA journal_mode = DELETE")


class Ledger:
    def __init__(self, folder: Path, database: sqlite3.Connection) -> None:
        self.folder, self.database = folder, database
        self._hosts: dict[str, int] = {}

    def get(self, key: str, default: Any = None) -> Any:
        row = self.database.execute("SELECT value FROM meta WHERE key = ?", [key]).fetchone()
        return json.loads(row[0]) if row else default

    def put(self, **values: Any) -> None:
        with self.database:
            rows = [(key, json.dumps(value)) for key, value in values.items()]
            self.database.executemany("INSERT OR REPLACE INTO meta VALUES (?, ?)", rows)

    def has_document(self, key: str) -> bool:
        return self.database.execute("SELECT 1 FROM documents WHERE key = ?", [key]).fetchone() is not None

    def add_document(self, key: str, document: Any) -> None:
        content = zlib.compress(json.dumps(document, separators=(",", ":")).encode(), 1)
        with self.database:
            self.database.execute("INSERT OR IGNORE INTO documents VALUES (?, ?)", [key, content])

    def document(self, key: str) -> Any:
        (content,) = self.database.execute("SELECT content FROM documents WHERE key = ?", [key]).fetchone()
        return json.loads(zlib.decompress(content))

    def add_spec(self, spec: StoredSpec) -> int:
        """Like `update_cell`, it leaves the commit to its caller."""
        statement = "INSERT INTO cells (key, description) VALUES (?, ?)"
        return self.database.execute(statement, [spec.key, spec.to_json()]).lastrowid or 0

    def update_spec(self, number: int, spec: StoredSpec) -> None:
        self.database.execute("UPDATE cells SET description = ? WHERE id = ?", [spec.to_json(), number])

    def spec(self, number: int) -> StoredSpec:
        key, text = self.database.execute("SELECT key, description FROM cells WHERE id = ?", [number]).fetchone()
        return StoredSpec.from_json(key, text)

    def specs(self) -> dict[int, StoredSpec]:
        rows = self.database.execute("SELECT id, key, description FROM cells")
        return {number: StoredSpec.from_json(key, text) for number, key, text in rows}

    def spec_number(self, key: str) -> int | None:
        return next((number for (number,) in self.database.execute("SELECT id FROM cells WHERE key = ?", [key])), None)

    def spec_key(self, number: int) -> str:
        return self.database.execute("SELECT key FROM cells WHERE id = ?", [number]).fetchone()[0]

    def hosts(self) -> dict[int, dict[str, Any]]:
        return {number: json.loads(text) for number, text in self.database.execute("SELECT * FROM hosts")}

    def _host(self, description: str) -> int:
        if description not in self._hosts:
            self.database.execute("INSERT OR IGNORE INTO hosts (description) VALUES (?)", [description])
            query = self.database.execute("SELECT id FROM hosts WHERE description = ?", [description])
            self._hosts[description] = query.fetchone()[0]
        return self._hosts[description]

    def add_runs(self, host: str | None, runs: Runs) -> None:
        self.add_runs_by_host([(host, runs)])

    def add_runs_by_host(self, groups: Iterable[tuple[str | None, Runs]], unwanted: Container = ()) -> None:
        """In one transaction. A run whose spec and seed are `unwanted` gives way to the new one, and stays stored."""
        insert = (
            f"INSERT INTO runs (cell, host, replaces, {_FIELDS}) VALUES (?, ?, ?{', ?' * len(StoredResult._fields)})"
        )
        current = "SELECT id FROM runs WHERE cell = ? AND seed = ? AND replaced = 0"
        with self.database:
            for host, runs in groups:
                number = self._host(host) if host else None
                for spec, record in runs:
                    earlier = None
                    if (spec, record.seed) in unwanted:
                        (earlier,) = self.database.execute(current, [spec, record.seed]).fetchone()
                        self.database.execute("UPDATE runs SET replaced = 1 WHERE id = ?", [earlier])
                    self.database.execute(insert, [spec, number, earlier, *record])

    def made(self) -> set[tuple[int, int]]:
        """The spec and the seed of every run."""
        return set(self.database.execute("SELECT cell, seed FROM runs WHERE replaced = 0"))

    def failed(self) -> set[tuple[int, int]]:
        return set(self.database.execute("SELECT cell, seed FROM runs WHERE replaced = 0 AND status = 'failed'"))

    def run_counts(self) -> dict[int, int]:
        return dict(self.database.execute("SELECT cell, count(*) FROM runs WHERE replaced = 0 GROUP BY cell"))

    def outcomes(self, spec: int) -> dict[int, tuple[str, float | None]]:
        """Status and objective by seed."""
        rows = self.database.execute("SELECT seed, status, objective FROM runs WHERE cell = ? AND replaced = 0", [spec])
        return {seed: (status, objective) for seed, status, objective in rows}

    def longest_run(self, spec: int) -> float:
        """In seconds; infinite if none has worked."""
        query = "SELECT max(seconds) FROM runs WHERE cell = ? AND replaced = 0 AND status != 'failed'"
        return self.database.execute(query, [spec]).fetchone()[0] or math.inf

    @property
    def newest_run(self) -> int:
        return self.database.execute("SELECT coalesce(max(id), 0) FROM runs").fetchone()[0]

    def runs(self, after: int = 0, most: int = -1) -> Iterator[StoredRun]:
        query = f"SELECT id, cell, host, replaces, {_FIELDS} FROM runs WHERE id > ? ORDER BY id LIMIT ?"
        for row in self.database.execute(query, [after, most]):
            yield StoredRun(row[0], row[1], row[2], row[3], StoredResult._make(row[4:]))

    def runs_of(self, spec: int) -> list[StoredRun]:
        query = f"SELECT id, cell, host, replaces, {_FIELDS} FROM runs WHERE cell = ? AND replaced = 0 ORDER BY seed"
        return [StoredRun(*row[:4], StoredResult._make(row[4:])) for row in self.database.execute(query, [spec])]  # type: ignore[call-arg]

    def trace(self, number: int) -> bytes:
        return self.database.execute("SELECT trace FROM runs WHERE id = ?", [number]).fetchone()[0]

    def run(self, number: int) -> StoredRun:
        return next(self.runs(number - 1, 1))
