"""The parts that figures share: legends, rows, panels and lines. Each makes room for its text, so none overprints."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from shopbench.analysis.comparison import Comparison
from shopbench.reporting.figures.lettering import SMALL, height_of, width_of, wrapped
from shopbench.reporting.figures.names import drawn_names
from shopbench.reporting.figures.style import COLUMN, canvas, look

_LEGEND_SIZE = 8.5
_HANDLE_GAP = 0.5  # these three in sizes of the type
_COLUMN_GAP = 1.0
_ROW_GAP = 0.3
_ROW_NAMES = 1.35  # inches
_LONGEST_LEVEL = 1.4
_PLOT = 2.6  # the width that a plot's own text may have


class Legend:
    """In as many columns as fit."""

    def __init__(
        self,
        handles: Sequence[Any],
        names: Sequence[str],
        width: float,
        handle: float = 2.6,
        size: float = _LEGEND_SIZE,
    ) -> None:
        beside = (handle + _HANDLE_GAP + _COLUMN_GAP) * size / 72
        self._handles = handles
        self._names = [wrapped(name, width - beside - 0.1, size) for name in names]
        self._handle = handle
        self._size = size

        widest = beside + max(width_of(name, size) for name in self._names)
        rows = math.ceil(len(names) / max(1, int((width - 0.05) / widest)))
        self._columns = math.ceil(len(names) / rows)
        heights = np.array([height_of(name, size) + _ROW_GAP * size / 72 for name in self._names])
        self.height = max(column.sum() for column in np.array_split(heights, self._columns))

    def add_to(self, figure: Figure, **place: Any) -> None:
        spacing: Any = {"handletextpad": _HANDLE_GAP, "columnspacing": _COLUMN_GAP, "labelspacing": _ROW_GAP}
        options: Any = {"ncols": self._columns, "fontsize": self._size, "handlelength": self._handle, "borderpad": 0}
        figure.legend(self._handles, self._names, **spacing, **options, **place)


def add_legend(figure: Figure, handles: Sequence[Any], names: Sequence[str], handle: float = 2.6) -> None:
    """Above the plot. The figure grows by its height."""
    if names:
        legend = Legend(handles, names, figure.get_figwidth(), handle)
        figure.set_figheight(figure.get_figheight() + legend.height + 0.1)
        legend.add_to(figure, loc="outside upper center")


def line_legend(figure: Figure, names: dict[int, str]) -> None:
    """By the number of each line's look."""
    add_legend(figure, [Line2D([], [], **look(index)) for index in names], list(names.values()))


def algorithm_legend(figure: Figure, comparison: Comparison) -> None:
    line_legend(figure, {comparison.positions[label]: name for label, name in drawn_names(comparison).items()})


def numbered(comparison: Comparison) -> list[tuple[int, str]]:
    """The algorithms that have values, each with the number of its look."""
    return [(comparison.positions[label], label) for label in comparison.compared]


def deviation_label(comparison: Comparison) -> str:
    if comparison.references.uses_index:
        return "relative deviation index"
    return "gap to the best, %"


def across(text: str) -> str:
    """For a title, or for the label of the horizontal axis."""
    return wrapped(text, _PLOT, most_lines=3)


def upright(text: str, length: float = 1.7) -> str:
    """For the label of the vertical axis."""
    return wrapped(text, length, most_lines=3)


def rows(names: Sequence[str]) -> tuple[Figure, Axes, np.ndarray]:
    """A plot with a named row for each, from the top down. The rows' places are in inches."""
    texts = [wrapped(name, _ROW_NAMES) for name in names]
    heights = np.array([height_of(text) + 0.11 for text in texts])
    places = np.cumsum(heights) - heights / 2
    figure = canvas(0.55 + heights.sum())
    axes = figure.subplots()
    axes.set_yticks(places, texts)
    axes.set_ylim(heights.sum(), 0)
    axes.grid(True, axis="x")
    return figure, axes, places


def panels(count: int, height: float = 1.25, share_y: bool = True) -> tuple[Figure, list[Axes], float]:
    """Two in a row. The last result is the width that each one's text may have."""
    columns = min(count, 2)
    lines = math.ceil(count / columns)
    figure = canvas(0.6 + height * lines)
    grid = list(figure.subplots(lines, columns, sharey=share_y, squeeze=False).ravel())
    for unused in grid[count:]:
        unused.remove()
    margins = 0.8 if share_y else 0.3 + 0.55 * columns
    return figure, grid[:count], (COLUMN - margins) / columns - 0.05


def name_levels(axes: Axes, levels: Sequence[object], width: float = _PLOT) -> float:
    """Along the horizontal axis, upright if they do not fit side by side. Returns the further height that takes."""
    room = width / len(levels) - 0.07
    words = [word for level in levels for word in str(level).split()]
    is_upright = max(map(width_of, words), default=0) > room
    if is_upright:
        lines = max(1, int(room / height_of("")))
        names = [wrapped(str(level), _LONGEST_LEVEL, most_lines=lines) for level in levels]
        height = max(map(width_of, names))
    else:
        names = [wrapped(str(level), room) for level in levels]
        height = max(map(height_of, names))

    axes.set_xticks(range(len(names)), names, rotation=90 if is_upright else 0)
    axes.set_xlim(-0.5, len(names) - 0.5)
    if len(names) * height_of("") > width:
        axes.tick_params(axis="x", labelsize=SMALL)
    return max(0, height - height_of(""))


def grow(figure: Figure, inches: float) -> None:
    figure.set_figheight(figure.get_figheight() + inches)


def draw_means(axes: Axes, lines: dict[int, tuple[np.ndarray, np.ndarray | float]]) -> None:
    """For each look a line of means with their margins, side by side at each level. A margin of NaN has no bar."""
    for place, (index, (means, margins)) in enumerate(lines.items()):
        shift = min(0.06, 0.5 / len(lines)) * (place - (len(lines) - 1) / 2)
        errors = None if np.isnan(margins).all() else margins
        axes.errorbar(np.arange(len(means)) + shift, means, errors, capsize=1.5, elinewidth=0.6, **look(index))
    axes.grid(True, axis="y")
