"""Limits on input, far above real use. They are checked before memory is taken; docs/files.md lists them."""

from shopsolvers.model.errors import InputError

FILE_BYTES = 256 * 2**20
UNPACKED_BYTES = 512 * 2**20
YAML_BYTES = 4 * 2**20
YAML_VALUES = 200_000  # with aliases expanded
NESTING = 32
OPERATIONS = 1_000_000
MACHINES = 10_000
TABLE_CELLS = 100_000_000  # of a time, setup or demand table
SHEET_CELLS = 20_000_000
DECIMALS = 6
LARGEST_NUMBER = 10**12
TIME_SPAN = 2**52  # all times added up stay exact in a double, and far inside 64-bit integers
LARGEST_DEMAND = 10**6
SHIFTS = 100_000
TYPES_ON_A_LINE = 62  # a bit each in one integer
PLANNED_RUNS = 5_000_000


def require_size(operations: int, machines: int, cells: int) -> None:
    """For generators, before they draw."""
    require_at_most(operations, OPERATIONS, "operations")
    require_at_most(machines, MACHINES, "machines")
    require_at_most(cells, TABLE_CELLS, "table cells")


def require_at_most(count: int, limit: int, what: str, place: str = "") -> None:
    if count > limit:
        raise InputError(f"{count:,} {what} is past the limit of {limit:,}", place)
