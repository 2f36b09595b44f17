"""The two tables that scheduling papers print: mean deviation by group, and an instance a row."""

import numpy as np
import pandas as pd

from shopbench.analysis.choices import SIZE, levels_of
from shopbench.analysis.comparison import Comparison
from shopbench.analysis.groups import chosen_factors, groups_by, heading, natural
from shopbench.reporting.tables.decimals import decimals_of
from shopbench.reporting.tables.overview import cell_marks, cell_notes, coverage_notes, deviation_note
from shopbench.reporting.tables.table import (
    IMPOSSIBLE,
    NOTHING,
    SURVIVORS,
    Cell,
    Table,
    count,
    least_in_bold,
    number,
    seconds,
    text,
)

_USUAL_COLUMNS = ("size", "lower", "best_known", "best", "mean", "seconds")
_TITLES = {"size": "n×m", "lower": "LB", "best_known": "Best known", "sd": "SD", "seconds": "time"}


def _shared(comparison: Comparison, names: pd.Index, among: list[str]) -> pd.Index:
    """The distinct instances on which each of those algorithms has all that it has anywhere."""
    having = pd.concat([comparison.study.statistics[name][among] for name in ("best", "mean")], axis=1).notna()
    is_given = having.any().to_numpy()
    return comparison.study.distinct(
        names[np.asarray(having.loc[names].to_numpy()[:, is_given].all(axis=1) & is_given.any())]
    )


def arpd(comparison: Comparison) -> Table | None:
    """An algorithm that has no value in a group gets a dash there, and takes no instance from the others."""
    factors = chosen_factors(comparison)
    statistics = ("best", "mean")
    gaps = {name: comparison.references.deviation(comparison.table(name)) for name in statistics}
    flags = {
        name: pd.DataFrame(cell_marks(comparison, name), gaps[name].index, comparison.labels) for name in statistics
    }
    columns = [(label, name) for label in comparison.labels for name in statistics if gaps[name][label].notna().any()]
    has_value = gaps["best"].notna() | gaps["mean"].notna()
    rows = []
    if factors:
        groups = list(groups_by(comparison, factors).items())
    else:
        groups = []
    for levels, names in [*groups, (("Total", *[""] * (len(factors) - 1)), comparison.study.instances.index)]:
        shared = _shared(comparison, names, list(has_value.columns[has_value.loc[names].any().to_numpy()]))
        entries: dict[tuple[str, str], Cell] = {}
        for name in statistics:
            found = flags[name].loc[names].sum()
            marked = ["".join(mark for mark in (SURVIVORS, IMPOSSIBLE) if mark in str(each)) for each in found]
            bold = least_in_bold(gaps[name].loc[shared].mean().tolist(), 2, marked)
            entries |= {(label, name): entry for label, entry in zip(comparison.labels, bold, strict=True)}
        rows.append([*map(text, levels), count(len(shared)), *(entries[column] for column in columns)])
    if comparison.references.uses_index:
        what = "relative deviation index (RDI)"
    else:
        what = "relative percentage deviation (ARPD)"
    header = [*map(heading, factors or ["Group"]), "Instances"]
    notes = [deviation_note(comparison).replace("Gap:", "Deviation:"), "The total is the mean over instances."]
    caveats = [note for note in coverage_notes(comparison.view("mean")) if "copies" in note]
    if rows[-1][len(header) - 1].value < comparison.study.instances["fingerprint"].nunique():  # type: ignore[operator]
        caveats.append("Each row is over the instances on which every algorithm with a figure in that row has a value.")
    caveats += [note for note in cell_notes(comparison) if note[0] in (SURVIVORS, IMPOSSIBLE)]
    title = f"Average {what} of the best and of the mean run"
    table = Table("arpd", title, header, rows, notes, caveats, keys=len(header), totals=1)
    for label, name in columns:
        table.add_span(comparison.shown(label), [name])
    return table if columns else None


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
    if name == "lower":
        values = comparison.references.lower
    else:
        values = comparison.references.known
    decimals = decimals_of(comparison).single
    if name == "lower":  # rounded down, or it would be no bound
        values = np.floor((values * 10**decimals).round(6)) / 10**decimals
    return [number(value, decimals) for value in values]


def _decimals_of_seconds(typical: float) -> int:
    if typical < 0.1:
        return 3
    if typical < 10:
        return 2
    return 1


def _of_algorithms(comparison: Comparison, name: str) -> list[list[Cell]]:
    """[instance, algorithm]"""
    single, decimals = decimals_of(comparison)
    if name == "gap":
        values = comparison.references.deviation(comparison.table("mean"))
    else:
        values = comparison.table(name)
    rows = values.to_numpy().tolist()
    if name == "seconds":
        digits = [_decimals_of_seconds(typical) for typical in values.median()]
        return [list(map(seconds, row, digits)) for row in rows]
    digits_of_all = {"best": single, "worst": single, "runs": 0, "gap": 2}.get(name, decimals)
    if name in ("best", "mean", "gap"):
        marked = cell_marks(comparison, "best" if name == "best" else "mean")
        return [least_in_bold(row, digits_of_all, flags) for row, flags in zip(rows, marked, strict=True)]
    return [[number(value, digits_of_all) for value in row] for row in rows]


def wide(comparison: Comparison) -> Table:
    chosen = list(dict.fromkeys(comparison.study.choices.columns or _USUAL_COLUMNS))
    about = {name: _about_instances(comparison, name) for name in chosen if name in _USUAL_COLUMNS[:3]}
    about = {name: entries for name, entries in about.items() if any(each.text not in ("", "–") for each in entries)}
    cells_of = {name: _of_algorithms(comparison, name) for name in chosen if name not in _USUAL_COLUMNS[:3]}
    columns = [
        (at, name)
        for at in range(len(comparison.labels))
        for name, grid in cells_of.items()
        if any(row[at].text != NOTHING.text for row in grid)
    ]
    names = comparison.study.instances.index
    rows = [
        [
            text(names[line]),
            *(each[line] for each in about.values()),
            *(cells_of[name][line][at] for at, name in columns),
        ]
        for line in _row_order(comparison)
    ]
    if "seconds" in cells_of:
        notes = ["Time: the mean seconds of a run."]
    else:
        notes = []
    if "lower" in about:
        notes += ["LB: the listed lower bound or Shopbench's own, whichever is larger."]
    if "gap" in cells_of:
        notes += [f"The gap is that of the mean. {deviation_note(comparison)}"]
    header = ["Instance", *(_TITLES[name] for name in about)]
    table = Table(
        "results", f"{comparison.study.plan.objective} by instance", header, rows, notes, cell_notes(comparison)
    )
    if len(comparison.labels) > 1 and cells_of.keys() & {"best", "mean"}:
        lines = names.get_indexer(comparison.study.distinct(names))
        blank = Cell("", np.nan)
        counts = [
            count(sum(cells_of[name][line][at].bold for line in lines)) if name in ("best", "mean") else blank
            for at, name in columns
        ]
        table.rows.append([text("Best values"), *[text("")] * len(about), *counts])
        table.totals = 1
        notes.append("Bold: the least best and the least mean in the row. The last row counts those, ties for each.")
    for at, name in columns:
        table.add_span(comparison.shown(comparison.labels[at]), [_TITLES.get(name, name)])
    return table
