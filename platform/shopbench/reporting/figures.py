"""The figures that compare algorithms."""

import json
from collections.abc import Iterator
from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgba

from shopbench.reporting.comparison import coverage_notes, ranking_notes
from shopbench.reporting.factors import swept_means
from shopbench.reporting.results import Results
from shopbench.reporting.significance import Significance
from shopbench.reporting.style import Picture, canvas, legend, look, plain_log_axis, short
from shopbench.reporting.table import SURVIVORS
from shopbench.store.records import curve

_GRID = 40
_MOST_CURVES = 5000  # an algorithm
_MOST_FRONTS = 4


def _numbered(results: Results) -> list[tuple[int, str]]:
    return [(index, label) for index, label in enumerate(results.labels) if label in results.compared]


def _legend_of(results: Results) -> list[tuple[int, str]]:
    return [(index, results.shown(label)) for index, label in _numbered(results)]


def _deviation_label(results: Results) -> str:
    return "relative deviation index" if results.uses_index else "gap to the best, %"


def convergence(results: Results) -> Picture:
    """A line begins once nearly every run has a value."""
    by_count = all(budget.evaluations for label in results.compared for budget in results.budgets(label))
    column, unit = (0, "evaluations") if by_count else (1, "seconds")
    runs = results.runs[results.runs["instance"].isin(results.common) & results.runs["objective"].notna()]
    end = max(float(runs[unit].max()), 1e-6)
    grid = np.geomspace(max(end / 1000, by_count), end, _GRID)
    figure, ends = canvas(), []
    axes = figure.subplots()
    shade = min(0.13, 0.55 / len(results.compared))  # many bands on top of each other would hide the lines
    for index, label in _numbered(results):
        own = runs[runs["algorithm"] == label]
        own = own.iloc[np.random.RandomState(1).permutation(len(own))[:_MOST_CURVES]]
        lines = np.empty((len(own), _GRID))
        for line, number in zip(lines, own["run"].astype(int), strict=True):
            points = curve(results.ledger.run(number).record.trace)
            line[:] = np.append(np.nan, points[:, 2])[np.searchsorted(points[:, column], grid * (1 + 1e-9), "right")]
        lines = results.deviation(pd.DataFrame(lines, own["instance"])).to_numpy()
        shown = np.isfinite(lines).mean(axis=0) >= 0.95
        low, high = np.nanquantile(lines[:, shown], [0.25, 0.75], axis=0).reshape(2, -1)
        middle = np.nanmedian(lines[:, shown], axis=0) if shown.any() else low
        axes.fill_between(grid[shown], low, high, color=look(index)["color"], alpha=shade, linewidth=0)
        axes.plot(
            grid[shown], middle, markevery=list(range(len(middle) - 1 - index % 5, -1, -5)) or None, **look(index)
        )
        ends += high[-1:].tolist()
    axes.set(xscale="log", xlabel=unit, ylabel=_deviation_label(results))
    if ends and axes.get_ylim()[1] > (top := max(3 * max(ends), 10)):  # the start would dwarf the differences
        axes.set_ylim(min(axes.dataLim.y0, 0) - top / 30, top)
    plain_log_axis(axes.xaxis)
    axes.grid(True)
    legend(figure, _legend_of(results))
    return Picture(
        "convergence", "Convergence: the median of the runs, in a band from the first to the third quartile.", figure
    )


def boxes(results: Results) -> Picture:
    numbered, figure = _numbered(results), canvas(1.2 + 0.35 * len(results.compared))
    axes, gaps = figure.subplots(), results.deviation(results.means.loc[results.common])
    parts = axes.boxplot(
        [gaps[label] for _, label in numbered],
        orientation="horizontal",
        tick_labels=[short(name) for _, name in _legend_of(results)],
        patch_artist=True,
        widths=0.6,
        medianprops={"color": "black"},
        flierprops={"markersize": 3},
    )
    for box, (index, _) in zip(parts["boxes"], numbered, strict=True):
        box.set_facecolor(to_rgba(look(index)["color"], 0.35))
    axes.invert_yaxis()
    axes.set_xlabel(_deviation_label(results))
    axes.grid(True, axis="x")
    return Picture("boxes", "The deviation of each instance's mean.", figure)


def profile(results: Results) -> Picture:
    """Where one of its runs has no value, an algorithm is never within any distance."""
    whole = results.means.mask(results.is_incomplete).loc[results.distinct(results.cases.index)]
    gaps, figure = results.deviation(whole), canvas()
    axes, least, most = figure.subplots(), np.nanmin(gaps, initial=0), np.nanmax(gaps, initial=0.1)
    for index, label in _numbered(results):
        steps = np.unique(np.concatenate([gaps[label].dropna(), np.linspace(least, 1.03 * most, 60)]))
        shares = np.searchsorted(np.sort(gaps[label].dropna()), steps, "right") / len(gaps)
        axes.step(steps, 100 * shares, where="post", markevery=(0.02 * index, 0.15), **look(index))
    axes.set(xlabel=_deviation_label(results), ylabel="instances within it, %", ylim=(-2, 102))
    axes.grid(True)
    legend(figure, _legend_of(results))
    lacking = "An instance on which a run has no value is never within any deviation."
    caveats = (lacking,) if results.is_incomplete.any(axis=None) else ()
    return Picture(
        "profile", "Performance profile: the share of instances whose mean is within a deviation.", figure, caveats
    )


def critical_difference(results: Results, tests: Significance) -> Picture:
    ranked = sorted(tests.ranks, key=tests.ranks.__getitem__)
    count, groups = len(ranked), list[tuple[int, int]]()
    for first in range(count):
        last = first
        while last + 1 < count and not any(
            {ranked[last + 1], each} in tests.differing for each in ranked[first : last + 1]
        ):
            last += 1
        if last > first and (not groups or last > groups[-1][1]):
            groups.append((first, last))
    top, half = 0.6 + 0.35 * len(groups), (count + 1) // 2
    figure = canvas(1.2 + 0.25 * (top + half))
    axes = figure.subplots()
    for place, label in enumerate(ranked):
        rank, is_left = tests.ranks[label], place < half
        depth, edge = top + (place if is_left else count - 1 - place), 0.9 if is_left else count + 0.1
        axes.plot([rank, rank, edge], [0, depth, depth], color="black", linewidth=0.8, clip_on=False)
        name = f" {short(results.shown(label), 28)} ({rank:.2f}) "
        axes.text(edge, depth, name, ha="right" if is_left else "left", va="center")
    for level, (first, last) in enumerate(groups):
        span = [tests.ranks[ranked[first]] - 0.01 * count, tests.ranks[ranked[last]] + 0.01 * count]
        axes.plot(span, [0.4 + 0.35 * level] * 2, color="black", linewidth=3, clip_on=False)
    axes.set(xlim=(1, count), ylim=(top + half, 0), yticks=[], xticks=range(1, count + 1))
    axes.set_title(f"mean rank over {tests.instances} instances", fontsize=9)
    axes.xaxis.tick_top()
    axes.spines["top"].set_visible(True)
    axes.spines[["left", "bottom"]].set_visible(False)
    test = "A bar joins algorithms that paired Wilcoxon tests with Holm's correction do not tell apart at 5 %."
    return Picture("critical_difference", "Critical-difference diagram.", figure, (test, *ranking_notes(results)))


def sensitivity_lines(results: Results) -> Iterator[Picture]:
    for setting, (means, instances) in swept_means(results).items():
        figure = canvas(3.2)
        axes = figure.subplots()
        for index, label in _numbered(results):
            axes.plot(means.index, means[label], **look(index))
        axes.set(xlabel=setting, ylabel=fill(f"mean {results.objective}", 32), xticks=list(means.index))
        axes.grid(True)
        legend(figure, _legend_of(results))
        yield Picture(
            f"sensitivity_{setting}",
            f"Sensitivity to {setting}, over {instances} instances.",
            figure,
            tuple(coverage_notes(results)),
        )


def fronts(results: Results) -> Iterator[Picture]:
    if "front_size" not in results.extras:
        return
    runs = results.runs[results.runs["status"].isin(["optimal", "feasible"])]
    having = runs.loc[results.extra("front_size").notna(), "instance"].unique()
    if not len(names := having[:: -(-len(having) // _MOST_FRONTS) or 1]):
        return
    figure = canvas(3.0 * ((len(names) + 1) // 2))
    for place, name in enumerate(names, 1):
        own = runs[runs["instance"] == name].sort_values("objective", kind="stable").drop_duplicates("algorithm")
        records = {
            label: results.ledger.run(int(run)).record for label, run in zip(own["algorithm"], own["run"], strict=True)
        }
        metrics = list(json.loads(next(each.front for each in records.values() if each.front))[0])[:2]
        axes = figure.add_subplot((len(names) + 1) // 2, min(2, len(names)), place)
        for label, record in records.items():
            points = [[point[key] for key in metrics] for point in json.loads(record.front or f"[{record.metrics}]")]
            axes.step(*np.array(points).T, where="post", **look(results.labels.index(label)))
        axes.set(xlabel=metrics[0], ylabel=metrics[-1])
        axes.set_title(short(name), fontsize=9)
        axes.locator_params(nbins=4)
    legend(figure, _legend_of(results))
    yield Picture("fronts", "The Pareto front, or the one point, of each algorithm's best run.", figure)


def comparison_figures(results: Results, tests: Significance) -> Iterator[Picture]:
    if len(results.common):
        caveats = tuple(note.removeprefix(f"{SURVIVORS} ") for note in coverage_notes(results))
        yield from (picture._replace(caveats=caveats) for picture in (convergence(results), boxes(results)))
        yield profile(results)
    if tests.ranks:
        yield critical_difference(results, tests)
    yield from sensitivity_lines(results)
    yield from fronts(results)
