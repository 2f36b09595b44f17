"""Tables that are a plain grid with a row a job, as a job shop's routes and times are."""

from itertools import permutations

from shopsolvers.io.declared import declared_formats
from shopsolvers.io.formats import Tables
from shopsolvers.io.tables import Row, Table
from shopsolvers.io.words import meaning
from shopsolvers.model.errors import InputError


def grid_of(table: Table) -> tuple[dict[str, Row], list[int]]:
    """Each job's row, and the columns of the grid. The header and the jobs' names may both be left out."""
    if not table.is_settled:
        top = table.top_rows()
        first = next((index for index, row in enumerate(top) if sum(map(bool, row)) > 1), 0)
        corner, *others = top[first]
        has_names = not corner or meaning(corner) in ("job", "number", "name")
        if has_names or not (corner[:1].isdecimal() or (others[:1] and others[0][:1].isdecimal())):
            table.take_header(first)
        else:
            has_names = not corner[:1].isdecimal()
            table.add_header([""] * max(map(len, top)))
        table.keys = ["job" if has_names and not column else "step" for column in range(len(table.header))]
        table.is_settled = True
    rows = [Row(table, *each) for each in table.body]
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


def _is_routes(table: Table) -> bool:
    try:
        return holds_routes(table.copy())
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
        if role != "times" and _is_routes(tables[role]):
            return {"routes": tables[role], "times": tables[other]}
    return None
