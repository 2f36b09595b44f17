"""A table of the report, before it is written in any format."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

_MOST_DECIMALS = 30


class Entry(NamedTuple):
    text: str
    value: float | None = None  # the number in full, for CSV and Excel
    bold: bool = False
    mark: str = ""  # what follows the number in `text`


SURVIVORS, WARM_START = "*", "†"  # marks
NOTHING = Entry("–", math.nan)


@dataclass
class Table:
    name: str
    title: str
    header: list[str]
    rows: list[list[Entry]]
    notes: list[str] = field(default_factory=list)  # how to read it
    caveats: list[str] = field(default_factory=list)  # why a figure in it may mislead

    @property
    def footnote(self) -> str:
        return " ".join([*self.notes, *self.caveats])

    @property
    def is_numeric(self) -> list[bool]:
        return [any(row[column].value is not None for row in self.rows) for column in range(len(self.header))]

    def values(self) -> list[list[Any]]:
        def value(entry: Entry) -> Any:
            if entry.value is None or math.isnan(entry.value):
                return entry.text if entry.value is None else None
            return (
                int(entry.value) if entry.value % 1 == 0 and abs(entry.value) < 1e15 else float(f"{entry.value:.15g}")
            )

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


def number(value: Any, decimals: int = 2, bold: bool = False, mark: str = "") -> Entry:
    if value is None or math.isnan(value):
        return NOTHING
    shown = f"{value:.{decimals}f}"
    return Entry((shown.lstrip("-") if float(shown) == 0 else shown) + mark, float(value), bold, mark)


def count(value: Any) -> Entry:
    return number(value, 0)


def probability(value: float | None) -> Entry:
    return NOTHING if value is None else Entry("<0.0001" if value < 1e-4 else f"{value:.4f}", value)


def text(value: object) -> Entry:
    return Entry(str(value))


def enough_decimals(best: float, others: Iterable[float], decimals: int) -> int:
    """At least `decimals`, and so many that no other value prints like the best one unless it is equal to it."""
    differing = [value for value in others if not math.isnan(value) and f"{value:.12g}" != f"{best:.12g}"]
    while decimals < _MOST_DECIMALS and any(round(value, decimals) == round(best, decimals) for value in differing):
        decimals += 1
    return decimals


def least_in_bold(values: Sequence[float], decimals: int, marks: Iterable[str] = (), sign: int = 1) -> list[Entry]:
    """`sign` is -1 where the largest is best. One that stands alone is not in bold, nor is a mean over survivors."""
    marked = list(zip(values, list(marks) or [""] * len(values), strict=True))
    keys = [math.nan if SURVIVORS in mark else sign * float(f"{value:.12g}") for value, mark in marked]
    least = min((key for key in keys if not math.isnan(key)), default=math.nan) if len(values) > 1 else math.nan
    decimals = enough_decimals(sign * least, values, decimals)
    return [number(value, decimals, key == least, mark) for key, (value, mark) in zip(keys, marked, strict=True)]


def decimals_for(values: pd.DataFrame | pd.Series) -> tuple[int, int]:
    """For single values, and for their means: enough to show four digits of a typical one."""
    sizes = pd.Series(values.to_numpy().ravel(), dtype=float).abs().dropna()
    if (sizes % 1 == 0).all():
        return 0, 2
    decimals = min(9, max(2, 3 - math.floor(math.log10(sizes[sizes > 0].median()))))
    return decimals, decimals
