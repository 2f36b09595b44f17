"""The effects of a grid's parameters."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np
from matplotlib.figure import Figure

from shopbench.analysis.grids import Grid
from shopbench.reporting.figures import parts
from shopbench.reporting.figures.captions import suite_note
from shopbench.reporting.figures.file_names import file_stems
from shopbench.reporting.figures.lettering import height_of, wrapped
from shopbench.reporting.figures.style import NamedFigure, canvas
from shopbench.reporting.tables.variance import TUKEY, grid_caveats

_MOST_INTERACTIONS = 6  # drawn, the strongest first


def _named(grid: Grid, name: str, caption: str, figure: Figure, has_intervals: bool) -> NamedFigure:
    how = [f"{TUKEY}."] if has_intervals else []
    how += suite_note(grid.comparison) + grid_caveats(grid)
    return NamedFigure(f"grid_{name}{grid.suffix}", caption, figure, how)


def _main_effects(grid: Grid) -> NamedFigure:
    figure, panels, width = parts.panels(len(grid.levels))
    margins = []
    room = 0.0
    for axis, (axes, (name, levels)) in enumerate(zip(panels, grid.levels.items(), strict=True), 1):
        means, margin = grid.factorial.effect(axis)
        margins.append(margin)
        parts.draw_means(axes, {0: (means, margin)})
        label = wrapped(name, width)
        axes.set_xlabel(label)
        room = max(room, parts.name_levels(axes, levels, width) + height_of(label) - 0.15)
    parts.grow(figure, room * math.ceil(len(panels) / 2))
    figure.supylabel(parts.deviation_label(grid.comparison))
    caption = f"Main effects of the parameters of {grid.label}."
    return _named(grid, "main_effects", caption, figure, not np.isnan(margins).all())


def _interaction(grid: Grid, first: int, second: int) -> NamedFigure:
    names = list(grid.levels)
    across = names[first - 1]
    by_line = names[second - 1]
    means, margin = grid.factorial.effect(first, second)

    figure = canvas()
    axes = figure.subplots()
    parts.draw_means(axes, {index: (line, margin) for index, line in enumerate(means.T)})
    parts.grow(figure, parts.name_levels(axes, grid.levels[across]))
    axes.set(xlabel=parts.across(across), ylabel=parts.deviation_label(grid.comparison))
    parts.line_legend(figure, {index: f"{by_line} {level}" for index, level in enumerate(grid.levels[by_line])})
    name = "_".join(["interaction", *file_stems([across, by_line]).values()])
    return _named(grid, name, f"Interaction of {across} with {by_line}, in {grid.label}.", figure, not np.isnan(margin))


def grid_figures(grid: Grid) -> Iterator[NamedFigure]:
    yield _main_effects(grid)
    strength = {term.factors: term.mean_square for term in grid.factorial.terms}
    pairs = sorted(combinations(range(1, len(grid.levels) + 1), 2), key=strength.__getitem__, reverse=True)
    for first, second in sorted(pairs[:_MOST_INTERACTIONS]):
        yield _interaction(grid, first, second)
