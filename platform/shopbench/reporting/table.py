"""A table of the report, before it is written in any format."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd


class Entry(NamedTuple):
    text: str
    value: float | None = None  # the number in full, for CSV and Excel
    bold: bool = False


NOTHING = Entry("–", math.nan)


@dataclass
class Table:
    name: str
    title: str
    header: list[str]
    rows: list[list[Entry]]
    notes: list[str] = field(default_factory=list)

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
        return pd.DataFrame(self.values(), columns=self.header)


def number(value: Any, decimals: int = 2, bold: bool = False, mark: str = "") -> Entry:
    if value is None or math.isnan(value):
        return NOTHING
    shown = f"{value:.{decimals}f}"
    return Entry((shown.lstrip("-") if float(shown) == 0 else shown) + mark, float(value), bold)


def count(value: Any) -> Entry:
    return number(value, 0)


def probability(value: float | None) -> Entry:
    return NOTHING if value is None else Entry("<0.0001" if value < 1e-4 else f"{value:.4f}", value)


def text(value: object) -> Entry:
    return Entry(str(value))


def least_in_bold(values: Sequence[float], decimals: int, marks: Iterable[str] = (), sign: int = 1) -> list[Entry]:
    """`sign` is -1 where the largest is best. One that stands alone is not in bold."""
    known = [sign * float(f"{value:.12g}") for value in values if not math.isnan(value)]
    least = min(known) if known and len(values) > 1 else math.nan
    marked = zip(values, list(marks) or [""] * len(values), strict=True)
    return [number(value, decimals, sign * float(f"{value:.12g}") == least, mark) for value, mark in marked]


def decimals_for(values: pd.DataFrame | pd.Series) -> tuple[int, int]:
    """For single values, and for their means: enough to show four digits of a typical one."""
    sizes = pd.Series(values.to_numpy().ravel(), dtype=float).abs().dropna()
    if (sizes % 1 == 0).all():
        return 0, 2
    decimals = min(9, max(2, 3 - math.floor(math.log10(sizes[sizes > 0].median()))))
    return decimals, decimals
