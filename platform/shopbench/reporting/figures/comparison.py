"""The figures that compare algorithms."""

import math
from collections.abc import Iterator
from textwrap import fill

import numpy as np
from matplotlib.colors import to_rgba

from shopbench.analysis.comparison import MOST_DRAWN, Comparison
from shopbench.analysis.standings import ranked_instances
from shopbench.reporting.figures.style import NamedFigure, canvas, legend, look, short
from shopbench.reporting.tables.factors import swept_means
from shopbench.reporting.tables.overview import coverage_notes, ranking_notes
from shopbench.reporting.tables.significance import Significance
from shopbench.reporting.tables.table import SURVIVORS


def numbered(comparison: Comparison) -> list[tuple[int, str]]:
    """The algorithms that have values, each with the number of its look."""
    return [(comparison.positions[label], label) for label in comparison.compared]


def legend_of(comparison: Comparison) -> list[tuple[int, str]]:
    return [(index, comparison.shown(label)) for index, label in numbered(comparison)]


def deviation_label(comparison: Comparison) -> str:
    if comparison.references.uses_index:
        return "relative deviation index"
    return "gap to the best, %"


def mean_caveats(comparison: Comparison) -> tuple[str, ...]:
    return tuple(note.removeprefix(f"{SURVIVORS} ") for note in coverage_notes(comparison))


def tick_name(name: str) -> str:
    return fill(short(name, 44), 22)


def boxes(comparison: Comparison) -> NamedFigure:
    shown = numbered(comparison)
    figure = canvas(0.7 + 0.27 * len(comparison.compared))
    axes = figure.subplots()
    gaps = comparison.references.deviation(comparison.means.loc[comparison.common])
    parts = axes.boxplot(
        [gaps[label] for _, label in shown],
        orientation="horizontal",
        tick_labels=[tick_name(name) for _, name in legend_of(comparison)],
        patch_artist=True,
        widths=0.6,
        medianprops={"color": "black"},
        flierprops={"markersize": 3},
    )
    for box, (index, _) in zip(parts["boxes"], shown, strict=True):
        box.set_facecolor(to_rgba(look(index)["color"], 0.35))
    axes.invert_yaxis()
    axes.set_xlabel(deviation_label(comparison))
    axes.grid(True, axis="x")
    return NamedFigure("boxes", f"The deviation of each instance's {comparison.statistic}.", figure)


def profile(comparison: Comparison) -> NamedFigure:
    """Where one of its runs has no value, an algorithm is never within any distance."""
    whole = comparison.means.mask(comparison.is_incomplete).loc[ranked_instances(comparison)]
    gaps = comparison.references.deviation(whole)
    figure = canvas()
    axes = figure.subplots()
    least = np.nanmin(gaps, initial=0)
    most = np.nanmax(gaps, initial=0.1)
    for index, label in numbered(comparison):
        steps = np.unique(np.concatenate([gaps[label].dropna(), np.linspace(least, 1.03 * most, 60)]))
        shares = np.searchsorted(np.sort(gaps[label].dropna()), steps, "right") / len(gaps)
        axes.step(steps, 100 * shares, where="post", markevery=(0.02 * index, 0.15), **look(index))
    axes.set(xlabel=deviation_label(comparison), ylabel="instances within it, %", ylim=(-2, 102))
    axes.grid(True)
    legend(figure, legend_of(comparison))
    caveats = [note for note in ranking_notes(comparison) if "smaller share" not in note]
    if comparison.is_incomplete.any(axis=None):
        caveats.insert(0, "An instance on which a run has no value is never within any deviation.")
    caption = f"Performance profile: the share of instances whose {comparison.statistic} is within a deviation."
    return NamedFigure("profile", caption, figure, tuple(caveats))


def critical_difference(comparison: Comparison, tests: Significance) -> NamedFigure:
    ranked = sorted(tests.ranks, key=tests.ranks.__getitem__)
    count = len(ranked)
    groups: list[tuple[int, int]] = []
    for first in range(count):
        last = first
        while last + 1 < count and not any(
            {ranked[last + 1], each} in tests.differing for each in ranked[first : last + 1]
        ):
            last += 1
        if last > first and (not groups or last > groups[-1][1]):
            groups.append((first, last))
    top = 0.6 + 0.2 * len(groups)
    half = (count + 1) // 2
    figure = canvas(0.6 + 0.4 * (top + half))
    axes = figure.subplots()
    for place, label in enumerate(ranked):
        rank = tests.ranks[label]
        is_left = place < half
        depth = top + (place if is_left else count - 1 - place)
        edge = 0.9 if is_left else count + 0.1
        axes.plot([rank, rank, edge], [0, depth, depth], color="black", linewidth=0.8, clip_on=False)
        name = fill(f"{short(comparison.shown(label), 28)} ({rank:.2f})", 15)
        side = -1 if is_left else 1
        placing = {"ha": "right" if is_left else "left", "va": "center", "annotation_clip": False, "fontsize": 8}
        axes.annotate(name, (edge, depth), (2 * side, 0), textcoords="offset points", **placing)  # type: ignore[arg-type]
    for level, (first, last) in enumerate(groups):
        span = [tests.ranks[ranked[first]] - 0.01 * count, tests.ranks[ranked[last]] + 0.01 * count]
        axes.plot(span, [0.25 + 0.2 * level] * 2, color="black", linewidth=2.2, clip_on=False)
    axes.set(xlim=(1, count), ylim=(top + half, 0), yticks=[], xticks=range(1, count + 1, math.ceil(count / 7)))
    axes.set_title(f"mean rank over {tests.instances} instances")
    axes.xaxis.tick_top()
    axes.spines["top"].set_visible(True)
    axes.spines[["left", "bottom"]].set_visible(False)
    test = "A bar joins algorithms that paired Wilcoxon tests with Holm's correction do not tell apart at 5 %."
    return NamedFigure(
        "critical_difference", "Critical-difference diagram.", figure, (test, *ranking_notes(comparison))
    )


def sensitivity_lines(comparison: Comparison) -> Iterator[NamedFigure]:
    for setting, (means, instances) in swept_means(comparison).items():
        figure = canvas()
        axes = figure.subplots()
        for index, label in numbered(comparison):
            axes.plot(means.index, means[label], **look(index))
        axes.set(
            xlabel=setting,
            ylabel=fill(f"{comparison.statistic} {comparison.study.plan.objective}", 32),
            xticks=list(means.index),
        )
        axes.grid(True)
        legend(figure, legend_of(comparison))
        yield NamedFigure(
            f"sensitivity_{setting}",
            f"Sensitivity to {setting}, over {instances} instances.",
            figure,
            tuple(coverage_notes(comparison)),
        )


def comparison_figures(comparison: Comparison, tests: Significance) -> Iterator[NamedFigure]:
    if len(comparison.common):
        yield boxes(comparison)._replace(caveats=mean_caveats(comparison))
        yield profile(comparison)
    if 0 < len(tests.ranks) <= MOST_DRAWN:
        yield critical_difference(comparison, tests)
    yield from sensitivity_lines(comparison)
