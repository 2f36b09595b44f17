"""A schedule as a Gantt chart, with setups, due dates and the use of resources over time."""

import math
from collections.abc import Sequence
from textwrap import fill
from typing import Any

from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from shopbench.plugins.stored_forms import with_names
from shopbench.reporting.figures.palette import job_colour
from shopbench.reporting.figures.style import PAGE, add_legend, rendered, short, styled
from shopsolvers.model.chart import Chart, Usage
from shopsolvers.model.instance import Instance
from shopsolvers.model.schedule import Row, Schedule

_HALF = 0.32  # of a bar's height
_MOST_NAMED = 400
_MOST_MACHINES_NAMED = 50
_MOST_USAGES = 6
_MOST_SHIFTS = 60
_MOST_JOBS_NAMED = 30
_LETTER = 0.058  # inches


def _bars(rows: Sequence[Row], scale: int, **style: Any) -> PolyCollection:
    corners = [
        [(row.start / scale, row.machine + side * _HALF) for side in (-1, 1)]
        + [(row.end / scale, row.machine + side * _HALF) for side in (1, -1)]
        for row in rows
    ]
    return PolyCollection(corners, **style)


def _names(axes: Any, instance: Instance, rows: Sequence[Row], span: float) -> None:
    named = rows if len(rows) <= _MOST_NAMED else []
    for row in named:
        name = instance.operation_names[row.operation]
        inches = (row.end - row.start) / instance.scale / span * (axes.figure.get_figwidth() - 0.6)
        needed = _LETTER * sum(1 if letter.isascii() else 2 for letter in name)
        if inches > needed or (inches > 0.1 and needed < 0.27):
            middle = (row.start + row.end) / 2 / instance.scale
            axes.text(
                middle,
                row.machine,
                name,
                ha="center",
                va="center",
                fontsize=7.5,
                rotation=90 if inches <= needed else 0,
            )


def _jobs(instance: Instance, chart: Chart) -> list[Any]:
    """A key to the colours, where they are those of jobs; few bars have room for a name."""
    names = getattr(instance, "job_names", ())
    jobs = getattr(instance, "job", range(len(chart.group)))
    if not 1 < len(names) <= _MOST_JOBS_NAMED or list(jobs) != chart.group:
        return []
    return [Patch(facecolor=job_colour(job), label=short(name, 14)) for job, name in enumerate(names)]


def _due_dates(axes: Any, chart: Chart, rows: Sequence[Row], scale: int, span: float) -> list[Any]:
    """A marker above the machine that completes the job, joined to the job's end where it is late."""
    handles = []
    for is_late, label, face in ((False, "due date, met", "white"), (True, "due date, missed", "black")):
        dates = [(chart.due[row.operation], row) for row in rows if row.operation in chart.due]
        due = [(date / scale, row) for date, row in dates if (row.end > date) == is_late and date / scale <= span]
        style = {"marker": "v", "markersize": 4, "linestyle": "", "color": "black", "markerfacecolor": face}
        if due:
            heights = [row.machine - _HALF - 0.08 for _, row in due]
            axes.plot([date for date, _ in due], heights, markeredgewidth=0.6, **style)
            axes.hlines(
                heights,
                [date for date, _ in due],
                [row.end / scale for _, row in due],
                "black",
                linewidth=0.4 if is_late else 0,
            )
            handles.append(Line2D([], [], label=label, **style))  # type: ignore[arg-type]
    return handles


def _usage(axes: Any, usage: Usage, scale: int) -> None:
    moments = [moment / scale for moment in usage.moments]
    axes.fill_between(moments, usage.amounts, step="post", facecolor=job_colour(0), edgecolor="black", linewidth=0.6)
    if usage.capacity is not None:
        axes.axhline(usage.capacity, color="black", linestyle="--", linewidth=0.8)
    axes.set_ylabel(short(usage.name, 12), rotation=0, ha="right", va="center")
    axes.set_ylim(0, 1.15 * max(1, usage.capacity or 0, *usage.amounts))
    axes.locator_params(axis="y", nbins=2, integer=True)


class _Shown(Figure):
    """A notebook shows it without pyplot."""

    def _repr_png_(self) -> bytes:
        with styled():
            return rendered(self, "png")


def gantt(instance: Instance, schedule: Schedule, title: str, width: float = PAGE) -> Figure:
    instance = with_names(instance, schedule)
    chart = instance.chart(schedule)
    rows = list(schedule)
    scale = instance.scale
    usages = chart.usage[:_MOST_USAGES]
    span = 1.02 * max(1, *(row.end for row in rows)) / scale
    heights = [min(0.42 * instance.machines + 0.2, 7), *[0.6] * len(usages)]
    figure = _Shown(figsize=(width, sum(heights) + 0.7), layout="constrained")
    axes, *below = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    edge = 0.3 if len(rows) <= _MOST_NAMED else 0
    colours = [job_colour(chart.group[row.operation]) for row in rows]
    axes.add_collection(
        _bars(rows, scale, facecolors=colours, edgecolors="black", linewidths=edge, rasterized=not edge)
    )
    setup = {"facecolor": "white", "edgecolor": "#444444", "hatch": "//////", "linewidth": 0.3}
    axes.add_collection(_bars(chart.setups, scale, **setup))
    _names(axes, instance, rows, span)
    handles = _due_dates(axes, chart, rows, scale, span)
    if chart.setups:
        handles.insert(0, Patch(label="setup", **setup))  # type: ignore[arg-type]
    for each, usage in zip(below, usages, strict=True):
        _usage(each, usage, scale)
    if any(usage.capacity is not None for usage in usages):
        handles.append(Line2D([], [], color="black", linestyle="--", linewidth=0.8, label="capacity"))
    if chart.shift_length and span * scale / chart.shift_length <= _MOST_SHIFTS:
        for each in (axes, *below):
            for shift in range(chart.shift_length, int(span * scale), chart.shift_length):
                each.axvline(shift / scale, color="black", linestyle=":", linewidth=0.7)
        handles.append(Line2D([], [], color="black", linestyle=":", linewidth=0.7, label="change of shift"))
    named = range(0, instance.machines, math.ceil(instance.machines / _MOST_MACHINES_NAMED))
    axes.set_yticks(named, [short(instance.machine_names[machine], 16) for machine in named])
    axes.set(xlim=(0, span), ylim=(instance.machines - 0.5, -0.6))
    axes.set_title(fill(short(title, 120), int(15 * width)))
    (axes, *below)[-1].set_xlabel("time")
    jobs = _jobs(instance, chart)
    if jobs:
        add_legend(figure, jobs, [each.get_label() for each in jobs], 1, "lower")
    if handles:
        add_legend(figure, handles, [str(each.get_label()) for each in handles], 1.3)
    return figure
