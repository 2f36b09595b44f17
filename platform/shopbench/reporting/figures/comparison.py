"""The figures that compare algorithms."""

from collections.abc import Iterator
from textwrap import fill

import numpy as np
from matplotlib.colors import to_rgba

from shopbench.analysis.comparison import MOST_DRAWN, Results
from shopbench.analysis.standings import ranked_instances
from shopbench.reporting.figures.style import NamedFigure, canvas, legend, look, short
from shopbench.reporting.tables.comparison import coverage_notes, ranking_notes
from shopbench.reporting.tables.factors import swept_means
from shopbench.reporting.tables.significance import Significance
from shopbench.reporting.tables.table import SURVIVORS


def numbered(results: Results) -> list[tuple[int, str]]:
    """The algorithms that have values, each with the number of its look."""
    return [(results.looks[label], label) for label in results.compared]


def legend_of(results: Results) -> list[tuple[int, str]]:
    return [(index, results.shown(label)) for index, label in numbered(results)]


def deviation_label(results: Results) -> str:
    return "relative deviation index" if results.uses_index else "gap to the best, %"


def mean_caveats(results: Results) -> tuple[str, ...]:
    return tuple(note.removeprefix(f"{SURVIVORS} ") for note in coverage_notes(results))


def tick_name(name: str) -> str:
    return fill(short(name, 44), 22)


def boxes(results: Results) -> NamedFigure:
    shown, figure = numbered(results), canvas(0.7 + 0.27 * len(results.compared))
    axes, gaps = figure.subplots(), results.deviation(results.means.loc[results.common])
    parts = axes.boxplot(
        [gaps[label] for _, label in shown],
        orientation="horizontal",
        tick_labels=[tick_name(name) for _, name in legend_of(results)],
        patch_artist=True,
        widths=0.6,
        medianprops={"color": "black"},
        flierprops={"markersize": 3},
    )
    for box, (index, _) in zip(parts["boxes"], shown, strict=True):
        box.set_facecolor(to_rgba(look(index)["color"], 0.35))
    axes.invert_yaxis()
    axes.set_xlabel(deviation_label(results))
    axes.grid(True, axis="x")
    return NamedFigure("boxes", f"The deviation of each instance's {results.statistic}.", figure)


def profile(results: Results) -> NamedFigure:
    """Where one of its runs has no value, an algorithm is never within any distance."""
    whole = results.means.mask(results.is_incomplete).loc[ranked_instances(results)]
    gaps, figure = results.deviation(whole), canvas()
    axes, least, most = figure.subplots(), np.nanmin(gaps, initial=0), np.nanmax(gaps, initial=0.1)
    for index, label in numbered(results):
        steps = np.unique(np.concatenate([gaps[label].dropna(), np.linspace(least, 1.03 * most, 60)]))
        shares = np.searchsorted(np.sort(gaps[label].dropna()), steps, "right") / len(gaps)
        axes.step(steps, 100 * shares, where="post", markevery=(0.02 * index, 0.15), **look(index))
    axes.set(xlabel=deviation_label(results), ylabel="instances within it, %", ylim=(-2, 102))
    axes.grid(True)
    legend(figure, legend_of(results))
    lacking = "An instance on which a run has no value is never within any deviation."
    caveats = (lacking,) if results.is_incomplete.any(axis=None) else ()
    caption = f"Performance profile: the share of instances whose {results.statistic} is within a deviation."
    return NamedFigure(
        "profile",
        caption,
        figure,
        (*caveats, *(note for note in ranking_notes(results) if "smaller share" not in note)),
    )


def critical_difference(results: Results, tests: Significance) -> NamedFigure:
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
    top, half = 0.6 + 0.2 * len(groups), (count + 1) // 2
    figure = canvas(0.6 + 0.4 * (top + half))
    axes = figure.subplots()
    for place, label in enumerate(ranked):
        rank, is_left = tests.ranks[label], place < half
        depth, edge = top + (place if is_left else count - 1 - place), 0.9 if is_left else count + 0.1
        axes.plot([rank, rank, edge], [0, depth, depth], color="black", linewidth=0.8, clip_on=False)
        name, side = fill(f"{short(results.shown(label), 28)} ({rank:.2f})", 15), -1 if is_left else 1
        placing = {"ha": "right" if is_left else "left", "va": "center", "annotation_clip": False, "fontsize": 8}
        axes.annotate(name, (edge, depth), (2 * side, 0), textcoords="offset points", **placing)  # type: ignore[arg-type]
    for level, (first, last) in enumerate(groups):
        span = [tests.ranks[ranked[first]] - 0.01 * count, tests.ranks[ranked[last]] + 0.01 * count]
        axes.plot(span, [0.25 + 0.2 * level] * 2, color="black", linewidth=2.2, clip_on=False)
    axes.set(xlim=(1, count), ylim=(top + half, 0), yticks=[], xticks=range(1, count + 1, -(-count // 7)))
    axes.set_title(f"mean rank over {tests.instances} instances")
    axes.xaxis.tick_top()
    axes.spines["top"].set_visible(True)
    axes.spines[["left", "bottom"]].set_visible(False)
    test = "A bar joins algorithms that paired Wilcoxon tests with Holm's correction do not tell apart at 5 %."
    return NamedFigure("critical_difference", "Critical-difference diagram.", figure, (test, *ranking_notes(results)))


def sensitivity_lines(results: Results) -> Iterator[NamedFigure]:
    for setting, (means, instances) in swept_means(results).items():
        figure = canvas()
        axes = figure.subplots()
        for index, label in numbered(results):
            axes.plot(means.index, means[label], **look(index))
        axes.set(xlabel=setting, ylabel=fill(f"{results.statistic} {results.objective}", 32), xticks=list(means.index))
        axes.grid(True)
        legend(figure, legend_of(results))
        yield NamedFigure(
            f"sensitivity_{setting}",
            f"Sensitivity to {setting}, over {instances} instances.",
            figure,
            tuple(coverage_notes(results)),
        )


def comparison_figures(results: Results, tests: Significance) -> Iterator[NamedFigure]:
    if len(results.common):
        yield boxes(results)._replace(caveats=mean_caveats(results))
        yield profile(results)
    if 0 < len(tests.ranks) <= MOST_DRAWN:
        yield critical_difference(results, tests)
    yield from sensitivity_lines(results)
