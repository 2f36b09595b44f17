"""Other people's results, from a table: long or wide, with a row a run or with summaries."""

import re
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from shopbench.published.bounds import Bounds
from shopbench.published.columns import Layout, number_in
from shopbench.published.digits import own_decimals, printed_decimals
from shopbench.published.headers import VALUE, objective_named
from shopsolvers.io.spreadsheets import read_table
from shopsolvers.io.tables import Row, Table
from shopsolvers.io.yaml_files import scalar
from shopsolvers.model.errors import located, quoted, some_of

_FOOTER = re.compile(
    r"(grand |overall )?(average|avg|mean|total|sum|all|arpd|(# ?|no\.? of )?best( values)?|平均值?|合计)\W*"
)
_SIZE = re.compile(r"(\d+)\s*[x×*,/]\s*(\d+)", re.IGNORECASE)


class ReportedRun(NamedTuple):
    """One run, as a published table gives it."""

    value: float | None
    seconds: float | None


@dataclass
class Reported:
    """What a table says of one algorithm on one instance: its runs by seed, or else a summary of them."""

    row: int
    runs: dict[int, ReportedRun] = field(default_factory=dict)
    summary: dict[str, float] = field(default_factory=dict)
    decimals: dict[str, int] = field(default_factory=dict)  # of `best` and `mean`, where the number does not show them


@dataclass
class ListedInstance:
    """What a published table says of an instance itself."""

    row: int
    size: dict[str, int]
    bounds: Bounds
    factors: dict[str, Any]


@dataclass
class Published:
    """All that was read from one published table."""

    objective: str = ""  # where the table names it
    instances: dict[str, ListedInstance] = field(default_factory=dict)
    results: dict[str, dict[str, Reported]] = field(default_factory=dict)  # by algorithm, then by instance
    sources: dict[str, dict[str, None]] = field(default_factory=dict)  # by algorithm


def _listed(row: Row, layout: Layout) -> ListedInstance:
    size = {key: int(value) for key in ("jobs", "machines") if (value := layout.number(row, key))}
    factors = {name: scalar(text) for name, column in layout.factors.items() if (text := row.text(column))}
    text = layout.text(row, "size")
    found = _SIZE.fullmatch(text)
    if found:
        size = {"jobs": int(found[1]), "machines": int(found[2])} | size
    elif text:
        factors["size"] = scalar(text)
    lower, upper, optimum = (layout.number(row, key) for key in ("lower", "upper", "optimum"))
    bounds = Bounds(*(optimum if each is None else each for each in (lower, upper)))  # type: ignore[arg-type]
    if bounds.lower is not None and bounds.upper is not None and bounds.lower > bounds.upper:
        raise row.error(f"the lower bound {bounds.lower} is above the upper bound {bounds.upper}")
    return ListedInstance(row.row_number, size, bounds, factors)


def _summary(row: Row, columns: dict[str, int], numbers: dict[str, float]) -> dict[str, float]:
    ordered = [role for role in ("best", "mean", "worst") if role in numbers]
    for low, high in pairwise(ordered):
        if numbers[low] > numbers[high] and (numbers[high] % 1 or numbers[low] - numbers[high] > 0.5):
            cause = f"the {low} {numbers[low]:.12g} is above the {high} {numbers[high]:.12g}; smaller must be better"
            raise row.error(cause, columns[low])
    if "runs" in numbers and (numbers["runs"] < 1 or numbers["runs"] % 1):
        raise row.error("the count of runs must be a whole number from 1", columns["runs"])
    return numbers


def _unshown_decimals(row: Row, columns: dict[str, int], numbers: dict[str, float]) -> dict[str, int]:
    """A single run is both the best and the mean."""
    found = {}
    for statistic in ("best", "mean"):
        role = VALUE if VALUE in columns else statistic
        if role in numbers:
            decimals = printed_decimals(row.text(columns[role]), numbers[role])
            if decimals != own_decimals(numbers[role]):
                found[statistic] = decimals
    return found


class _Reader:
    """Collects a table's rows into a `Published`."""

    def __init__(self, table: Table, own: str, name: str) -> None:
        self._table = table
        self._own = own
        self._name = name
        self._layout = Layout(table, own)
        self.published = Published(self._layout.objective)
        self._unsteady: set[str] = set()  # columns that differ within an instance, and so are no factors
        self._footers: list[str] = []

    def read(self) -> Published:
        table = self._table
        layout = self._layout
        instance = ""
        for row in table:
            may_repeat = instance and ("algorithm" in layout.single or "seed" in layout.single)
            name = layout.text(row, "instance") or (instance if may_repeat else row.name(layout.single["instance"]))
            instance = name
            if _FOOTER.fullmatch(instance.casefold()):
                self._footers.append(name)
            else:
                self._take_instance(row, name)
                for owner, columns in layout.numbers.items():
                    self._take_numbers(row, name, owner, columns)
        if not self.published.results:
            raise table.error("there are no results under the header")
        if self._footers:
            table.warn(f"left out as sums of other rows: {some_of(list(dict.fromkeys(self._footers)))}")
        first = {name.casefold(): name for name in reversed(self.published.instances)}
        other = next((name for name in self.published.instances if first[name.casefold()] != name), None)
        if other:
            table.warn(
                f"{first[other.casefold()]} and {other} are read as two instances; if they are one, spell it alike"
            )
        plain = [owner for owner, columns in layout.numbers.items() if owner and VALUE in columns]
        if plain and "seed" not in layout.single:
            advice = f"if it is the best or the mean of several, head it '{plain[0]} best' or '{plain[0]} mean'"
            table.warn(f"each value of {some_of(plain)} is read as one run; {advice}")
        for listed in self.published.instances.values():
            listed.factors = {name: level for name, level in listed.factors.items() if name not in self._unsteady}
        return self.published

    def _take_instance(self, row: Row, name: str) -> None:
        listed = _listed(row, self._layout)
        known = self.published.instances.setdefault(name, listed)
        if any(known.size.get(key, value) != value for key, value in listed.size.items()):
            raise row.error(f"{name} has another size in row {known.row}; give different instances different names")
        self._unsteady |= {key for key, level in listed.factors.items() if known.factors.get(key) != level}
        named = self._layout.text(row, "objective")
        if named:
            objective = objective_named(named, self._own)
            if self.published.objective not in ("", objective):
                raise row.error(f"it mixes the objectives {self.published.objective} and {objective}; keep one")
            self.published.objective = objective

    def _take_numbers(self, row: Row, instance: str, owner: str, columns: dict[str, int]) -> None:
        layout = self._layout
        if "algorithm" in layout.single:
            label = row.name(layout.single["algorithm"])
        else:
            label = owner or self._name
        numbers = {role: value for role, column in columns.items() if (value := number_in(row, column)) is not None}
        for role in numbers.keys() & {"seconds", "sd"}:
            if numbers[role] < 0:
                raise row.error(f"{numbers[role]:g} is negative", columns[role])
        if "seconds" in numbers:
            numbers["seconds"] *= layout.units[columns["seconds"]]
        is_run = VALUE in columns
        was_made = is_run and layout.text(row, "seed") and layout.text(row, "status") != "missing"
        if not numbers.keys() & {VALUE, "best", "mean"} and not was_made:
            return
        results = self.published.results.setdefault(label, {})
        reported = results.setdefault(instance, Reported(row.row_number))
        self.published.sources.setdefault(label, {})[layout.text(row, "source")] = None
        if is_run:
            self._take_run(row, reported, ReportedRun(numbers.get(VALUE), numbers.get("seconds")), label)
        elif reported.summary:
            raise row.error(f"{label} on {instance} is already in row {reported.row}; keep one, or name them apart")
        else:
            reported.summary = _summary(row, columns, numbers)
        reported.decimals = _unshown_decimals(row, columns, numbers) if len(reported.runs) < 2 else {}

    def _take_run(self, row: Row, reported: Reported, run: ReportedRun, label: str) -> None:
        seed = self._layout.number(row, "seed")
        if seed is not None and (seed % 1 or seed < 0):
            raise row.error(f"{quoted(seed)} is no seed; give whole numbers from 0", self._layout.single["seed"])
        seed = len(reported.runs) + 1 if seed is None else int(seed)
        if seed in reported.runs:
            raise row.error(f"the seed {seed} of {label} comes twice on this instance; a run would count twice")
        reported.runs[seed] = run


def read_published(path: Path, objective: str = "", name: str | None = None) -> Published:
    """`objective` picks among columns of several. A table that names no algorithm is of `name`, or of its file's."""
    with located(file=path):
        return _Reader(read_table(path, sheet="results"), objective, name or path.name.partition(".")[0]).read()
