"""Quick inserts of rows that have much in common.

Passing a value to SQLite costs as much as storing it. So a value that rows share is passed only once.
"""

import contextlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import chain
from typing import Any, NamedTuple

from sqlalchemy import Connection, Table

_MOST_VARIABLES = 999  # in a statement, for an older SQLite
_MOST_ROWS = 400  # in one list of values, so that a statement has room for two lists


class Layout(NamedTuple):
    """The columns of a table that an insert fills."""

    table: Table
    shared: tuple[str, ...]  # those in which its rows are alike
    own: tuple[str, ...]


def _marks(rows: int, columns: int, first: Sequence[str] = ()) -> str:
    row = ", ".join([*first, *"?" * columns])
    return ", ".join([f"({row})"] * rows)


def _insert_into(layout: Layout) -> str:
    """OR FAIL spares SQLite a journal for each statement. After an error, the whole transaction is rolled back."""
    return f"INSERT OR FAIL INTO {layout.table.name} ({', '.join(layout.shared + layout.own)})"


@lru_cache(maxsize=1000)
def _statement(layout: Layout, rows: int) -> str:
    shared = [f"?{number}" for number in range(1, len(layout.shared) + 1)]
    return f"{_insert_into(layout)} VALUES {_marks(rows, len(layout.own), shared)}"


@lru_cache(maxsize=1000)
def _statement_for_each(layout: Layout, values: int, rows: int) -> str:
    left = _marks(values, 1)
    right = _marks(rows, len(layout.own))
    return f"{_insert_into(layout)} SELECT * FROM (VALUES {left}) CROSS JOIN (VALUES {right})"


class Inserts:
    """For any database. The rows go in at `finish`, in the order in which their tables were first named."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._rows: dict[Table, list[dict[str, Any]]] = defaultdict(list)

    def add(self, layout: Layout, shared: tuple, rows: Sequence[tuple]) -> None:
        names = layout.shared + layout.own
        self._rows[layout.table] += [dict(zip(names, shared + row, strict=True)) for row in rows]

    def add_for_each(self, layout: Layout, values: Sequence[object], rows: Sequence[tuple]) -> None:
        """The same rows, for each of the values of the one shared column."""
        for value in values:
            self.add(layout, (value,), rows)

    def finish(self) -> None:
        for table, rows in self._rows.items():
            if rows:
                self._connection.execute(table.insert(), rows)


class SqliteInserts(Inserts):
    """The rows go in at once, and past SQLAlchemy, whose own work would take longer than SQLite's."""

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self._execute = connection.connection.cursor().execute

    def add(self, layout: Layout, shared: tuple, rows: Sequence[tuple]) -> None:
        most_rows = min(_MOST_ROWS, (_MOST_VARIABLES - len(shared)) // len(layout.own))
        for first in range(0, len(rows), most_rows):
            part = rows[first : first + most_rows]
            self._execute(_statement(layout, len(part)), (*shared, *chain.from_iterable(part)))

    def add_for_each(self, layout: Layout, values: Sequence[object], rows: Sequence[tuple]) -> None:
        cells = list(chain.from_iterable(rows))
        if not 0 < len(cells) <= _MOST_VARIABLES - _MOST_ROWS:
            super().add_for_each(layout, values, rows)
            return
        for first in range(0, len(values), _MOST_ROWS):
            part = values[first : first + _MOST_ROWS]
            self._execute(_statement_for_each(layout, len(part), len(rows)), (*part, *cells))


@contextlib.contextmanager
def inserting(connection: Connection) -> Iterator[Inserts]:
    inserts = SqliteInserts(connection) if connection.dialect.name == "sqlite" else Inserts(connection)
    yield inserts
    inserts.finish()
