"""Box plots: of the instances' deviations, and of the runs on single instances."""

import math
from collections.abc import Iterator
from typing import Any

from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch

from shopbench.analysis.comparison import Comparison
from shopbench.reporting.figures.captions import algorithm_notes, mean_notes
from shopbench.reporting.figures.lettering import SMALL, height_of, wrapped
from shopbench.reporting.figures.names import drawn_names
from shopbench.reporting.figures.parts import add_legend, deviation_label, grow, numbered, panels, rows, upright
from shopbench.reporting.figures.style import NamedFigure, canvas, look

_MOST_SIDE_BY_SIDE = 6  # algorithms in a panel of half the width
_FEWEST_RUNS = 3
_WHISKERS = "A box spans the quartiles, and its whiskers reach up to 1.5 times as far beyond them."


def _colour(index: int) -> Any:
    return to_rgba(look(index)["color"], 0.35)


def _draw_boxes(axes: Axes, comparison: Comparison, values: list[Any], **options: Any) -> None:
    style: Any = {"medianprops": {"color": "black"}, "flierprops": {"markersize": 3}}
    parts = axes.boxplot(values, patch_artist=True, manage_ticks=False, **style, **options)
    for box, (index, _) in zip(parts["boxes"], numbered(comparison), strict=True):
        box.set_facecolor(_colour(index))


def boxes(comparison: Comparison) -> NamedFigure:
    figure, axes, places = rows(list(drawn_names(comparison).values()))
    gaps = comparison.references.deviation(comparison.means.loc[comparison.common])
    values = [gaps[label] for label in comparison.compared]
    _draw_boxes(axes, comparison, values, positions=places, orientation="horizontal", widths=0.16)
    axes.set_xlabel(deviation_label(comparison))
    caption = f"The deviation of each instance's {comparison.statistic}."
    return NamedFigure("boxes", caption, figure, [_WHISKERS, *mean_notes(comparison)])


def _by_instance(comparison: Comparison, name: str, instances: list[str]) -> NamedFigure:
    """A panel for each instance. The algorithms are numbered along its axis."""
    count = len(comparison.compared)
    if count <= _MOST_SIDE_BY_SIDE:
        figure, plots, width = panels(len(instances), height=1.3, share_y=False)
    else:
        figure = canvas(0.5 + 1.3 * len(instances))
        plots = list(figure.subplots(len(instances), squeeze=False)[:, 0])
        width = 2.4
    lines = len(plots) if count > _MOST_SIDE_BY_SIDE else math.ceil(len(plots) / 2)

    runs = comparison.runs.dropna(subset="objective")
    titles = [wrapped(instance, width, SMALL) for instance in instances]
    for axes, instance, title in zip(plots, instances, titles, strict=True):
        own = runs[runs["instance"] == instance]
        values = [own.loc[own["algorithm"] == label, "objective"] for label in comparison.compared]
        _draw_boxes(axes, comparison, values, widths=0.6)
        axes.set(xticks=range(1, count + 1), xlim=(0.4, count + 0.6))
        axes.set_title(title, size=SMALL)
        axes.tick_params(labelsize=SMALL)
        axes.locator_params(axis="y", nbins=4)
        axes.grid(True, axis="y")
    grow(figure, lines * (max(height_of(title, SMALL) for title in titles) - 0.1))

    handles = [Patch(facecolor=_colour(index), edgecolor="black") for index, _ in numbered(comparison)]
    names = [f"{number}: {drawn}" for number, drawn in enumerate(drawn_names(comparison).values(), 1)]
    plots_height = figure.get_figheight()
    add_legend(figure, handles, names, handle=1.2)
    beside_plots = plots_height / 2 / figure.get_figheight()
    figure.supylabel(upright(comparison.study.plan.objective, 1.3 * lines), y=beside_plots)
    how = [_WHISKERS, *algorithm_notes(comparison)]
    if comparison.is_incomplete.loc[instances].any(axis=None):
        how.append("Runs without a value are left out.")
    return NamedFigure(name, "The values of the runs, by instance.", figure, how)


def boxes_by_instance(comparison: Comparison) -> Iterator[NamedFigure]:
    """`comparison` has the algorithms whose single runs are known."""
    chosen = comparison.study.choices.boxes
    if not comparison.compared or not (chosen or (comparison.table("valued") >= _FEWEST_RUNS).any(axis=None)):
        return
    room = 6 if len(comparison.compared) <= _MOST_SIDE_BY_SIDE else 3
    with_values = comparison.means.index[comparison.means.notna().any(axis=1).to_numpy()]
    instances = chosen or list(with_values[:: math.ceil(len(with_values) / room)])
    for number, first in enumerate(range(0, len(instances), room), 1):
        yield _by_instance(comparison, f"boxes_{number}", instances[first : first + room])
