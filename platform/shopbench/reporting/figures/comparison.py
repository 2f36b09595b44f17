"""The figures that compare algorithms over all instances."""

import math
from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from shopbench.analysis.comparison import MOST_DRAWN, Comparison
from shopbench.analysis.groups import swept_levels
from shopbench.analysis.significance import Significance
from shopbench.reporting.figures.captions import algorithm_notes, mean_notes, suite_note
from shopbench.reporting.figures.file_names import file_stems
from shopbench.reporting.figures.lettering import height_of, width_of, wrapped
from shopbench.reporting.figures.names import drawn_names
from shopbench.reporting.figures.parts import across, algorithm_legend, deviation_label, numbered, upright
from shopbench.reporting.figures.style import COLUMN, NamedFigure, canvas, look
from shopbench.reporting.tables import notes

_RANK_SIZE = 8  # points
_RANK_NAMES = 0.95  # inches, on each side of the axis
_BAR_GAP = 0.07


def profile(comparison: Comparison) -> NamedFigure:
    """Where one of its runs has no value, an algorithm is never within any distance."""
    whole = comparison.means.mask(comparison.is_incomplete).loc[comparison.listed]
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
    algorithm_legend(figure, comparison)

    how = algorithm_notes(comparison) + notes.copies_note(comparison)
    if len(comparison.listed) < comparison.instance_count:
        how.append(f"It has the {len(comparison.listed)} instances that every algorithm is listed on.")
    if comparison.is_incomplete.any(axis=None):
        how.append("An instance on which a run has no value is never within any deviation.")
    caption = f"Performance profile: the share of instances whose {comparison.statistic} is within a deviation."
    return NamedFigure("profile", caption, figure, how + suite_note(comparison))


def _alike_groups(ranked: list[str], differing: set[frozenset[str]]) -> list[tuple[int, int]]:
    """The longest stretches of neighbours among which no pair differs, by their first and last position."""
    groups: list[tuple[int, int]] = []
    for first in range(len(ranked)):
        last = first
        for candidate in ranked[first + 1 :]:
            if any({candidate, member} in differing for member in ranked[first : last + 1]):
                break
            last += 1
        if last > first and (not groups or last > groups[-1][1]):
            groups.append((first, last))
    return groups


def critical_difference(comparison: Comparison, tests: Significance) -> NamedFigure:
    """The better half is named on the left, and the rest on the right. Depths under the axis are in inches."""
    ranked = sorted(tests.ranks, key=tests.ranks.__getitem__)
    count = len(ranked)
    groups = _alike_groups(ranked, tests.differing)
    names = drawn_names(comparison)
    texts = {}
    for label in ranked:
        name = names.get(label, comparison.shown(label))
        texts[label] = wrapped(f"{name} ({tests.ranks[label]:.2f})", _RANK_NAMES, _RANK_SIZE, most_lines=7)

    half = (count + 1) // 2
    sides = {-1: ranked[:half], 1: ranked[: half - 1 : -1]}
    depths = {}
    bottoms = []
    for labels in sides.values():
        bottom = _BAR_GAP * (len(groups) + 1)
        for label in labels:
            height = height_of(texts[label], _RANK_SIZE) + 0.06
            depths[label] = bottom + height / 2
            bottom += height
        bottoms.append(bottom)

    above = 0.42
    margin = max(width_of(text, _RANK_SIZE) for text in texts.values()) + 0.12
    height = above + max(bottoms) + 0.03
    figure = Figure(figsize=(COLUMN, height))
    axes = figure.add_axes((margin / COLUMN, 0.03 / height, 1 - 2 * margin / COLUMN, max(bottoms) / height))
    overhang = 0.05 * (count - 1) / (COLUMN - 2 * margin)  # in ranks
    for side, labels in sides.items():
        edge = 1 - overhang if side < 0 else count + overhang
        for label in labels:
            rank = tests.ranks[label]
            axes.plot([rank, rank, edge], [0, depths[label], depths[label]], "k", linewidth=0.8, clip_on=False)
            align = "right" if side < 0 else "left"
            axes.text(edge + side * overhang / 2, depths[label], texts[label], ha=align, va="center", size=_RANK_SIZE)
    for level, (first, last) in enumerate(groups, 1):
        span = [tests.ranks[ranked[first]] - overhang / 2, tests.ranks[ranked[last]] + overhang / 2]
        axes.plot(span, [_BAR_GAP * level] * 2, "k", linewidth=2.2, clip_on=False)

    axes.set(xlim=(1, count), ylim=(max(bottoms), 0), yticks=[], xticks=range(1, count + 1, math.ceil(count / 7)))
    axes.set_xlabel("mean rank")
    axes.xaxis.set_label_position("top")
    axes.xaxis.tick_top()
    axes.spines["top"].set_visible(True)
    axes.spines[["left", "bottom"]].set_visible(False)

    test = "A bar joins algorithms that paired Wilcoxon tests with Holm's correction do not tell apart at 5 %."
    how = [test, *algorithm_notes(comparison), *notes.copies_note(comparison), *notes.lacking_note(comparison)]
    caption = f"Critical-difference diagram over {tests.instances} instances."
    return NamedFigure("critical_difference", caption, figure, how)


def sensitivity_lines(comparison: Comparison) -> Iterator[NamedFigure]:
    by_setting = swept_levels(comparison)
    for setting, stem in file_stems(by_setting).items():
        by_level = by_setting[setting]
        figure = canvas()
        axes = figure.subplots()
        for index, label in numbered(comparison):
            means = [comparison.means.loc[names, label].mean() for names in by_level.values()]
            axes.plot(list(by_level), means, **look(index))
        axes.set_xticks(list(by_level), [f"{level:.6g}" for level in by_level])
        axes.set(xlabel=across(setting), ylabel=upright(f"{comparison.statistic} {comparison.study.plan.objective}"))
        axes.grid(True)
        algorithm_legend(figure, comparison)
        instances = len(next(iter(by_level.values())))
        caption = f"Sensitivity to {setting}, over {instances} instances."
        yield NamedFigure(f"sensitivity_{stem}", caption, figure, mean_notes(comparison, has_gaps=False))


def comparison_figures(comparison: Comparison, tests: Significance) -> Iterator[NamedFigure]:
    if len(comparison.common):
        yield profile(comparison)
    if 0 < len(tests.ranks) <= MOST_DRAWN:
        yield critical_difference(comparison, tests)
    yield from sensitivity_lines(comparison)
