"""A table of the report, before it is written in any format."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import pandas as pd

_MOST_DECIMALS = 30


class Cell(NamedTuple):
    """One entry of a table: its text as printed, and its number in full."""

    text: str
    value: float | None = None  # the number in full, for CSV and Excel
    bold: bool = False
    mark: str = ""  # what follows the number in `text`
    leader: float | None = None  # the best value among those that it is compared with
    is_exact: bool = False  # a count, a time or a probability, which a choice of decimals leaves alone
    spread: float | None = None  # printed in brackets after the number; the cell is then text in CSV and Excel too
    sign: str = ""  # after the spread


# Marks.
SURVIVORS = "*"
WARM_START = "†"
IMPOSSIBLE = "!"
NOTHING = Cell("–", math.nan)


@dataclass
class Table:
    """A titled grid of cells, with the notes that go under it."""

    name: str
    title: str
    header: list[str]
    rows: list[list[Cell]]
    notes: list[str] = field(default_factory=list)  # how to read it
    caveats: list[str] = field(default_factory=list)  # why a number in it may mislead
    keys: int = 1  # the columns that name a row, and so come in each part of a table that is split
    spans: dict[int, tuple[str, str]] = field(default_factory=dict)  # by column: the heading over several, and its own
    totals: int = 0  # the rows at the end that sum up the others
    has_times: bool = False
    warnings: list[str] = field(default_factory=list)  # the findings that bear on it; the page has them at its top

    def add_span(self, heading: str, columns: Sequence[str]) -> None:
        for name in columns:
            self.spans[len(self.header)] = heading, name
            self.header.append(f"{heading} {name}")

    def headings(self, columns: Iterable[int] | None = None) -> list[tuple[str, list[int]]]:
        """Each heading and the columns under it. A column with none stands alone, under an empty one."""
        found: list[tuple[str, list[int]]] = []
        for column in range(len(self.header)) if columns is None else columns:
            heading = self.spans[column][0] if column in self.spans else ""
            if heading and found and found[-1][0] == heading:
                found[-1][1].append(column)
            else:
                found.append((heading, [column]))
        return found

    def title_of(self, column: int) -> str:
        if column in self.spans:
            return self.spans[column][1]
        return self.header[column]

    @property
    def footnote(self) -> str:
        return " ".join([*self.notes, *self.caveats])

    @property
    def is_numeric(self) -> list[bool]:
        return [any(row[column].value is not None for row in self.rows) for column in range(len(self.header))]

    def values(self) -> list[list[Any]]:
        def value(entry: Cell) -> Any:
            if entry.value is None or entry.spread is not None:
                return entry.text
            if math.isnan(entry.value):
                return None
            if entry.value % 1 == 0 and abs(entry.value) < 1e15:
                return int(entry.value)
            return float(f"{entry.value:.15g}")

        return [list(map(value, row)) for row in self.rows]

    def frame(self) -> pd.DataFrame:
        frame = pd.DataFrame(self.values(), columns=self.header)
        frame.attrs["notes"] = self.footnote
        return frame

    def sheet(self) -> list[list[Any]]:
        """The header and the values. Plain numbers have no marks, so a last column holds the caveats, if any."""
        if not self.caveats:
            return [self.header, *self.values()]
        rows = [[*self.header, "Caveats"]]
        for line, (row, values) in enumerate(zip(self.rows, self.values(), strict=True)):
            marked = [f"{name}{each.mark}" for name, each in zip(self.header, row, strict=True) if each.mark]
            remarks = [f"In this row: {', '.join(marked)}."] if marked else []
            rows.append([*values, " ".join(remarks + self.caveats if line == 0 else remarks)])
        return rows


def number(value: Any, decimals: int = 2, bold: bool = False, mark: str = "") -> Cell:
    if value is None or math.isnan(value):
        return NOTHING
    shown = f"{value:.{decimals}f}"
    return Cell((shown.lstrip("-") if float(shown) == 0 else shown) + mark, float(value), bold, mark)


def with_spread(mean: Cell, spread: float, sign: str = "") -> Cell:
    """As in `12.30 (1.25) +`. Both numbers have the same decimals."""
    if mean.value is None or math.isnan(mean.value):
        return Cell(f"{mean.text} {sign}".strip(), mean.value, spread=math.nan if sign else None)
    _, _, decimals = mean.text.removesuffix(mean.mark).partition(".")
    parts = [mean.text]
    if not math.isnan(spread):
        parts.append(f"({number(spread, len(decimals)).text})")
    return mean._replace(text=" ".join([*parts, sign]).strip(), spread=spread, sign=sign)


def count(value: Any) -> Cell:
    return number(value, 0)


def probability(value: float | None) -> Cell:
    if value is None or math.isnan(value):
        return NOTHING
    return Cell("<0.0001" if value < 1e-4 else f"{value:.4f}", value, is_exact=True)


def seconds(value: float, decimals: int = 3) -> Cell:
    return number(value, decimals)._replace(is_exact=True)


def text(value: object) -> Cell:
    return Cell(str(value))


def enough_decimals(best: float, others: Iterable[float], decimals: int) -> int:
    """At least `decimals`, and so many that no other value prints like the best one unless it is equal to it."""
    differing = [value for value in others if not math.isnan(value) and f"{value:.12g}" != f"{best:.12g}"]
    while decimals < _MOST_DECIMALS and any(round(value, decimals) == round(best, decimals) for value in differing):
        decimals += 1
    return decimals


def in_bold(values: Sequence[float], is_best: Iterable[bool], decimals: int, marks: Iterable[str] = ()) -> list[Cell]:
    """With so many decimals that no other value prints like one in bold."""
    entries = list(zip(values, is_best, list(marks) or [""] * len(values), strict=True))
    best = [value for value, bold, _ in entries if bold]
    others = [value for value, bold, _ in entries if not bold]
    for value in set(best):
        decimals = enough_decimals(value, others, decimals)
    leader = min(best, default=None)
    return [number(value, decimals, bool(bold), mark)._replace(leader=leader) for value, bold, mark in entries]


def least_in_bold(values: Sequence[float], decimals: int, marks: Iterable[str] = (), sign: int = 1) -> list[Cell]:
    """For numbers that no table has rounded. `sign` is -1 where the largest is best.

    One that stands alone is not in bold, nor is a doubtful one.
    """
    marks = list(marks) or [""] * len(values)
    keys = [sign * float(f"{value:.12g}") for value in values]
    trusted = [key for key, mark in zip(keys, marks, strict=True) if not math.isnan(key) and not _is_doubtful(mark)]
    is_alone = sum(not math.isnan(key) for key in keys) < 2
    least = min(trusted) if trusted and not is_alone else None
    is_best = [key == least and not _is_doubtful(mark) for key, mark in zip(keys, marks, strict=True)]
    return in_bold(values, is_best, decimals, marks)


def _is_doubtful(mark: str) -> bool:
    return SURVIVORS in mark or IMPOSSIBLE in mark


def with_decimals(table: Table, decimals: int) -> Table:
    """Whole numbers stay whole. All values that then print like the best one are in bold."""

    def rounded(entry: Cell) -> Cell:
        if entry.value is None or entry.is_exact or "." not in entry.text:
            return entry
        is_leading = entry.leader is not None and round(entry.value, decimals) == round(entry.leader, decimals)
        cell = number(entry.value, decimals, entry.bold or (is_leading and not _is_doubtful(entry.mark)), entry.mark)
        if entry.spread is None:
            return cell
        return with_spread(cell, entry.spread, entry.sign)

    return replace(table, rows=[list(map(rounded, row)) for row in table.rows])
