"""A grid of parameter values as a full-factorial experiment: its analysis of variance, and its effects."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, product

import numpy as np
from matplotlib.figure import Figure

from shopbench.analysis.comparison import Comparison
from shopbench.analysis.variance import blocked_anova, tukey_margin
from shopbench.reporting.figures.comparison import deviation_label, mean_caveats
from shopbench.reporting.figures.file_names import file_stems
from shopbench.reporting.figures.means import TUKEY, anova_table, blocks, draw_lines
from shopbench.reporting.figures.style import NamedFigure, canvas, legend, short
from shopbench.reporting.tables.overview import coverage_notes, deviation_note
from shopbench.reporting.tables.table import Table, least_in_bold, number, text

_MOST_INTERACTIONS = 6  # drawn, the strongest first


class Grid:
    """The tables and the figures of one algorithm's grid."""

    def __init__(
        self, comparison: Comparison, label: str, suffix: str, levels: dict[str, list], members: list[str]
    ) -> None:
        """`members` are in the order of the product of the levels."""
        self._comparison = comparison.view("mean", members)
        self._label = label
        self._suffix = suffix
        self._levels = {name: values for name, values in levels.items() if len(values) > 1}
        self._names = list(self._levels)
        gaps = blocks(self._comparison).reindex(columns=members).to_numpy()
        self.is_whole = bool(self._levels) and len(gaps) > 0 and not np.isnan(gaps).any()
        if self.is_whole:
            self._gaps = gaps.reshape(len(gaps), *map(len, self._levels.values()))
        else:
            self._gaps = gaps
        self._terms = blocked_anova(self._gaps) if self.is_whole else []

    def _effect(self, *axes: int) -> tuple[np.ndarray, float]:
        """The means by those parameters' levels, and their margin. The first parameter is the axis 1."""
        means = self._gaps.mean(axis=tuple(set(range(self._gaps.ndim)) - set(axes)))
        return means, tukey_margin(self._terms[-1], means.size, self._gaps.size // means.size)

    def tables(self) -> Iterator[Table]:
        comparison = self._comparison
        rows = []
        table = anova_table(f"grid_anova{self._suffix}", comparison, self._terms, self._names)
        yield replace(
            table, title=f"The parameters of {self._label}: analysis of variance, with the instances as blocks"
        )
        for axis, (name, values) in enumerate(self._levels.items(), 1):
            means, margin = self._effect(axis)
            for value, mean, entry in zip(values, means, least_in_bold(means.tolist(), 2), strict=True):
                rows.append([text(name), text(value), entry, number(mean - margin), number(mean + margin)])
        header = ["Parameter", "Level", comparison.references.deviation_name, "From", "To"]
        title = f"Main effects of {self._label}"
        notes = [f"From, To: {TUKEY}. {deviation_note(comparison)}"]
        yield Table(f"grid_effects{self._suffix}", title, header, rows, notes, coverage_notes(comparison), keys=2)

    def _picture(self, name: str, caption: str, figure: Figure) -> NamedFigure:
        if self._terms[-1].freedom:
            note = f"{TUKEY}."
        else:
            note = "One instance, so no intervals."
        return NamedFigure(f"grid_{name}{self._suffix}", caption, figure, (note, *mean_caveats(self._comparison)))

    def _main_effects(self) -> NamedFigure:
        down = math.ceil(len(self._levels) / 2)
        figure = canvas(0.7 + 1.2 * down)
        panels = figure.subplots(down, min(2, len(self._levels)), sharey=True, squeeze=False).ravel()
        for axis, (axes, (name, values)) in enumerate(zip(panels, self._levels.items(), strict=False), 1):
            means, margin = self._effect(axis)
            draw_lines(axes, values, {0: means}, np.nan_to_num(margin), room=20)
            axes.set_xlabel(short(name, 22))
        for axes in panels[len(self._levels) :]:
            axes.remove()
        figure.supylabel(deviation_label(self._comparison))
        return self._picture("main_effects", f"Main effects of the parameters of {self._label}.", figure)

    def figures(self) -> Iterator[NamedFigure]:
        yield self._main_effects()
        strength = {term.factors: term.mean_square for term in self._terms}
        pairs = sorted(combinations(range(1, self._gaps.ndim), 2), key=strength.__getitem__, reverse=True)
        for first, second in sorted(pairs[:_MOST_INTERACTIONS]):
            means, margin = self._effect(first, second)
            across = self._names[first - 1]
            lines = self._names[second - 1]
            figure = canvas()
            axes = figure.subplots()
            draw_lines(axes, self._levels[across], dict(enumerate(means.T)), np.nan_to_num(margin))
            axes.set(xlabel=short(across, 44), ylabel=deviation_label(self._comparison))
            legend(figure, [(place, f"{lines} {value}") for place, value in enumerate(self._levels[lines])])
            name = "_".join(["interaction", *file_stems([across, lines]).values()])
            yield self._picture(name, f"Interaction of {across} with {lines}, in {self._label}.", figure)


def grids(comparison: Comparison) -> list[Grid]:
    """Those whose every combination has a value on some instance, whichever algorithms are in view."""
    entries: dict[str, dict[str, dict]] = {}
    for label, design in comparison.study.plan.parameter_sources.items():
        if design.grid:
            entries.setdefault(design.grid, {})[label] = design.levels
    found: list[Grid] = []
    for label, members in entries.items():
        names = list(next(iter(members.values())))
        levels = {name: list(dict.fromkeys(each.get(name) for each in members.values())) for name in names}
        by_levels = {tuple(each.get(name) for name in names): member for member, each in members.items()}
        if len(by_levels) == len(members) == len(every := list(product(*levels.values()))):
            suffix = f"_{len(found) + 1}" if len(entries) > 1 else ""
            found.append(Grid(comparison, label, suffix, levels, [by_levels[each] for each in every]))
    return [grid for grid in found if grid.is_whole]
