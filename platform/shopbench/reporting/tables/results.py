"""The tables with a row for each instance that journals print: all results, and the mean with its deviation."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from shopbench.analysis.choices import SIZE, levels_of
from shopbench.analysis.comparison import Comparison
from shopbench.analysis.groups import groups_by, natural
from shopbench.analysis.instance_tests import instance_marks
from shopbench.analysis.standings import best_by_instance
from shopbench.ledger.results import CPU_SECONDS
from shopbench.reporting.tables import notes
from shopbench.reporting.tables.cells import deviation_cells, instance_cells, mean_cells
from shopbench.reporting.tables.decimals import decimals_of
from shopbench.reporting.tables.table import NOTHING, Cell, Table, count, number, seconds, text, with_spread
from shopsolvers.model.errors import counted, some_of

_ABOUT_INSTANCES = ("size", "lower", "best_known")
_USUAL_COLUMNS = (*_ABOUT_INSTANCES, "best", "mean", "seconds")
_TIMES = ("seconds", CPU_SECONDS)
_TITLES = {"size": "n×m", "lower": "LB", "best_known": "Best known", "sd": "SD", "seconds": "time", CPU_SECONDS: "CPU"}
_SIGNS = {-1: "+", 0: "=", 1: "−"}
_BLANK = Cell("", np.nan)


def _row_order(comparison: Comparison) -> list[int]:
    """The study's own order, unless it chooses groups or is merely that of the alphabet."""
    names = list(comparison.study.instances.index)
    if names == sorted(names):
        names = sorted(names, key=natural)
    groups = groups_by(comparison, list(comparison.study.choices.group_by or ()))
    group_of = {name: place for place, members in enumerate(groups.values()) for name in members}
    return comparison.study.instances.index.get_indexer(pd.Index(sorted(names, key=group_of.__getitem__))).tolist()


def _about_instances(comparison: Comparison, name: str) -> list[Cell]:
    if name == "size":
        return [text(levels_of(instance).get(SIZE, "")) for instance in comparison.study.plan.instances]
    decimals = decimals_of(comparison).single
    if name == "lower":  # rounded down, or it would be no bound
        values = np.floor((comparison.references.lower * 10**decimals).round(6)) / 10**decimals
    else:
        values = comparison.references.known
    return [number(value, decimals) for value in values]


def _decimals_of_seconds(typical: float) -> int:
    if typical < 0.1:
        return 3
    if typical < 10:
        return 2
    return 1


def _times(comparison: Comparison, name: str, rows: list[list[float]]) -> list[list[Cell]]:
    digits = [_decimals_of_seconds(typical) for typical in comparison.table(name).median()]
    return [list(map(seconds, row, digits)) for row in rows]


def _of_algorithms(comparison: Comparison, name: str) -> list[list[Cell]]:
    """[instance, algorithm]"""
    single, decimals = decimals_of(comparison)
    if name == "best":
        return instance_cells(comparison.by("best"), single)
    if name == "mean":
        return instance_cells(comparison, decimals)
    if name == "gap":
        return instance_cells(comparison, 2, as_deviations=True)
    rows = comparison.table(name).to_numpy().tolist()
    if name in _TIMES:
        return _times(comparison, name, rows)
    digits = {"worst": single, "runs": 0}.get(name, decimals)
    return [[number(value, digits) for value in row] for row in rows]


def _averages(comparison: Comparison, name: str, names: pd.Index, group: pd.Index) -> list[Cell]:
    """Of one kind of column, for each algorithm."""
    decimals = decimals_of(comparison).mean
    if name in ("best", "mean"):
        return mean_cells(comparison.by(name), names, group, decimals)
    if name == "gap":
        return deviation_cells(comparison, names, group)
    averages = comparison.table(name).loc[names].mean(skipna=False).tolist()
    if name in _TIMES:
        return _times(comparison, name, [averages])[0]
    return [number(average, 1 if name == "runs" else decimals) for average in averages]


def _best_counts(comparison: Comparison, name: str, labels: list[str]) -> list[Cell]:
    """Among those algorithms, over the instances that all of them are listed on."""
    if name not in ("best", "mean"):
        return [_BLANK] * len(comparison.labels)
    view = comparison.view(name, labels)
    if len(view.labels) < 2:
        return [NOTHING] * len(comparison.labels)
    counts = best_by_instance(view).loc[view.listed].sum()
    return [count(counts.get(label)) for label in comparison.labels]


def _averaged_instances(comparison: Comparison, main: Comparison) -> Iterator[tuple[str, pd.Index, pd.Index]]:
    """For each row of averages: its title, its instances, and those that its marks are for."""
    if len(main.common):
        yield "Average", main.common, main.listed
    shared = comparison.shared_among(main.common)
    if 0 < len(shared) < len(main.common):
        yield "Average, shared", shared, shared


def _average_notes(comparison: Comparison, main: Comparison) -> list[str]:
    found = []
    for title, names, _ in _averaged_instances(comparison, main):
        if len(names) < len(comparison.study.instances):
            found.append(f"{title}: over {counted(len(names), 'instance')}, for the algorithms that have them all.")
    return found


def _count_notes(comparison: Comparison) -> list[str]:
    views = [view for view in map(comparison.view, ("best", "mean")) if len(view.labels) > 1]
    if all(len(view.listed) == view.instance_count for view in views):
        return []
    counts = {len(view.listed) for view in views}
    which = counted(counts.pop(), "instance") if len(counts) == 1 else "instances"
    return [f"Best values counts only the {which} that all those algorithms share."]


def _column_notes(comparison: Comparison, shown: list[str]) -> list[str]:
    found = []
    if "seconds" in shown:
        found.append("Time: the mean seconds of a run.")
    if CPU_SECONDS in shown:
        found.append("CPU: the mean seconds of processor time.")
    if "lower" in shown:
        found.append("LB: the listed lower bound or Shopbench's own, whichever is larger.")
    if "gap" in shown:
        found.append(f"The gap is that of the mean. {notes.deviation_note(comparison)}")
    elif "best_known" in shown:
        found += notes.known_note(comparison)
    return found


def results(comparison: Comparison, main: Comparison) -> Table:
    chosen = list(dict.fromkeys(comparison.study.choices.columns or _USUAL_COLUMNS))
    about = {name: _about_instances(comparison, name) for name in chosen if name in _ABOUT_INSTANCES}
    about = {name: cells for name, cells in about.items() if any(cell.text not in ("", "–") for cell in cells)}
    cells = {name: _of_algorithms(comparison, name) for name in chosen if name not in _ABOUT_INSTANCES}
    columns = []
    for position in range(len(comparison.labels)):
        for name, by_instance in cells.items():
            if any(row[position].text != NOTHING.text for row in by_instance):
                columns.append((position, name))

    rows = []
    for line in _row_order(comparison):
        row = [text(comparison.study.instances.index[line]), *(each[line] for each in about.values())]
        rows.append(row + [cells[name][line][position] for position, name in columns])

    totals = {}
    for title, names, group in _averaged_instances(comparison, main):
        totals[title] = {name: _averages(comparison, name, names, group) for name in cells}
    how = _column_notes(comparison, [*about, *(name for _, name in columns)])
    caveats = notes.cell_notes(comparison) + notes.copies_note(comparison) + _average_notes(comparison, main)
    if len(comparison.labels) > 1 and cells.keys() & {"best", "mean"}:
        others = [label for label in comparison.labels if label not in main.labels]
        is_listed = comparison.is_listed | comparison.by("best").is_listed
        if len(main.labels) > 1 and not is_listed.loc[main.listed].all(axis=None):
            totals[f"Best without {some_of(others, 3)}"] = {
                name: _best_counts(comparison, name, main.labels) for name in cells
            }
        totals["Best values"] = {name: _best_counts(comparison, name, comparison.labels) for name in cells}
        how.append("Bold: the least best and the least mean in the row. The last row counts those, ties for each.")
        caveats += _count_notes(comparison)
    for title, by_name in totals.items():
        rows.append([text(title), *[text("")] * len(about), *(by_name[name][position] for position, name in columns)])

    header = ["Instance", *(_TITLES[name] for name in about)]
    title = f"{comparison.study.plan.objective} by instance"
    has_times = any(name in _TIMES for _, name in columns)
    table = Table("results", title, header, rows, how, caveats, totals=len(totals), has_times=has_times)
    for position, name in columns:
        table.add_span(comparison.shown(comparison.labels[position]), [_TITLES.get(name, name)])
    return table


def _marks_against(comparison: Comparison, base: str) -> pd.DataFrame:
    """[instance, algorithm]. A copy of an instance has none, so that it counts once."""
    names = comparison.listed_by([base])
    others = [label for label in comparison.labels if label != base]
    marks = pd.DataFrame(np.nan, comparison.study.instances.index, comparison.labels)
    if others:
        marks.loc[names, others] = instance_marks(comparison.samples(names, others), *comparison.samples(names, [base]))
    return marks


def mean_sd(comparison: Comparison, main: Comparison) -> Table | None:
    """`comparison` has the algorithms with a mean."""
    spreads = comparison.table("sd").mask(comparison.study.has_no_seed[comparison.labels])
    if spreads.isna().all(axis=None):
        return None
    base = comparison.baselines[0]
    marks = _marks_against(comparison, base)
    signs = marks.map(lambda mark: _SIGNS.get(mark, "")).to_numpy().tolist()
    means = instance_cells(comparison, decimals_of(comparison).mean)
    spread_rows = spreads.to_numpy().tolist()

    rows = []
    for line in _row_order(comparison):
        cells = map(with_spread, means[line], spread_rows[line], signs[line])
        rows.append([text(comparison.study.instances.index[line]), *cells])
    instances = len(rows)
    for title, names, group in _averaged_instances(comparison, main):
        rows.append([text(title), *_averages(comparison, "mean", names, group)])

    how = ["The mean over the runs, and in brackets their sample standard deviation."]
    caveats = notes.cell_notes(comparison) + notes.copies_note(comparison) + _average_notes(comparison, main)
    if marks.notna().any(axis=None):
        totals = ["/".join(str((marks[label] == mark).sum()) for mark in _SIGNS) for label in comparison.labels]
        rows.append([text("Total +/=/−"), *(text("" if each == "0/0/0" else each) for each in totals)])
        how.append(
            f"+, =, −: better than, not told apart from, and worse than {base}, by Wilcoxon's rank-sum test at 5 % "
            "with Benjamini and Hochberg's correction over the table."
        )
        if comparison.study.has_no_seed[comparison.labels].any(axis=None):
            how.append("Against an algorithm without a seed it is a sign test.")
    is_untested = marks.isna() & comparison.is_listed
    if is_untested.loc[comparison.listed_by([base])].drop(columns=base).any(axis=None):
        caveats.append("A cell has no sign where too few single runs are known for a test.")

    header = ["Instance", *map(comparison.shown, comparison.labels)]
    title = f"Mean and standard deviation of {comparison.study.plan.objective}"
    return Table("mean_sd", title, header, rows, how, caveats, totals=len(rows) - instances)
