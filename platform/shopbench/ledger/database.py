"""One SQLite file a study. Runs are only ever added to it. docs/stored-formats.md describes the format.

Every statement must work on SQLite 3.26, which rules out RETURNING.
"""

import contextlib
import json
import math
import sqlite3
import zlib
from collections.abc import Container, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock, Timeout

from shopbench.ledger.disks import journal_for
from shopbench.ledger.releases import v0_1, v0_2
from shopbench.ledger.results import StoredResult
from shopbench.ledger.specs import StoredSpec
from shopbench.ledger.sqlite_file import (
    LEDGER_FILE,
    VERSION_WITH_TRIPS,
    create,
    explained,
    opened,
)
from shopsolvers.model.errors import InputError

_DRIVER_LOCK = ".driver.lock"
_FIELDS = ", ".join(StoredResult._fields)
_SELECT_RUNS = f"SELECT id, cell, host, replaces, {_FIELDS} FROM runs"
_MOST_VARIABLES = 999  # in a statement
_CURRENT = "replaced = 0"  # a run that was rerun stays in the table

RunKey = tuple[int, int]  # the number of a run's specification, and its seed
NewRuns = Iterable[tuple[int, StoredResult]]  # each result with the number of its specification


class StoredRun(NamedTuple):
    """One row of the table of runs."""

    id: int
    spec: int
    host: int | None
    replaces: int | None
    result: StoredResult


class RunSummary(NamedTuple):
    """A run without its large parts, which are its solutions, its curve and its slices."""

    id: int
    spec: int
    host: int | None
    seed: int
    status: str
    objective: float | None
    evaluations: int
    seconds: float
    bound: float | None
    notes: str
    metrics: str


def _stored_run(row: tuple) -> StoredRun:
    number, spec, host, replaces, *result = row
    return StoredRun(number, spec, host, replaces, StoredResult._make(result))


@contextlib.contextmanager
def reading(folder: Path) -> Iterator["Ledger"]:
    if folder.name == LEDGER_FILE:
        path = folder
    else:
        path = folder / LEDGER_FILE
    with explained(path), opened(path) as database:
        yield Ledger(path.parent, database)


def studies_in(folder: Path) -> list[Path]:
    """The folder itself if it is a study's, and otherwise the studies in it."""
    if (folder / LEDGER_FILE).exists():
        inner = []
    else:
        inner = sorted(path.parent for path in folder.glob(f"*/{LEDGER_FILE}"))
    return inner or [folder]


def has_driver(folder: Path) -> bool:
    with contextlib.suppress(Timeout), FileLock(folder / _DRIVER_LOCK, timeout=0):
        return False
    return True


@contextlib.contextmanager
def writing(folder: Path) -> Iterator["Ledger"]:
    """The one writer. The lock goes with its process, so a killed driver leaves none behind."""
    path = folder / LEDGER_FILE
    with explained(path), contextlib.ExitStack() as stack:
        if path.exists():
            with opened(path):  # one that is refused gets no lock file beside it
                pass
        journal = journal_for(folder)
        folder.mkdir(parents=True, exist_ok=True)
        try:
            stack.enter_context(FileLock(folder / _DRIVER_LOCK, timeout=1))
        except Timeout:
            raise InputError("another driver is running this study; wait for it, or stop it", file=folder) from None
        if not path.exists():
            create(path)
        ledger = stack.enter_context(reading(folder))
        ledger._database.executescript(f"PRAGMA query_only = 0; {journal}")
        try:
            yield ledger
        finally:
            with contextlib.suppress(sqlite3.Error):  # at rest it is one file, which a read-only disk can serve
                ledger._database.executescript("PRAGMA busy_timeout = 0; PRAGMA journal_mode = DELETE")


class Ledger:
    """Every statement on a ledger. Get one from `reading` or `writing`."""

    def __init__(self, folder: Path, database: sqlite3.Connection) -> None:
        self.folder = folder
        self._database = database
        self._host_numbers: dict[str, int] = {}

    def _first(self, query: str, *values: object) -> Any:
        """The first column of the first row, or None if there is no row."""
        row = self._database.execute(query, values).fetchone()
        return row[0] if row else None

    def transaction(self) -> contextlib.AbstractContextManager[Any]:
        return self._database

    # The table `meta`: JSON under a key

    def get(self, key: str, default: Any = None) -> Any:
        text = self._first("SELECT value FROM meta WHERE key = ?", key)
        return default if text is None else json.loads(text)

    def put(self, **values: Any) -> None:
        rows = [(key, json.dumps(value)) for key, value in values.items()]
        with self.transaction():
            self._database.executemany("INSERT OR REPLACE INTO meta VALUES (?, ?)", rows)

    def claim(self, name: str, kind: str) -> None:
        """Name the ledger. One that holds a study cannot be used for a tuning, and the other way round."""
        held = self.get("kind", kind)
        if held != kind:
            raise InputError(f"it holds a {held}; give this {kind} another `name`", file=self.folder)
        self.put(name=name, kind=kind)

    def plan_count(self) -> int:
        """The newest plan is under the key `plan`, and each earlier one under `plan NUMBER`."""
        return self._first("SELECT count(*) FROM meta WHERE key = 'plan' OR key GLOB 'plan *'")

    # Documents: instances and user code

    def has_document(self, key: str) -> bool:
        return self._first("SELECT 1 FROM documents WHERE key = ?", key) is not None

    def add_document(self, key: str, document: dict[str, Any]) -> None:
        text = json.dumps(document, separators=(",", ":"))
        content = zlib.compress(text.encode(), 1)
        with self.transaction():
            self._database.execute("INSERT OR IGNORE INTO documents VALUES (?, ?)", [key, content])
            if "vehicles" in (document.get("base") or document):
                self._database.execute(f"PRAGMA user_version = {VERSION_WITH_TRIPS}")

    def document(self, key: str) -> dict[str, Any]:
        content = self._first("SELECT content FROM documents WHERE key = ?", key)
        return v0_1.upgraded_document(json.loads(zlib.decompress(content)))

    def documents_of_format(self, name: str) -> Iterator[dict[str, Any]]:
        """Of the others, only the first bytes are unpacked."""
        start = json.dumps({"format": name}, separators=(",", ":")).removesuffix("}").encode()
        for key, content in self._database.execute("SELECT key, substr(content, 1, 1000) FROM documents"):
            if zlib.decompressobj().decompress(content, len(start)) == start:
                yield self.document(key)

    @cached_property
    def _renamed_fingerprints(self) -> dict[str, str]:
        return v0_2.renamed_fingerprints(self)

    def current_fingerprint(self, stored: str) -> str:
        return self._renamed_fingerprints.get(stored, stored)

    # Run specifications

    def _read_spec(self, key: str, text: str) -> StoredSpec:
        spec = StoredSpec.from_json(key, text)
        if not self._renamed_fingerprints:
            return spec
        return replace(spec, fingerprint=self.current_fingerprint(spec.fingerprint))

    def add_spec(self, spec: StoredSpec) -> int:
        """Returns its number. Like `update_spec`, it leaves the commit to its caller."""
        statement = "INSERT INTO cells (key, description) VALUES (?, ?)"
        return self._database.execute(statement, [spec.key, spec.to_json()]).lastrowid or 0

    def update_spec(self, number: int, spec: StoredSpec) -> None:
        self._database.execute("UPDATE cells SET description = ? WHERE id = ?", [spec.to_json(), number])

    def spec(self, number: int) -> StoredSpec:
        key, text = self._database.execute("SELECT key, description FROM cells WHERE id = ?", [number]).fetchone()
        return self._read_spec(key, text)

    def specs(self) -> dict[int, StoredSpec]:
        rows = self._database.execute("SELECT id, key, description FROM cells")
        return {number: self._read_spec(key, text) for number, key, text in rows}

    def spec_number(self, key: str) -> int | None:
        return self._first("SELECT id FROM cells WHERE key = ?", key)

    def spec_key(self, number: int) -> str:
        return self._first("SELECT key FROM cells WHERE id = ?", number)

    # Hosts

    def hosts(self) -> dict[int, dict[str, Any]]:
        rows = self._database.execute("SELECT id, description FROM hosts")
        return {number: json.loads(text) for number, text in rows}

    def _host_number(self, description: str) -> int:
        if description not in self._host_numbers:
            self._database.execute("INSERT OR IGNORE INTO hosts (description) VALUES (?)", [description])
            self._host_numbers[description] = self._first("SELECT id FROM hosts WHERE description = ?", description)
        return self._host_numbers[description]

    # Adding runs

    def add_runs(self, host: str | None, runs: NewRuns) -> None:
        self.add_runs_by_host([(host, runs)])

    def add_runs_by_host(self, groups: Iterable[tuple[str | None, NewRuns]], reruns: Container[RunKey] = ()) -> None:
        """Add them in one transaction. A run in `reruns` replaces the earlier one, which stays stored."""
        marks = ", ".join("?" * (3 + len(StoredResult._fields)))
        insert = f"INSERT INTO runs (cell, host, replaces, {_FIELDS}) VALUES ({marks})"
        with self.transaction():
            for host, runs in groups:
                host_number = self._host_number(host) if host else None
                rows = []
                for spec, result in runs:
                    earlier = None
                    if (spec, result.seed) in reruns:
                        earlier = self._mark_as_replaced(spec, result.seed)
                    rows.append((spec, host_number, earlier, *result))
                self._database.executemany(insert, rows)

    def _mark_as_replaced(self, spec: int, seed: int) -> int:
        number = self._first(f"SELECT id FROM runs WHERE cell = ? AND seed = ? AND {_CURRENT}", spec, seed)
        self._database.execute("UPDATE runs SET replaced = 1 WHERE id = ?", [number])
        return number

    # The current runs

    def finished_runs(self) -> set[RunKey]:
        return set(self._database.execute(f"SELECT cell, seed FROM runs WHERE {_CURRENT}"))

    def failed_runs(self) -> set[RunKey]:
        return set(self._database.execute(f"SELECT cell, seed FROM runs WHERE {_CURRENT} AND status = 'failed'"))

    def statuses(self) -> dict[RunKey, tuple[str, str]]:
        """The status and the error of each run."""
        rows = self._database.execute(f"SELECT cell, seed, status, error FROM runs WHERE {_CURRENT}")
        return {(spec, seed): (status, error) for spec, seed, status, error in rows}

    def run_summaries(self) -> Iterator[RunSummary]:
        columns = "id, cell, host, seed, status, objective, evaluations, seconds, bound, notes, metrics"
        return map(RunSummary._make, self._database.execute(f"SELECT {columns} FROM runs WHERE {_CURRENT}"))

    def notes_named(self, name: str) -> dict[int, Any]:
        """One note of each run that has it, by the run's number."""
        query = f"SELECT id, notes FROM runs WHERE {_CURRENT} AND instr(notes, ?)"
        rows = self._database.execute(query, [f"{json.dumps(name)}: "])
        notes = {number: json.loads(text) for number, text in rows}
        return {number: each[name] for number, each in notes.items() if name in each}

    def run_counts(self) -> dict[int, int]:
        """By the number of the specification."""
        return dict(self._database.execute(f"SELECT cell, count(*) FROM runs WHERE {_CURRENT} GROUP BY cell"))

    def outcomes(self, spec: int) -> dict[int, tuple[str, float | None]]:
        """The status and the objective of one specification's runs, by seed."""
        query = f"SELECT seed, status, objective FROM runs WHERE cell = ? AND {_CURRENT}"
        return {seed: (status, objective) for seed, status, objective in self._database.execute(query, [spec])}

    def longest_run(self, spec: int) -> float:
        """In seconds. It is infinite if no run of the specification has worked."""
        query = f"SELECT max(seconds) FROM runs WHERE cell = ? AND {_CURRENT} AND status != 'failed'"
        return self._first(query, spec) or math.inf

    def runs_of(self, spec: int) -> list[StoredRun]:
        rows = self._database.execute(f"{_SELECT_RUNS} WHERE cell = ? AND {_CURRENT} ORDER BY seed", [spec])
        return list(map(_stored_run, rows))

    def run_at(self, key: RunKey) -> StoredRun:
        query = f"{_SELECT_RUNS} WHERE cell = ? AND seed = ? AND {_CURRENT}"
        return _stored_run(self._database.execute(query, key).fetchone())

    # All runs, also those that were replaced

    @property
    def newest_run(self) -> int:
        return self._first("SELECT coalesce(max(id), 0) FROM runs")

    def replaced_runs(self) -> set[int]:
        return {number for (number,) in self._database.execute("SELECT id FROM runs WHERE replaced")}

    def runs(self, after: int = 0, most: int = -1) -> Iterator[StoredRun]:
        rows = self._database.execute(f"{_SELECT_RUNS} WHERE id > ? ORDER BY id LIMIT ?", [after, most])
        return map(_stored_run, rows)

    def run(self, number: int) -> StoredRun:
        return next(self.runs(number - 1, 1))

    def traces(self, numbers: list[int]) -> Iterator[bytes]:
        """In the order of `numbers`."""
        for first in range(0, len(numbers), _MOST_VARIABLES):
            part = numbers[first : first + _MOST_VARIABLES]
            marks = ", ".join("?" * len(part))
            found = dict(self._database.execute(f"SELECT id, trace FROM runs WHERE id IN ({marks})", part))
            yield from (found[number] for number in part)
