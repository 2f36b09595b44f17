"""What spreadsheets do to the rows of a table of jobs: merged cells, sums, and lists in cells."""

import re
from typing import Any

from shopsolvers.io.advice import IGNORE
from shopsolvers.io.declared import declared_columns
from shopsolvers.io.tables import Cells, Row, Table
from shopsolvers.io.words import meaning
from shopsolvers.model.errors import InputError

_MOST_SUM_ROWS = 3
_MACHINE_CODE = re.compile(r"[^\W\d]{0,8} ?\d+")


def has_machine_sequence(keys: list[str]) -> bool:
    """Whether a column names the machines that a job visits, row by row."""
    return any(column.names_machines and role in keys for role, column in declared_columns().items())


def fill_merged_cells(table: Table) -> None:
    """A job's cell may span its operations, and an operation's its machines. Only the first row then holds the name."""
    spanned = []
    if "operation" in table.keys or has_machine_sequence(table.keys):
        spanned.append("job")
    if "machine" in table.keys:
        spanned.append("operation")
    columns = [table.keys.index(key) for key in spanned if key in table.keys]
    filled: list[tuple[int, Cells]] = []
    above = [""] * len(columns)
    texts = [table.texts(column) for column in columns]
    for index, (number, cells) in enumerate(table.body):
        row: list[Any] = [*cells, *[None] * (len(table.keys) - len(cells))]
        for place, column in enumerate(columns):
            if texts[place][index] and texts[place][index] != above[place]:
                above[place:] = [texts[place][index], *[""] * (len(columns) - place - 1)]
            if not texts[place][index]:
                row[column] = above[place]
        filled.append((number, row))
    if columns:
        table.body = filled


def _is_sum_of(last: Row, others: list[Row], columns: list[int]) -> bool:
    def number(row: Row, column: int) -> float:
        try:
            return row.number(column) or 0
        except InputError:
            return 0  # it is refused later, if it matters

    given = [column for column in columns if number(last, column)]
    sums = (sum(number(row, column) for row in others) - number(last, column) for column in given)
    return bool(given) and all(abs(difference) < 1e-6 for difference in sums)


def drop_sum_rows(table: Table) -> None:
    """A last row that adds up the others is left out if it is called so, or has no name, and else pointed out."""
    naming = [column for column, key in enumerate(table.keys) if key in ("job", "operation")]
    labelling = [column for column, key in enumerate(table.keys) if key == IGNORE] + naming
    summed = [column for column in range(len(table.keys)) if column not in labelling]
    rows = [Row(table, *each) for each in table.body]

    def is_called_so(row: Row) -> bool:
        return any(meaning(row.text(column).rstrip(":：")) == "total" for column in labelling)

    for _ in range(_MOST_SUM_ROWS):
        if len(rows) < 2 or not _is_sum_of(rows[-1], rows[:-1], summed):
            break
        if not is_called_so(rows[-1]) and any(map(rows[-1].text, naming)):
            if len(rows) > 3:  # among fewer, it is often chance
                table.warn("it holds the sums of the rows above; delete it if it is no job", rows[-1].row_number)
            break
        table.remarks.append(f"row {rows.pop().row_number} holds the sums of the others, and is left out")
    table.body = table.body[: len(rows)]
    for row in filter(is_called_so, rows[-_MOST_SUM_ROWS:]):
        table.warn("it is not the sum of the other rows, so it is read as work to schedule", row.row_number)


def machine_times(row: Row, key: str, of: str) -> list[tuple[str, int | float | None]]:
    """A row's machines, each with its time. `1,2` with `3,5` is two machines; `Press, big` with `3,5` is one."""
    machines = row.items(key)
    times = row.items("time")
    if len(machines) == 1 and all(_MACHINE_CODE.fullmatch(each) for each in re.split(r"[ /]+", machines[0])):
        machines = re.split(r"[ /]+", machines[0])
        if len(times) == 1 < len(machines):
            times = re.split(r"[ /]+", times[0])
    are_codes = all(map(_MACHINE_CODE.fullmatch, machines))
    if row.table.is_written or not machines or not (are_codes or len(machines) == len(times) > 1):
        return [(row.name(key), row.time("time", of))]
    if len(machines) == 1:
        if row.text("time")[:1] in "[({":
            time = row.holding("time", row.text("time").strip("[](){}"))
        else:
            time = row
        return [(machines[0], time.time("time", of))]
    if len(times) not in (1, len(machines)):
        raise row.error(f"{of} lists {len(machines)} machines and {len(times)} times; give a time for each", "time")
    times *= len(machines) // len(times)
    return [(name, row.holding("time", text).time("time", of)) for name, text in zip(machines, times, strict=True)]
