"""Figures of fronts, on their first two metrics."""

import json
import math
from collections.abc import Iterator

import moocore
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from shopbench.analysis.comparison import Comparison
from shopbench.analysis.fronts import Fronts
from shopbench.analysis.runs import CHECKED
from shopbench.reporting.figures.captions import algorithm_notes
from shopbench.reporting.figures.parts import across, algorithm_legend, upright
from shopbench.reporting.figures.style import NamedFigure, canvas, look

_MOST_PANELS = 3
_MOST_BANDS = 4


def _panels(fronts: Fronts) -> tuple[Figure, dict[str, Axes]]:
    having = [name for name, metrics in fronts.metrics.items() if len(metrics) > 1]
    names = having[:: math.ceil(len(having) / _MOST_PANELS)]
    figure = canvas(1.9 * len(names))
    panels = dict(zip(names, figure.subplots(len(names), squeeze=False)[:, 0], strict=True))
    for name, axes in panels.items():
        first, second = fronts.metrics[name][:2]
        axes.set(xlabel=across(first), ylabel=upright(second, 1.2), title=across(name))
        axes.locator_params(nbins=4)
    return figure, panels


def _best_fronts(comparison: Comparison, fronts: Fronts) -> NamedFigure:
    figure, panels = _panels(fronts)
    runs = comparison.runs[comparison.runs["status"].isin(CHECKED)]
    for name, axes in panels.items():
        own = runs[runs["instance"] == name].sort_values("objective", kind="stable").drop_duplicates("algorithm")
        for label, run in zip(own["algorithm"], own["run"], strict=True):
            record = comparison.study.ledger.run(int(run)).result
            stored = json.loads(record.front or f"[{record.metrics}]")
            points = np.array([[point[key] for key in fronts.metrics[name][:2]] for point in stored], dtype=float)
            points = moocore.filter_dominated(points)
            axes.step(*points[points[:, 0].argsort()].T, where="post", **look(comparison.positions[label]))
    algorithm_legend(figure, comparison)
    caption = "The Pareto front, or the one point, of each algorithm's best run."
    return NamedFigure("fronts", caption, figure, algorithm_notes(comparison))


def surfaces(runs: list[np.ndarray], along: np.ndarray) -> np.ndarray:
    """The second metric at each value of the first, as one run, half the runs and all attain it; else infinite."""
    sets = np.repeat(np.arange(1, len(runs) + 1), list(map(len, runs)))
    heights = np.full((3, len(along)), np.inf)
    for row, share in zip(heights, (100 / len(runs), 50, 100), strict=True):
        corners = moocore.eaf(np.vstack(runs)[:, :2], sets, percentiles=[max(share, 100 / len(runs))])
        for first, second, _ in corners:
            row[along >= first] = np.minimum(row[along >= first], second)
    return heights


def _attainment(fronts: Fronts) -> NamedFigure:
    figure, panels = _panels(fronts)
    comparison = fronts.comparison.leading
    has_bands = len(comparison.labels) <= _MOST_BANDS
    for name, axes in panels.items():
        every = np.vstack([points for runs in fronts.points[name].values() for points in runs.values()])[:, :2]
        ends = every.max(axis=0) + 0.08 * np.where(np.ptp(every, axis=0) > 0, np.ptp(every, axis=0), 1)
        along = np.append(np.unique(every[:, 0]), ends[0])
        for label, runs in fronts.points[name].items():
            if label not in comparison.labels:
                continue
            best, median, worst = np.minimum(surfaces(list(runs.values()), along), ends[1])
            style = look(comparison.positions[label])
            first = max(0, int(np.argmax(median < ends[1])) - 1)
            if has_bands:
                axes.fill_between(along, best, worst, step="post", color=style["color"], alpha=0.15, linewidth=0)
            axes.step(along[first:], median[first:], where="post", markevery=(0.1, 0.2), **style)
        axes.set_xlim(right=ends[0])
        axes.set_ylim(top=ends[1] - 0.01 * (ends[1] - every[:, 1].min()))
    algorithm_legend(figure, comparison)
    note = "A line: what half the runs attain." + (
        " Its band: from what one attains to what all do." if has_bands else ""
    )
    return NamedFigure("attainment", "Attainment surfaces.", figure, [note, *algorithm_notes(comparison)])


def front_figures(comparison: Comparison, fronts: Fronts) -> Iterator[NamedFigure]:
    if any(len(metrics) > 1 for metrics in fronts.metrics.values()):
        yield _best_fronts(comparison.leading, fronts)
        yield _attainment(fronts)
