"""The tables that compare algorithms over all instances, and instance by instance."""

from itertools import combinations

import numpy as np
import pandas as pd

from shopbench.reporting.results import MISSING, Results
from shopbench.reporting.standings import Standings
from shopbench.reporting.table import (
    NOTHING,
    SURVIVORS,
    WARM_START,
    Table,
    count,
    decimals_for,
    enough_decimals,
    least_in_bold,
    number,
    text,
)

_WITHOUT_VALUE = {"failed": "Failed", "not_found": "Not found", "infeasible": "Infeasible", MISSING: "Missing"}


def deviation_note(results: Results) -> str:
    known = int(results.cases["upper"].notna().sum())
    best = {0: "the best value of any run", len(results.cases): "the best-known value"}.get(
        known, f"the best-known value, or the best of any run on the {len(results.cases) - known} instances with none"
    )
    if not results.uses_index:
        return f"Gap: percent above {best}."
    return (
        "A percentage is undefined at a best of 0, so RDI is the relative deviation index, "
        f"100 × (value – best) / (worst – best). Worst is the worst value of any run, and best is {best}"
        + (", unless a run beats that." if known else ".")
    )


def _copies_note(results: Results) -> list[str]:
    copies = len(results.cases) - results.cases["fingerprint"].nunique()
    return [f"{copies} of the {len(results.cases)} instances are copies of others, and count once."] if copies else []


def coverage_notes(results: Results) -> list[str]:
    """What a mean over instances leaves out."""
    notes, instances = _copies_note(results), results.cases["fingerprint"].nunique()
    if left_out := instances - len(results.common):
        notes.append(
            f"{left_out} of {instances} instances are left out of the means, as not every algorithm has a value there."
        )
    return notes + survivors_note(results)


def survivors_note(results: Results) -> list[str]:
    note = f"{SURVIVORS} Some runs have no value. The figure is over the others, which may flatter it."
    return [note] if results.is_incomplete.any(axis=None) else []


def ranking_notes(results: Results) -> list[str]:
    note = "On an instance where runs have no value, the algorithm with the smaller share of them is ahead."
    return _copies_note(results) + ([note] if results.is_incomplete.any(axis=None) else [])


def marks(results: Results, instances: pd.Index) -> list[str]:
    """For each algorithm's mean over the instances, or over those of them that have values."""
    return [SURVIVORS if each else "" for each in results.is_incomplete.loc[instances].any()]


def _cell_marks(results: Results) -> list[list[str]]:
    """[instance, algorithm]"""
    is_warm = results.by_cell(results.is_warm_start, "max").to_numpy() > 0
    return np.char.add(np.where(results.is_incomplete, SURVIVORS, ""), np.where(is_warm, WARM_START, "")).tolist()


def _cell_notes(results: Results) -> list[str]:
    warm = [f"{WARM_START} A run here only returned its warm start."] if results.warm_starts else []
    return survivors_note(results) + warm


def summary(results: Results) -> Table:
    common, runs, stars = results.common, results.runs, marks(results, results.cases.index)
    means, decimals, standings = results.means.loc[common], decimals_for(runs["objective"])[1], Standings(results)
    statuses = pd.crosstab(runs["algorithm"], runs["status"]).reindex(results.labels)
    columns = {
        "Mean": least_in_bold(means.mean().tolist(), decimals, stars),
        results.deviation_name: least_in_bold(results.deviation(means).mean().tolist(), 2, stars),
        "Rank": least_in_bold(standings.ranks.mean().tolist(), 2),
        "Best on": list(map(count, standings.is_best.sum())),
        "Seconds": [number(each, 3) for each in results.by_cell("seconds").mean()],
        "Runs": list(map(count, statuses.sum(axis=1))),
        **{name: list(map(count, statuses[key])) for key, name in _WITHOUT_VALUE.items() if key in statuses},
    }
    rows = [[text(results.shown(label)), *row] for label, *row in zip(results.labels, *columns.values(), strict=True)]
    title = f"{results.objective} over {len(common)} instance{'' if len(common) == 1 else 's'}"
    caveats = list(dict.fromkeys(coverage_notes(results) + ranking_notes(results)))
    return Table("summary", title, ["Algorithm", *columns], rows, [deviation_note(results)], caveats)


def means_by_instance(results: Results) -> Table:
    single, decimals = decimals_for(results.runs["objective"])
    has_known = bool(results.cases["upper"].notna().any())
    rows = [
        [
            text(name),
            *[number(known, single)] * has_known,
            *least_in_bold(means, decimals, marked),
        ]
        for name, known, means, marked in zip(
            results.cases.index,
            results.cases["upper"],
            results.means.to_numpy().tolist(),
            _cell_marks(results),
            strict=True,
        )
    ]
    header = ["Instance", *["Best known"] * has_known, *map(results.shown, results.labels)]
    return Table("means", f"Mean {results.objective} by instance", header, rows, caveats=_cell_notes(results))


def by_instance(results: Results) -> Table:
    single, decimals = decimals_for(results.runs["objective"])
    parts = [results.by_cell("objective", how) for how in ("min", "std", "max", "count")]
    parts += [
        results.means,
        results.by_cell("seed", "count"),
        results.by_cell("seconds"),
        results.deviation(results.means),
    ]
    rows = []
    lists = [part.to_numpy().tolist() for part in parts]
    for name, marked, *figures in zip(results.cases.index, _cell_marks(results), *lists, strict=True):
        best, spread, worst, valued, means, planned, seconds, gaps = figures
        bests, averages = least_in_bold(best, single), least_in_bold(means, decimals, marked)
        digits = enough_decimals(0, gaps, 2)
        for at, label in enumerate(results.labels):
            values = [bests[at], averages[at], number(spread[at], decimals), number(worst[at], single)]
            counts = [count(valued[at]), count(planned[at])]
            rows.append(
                [
                    text(name),
                    text(results.shown(label)),
                    *values,
                    number(seconds[at], 3),
                    number(gaps[at], digits, mark=marked[at]),
                    *counts,
                ]
            )
    header = [
        "Instance",
        "Algorithm",
        "Best",
        "Mean",
        "SD",
        "Worst",
        "Seconds",
        results.deviation_name,
        "With value",
        "Runs",
    ]
    notes = [f"SD: the sample standard deviation over seeds. The gap is that of the mean. {deviation_note(results)}"]
    return Table("by_instance", f"{results.objective} by instance", header, rows, notes, _cell_notes(results))


def wins(results: Results) -> Table | None:
    ranks, rows = Standings(results).ranks, []
    for one, other in combinations(results.labels, 2):
        outcomes = ranks[one] < ranks[other], ranks[one] == ranks[other], ranks[one] > ranks[other]
        rows.append([text(results.shown(one)), text(results.shown(other)), *(count(each.sum()) for each in outcomes)])
    notes = ["By the mean on each instance."]
    return (
        Table(
            "wins",
            "Wins, ties and losses",
            ["Algorithm", "Against", "Wins", "Ties", "Losses"],
            rows,
            notes,
            ranking_notes(results),
        )
        if rows
        else None
    )


def without_value(results: Results) -> Table | None:
    runs = results.runs[results.runs["objective"].isna()]
    rows = []
    for (name, label, status), group in runs.groupby(["instance", "algorithm", "status"], sort=False):
        seeds = ", ".join(map(str, group["seed"].iloc[:10])) + ", ..." * (len(group) > 10)
        error = results.ledger.run(int(group["run"].iloc[0])).record.error.strip() if status == "failed" else ""
        cause = text(error.splitlines()[-1][:120]) if error else NOTHING._replace(value=None)
        rows.append([text(name), text(results.shown(str(label))), text(status), count(len(group)), text(seeds), cause])
    header = ["Instance", "Algorithm", "Status", "Runs", "Seeds", "First error"]
    return Table("without_value", "Runs without a value", header, rows) if rows else None
