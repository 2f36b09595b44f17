"""Other people's results, from a table: long or wide, with a row a run or with summaries."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from shopbench.published.bounds import Bounds
from shopbench.published.columns import Layout, is_infinite, number_in
from shopbench.published.digits import own_decimals, printed_decimals
from shopbench.published.headers import VALUE, objective_named
from shopbench.published.repeats import require_repeats
from shopbench.published.statuses import NOT_RUN, status_of
from shopbench.published.told import BETTER, FAILED, FEASIBLE, LARGER, SMALLER, Told
from shopsolvers.io.advice import IGNORE, option
from shopsolvers.io.spreadsheets import read_table
from shopsolvers.io.tables import Row, Table
from shopsolvers.io.yaml_files import scalar
from shopsolvers.model.errors import counted, located, quoted, some_of

_FOOTER = re.compile(
    r"(grand |overall )?(average|avg|mean|total|sum|all|arpd|(# ?|no\.? of )?best( values)?|平均值?|合计)\W*"
)
_SIZE = re.compile(r"(\d+)\s*[x×*,/]\s*(\d+)", re.IGNORECASE)
_OFTEN_MAXIMISED = re.compile(r"fitness|score|reward|profit|accuracy|utility|throughput|hypervolume", re.IGNORECASE)
_VALUES = (VALUE, "best", "mean", "worst")
_PLACEHOLDER = 1e9  # from here on, and from 0 down, a value may only stand for "none"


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
    is_negated: bool = False  # as larger values are better in the table
    instances: dict[str, ListedInstance] = field(default_factory=dict)
    results: dict[str, dict[str, Reported]] = field(default_factory=dict)  # by algorithm, then by instance
    sources: dict[str, dict[str, None]] = field(default_factory=dict)  # by algorithm


def _listed(row: Row, layout: Layout, is_negated: bool) -> ListedInstance:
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
    if is_negated:
        bounds = Bounds(*(None if each is None else -each for each in (bounds.upper, bounds.lower)))  # type: ignore[arg-type]
    return ListedInstance(row.row_number, size, bounds, factors)


def _summary(row: Row, columns: dict[str, int], numbers: dict[str, float]) -> dict[str, float]:
    ordered = [role for role in ("best", "mean", "worst") if role in numbers]
    for low, high in pairwise(ordered):
        if numbers[low] > numbers[high] and (numbers[high] % 1 or numbers[low] - numbers[high] > 0.5):
            cause = f"the {low} {row.text(columns[low])} is worse than the {high} {row.text(columns[high])}"
            cause += f"; smaller is taken to be better, unless you give {option(BETTER, LARGER)}"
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

    def __init__(self, table: Table, own: str, name: str, told: Told) -> None:
        self._table = table
        self._own = own
        self._name = name
        self._told = told
        self._layout = Layout(table, own, told)
        self.published = Published(self._layout.objective, is_negated=told.better == LARGER)
        self._unsteady: set[str] = set()  # columns that differ within an instance, and so are no factors
        self._warned: set[str] = set()
        self._without_value: list[int] = []  # rows with a number, and a status that means failure
        self._unreported: list[tuple[Row, int]] = []  # empty cells that stand for no run

    def read(self) -> Published:
        rows = self._named_rows()
        cells: dict[tuple[str, str], list[Row]] = {}
        for row, instance in rows:
            cells.setdefault((instance, self._label(row, "")), []).append(row)
        require_repeats(self._table, self._layout, list(cells.values()))

        for row, instance in rows:
            self._take_instance(row, instance)
            for owner, columns in self._layout.numbers.items():
                self._take_numbers(row, instance, owner, columns)
        if not self.published.results:
            raise self._table.error("there are no results under the header")
        for listed in self.published.instances.values():
            listed.factors = {name: level for name, level in listed.factors.items() if name not in self._unsteady}
        self._point_out_guesses()
        self._point_out_what_is_left_out()
        return self.published

    def _named_rows(self) -> list[tuple[Row, str]]:
        """Each with its instance. A blank name is that of the row above, as with merged cells."""
        layout = self._layout
        may_repeat = "algorithm" in layout.single or "seed" in layout.single
        rows = []
        footers = []
        name = ""
        groups = [""] * len(layout.groups)
        for row in self._table:
            name = layout.text(row, "instance") or (
                name if name and may_repeat else row.name(layout.single["instance"])
            )
            groups = [row.text(column) or above for column, above in zip(layout.groups, groups, strict=True)]
            for column, group in zip(layout.groups, groups, strict=True):
                row = row.holding(column, group)
            if _FOOTER.fullmatch(name.casefold()):
                footers.append(name)
            else:
                rows.append((row, name, "/".join([*groups, name])))
        if footers:
            self._table.warn(f"left out as sums of other rows: {some_of(list(dict.fromkeys(footers)))}")
        are_names_enough = len({name for _, name, _ in rows}) == len({whole for _, _, whole in rows})
        return [(row, name if are_names_enough else whole) for row, name, whole in rows]

    def _point_out_guesses(self) -> None:
        table = self._table
        layout = self._layout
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
        values = [columns[role] for columns in layout.numbers.values() for role in _VALUES if role in columns]
        doubtful = [column for column in values if _OFTEN_MAXIMISED.search(table.header[column])]
        if doubtful and not self._told.better:
            advice = f"if larger is, give {option(BETTER, LARGER)}; {BETTER}={SMALLER} keeps this reading"
            table.warn(f"smaller is taken to be better; {advice}", column=doubtful[0])

    def _point_out_what_is_left_out(self) -> None:
        table = self._table
        layout = self._layout
        for key in self._told.unused:
            table.warn(f"`read` names {key!r}, which the file does not have")
        if layout.is_own:
            return
        unsteady = [column for name, column in layout.factors.items() if name in self._unsteady]
        names = [table.header[column] for column in sorted({*layout.left_out, *unsteady})]
        if names:
            cause = f"these columns are left out, as they hold no values of the objective: {', '.join(names)}"
            table.warn(f"{cause}; {option(names[0], IGNORE)} says so")
        if self._without_value:
            rows = some_of([str(number) for number in dict.fromkeys(self._without_value)])
            table.warn(f"the status means failure in these rows, so each is a run without a value: {rows}")
        if self._unreported:
            row, column = self._unreported[0]
            cause = f"it is one of {counted(len(self._unreported), 'cell')} without a value, read as not reported"
            table.warn(f"{cause}; write inf where a run found no solution", row.row_number, column)

    def _warn_once(self, kind: str, cause: str, row: Row, column: int | None = None) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            self._table.warn(cause, row.row_number, column)

    def _take_instance(self, row: Row, name: str) -> None:
        listed = _listed(row, self._layout, self.published.is_negated)
        known = self.published.instances.setdefault(name, listed)
        if any(known.size.setdefault(key, value) != value for key, value in listed.size.items()):
            raise row.error(f"{name} has another size in row {known.row}; give different instances different names")
        for side in ("lower", "upper"):
            here = getattr(listed.bounds, side)
            if getattr(known.bounds, side) is None:
                known.bounds = known.bounds._replace(**{side: here})
            elif here not in (None, getattr(known.bounds, side)):
                self._warn_once(side, f"{name} has another {side} bound in an earlier row, which is the one used", row)
        self._unsteady |= {key for key, level in listed.factors.items() if known.factors.get(key) != level}
        named = self._layout.text(row, "objective")
        if named:
            objective = objective_named(named, self._own)
            if self.published.objective not in ("", objective):
                raise row.error(f"it mixes the objectives {self.published.objective} and {objective}; keep one")
            self.published.objective = objective

    def _label(self, row: Row, owner: str) -> str:
        layout = self._layout
        if "algorithm" not in layout.single:
            return owner or self._name
        variants = [
            f"{self._table.header[column]}={row.text(column)}" for column in layout.variants if row.text(column)
        ]
        return " ".join([row.name(layout.single["algorithm"]), *variants])

    def _numbers(self, row: Row, columns: dict[str, int]) -> dict[str, float]:
        numbers = {role: value for role, column in columns.items() if (value := number_in(row, column)) is not None}
        for role in numbers.keys() & {"seconds", "sd"}:
            if numbers[role] < 0:
                raise row.error(f"{numbers[role]:g} is negative", columns[role])
        if "seconds" in numbers:
            numbers["seconds"] *= self._layout.units[columns["seconds"]]
        return numbers

    def _doubt_status(self, row: Row, values: list[float]) -> None:
        """A run that was stopped may have found a solution, or its value may be a placeholder."""
        status = self._layout.text(row, "status")
        column = self._layout.single["status"]
        choices = f"If such runs have none, give {option(status, FAILED)}; {status}={FEASIBLE} keeps their values"
        if any(not 0 < value < _PLACEHOLDER for value in values):
            raise row.error(f"with this status, {values[0]:g} may be no value of a solution. {choices}", column)
        self._warn_once(
            f"status {status}", f"a value beside {status!r} is taken for a solution's. {choices}", row, column
        )

    def _take_numbers(self, row: Row, instance: str, owner: str, columns: dict[str, int]) -> None:
        layout = self._layout
        status = status_of(layout.text(row, "status"), self._told)
        values = {role: column for role, column in columns.items() if role in _VALUES}
        if status in (FAILED, NOT_RUN):
            if any(map(row.text, values.values())):
                self._without_value.append(row.row_number)
            numbers = self._numbers(row, {role: columns[role] for role in columns.keys() & {"seconds"}})
        else:
            numbers = self._numbers(row, columns)
        found = [role for role in _VALUES if role in numbers]
        if found and not status:
            self._doubt_status(row, [numbers[role] for role in found])
        if self.published.is_negated:
            numbers |= {role: 0 - numbers[role] for role in found}

        has_value = bool(set(found) - {"worst"})
        is_run = VALUE in columns
        has_failed = status == FAILED or any(is_infinite(row.text(column)) for column in values.values())
        stands_for_a_run = is_run and (not owner or layout.text(row, "seed"))
        if status == NOT_RUN:
            return
        if not (has_value or has_failed or stands_for_a_run):
            self._unreported.append((row, min(values.values())))
            return

        label = self._label(row, owner)
        reported = self.published.results.setdefault(label, {}).setdefault(instance, Reported(row.row_number))
        self.published.sources.setdefault(label, {})[layout.text(row, "source")] = None
        if not is_run and reported.row != row.row_number:
            raise row.error(f"{label} on {instance} is already in row {reported.row}; keep one, or name them apart")
        if is_run or not has_value:
            self._take_run(row, reported, ReportedRun(numbers.get(VALUE), numbers.get("seconds")), label)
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


def read_published(
    path: Path, objective: str = "", name: str | None = None, read: Mapping[Any, Any] | None = None
) -> Published:
    """`objective` picks among columns of several. A table that names no algorithm is of `name`, or of its file's."""
    told = Told(read)
    with located(file=path):
        table = read_table(path, sheet="results")
        return _Reader(table, objective, name or path.name.partition(".")[0], told).read()
