"""The table of mean deviations by group, which most scheduling papers print."""

import pandas as pd

from shopbench.analysis.comparison import Comparison
from shopbench.analysis.groups import chosen_factors, groups_by, heading, with_values
from shopbench.reporting.tables import notes
from shopbench.reporting.tables.cells import deviation_cells
from shopbench.reporting.tables.table import NOTHING, Cell, Table, count, text

_STATISTICS = ("best", "mean")


def _cells(views: list[Comparison], names: pd.Index, group: pd.Index) -> list[Cell]:
    """Each algorithm's best, and then its mean."""
    by_statistic = [deviation_cells(view, names, group) for view in views]
    return [cell for both in zip(*by_statistic, strict=True) for cell in both]


def _table(comparison: Comparison, groups: dict[tuple, pd.Index], used: dict[tuple, pd.Index]) -> Table | None:
    """`used` has the instances that each group's row is over. The total is over the same ones."""
    factors = chosen_factors(comparison)
    views = [comparison.by(statistic) for statistic in _STATISTICS]
    in_rows = comparison.study.distinct(pd.Index([name for names in used.values() for name in names]))
    in_groups = pd.Index([name for levels in used for name in groups[levels]])

    lines = [(levels, names, groups[levels]) for levels, names in used.items()] if factors else []
    lines.append((("Total", *[""] * (len(factors) - 1)), in_rows, in_groups))
    cells = [_cells(views, names, group) for _, names, group in lines]
    columns = [(label, statistic) for label in comparison.labels for statistic in _STATISTICS]
    filled = [at for at in range(len(columns)) if any(row[at].text != NOTHING.text for row in cells)]
    if not filled:
        return None
    rows = []
    for (levels, names, _), row in zip(lines, cells, strict=True):
        rows.append([*map(text, levels), count(len(names)), *(row[at] for at in filled)])

    caveats = notes.copies_note(comparison)
    if len(in_rows) < comparison.instance_count:
        caveats.append(f"Only {len(in_rows)} of the {comparison.instance_count} instances have the values to compare.")
    has_dash = any(row[at].text == NOTHING.text for row in cells for at in filled)
    if has_dash or len({columns[at][0] for at in filled}) < len(comparison.labels):
        caveats.append("An algorithm has a number only where it has a value on every instance of the row.")
    caveats += notes.survivors_note(comparison) + notes.impossible_note(comparison) + notes.printed_note(comparison)

    if comparison.references.uses_index:
        what = "relative deviation index (RDI)"
    else:
        what = "relative percentage deviation (ARPD)"
    how = [
        notes.deviation_note(comparison).replace("Gap:", "Deviation:"),
        "The total is the mean over the instances of all rows.",
    ]
    header = [*map(heading, factors or ["Group"]), "Instances"]
    title = f"Average {what} of the best and of the mean run"
    table = Table("arpd", title, header, rows, how, caveats, keys=len(header), totals=1)
    for at in filled:
        label, statistic = columns[at]
        table.add_span(comparison.shown(label), [statistic])
    return table


def arpd_tables(comparison: Comparison, main: Comparison) -> list[Table]:
    """Over the main comparison's instances. Where an algorithm lacks some of them, also over those that all have."""
    groups = groups_by(comparison, chosen_factors(comparison))
    used = with_values(main, groups)
    shared = {levels: comparison.shared_among(names) for levels, names in groups.items()}
    shared = {levels: names for levels, names in shared.items() if len(names)}

    tables = [_table(comparison, groups, used)]
    if sum(map(len, shared.values())) < sum(map(len, used.values())):
        of_all = _table(comparison, groups, shared)
        if of_all:
            of_all.name += "_shared"
            of_all.title += ", on the instances that all algorithms have"
            tables.append(of_all)
    return [table for table in tables if table]
