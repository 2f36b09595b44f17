"""How runs came to their results: convergence, and the time to a target. Reported results have no such record."""

import struct
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from shopbench.analysis.comparison import Comparison
from shopbench.ledger.results import curve
from shopbench.reporting.figures.captions import algorithm_notes, mean_notes, suite_note
from shopbench.reporting.figures.parts import algorithm_legend, deviation_label, numbered, upright
from shopbench.reporting.figures.style import NamedFigure, canvas, look, plain_log_axis
from shopbench.reporting.tables.notes import instances_notes, known_note, shown_notes
from shopbench.reporting.tables.table import Table, count, least_in_bold, number, text

_GRID = 40
_MOST_CURVES = 5000  # an algorithm
_MOST_BANDS = 4  # more would hide the lines
_USUAL_TARGET = 1.0


class Convergence:
    """The curves of the runs, along evaluations where every budget counts those, and along seconds otherwise."""

    def __init__(self, comparison: Comparison) -> None:
        self.comparison = comparison = comparison.view("mean", comparison.run_by_us).main.leading
        by_count = all(
            budget.evaluations for label in comparison.compared for budget in comparison.study.budgets(label)
        )
        self._column, self.unit = (0, "evaluations") if by_count else (1, "seconds")
        self.has_times = not by_count
        self._runs = comparison.runs[comparison.runs["instance"].isin(comparison.common)]
        if comparison.study.choices.target is None:
            self.target = _USUAL_TARGET
        else:
            self.target = comparison.study.choices.target

    def _curves(self, runs: pd.DataFrame) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each run's moments and values. One that kept none has its end."""
        traces = self.comparison.study.ledger.traces(runs["run"].astype(int).tolist())
        for trace, value, end in zip(traces, runs["objective"], runs[self.unit], strict=True):
            points = curve(trace + struct.pack("<3d", end, end, value))
            yield points[:, self._column], points[:, 2]

    def _draw(self, axes: Axes, runs: pd.DataFrame, as_gap: bool) -> None:
        """A line begins once nearly every run has a value. Early values would dwarf the rest, and are cut off."""
        runs = runs[runs["objective"].notna()]
        comparison = self.comparison
        end = max(float(runs[self.unit].max()), 1e-6)
        grid = np.geomspace(max(end / 1000, self.unit == "evaluations"), end, _GRID)
        just_after = grid * (1 + 1e-9)
        ends = []
        for index, label in numbered(comparison):
            own = runs[runs["algorithm"] == label]
            own = own.iloc[np.random.RandomState(1).permutation(len(own))[:_MOST_CURVES]]
            lines = np.empty((len(own), _GRID))
            for line, (moments, values) in zip(lines, self._curves(own), strict=True):
                line[:] = np.concatenate([[np.nan], values])[moments.searchsorted(just_after, "right")]
            if as_gap:
                lines = comparison.references.deviation(pd.DataFrame(lines, own["instance"])).to_numpy()
            if not len(own) or not (shown := np.isfinite(lines).mean(axis=0) >= 0.95).any():
                continue
            low, middle, high = np.nanquantile(lines[:, shown], [0.25, 0.5, 0.75], axis=0)
            has_band = len(comparison.compared) <= _MOST_BANDS
            if has_band:
                axes.fill_between(grid[shown], low, high, color=look(index)["color"], alpha=0.13, linewidth=0)
            marked = list(range(len(middle) - 1 - index % 6, -1, -6))
            axes.plot(grid[shown], middle, markevery=marked or None, **look(index))
            ends.append((high if has_band else middle)[-1])
        axes.set(xscale="log", xlabel=self.unit)
        if ends:
            least = min(axes.dataLim.y0, 0) if as_gap else axes.dataLim.y0
            top = least + max(2.5 * (max(ends) - least), 10 if as_gap else 0.05 * abs(least))
            if least < top < axes.dataLim.y1:
                axes.set_ylim(least - (top - least) / 30, top)
        plain_log_axis(axes.xaxis)
        axes.grid(True)

    def _convergence(self, name: str, instance: str | None) -> NamedFigure:
        comparison = self.comparison
        figure = canvas()
        axes = figure.subplots()
        self._draw(
            axes, comparison.runs[comparison.runs["instance"] == instance] if instance else self._runs, not instance
        )
        axes.set_ylabel(upright(comparison.study.plan.objective) if instance else deviation_label(comparison))
        algorithm_legend(figure, comparison)
        if len(comparison.compared) <= _MOST_BANDS:
            band = ", in a band from the first to the third quartile"
        else:
            band = ""
        caption = f"Convergence{f' on {instance}' if instance else ''}: the median of the runs{band}."
        if instance:
            how = algorithm_notes(comparison)
        else:
            how = mean_notes(comparison)
        return NamedFigure(name, caption, figure, how, self.has_times)

    def times_to_target(self) -> pd.Series:
        """For each run; infinite where it never gets there."""
        runs = self._runs[self._runs["objective"].notna()]
        comparison = self.comparison
        reached = (
            comparison.references.deviation(runs.set_index("instance")[["objective"]])["objective"]
            <= self.target + 1e-9
        )
        runs = runs[reached.to_numpy()]
        times = pd.Series(np.inf, self._runs.index)
        goals = runs["instance"].map(comparison.references.value_at(self.target + 1e-9)).clip(lower=runs["objective"])
        curves = zip(self._curves(runs), goals, strict=True)
        times[runs.index] = np.array([moments[np.argmax(values <= goal)] for (moments, values), goal in curves])
        return times

    @property
    def _goal(self) -> str:
        if self.comparison.references.uses_index:
            return f"an index of {self.target:g}"
        return f"a gap of {self.target:g} %"

    def target_table(self, times: pd.Series) -> Table:
        labels = self.comparison.compared
        by_label = self._runs["algorithm"]
        reached = np.isfinite(times).groupby(by_label)
        spent = times.where(np.isfinite(times), self._runs[self.unit])
        expected = spent.astype(float).groupby(by_label).sum() / reached.sum().where(reached.sum() > 0)
        digits = 0 if self.unit == "evaluations" else 3
        median = times.groupby(by_label).median().replace(np.inf, np.nan)
        columns = [
            [count(each) for each in reached.count()[labels]],
            least_in_bold((100 * reached.mean()[labels]).tolist(), 1, sign=-1),
            [number(each, digits) for each in median[labels]],
            least_in_bold(expected[labels].tolist(), digits),
        ]
        rows = [[text(self.comparison.shown(label)), *row] for label, *row in zip(labels, *columns, strict=True)]
        notes = [
            "The median is over all runs, so there is none unless more than half get there. Expected: all that the "
            "runs spent until the target or their end, divided by those that reached it. A run's value is looked at "
            "after each slice of its work."
        ]
        header = ["Algorithm", "Runs", "Reached %", "Median", "Expected"]
        title = f"{self.unit.capitalize()} to reach {self._goal}"
        notes += known_note(self.comparison)
        caveats = instances_notes(self.comparison) + shown_notes(self.comparison)
        return Table("time_to_target", title, header, rows, notes, caveats, has_times=self.has_times)

    def _target_figure(self, times: pd.Series) -> NamedFigure:
        figure = canvas()
        end = max(float(self._runs[self.unit].max()), 1e-6)
        if (times > 0).any():
            first = min(times[times > 0].min(), end / 10)
        else:
            first = end / 10
        axes = figure.subplots()
        grid = np.geomspace(0.8 * first, end * (1 + 1e-9), 200)
        for index, label in numbered(self.comparison):
            own = np.sort(times[self._runs["algorithm"] == label])
            shares = 100 * np.searchsorted(own, grid, "right") / len(own)
            axes.step(grid, shares, where="post", markevery=(0.02 * index, 0.15), **look(index))
        axes.set(xscale="log", xlabel=self.unit, ylabel="runs at the target, %", ylim=(-2, 102))
        plain_log_axis(axes.xaxis)
        axes.grid(True)
        algorithm_legend(figure, self.comparison)
        caption = f"Time to target: the share of runs that have reached {self._goal}."
        comparison = self.comparison
        how = algorithm_notes(comparison) + instances_notes(comparison) + suite_note(comparison)
        return NamedFigure("time_to_target", caption, figure, how, self.has_times)

    def figures(self, times: pd.Series) -> Iterator[NamedFigure]:
        comparison = self.comparison
        yield self._convergence("convergence", None)
        valued = set(comparison.runs.loc[comparison.runs["objective"].notna(), "instance"])
        chosen = [name for name in comparison.study.choices.convergence or comparison.common[-1:] if name in valued]
        yield from (self._convergence(f"convergence_{place}", name) for place, name in enumerate(chosen, 1))
        yield self._target_figure(times)
