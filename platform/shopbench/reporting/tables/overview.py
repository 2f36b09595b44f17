"""The tables that compare algorithms over all instances, and instance by instance."""

import pandas as pd

from shopbench.analysis import standings
from shopbench.analysis.comparison import Comparison
from shopbench.analysis.runs import MISSING
from shopbench.ledger.results import CPU_SECONDS
from shopbench.reporting.tables import notes
from shopbench.reporting.tables.cells import deviation_cells, instance_cells, instance_marks, mean_cells
from shopbench.reporting.tables.decimals import decimals_of
from shopbench.reporting.tables.table import (
    NOTHING,
    Cell,
    Table,
    count,
    enough_decimals,
    least_in_bold,
    number,
    seconds,
    text,
)
from shopsolvers.model.errors import counted

_WITHOUT_VALUE = {"failed": "Failed", "not_found": "Not found", "infeasible": "Infeasible", MISSING: "Missing"}
_CPU = "CPU seconds"


def _has_cpu_times(comparison: Comparison) -> bool:
    return bool(comparison.table(CPU_SECONDS).notna().any(axis=None))


def _rank_cells(comparison: Comparison) -> list[Cell]:
    """Of two algorithms that fail equally often, the one with fewer runs is mostly ahead. That is no lead."""
    ranks = standings.mean_ranks(comparison).tolist()
    if comparison.has_unequal_counts and comparison.is_incomplete.any(axis=None):
        return list(map(number, ranks))
    return least_in_bold(ranks, 2)


def summary(comparison: Comparison) -> Table:
    common = comparison.common
    listed = comparison.listed
    columns = {
        comparison.statistic.capitalize(): mean_cells(comparison, common, listed, decimals_of(comparison).mean),
        comparison.references.deviation_name: deviation_cells(comparison, common, listed),
        "Rank": _rank_cells(comparison),
        "Best on": list(map(count, standings.best_by_instance(comparison).loc[listed].sum())),
        "Seconds": list(map(seconds, comparison.table("seconds").loc[listed].mean())),
    }
    if _has_cpu_times(comparison):
        columns[_CPU] = list(map(seconds, comparison.table(CPU_SECONDS).loc[listed].mean()))
    columns["Runs"] = list(map(count, comparison.table("runs").loc[listed].sum(min_count=1)))

    runs = comparison.runs[comparison.runs["instance"].isin(listed)]
    statuses = pd.crosstab(runs["algorithm"], runs["status"]).reindex(comparison.labels).fillna(0)
    for status, title in _WITHOUT_VALUE.items():
        if status in statuses:
            columns[title] = list(map(count, statuses[status]))

    rows = []
    for label, *row in zip(comparison.labels, *columns.values(), strict=True):
        rows.append([text(comparison.shown(label)), *row])
    title = f"{comparison.study.plan.objective} over {counted(len(common), 'instance')}"
    if comparison.statistic == "best":
        title = f"Best {title}"
    caveats = list(dict.fromkeys(notes.coverage_notes(comparison) + notes.ranking_notes(comparison)))
    header = ["Algorithm", *columns]
    return Table("summary", title, header, rows, [notes.deviation_note(comparison)], caveats, has_times=True)


def means_by_instance(comparison: Comparison) -> Table:
    single, decimals = decimals_of(comparison)
    known = comparison.references.known
    has_known = bool(known.notna().any())
    cells = instance_cells(comparison, single if comparison.statistic == "best" else decimals)
    rows = []
    for (name, best_known), row in zip(known.items(), cells, strict=True):
        about = [number(best_known, single)] if has_known else []
        rows.append([text(name), *about, *row])

    header = ["Instance", "Best known"] if has_known else ["Instance"]
    header += map(comparison.shown, comparison.labels)
    title = f"{comparison.statistic.capitalize()} {comparison.study.plan.objective} by instance"
    caveats = notes.cell_notes(comparison) + notes.left_out_notes(comparison)
    return Table("means", title, header, rows, notes.known_note(comparison), caveats)


def _gap_cells(comparison: Comparison) -> list[list[Cell]]:
    """With enough decimals to tell each from 0."""
    rows = []
    gaps = comparison.references.deviation(comparison.means).to_numpy().tolist()
    for row, marks in zip(gaps, instance_marks(comparison), strict=True):
        decimals = enough_decimals(0, row, 2)
        rows.append([number(gap, decimals, mark=mark) for gap, mark in zip(row, marks, strict=True)])
    return rows


def by_instance(comparison: Comparison) -> Table:
    single, decimals = decimals_of(comparison)

    def plain(statistic: str, digits: int) -> list[list[Cell]]:
        return [[number(value, digits) for value in row] for row in comparison.table(statistic).to_numpy().tolist()]

    def times(statistic: str) -> list[list[Cell]]:
        return [list(map(seconds, row)) for row in comparison.table(statistic).to_numpy().tolist()]

    columns = {
        "Best": instance_cells(comparison.by("best"), single),
        "Mean": instance_cells(comparison, decimals),
        "SD": plain("sd", decimals),
        "Worst": plain("worst", single),
        "Seconds": times("seconds"),
    }
    if _has_cpu_times(comparison):
        columns[_CPU] = times(CPU_SECONDS)
    columns[comparison.references.deviation_name] = _gap_cells(comparison)
    columns["With value"] = plain("valued", 0)
    columns["Runs"] = plain("runs", 0)

    rows = []
    labels = [text(comparison.shown(label)) for label in comparison.labels]
    for line, name in enumerate(comparison.study.instances.index):
        for position, label in enumerate(labels):
            rows.append([text(name), label, *(cells[line][position] for cells in columns.values())])
    how = (
        f"SD: the sample standard deviation over seeds. The gap is that of the mean. {notes.deviation_note(comparison)}"
    )
    title = f"{comparison.study.plan.objective} by instance"
    header = ["Instance", "Algorithm", *columns]
    return Table("by_instance", title, header, rows, [how], notes.cell_notes(comparison), keys=2, has_times=True)


def wins(comparison: Comparison) -> Table | None:
    rows = []
    for pair in comparison.pairs():
        names = [text(comparison.shown(label)) for label in pair]
        rows.append([*names, *map(count, standings.wins(comparison, pair))])
    if not rows:
        return None
    where = "" if comparison.is_listed.all(axis=None) else " that both are listed on"
    how = f"By the {comparison.statistic} on each instance{where}."
    header = ["Algorithm", "Against", "Wins", "Ties", "Losses"]
    caveats = notes.counts_note(comparison) + notes.pair_notes(comparison)
    return Table("wins", "Wins, ties and losses", header, rows, [how], caveats, keys=2)


def without_value(comparison: Comparison) -> Table | None:
    runs = comparison.runs[comparison.runs["objective"].isna()]
    rows = []
    for (name, label, status), group in runs.groupby(["instance", "algorithm", "status"], sort=False):
        seeds = ", ".join(map(str, group["seed"].iloc[:10]))
        if len(group) > 10:
            seeds += ", ..."
        if status == "failed":
            error = comparison.study.ledger.run(int(group["run"].iloc[0])).result.error.strip()
        else:
            error = ""
        if error:
            cause = text(error.splitlines()[-1][:120])
        else:
            cause = NOTHING._replace(value=None)
        rows.append(
            [text(name), text(comparison.shown(str(label))), text(status), count(len(group)), text(seeds), cause]
        )
    header = ["Instance", "Algorithm", "Status", "Runs", "Seeds", "First error"]
    if not rows:
        return None
    return Table("without_value", "Runs without a value", header, rows, keys=2)
