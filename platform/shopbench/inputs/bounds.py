"""Tables of best-known values: instance, lower, upper."""

from pathlib import Path
from typing import NamedTuple

from shopsolvers.files.spreadsheets import read_table
from shopsolvers.files.tables import Row, rows_by_name


class Bounds(NamedTuple):
    lower: float | None = None
    upper: float | None = None


def bounds_in(row: Row) -> Bounds:
    lower, upper = row.number("lower", signed=True), row.number("upper", signed=True)
    if lower is not None and upper is not None and lower > upper:
        raise row.error(f"the lower bound {lower} is above the upper bound {upper}", "lower")
    return Bounds(lower, upper)


def read_bounds(path: Path) -> dict[str, Bounds]:
    """By each row's name, as it is written."""
    table = read_table(path, sheet="bounds")
    table.expect(["instance"], ["lower", "upper"], rest=True)
    if not table.has("lower") and not table.has("upper"):
        raise table.error("there is no column 'lower' or 'upper'")
    return {name: bounds_in(row) for name, row in rows_by_name(table, "instance").items()}
