"""Tables that are a plain grid with a row a job, as a job shop's routes and times are."""

import warnings
from itertools import permutations

from shopsolvers.io.declared import declared_formats
from shopsolvers.io.formats import Tables
from shopsolvers.io.tables import Row, Table
from shopsolvers.io.words import meaning, numbered_part
from shopsolvers.model.errors import InputError


def _first_row(table: Table) -> int:
    """Under any title."""
    return next((index for index, row in enumerate(table.top_rows()) if sum(map(bool, row)) > 1), 0)


def _may_be_a_header(table: Table) -> bool:
    """Whether the first row counts its columns. `J1,1,2,3` over `J2,...` does so too, and is a job."""
    first, *others = table.top_rows()[_first_row(table) :]
    corner = first[0]
    numbers = [cell for cell in first[not corner[:1].isdecimal() :] if cell]
    if numbers not in ([str(step + base) for step in range(len(numbers))] for base in (0, 1)):
        return False
    stems = [(numbered_part(row[0]) or [None])[0] for row in (first, *others[:1])]
    return corner[:1].isdecimal() or stems[0] is None or len(set(stems)) > 1


def _has_a_header(table: Table) -> bool:
    """For certain: by its words, or by a word over the jobs' numbers."""
    (corner, *cells), *others = table.top_rows()[_first_row(table) :]
    if not corner or meaning(corner) in ("job", "number", "name"):
        return True
    if corner[:1].isdecimal():
        return False
    if not (cells[:1] and cells[0][:1].isdecimal()):
        return True
    names_both_axes = "/" in corner or "\\" in corner
    are_numbered = bool(others) and all(numbered_part(row[0]) for row in others)
    return _may_be_a_header(table) and (names_both_axes or are_numbered)


def _settle(table: Table, has_header: bool) -> None:
    top = table.top_rows()
    first = _first_row(table)
    if has_header:
        table.take_header(first)
        corner = top[first][0]
        is_named_so = not corner or meaning(corner) in ("job", "number", "name")
        heads_steps = bool(top[first][1:]) and top[first][1][:1].isdecimal() and not corner[:1].isdecimal()
        has_names = is_named_so or heads_steps or "/" in corner or "\\" in corner
    else:
        has_names = not top[first][0][:1].isdecimal()
        table.add_header([""] * max(map(len, top)))
    table.keys = ["job" if has_names and not column else "step" for column in range(len(table.header))]
    table.is_settled = True


def settle_grids(one: Table, other: Table) -> None:
    """A first row of 1, 2, 3 may be a header or a job. Two grids have the same jobs, so each tells about the other."""
    sure = {table: _has_a_header(table) for table in (one, other)}
    rows = {table: len(table.rows) - _first_row(table) - sure[table] for table in sure}
    doubtful = [table for table in sure if not sure[table] and _may_be_a_header(table)]
    for table, partner in ((one, other), (other, one)):
        are_both_doubtful = len(doubtful) == 2 and rows[table] == rows[partner] > 1
        if are_both_doubtful:
            cause = "its first row counts the columns, so it is read as a header; if it is a job, put a header over it"
            table.warn(cause, table.rows[_first_row(table)][0])
        _settle(table, sure[table] or are_both_doubtful or (table in doubtful and rows[table] > rows[partner]))


def grid_of(table: Table) -> tuple[dict[str, Row], list[int]]:
    """Each job's row, and the columns of a settled grid. The header and the jobs' names may both be left out."""
    rows = list(table)
    names = [row.name(0) if table.keys[0] == "job" else f"J{number}" for number, row in enumerate(rows, 1)]
    if len(set(names)) < len(names) or not rows:
        raise table.error("it needs one row for each job")
    return dict(zip(names, rows, strict=True)), [column for column, key in enumerate(table.keys) if key == "step"]


def holds_routes(table: Table) -> bool:
    """Whether every row names the same machines, each once, and not all in one order."""
    rows, columns = grid_of(table)
    routes = {tuple(row.text(column) for column in columns) for row in rows.values()}
    kinds = {frozenset(route) for route in routes}
    return len(routes) > 1 and len(kinds) == 1 and len(kinds.pop()) == len(columns)


def _is_routes(table: Table, other: Table) -> bool:
    table = table.copy()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            settle_grids(table, other.copy())
        return holds_routes(table)
    except InputError:
        return False


def as_grids(tables: Tables) -> Tables | None:
    """A table of routes makes the times a grid too. Of two unnamed grids, the routes are known by their content."""
    if "routes" in tables:
        return tables
    named = {name for formats in declared_formats().values() for name in formats.tables} - {"times", "machines"}
    if len(tables) != 2 or named & tables.keys():
        return None
    for role, other in permutations(tables):
        if role != "times" and _is_routes(tables[role], tables[other]):
            return {"routes": tables[role], "times": tables[other]}
    return None
