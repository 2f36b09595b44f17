"""The tables that compare algorithms over all instances, and instance by instance."""

import numpy as np
import pandas as pd

from shopbench.analysis.comparison import Comparison
from shopbench.analysis.runs import MISSING
from shopbench.analysis.standings import Standings, ranked_instances
from shopbench.reporting.tables.decimals import decimals_of
from shopbench.reporting.tables.table import (
    IMPOSSIBLE,
    NOTHING,
    SURVIVORS,
    WARM_START,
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


def deviation_note(comparison: Comparison) -> str:
    known = int(comparison.study.instances["upper"].notna().sum())
    if comparison.study.reported:
        anyone = "any run or table"
    else:
        anyone = "any run"
    if len(comparison.study.labels) < len(comparison.study.plan.labels):
        anyone += ", also of algorithms not shown"
    without_bound = len(comparison.study.instances) - known
    if not without_bound:
        best = "the best-known value"
    elif not known:
        best = f"the best value of {anyone}"
    else:
        best = f"the best-known value or, on the {without_bound} instances with none, the best of {anyone}"
    if not comparison.references.uses_index:
        return f"Gap: percent above {best}."
    return (
        "A percentage is undefined at a best of 0, so RDI is the relative deviation index, "
        f"100 × (value – best) / (worst – best). Worst is the worst value of {anyone}, and best is {best}"
        + (", unless a run beats that." if known else ".")
    )


def _copies_note(comparison: Comparison) -> list[str]:
    copies = len(comparison.study.instances) - comparison.study.instances["fingerprint"].nunique()
    if not copies:
        return []
    return [f"{copies} of the {len(comparison.study.instances)} instances are copies of others, and count once."]


def coverage_notes(comparison: Comparison) -> list[str]:
    """What a mean over instances leaves out."""
    notes = _copies_note(comparison)
    instances = comparison.study.instances["fingerprint"].nunique()
    left_out = instances - len(comparison.common)
    if left_out:
        notes.append(
            f"{left_out} of {instances} instances are left out of the means, as not every algorithm has a value there."
        )
    return notes + survivors_note(comparison) + _statistic_notes(comparison)


def _statistic_notes(comparison: Comparison) -> list[str]:
    is_given = comparison.study.statistics[f"lacking {comparison.statistic}"].notna().any()
    others = [label for label in comparison.study.labels if not is_given[label]]
    if others:
        notes = [f"Left out, as no {comparison.statistic} is reported: {', '.join(others)}."]
    else:
        notes = []
    unequal = "Each value is the best of an algorithm's runs on the instance, which favours one with more runs."
    if comparison.left_out:
        notes += [f"Only the best {len(comparison.labels)} are shown, and {comparison.left_out} are not."]
    return notes + ([unequal] if comparison.statistic == "best" else [])


def survivors_note(comparison: Comparison) -> list[str]:
    note = f"{SURVIVORS} Some runs have no value. The figure is over the others, which may flatter it."
    if not comparison.is_incomplete.any(axis=None):
        return []
    return [note]


def ranking_notes(comparison: Comparison) -> list[str]:
    note = "On an instance where runs have no value, the algorithm with the smaller share of them is ahead."
    notes = _copies_note(comparison) + ([note] if comparison.is_incomplete.any(axis=None) else [])
    unlisted = comparison.study.instances["fingerprint"].nunique() - len(ranked_instances(comparison))
    if unlisted:
        notes.append(
            f"Ranks and tests leave out {counted(unlisted, 'instance')} that not every algorithm is listed on."
        )
    return notes + _statistic_notes(comparison)


def marks(comparison: Comparison, instances: pd.Index) -> list[str]:
    """For each algorithm's mean over the instances, or over those of them that have values."""
    return [SURVIVORS if each else "" for each in comparison.is_incomplete.loc[instances].any()]


def cell_marks(comparison: Comparison, name: str = "mean") -> list[list[str]]:
    """[instance, algorithm], for the statistic of that name."""
    marked = np.where(comparison.references.is_impossible(name)[comparison.labels], IMPOSSIBLE, "")
    if name == "mean":
        is_warm = comparison.by_cell(comparison.remarks.is_warm_start, "max").to_numpy() > 0
        marked = np.char.add(marked, np.where(comparison.table("lacking mean") > 0, SURVIVORS, ""))
        marked = np.char.add(marked, np.where(is_warm, WARM_START, ""))
    return marked.tolist()


def cell_notes(comparison: Comparison) -> list[str]:
    if comparison.remarks.warm_starts:
        warm = [f"{WARM_START} A run here only returned its warm start."]
    else:
        warm = []
    is_under = any(
        comparison.references.is_impossible(name)[comparison.labels].any(axis=None) for name in ("best", "mean")
    )
    return survivors_note(comparison) + warm + ([f"{IMPOSSIBLE} Under a lower bound."] if is_under else [])


def summary(comparison: Comparison) -> Table:
    common = comparison.common
    runs = comparison.runs
    stars = marks(comparison, comparison.study.instances.index)
    means = comparison.means.loc[common]
    standings = Standings(comparison)
    statuses = pd.crosstab(runs["algorithm"], runs["status"]).reindex(comparison.labels).fillna(0)
    listed = comparison.lacking.notna().all(axis=1)
    columns = {
        comparison.statistic.capitalize(): least_in_bold(means.mean().tolist(), decimals_of(comparison).mean, stars),
        comparison.references.deviation_name: least_in_bold(
            comparison.references.deviation(means).mean().tolist(), 2, stars
        ),
        "Rank": least_in_bold(standings.ranks.mean().tolist(), 2),
        "Best on": list(map(count, standings.is_best.sum())),
        "Seconds": list(map(seconds, comparison.table("seconds")[listed].mean())),
        "Runs": list(map(count, comparison.table("runs").sum(min_count=1))),
        **{name: list(map(count, statuses[key])) for key, name in _WITHOUT_VALUE.items() if key in statuses},
    }
    rows = [
        [text(comparison.shown(label)), *row] for label, *row in zip(comparison.labels, *columns.values(), strict=True)
    ]
    title = f"{comparison.study.plan.objective} over {counted(len(common), 'instance')}"
    if comparison.statistic == "best":
        title = f"Best {title}"
    caveats = list(dict.fromkeys(coverage_notes(comparison) + ranking_notes(comparison)))
    return Table("summary", title, ["Algorithm", *columns], rows, [deviation_note(comparison)], caveats)


def means_by_instance(comparison: Comparison) -> Table:
    single, decimals = decimals_of(comparison)
    has_known = bool(comparison.study.instances["upper"].notna().any())
    is_best = comparison.statistic == "best"
    instances = comparison.study.instances
    means = comparison.means.to_numpy().tolist()
    marked = cell_marks(comparison, comparison.statistic)
    rows = []
    for name, known, values, marks_of_row in zip(instances.index, instances["upper"], means, marked, strict=True):
        row = [text(name)]
        if has_known:
            row.append(number(known, single))
        row += least_in_bold(values, single if is_best else decimals, marks_of_row)
        rows.append(row)
    header = ["Instance"]
    if has_known:
        header.append("Best known")
    header += map(comparison.shown, comparison.labels)
    title = f"{comparison.statistic.capitalize()} {comparison.study.plan.objective} by instance"
    return Table("means", title, header, rows, caveats=cell_notes(comparison) + _statistic_notes(comparison))


def by_instance(comparison: Comparison) -> Table:
    single, decimals = decimals_of(comparison)
    parts = [comparison.table(name) for name in ("best", "sd", "worst", "valued", "mean", "runs", "seconds")]
    lists = [part.to_numpy().tolist() for part in (*parts, comparison.references.deviation(comparison.table("mean")))]
    rows = []
    marks_of_both = (cell_marks(comparison, "best"), cell_marks(comparison))
    for name, flags, marked, *numbers in zip(comparison.study.instances.index, *marks_of_both, *lists, strict=True):
        best, spread, worst, valued, means, planned, times, gaps = numbers
        bests = least_in_bold(best, single, flags)
        averages = least_in_bold(means, decimals, marked)
        digits = enough_decimals(0, gaps, 2)
        for at, label in enumerate(comparison.labels):
            values = [bests[at], averages[at], number(spread[at], decimals), number(worst[at], single)]
            values += [seconds(times[at]), number(gaps[at], digits, mark=marked[at])]
            rows.append([text(name), text(comparison.shown(label)), *values, count(valued[at]), count(planned[at])])
    header = ["Instance", "Algorithm", "Best", "Mean", "SD", "Worst", "Seconds", comparison.references.deviation_name]
    notes = [f"SD: the sample standard deviation over seeds. The gap is that of the mean. {deviation_note(comparison)}"]
    title = f"{comparison.study.plan.objective} by instance"
    return Table("by_instance", title, [*header, "With value", "Runs"], rows, notes, cell_notes(comparison), keys=2)


def wins(comparison: Comparison) -> Table | None:
    is_ragged = comparison.lacking.isna().any(axis=None)
    ranks = Standings(comparison).ranks
    rows = []
    for one, other in comparison.pairs():
        if is_ragged:
            ranks = Standings(comparison.view(comparison.statistic, [one, other])).ranks
        outcomes = ranks[one] < ranks[other], ranks[one] == ranks[other], ranks[one] > ranks[other]
        rows.append(
            [text(comparison.shown(one)), text(comparison.shown(other)), *(count(each.sum()) for each in outcomes)]
        )
    notes = [f"By the {comparison.statistic} on each instance{' that both are listed on' if is_ragged else ''}."]
    caveats = [note for note in ranking_notes(comparison) if not note.startswith("Ranks and tests")]
    header = ["Algorithm", "Against", "Wins", "Ties", "Losses"]
    if not rows:
        return None
    return Table("wins", "Wins, ties and losses", header, rows, notes, caveats, keys=2)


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
