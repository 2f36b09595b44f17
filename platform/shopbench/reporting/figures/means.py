"""The means plots, with Tukey's intervals."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from shopbench.analysis.comparison import Comparison
from shopbench.analysis.effects import MeanDeviations, by_level
from shopbench.analysis.groups import heading
from shopbench.analysis.significance import Significance
from shopbench.analysis.statistics import FEWEST_INSTANCES
from shopbench.reporting.figures import parts
from shopbench.reporting.figures.captions import mean_notes
from shopbench.reporting.figures.file_names import file_stems
from shopbench.reporting.figures.names import drawn_names
from shopbench.reporting.figures.style import NamedFigure, canvas, look
from shopbench.reporting.tables.variance import TUKEY, interval_caveats

_MOST_FACTORS = 6
_MOST_LEVELS = 24


def _means_plot(comparison: Comparison, deviations: MeanDeviations, tests: Significance) -> NamedFigure:
    figure, axes, places = parts.rows(list(drawn_names(comparison).values()))
    for place, (index, label) in zip(places, parts.numbered(comparison), strict=True):
        margin = deviations.margin_of(label)
        style: Any = look(index) | {"linestyle": ""}
        axes.errorbar(deviations.means[label], place, xerr=None if np.isnan(margin) else margin, capsize=3, **style)
    axes.set_xlabel(parts.deviation_label(comparison))

    how = interval_caveats(deviations, tests) + mean_notes(comparison)
    if not np.isnan(deviations.margin):
        how.insert(0, f"{TUKEY}: two means differ where they do not overlap.")
    return NamedFigure("means", "Means plot.", figure, how)


def _interaction_plot(comparison: Comparison, factor: str, name: str) -> Iterator[NamedFigure]:
    levels = by_level(comparison, factor, _MOST_LEVELS)
    if not levels:
        return
    lines: dict[int, tuple[np.ndarray, np.ndarray | float]] = {}
    for index, label in parts.numbered(comparison):
        means = np.array([deviations.means[label] for deviations in levels.values()])
        lines[index] = means, np.array([deviations.margin_of(label) for deviations in levels.values()])

    figure = canvas()
    axes = figure.subplots()
    parts.draw_means(axes, lines)
    parts.grow(figure, parts.name_levels(axes, list(levels)))
    axes.set(xlabel=parts.across(heading(factor)), ylabel=parts.deviation_label(comparison))
    parts.algorithm_legend(figure, comparison)

    how = []
    if any(not np.isnan(deviations.margin) for deviations in levels.values()):
        how.append(f"{TUKEY}, for the algorithms within each level, and for all levels together.")
    if any(deviations.units < FEWEST_INSTANCES for deviations in levels.values()):
        how.append(f"A level with fewer than {FEWEST_INSTANCES} instances has no intervals.")
    yield NamedFigure(
        name, f"Interaction of the algorithms with {heading(factor)}.", figure, how + mean_notes(comparison)
    )


def means_figures(comparison: Comparison, deviations: MeanDeviations, tests: Significance) -> Iterator[NamedFigure]:
    """`deviations` may be of more algorithms than a figure has room for. Its intervals allow for them all."""
    yield _means_plot(comparison, deviations, tests)
    factors = dict.fromkeys([*(comparison.study.choices.group_by or ()), *comparison.study.varying])
    for factor, stem in file_stems(list(factors)[:_MOST_FACTORS]).items():
        yield from _interaction_plot(comparison, factor, f"interaction_{stem}")
