"""The tables that compare algorithms over all instances, and instance by instance."""

from itertools import combinations

import numpy as np
import pandas as pd

from shopbench import stats
from shopbench.reporting.results import MISSING, Results
from shopbench.reporting.table import NOTHING, Table, count, decimals_for, least_in_bold, number, text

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
        f"100 × (value – best) / (worst – best), where best is {best} and worst is the worst of any run."
    )


def coverage_notes(results: Results) -> list[str]:
    """What a mean over instances leaves out."""
    notes, left_out = [], len(results.cases) - len(results.common)
    if left_out:
        notes.append(
            f"{left_out} of {len(results.cases)} instances are left out, as not every algorithm has a value there."
        )
    if results.is_incomplete.loc[results.common].any(axis=None):
        notes.append("* Some runs have no value; the figure is over the others.")
    return notes


def marks(results: Results, instances: pd.Index) -> list[str]:
    return ["*" * bool(each) for each in results.is_incomplete.loc[instances].any()]


def summary(results: Results) -> Table:
    common, runs, stars = results.common, results.runs, marks(results, results.common)
    means, decimals = results.means.loc[common], decimals_for(runs["objective"])[1]
    ranks = pd.Series(np.nan, results.labels)
    if len(common):
        ranks[results.compared] = stats.mean_ranks(means[results.compared].to_numpy())
    statuses = pd.crosstab(runs["algorithm"], runs["status"]).reindex(results.labels)
    columns = {
        "Mean": least_in_bold(means.mean().tolist(), decimals, stars),
        results.deviation_name: least_in_bold(results.deviation(means).mean().tolist(), 2, stars),
        "Rank": least_in_bold(ranks.tolist(), 2),
        "Best on": list(map(count, means.eq(means.min(axis=1), axis=0).sum())),
        "Seconds": [number(each, 3) for each in results.by_cell("seconds").mean()],
        "Runs": list(map(count, statuses.sum(axis=1))),
        **{name: list(map(count, statuses[key])) for key, name in _WITHOUT_VALUE.items() if key in statuses},
    }
    rows = [[text(results.shown(label)), *row] for label, *row in zip(results.labels, *columns.values(), strict=True)]
    title = f"{results.objective} over {len(common)} instance{'s' * (len(common) != 1)}"
    return Table("summary", title, ["Algorithm", *columns], rows, [deviation_note(results), *coverage_notes(results)])


def means_by_instance(results: Results) -> Table:
    single, decimals = decimals_for(results.runs["objective"])
    has_known = bool(results.cases["upper"].notna().any())
    rows = [
        [
            text(name),
            *[number(known, single)] * has_known,
            *least_in_bold(means, decimals, ("*" * each for each in short)),
        ]
        for name, known, means, short in zip(
            results.cases.index,
            results.cases["upper"],
            results.means.to_numpy().tolist(),
            results.is_incomplete.to_numpy().tolist(),
            strict=True,
        )
    ]
    header = ["Instance", *["Best known"] * has_known, *map(results.shown, results.labels)]
    notes = ["* Some runs have no value; the mean is over the others."] * bool(results.is_incomplete.any(axis=None))
    return Table("means", f"Mean {results.objective} by instance", header, rows, notes)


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
    for name, *figures in zip(results.cases.index, *(part.to_numpy().tolist() for part in parts), strict=True):
        best, spread, worst, valued, means, planned, seconds, gaps = figures
        bests, averages = least_in_bold(best, single), least_in_bold(means, decimals)
        for at, label in enumerate(results.labels):
            values = [bests[at], averages[at], number(spread[at], decimals), number(worst[at], single)]
            counts = [count(valued[at]), count(planned[at])]
            rows.append(
                [text(name), text(results.shown(label)), *values, number(seconds[at], 3), number(gaps[at]), *counts]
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
    return Table("by_instance", f"{results.objective} by instance", header, rows, notes)


def wins(results: Results) -> Table | None:
    means, rows = results.means.fillna(np.inf), []
    for one, other in combinations(results.labels, 2):
        outcomes = means[one] < means[other], means[one] == means[other], means[one] > means[other]
        rows.append([text(results.shown(one)), text(results.shown(other)), *(count(each.sum()) for each in outcomes)])
    notes = ["By the mean on each instance. Having no value loses to having one."]
    return (
        Table("wins", "Wins, ties and losses", ["Algorithm", "Against", "Wins", "Ties", "Losses"], rows, notes)
        if rows
        else None
    )


def hypervolume(results: Results) -> Table | None:
    if "hypervolume" not in results.extras or results.extra("hypervolume").isna().all():
        return None
    volumes = results.by_cell(results.extra("hypervolume")).dropna(axis=1, how="all")
    sizes, rows = results.by_cell(results.extra("front_size"))[volumes.columns], []
    for name, values, points in zip(volumes.index, volumes.to_numpy().tolist(), sizes.to_numpy().tolist(), strict=True):
        stars = ("*" * bool(each) for each in results.is_incomplete.loc[name, volumes.columns])
        rows.append([text(name), *least_in_bold(values, 4, stars, sign=-1), *(number(each, 1) for each in points)])
    header = ["Instance", *volumes.columns, *(f"{label} points" for label in volumes.columns)]
    notes = ["The mean share of the box from the origin to the instance's fixed reference point; larger is better."]
    return Table("hypervolume", "Hypervolume", header, rows, notes + coverage_notes(results))


def without_value(results: Results) -> Table | None:
    runs = results.runs[results.runs["objective"].isna()]
    rows = []
    for (name, label, status), group in runs.groupby(["instance", "algorithm", "status"], sort=False):
        seeds = ", ".join(map(str, group["seed"].iloc[:10])) + ", ..." * (len(group) > 10)
        error = results.ledger.run(int(group["run"].iloc[0])).record.error.strip() if status == "failed" else ""
        cause = text(error.splitlines()[-1][:120]) if error else NOTHING._replace(value=None)
        rows.append([text(name), text(label), text(status), count(len(group)), text(seeds), cause])
    header = ["Instance", "Algorithm", "Status", "Runs", "Seeds", "First error"]
    return Table("without_value", "Runs without a value", header, rows) if rows else None
