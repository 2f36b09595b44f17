"""The tables that compare algorithms over all instances, and instance by instance."""

import numpy as np
import pandas as pd

from shopbench.analysis.comparison import MISSING, Results
from shopbench.analysis.standings import Standings, ranked_instances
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


def deviation_note(results: Results) -> str:
    known = int(results.instances["upper"].notna().sum())
    anyone = "any run or table" if results.reported else "any run"
    anyone += ", also of algorithms not shown" if len(results.chosen) < len(results.plan.labels) else ""
    best = {0: f"the best value of {anyone}", len(results.instances): "the best-known value"}.get(
        known,
        f"the best-known value or, on the {len(results.instances) - known} instances with none, the best of {anyone}",
    )
    if not results.uses_index:
        return f"Gap: percent above {best}."
    return (
        "A percentage is undefined at a best of 0, so RDI is the relative deviation index, "
        f"100 × (value – best) / (worst – best). Worst is the worst value of {anyone}, and best is {best}"
        + (", unless a run beats that." if known else ".")
    )


def _copies_note(results: Results) -> list[str]:
    copies = len(results.instances) - results.instances["fingerprint"].nunique()
    return (
        [f"{copies} of the {len(results.instances)} instances are copies of others, and count once."] if copies else []
    )


def coverage_notes(results: Results) -> list[str]:
    """What a mean over instances leaves out."""
    notes, instances = _copies_note(results), results.instances["fingerprint"].nunique()
    if left_out := instances - len(results.common):
        notes.append(
            f"{left_out} of {instances} instances are left out of the means, as not every algorithm has a value there."
        )
    return notes + survivors_note(results) + _statistic_notes(results)


def _statistic_notes(results: Results) -> list[str]:
    is_given = results.figures[f"lacking {results.statistic}"].notna().any()
    others = [label for label in results.chosen if not is_given[label]]
    notes = [f"Left out, as no {results.statistic} is reported: {', '.join(others)}."] if others else []
    unequal = "Each value is the best of an algorithm's runs on the instance, which favours one with more runs."
    notes += (
        [f"Only the best {len(results.labels)} are shown, and {results.left_out} are not."] if results.left_out else []
    )
    return notes + ([unequal] if results.statistic == "best" else [])


def survivors_note(results: Results) -> list[str]:
    note = f"{SURVIVORS} Some runs have no value. The figure is over the others, which may flatter it."
    return [note] if results.is_incomplete.any(axis=None) else []


def ranking_notes(results: Results) -> list[str]:
    note = "On an instance where runs have no value, the algorithm with the smaller share of them is ahead."
    notes = _copies_note(results) + ([note] if results.is_incomplete.any(axis=None) else [])
    if unlisted := results.instances["fingerprint"].nunique() - len(ranked_instances(results)):
        notes.append(
            f"Ranks and tests leave out {counted(unlisted, 'instance')} that not every algorithm is listed on."
        )
    return notes + _statistic_notes(results)


def marks(results: Results, instances: pd.Index) -> list[str]:
    """For each algorithm's mean over the instances, or over those of them that have values."""
    return [SURVIVORS if each else "" for each in results.is_incomplete.loc[instances].any()]


def cell_marks(results: Results, name: str = "mean") -> list[list[str]]:
    """[instance, algorithm], for the figure of that name."""
    marked = np.where(results.is_impossible(name)[results.labels], IMPOSSIBLE, "")
    if name == "mean":
        is_warm = results.by_cell(results.is_warm_start, "max").to_numpy() > 0
        marked = np.char.add(marked, np.where(results.figure("lacking mean") > 0, SURVIVORS, ""))
        marked = np.char.add(marked, np.where(is_warm, WARM_START, ""))
    return marked.tolist()


def cell_notes(results: Results) -> list[str]:
    warm = [f"{WARM_START} A run here only returned its warm start."] if results.warm_starts else []
    is_under = any(results.is_impossible(name)[results.labels].any(axis=None) for name in ("best", "mean"))
    return survivors_note(results) + warm + ([f"{IMPOSSIBLE} Under a lower bound."] if is_under else [])


def summary(results: Results) -> Table:
    common, runs, stars = results.common, results.runs, marks(results, results.instances.index)
    means, standings = results.means.loc[common], Standings(results)
    statuses = pd.crosstab(runs["algorithm"], runs["status"]).reindex(results.labels).fillna(0)
    listed = results.lacking.notna().all(axis=1)
    columns = {
        results.statistic.capitalize(): least_in_bold(means.mean().tolist(), results.decimals[1], stars),
        results.deviation_name: least_in_bold(results.deviation(means).mean().tolist(), 2, stars),
        "Rank": least_in_bold(standings.ranks.mean().tolist(), 2),
        "Best on": list(map(count, standings.is_best.sum())),
        "Seconds": list(map(seconds, results.figure("seconds")[listed].mean())),
        "Runs": list(map(count, results.figure("runs").sum(min_count=1))),
        **{name: list(map(count, statuses[key])) for key, name in _WITHOUT_VALUE.items() if key in statuses},
    }
    rows = [[text(results.shown(label)), *row] for label, *row in zip(results.labels, *columns.values(), strict=True)]
    title = (
        f"{'Best ' if results.statistic == 'best' else ''}{results.objective} over {counted(len(common), 'instance')}"
    )
    caveats = list(dict.fromkeys(coverage_notes(results) + ranking_notes(results)))
    return Table("summary", title, ["Algorithm", *columns], rows, [deviation_note(results)], caveats)


def means_by_instance(results: Results) -> Table:
    single, decimals = results.decimals
    has_known, is_best = bool(results.instances["upper"].notna().any()), results.statistic == "best"
    rows = [
        [
            text(name),
            *[number(known, single)] * has_known,
            *least_in_bold(means, single if is_best else decimals, marked),
        ]
        for name, known, means, marked in zip(
            results.instances.index,
            results.instances["upper"],
            results.means.to_numpy().tolist(),
            cell_marks(results, results.statistic),
            strict=True,
        )
    ]
    header = ["Instance", *["Best known"] * has_known, *map(results.shown, results.labels)]
    title = f"{results.statistic.capitalize()} {results.objective} by instance"
    return Table("means", title, header, rows, caveats=cell_notes(results) + _statistic_notes(results))


def by_instance(results: Results) -> Table:
    single, decimals = results.decimals
    parts = [results.figure(name) for name in ("best", "sd", "worst", "valued", "mean", "runs", "seconds")]
    lists = [part.to_numpy().tolist() for part in (*parts, results.deviation(results.figure("mean")))]
    rows, marks_of_both = [], (cell_marks(results, "best"), cell_marks(results))
    for name, flags, marked, *figures in zip(results.instances.index, *marks_of_both, *lists, strict=True):
        best, spread, worst, valued, means, planned, times, gaps = figures
        bests, averages = least_in_bold(best, single, flags), least_in_bold(means, decimals, marked)
        digits = enough_decimals(0, gaps, 2)
        for at, label in enumerate(results.labels):
            values = [bests[at], averages[at], number(spread[at], decimals), number(worst[at], single)]
            values += [seconds(times[at]), number(gaps[at], digits, mark=marked[at])]
            rows.append([text(name), text(results.shown(label)), *values, count(valued[at]), count(planned[at])])
    header = ["Instance", "Algorithm", "Best", "Mean", "SD", "Worst", "Seconds", results.deviation_name]
    notes = [f"SD: the sample standard deviation over seeds. The gap is that of the mean. {deviation_note(results)}"]
    title = f"{results.objective} by instance"
    return Table("by_instance", title, [*header, "With value", "Runs"], rows, notes, cell_notes(results), keys=2)


def wins(results: Results) -> Table | None:
    is_ragged, ranks, rows = results.lacking.isna().any(axis=None), Standings(results).ranks, []
    for one, other in results.pairs():
        ranks = Standings(results.view(results.statistic, [one, other])).ranks if is_ragged else ranks
        outcomes = ranks[one] < ranks[other], ranks[one] == ranks[other], ranks[one] > ranks[other]
        rows.append([text(results.shown(one)), text(results.shown(other)), *(count(each.sum()) for each in outcomes)])
    notes = [f"By the {results.statistic} on each instance{' that both are listed on' if is_ragged else ''}."]
    caveats = [note for note in ranking_notes(results) if not note.startswith("Ranks and tests")]
    header = ["Algorithm", "Against", "Wins", "Ties", "Losses"]
    return Table("wins", "Wins, ties and losses", header, rows, notes, caveats, keys=2) if rows else None


def without_value(results: Results) -> Table | None:
    runs = results.runs[results.runs["objective"].isna()]
    rows = []
    for (name, label, status), group in runs.groupby(["instance", "algorithm", "status"], sort=False):
        seeds = ", ".join(map(str, group["seed"].iloc[:10])) + ", ..." * (len(group) > 10)
        error = results.ledger.run(int(group["run"].iloc[0])).record.error.strip() if status == "failed" else ""
        cause = text(error.splitlines()[-1][:120]) if error else NOTHING._replace(value=None)
        rows.append([text(name), text(results.shown(str(label))), text(status), count(len(group)), text(seeds), cause])
    header = ["Instance", "Algorithm", "Status", "Runs", "Seeds", "First error"]
    return Table("without_value", "Runs without a value", header, rows, keys=2) if rows else None
