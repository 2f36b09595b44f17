"""The analysis of variance of the deviations, and the means plots with Tukey's intervals."""

from collections.abc import Iterator, Sequence
from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from shopbench.analysis.comparison import Comparison
from shopbench.analysis.groups import heading, levels_by
from shopbench.analysis.standings import families
from shopbench.analysis.variance import Term, blocked_anova, pooled_residual, tukey_margin
from shopbench.reporting.figures.comparison import deviation_label, legend_of, mean_caveats, numbered, tick_name
from shopbench.reporting.figures.file_names import file_stems
from shopbench.reporting.figures.style import NamedFigure, canvas, legend, look, short
from shopbench.reporting.tables.overview import coverage_notes, deviation_note
from shopbench.reporting.tables.table import Table, count, least_in_bold, number, probability, text
from shopsolvers.model.errors import some_of

_MOST_FACTORS = 6
_MOST_LEVELS = 24
TUKEY = "Tukey's 95 % intervals, with the instances as blocks"


def blocks(comparison: Comparison, names: pd.Index | None = None) -> pd.DataFrame:
    """[unit, algorithm]: the deviations. An instance's swept variants are one unit."""
    if names is None:
        names = comparison.common
    else:
        names = comparison.common_among(names)
    gaps = comparison.references.deviation(comparison.means.loc[names, comparison.compared])
    return gaps.groupby(families(comparison.study.instances)[names], sort=False).mean()


def has_variance(comparison: Comparison) -> bool:
    return len(comparison.compared) > 1 and len(blocks(comparison)) > 1


def anova_table(name: str, comparison: Comparison, terms: Sequence[Term], factors: Sequence[str]) -> Table:
    sources = ["instance", *factors]
    rows = [
        [text(" × ".join(sources[axis] for axis in term.factors) or "residual"), count(term.freedom)]
        + [number(term.squares, 3), number(term.mean_square, 3), number(term.f), probability(term.p)]
        for term in terms
    ]
    notes = [
        f"The response is the deviation of the {comparison.statistic} on each instance. {deviation_note(comparison)}",
        f"The algorithms: {some_of(list(map(comparison.shown, comparison.compared)))}.",
        "The tests take the residuals for normal and alike in spread; the Wilcoxon tests do not.",
    ]
    title = "Analysis of variance, with the instances as blocks"
    return Table(name, title, ["Source", "DF", "SS", "MS", "F", "p"], rows, notes, coverage_notes(comparison))


def _means_and_margin(comparison: Comparison) -> tuple[pd.Series, float]:
    gaps = blocks(comparison)
    return gaps.mean(), tukey_margin(blocked_anova(gaps.to_numpy())[-1], gaps.shape[1], len(gaps))


def variance_tables(comparison: Comparison) -> list[Table]:
    if not has_variance(comparison):
        return []
    means, margin = _means_and_margin(comparison)
    rows = [
        [text(comparison.shown(str(label))), entry, number(mean - margin), number(mean + margin)]
        for (label, mean), entry in zip(means.items(), least_in_bold(means.tolist(), 2), strict=True)
    ]
    notes = [f"Two algorithms differ where their intervals do not overlap. {deviation_note(comparison)}"]
    header = ["Algorithm", comparison.references.deviation_name, "From", "To"]
    return [
        anova_table("anova", comparison, blocked_anova(blocks(comparison).to_numpy()), ["algorithm"]),
        Table("tukey", f"Means and {TUKEY}", header, rows, notes, coverage_notes(comparison)),
    ]


def _means_plot(comparison: Comparison) -> NamedFigure:
    means, margin = _means_and_margin(comparison)
    figure = canvas(0.7 + 0.27 * len(comparison.compared))
    axes = figure.subplots()
    for place, (index, label) in enumerate(numbered(comparison)):
        axes.errorbar(means[label], place, xerr=margin, capsize=3, **look(index))
    axes.set_yticks(range(len(means)), [tick_name(name) for _, name in legend_of(comparison)])
    axes.set(ylim=(len(means) - 0.5, -0.5), xlabel=deviation_label(comparison))
    axes.grid(True, axis="x")
    note = f"{TUKEY}: two means differ where they do not overlap."
    return NamedFigure("means", "Means plot.", figure, (note, *mean_caveats(comparison)))


def draw_lines(
    axes: Axes, levels: Sequence[object], lines: dict[int, np.ndarray], margins: np.ndarray | float, room: int = 42
) -> None:
    """A line for each look, side by side at each level. The axis has room for so many letters."""
    for place, (index, means) in enumerate(lines.items()):
        shift = min(0.06, 0.5 / len(lines)) * (place - (len(lines) - 1) / 2)
        axes.errorbar(np.arange(len(levels)) + shift, means, margins, capsize=1.5, elinewidth=0.6, **look(index))
    names = [short(str(level), 14) for level in levels]
    axes.set_xticks(range(len(levels)), names, rotation=90 if len(names) * (2 + max(map(len, names))) > room else 0)
    axes.margins(x=0.3 / len(levels))
    axes.grid(True, axis="y")


def _interaction_plot(comparison: Comparison, factor: str, name: str) -> Iterator[NamedFigure]:
    groups = {
        level: gaps for level, names in levels_by(comparison, factor).items() if len(gaps := blocks(comparison, names))
    }
    if not 1 < len(groups) <= _MOST_LEVELS:
        return
    residual = pooled_residual([gaps.to_numpy() for gaps in groups.values()])
    margins = np.array([tukey_margin(residual, len(comparison.compared), len(gaps)) for gaps in groups.values()])
    lines = {index: np.array([gaps[label].mean() for gaps in groups.values()]) for index, label in numbered(comparison)}
    figure = canvas()
    axes = figure.subplots()
    draw_lines(axes, list(groups), lines, np.nan_to_num(margins))
    axes.set(xlabel=fill(short(heading(factor), 80), 40), ylabel=deviation_label(comparison))
    legend(figure, legend_of(comparison))
    if residual.freedom:
        note = f"{TUKEY}, for the algorithms within a level."
    else:
        note = "One instance a level, so no intervals."
    yield NamedFigure(
        name, f"Interaction of the algorithms with {heading(factor)}.", figure, (note, *mean_caveats(comparison))
    )


def means_figures(comparison: Comparison) -> Iterator[NamedFigure]:
    if not has_variance(comparison):
        return
    yield _means_plot(comparison)
    factors = dict.fromkeys([*(comparison.study.choices.group_by or ()), *comparison.study.varying])
    for factor, name in file_stems(list(factors)[:_MOST_FACTORS]).items():
        yield from _interaction_plot(comparison, factor, f"interaction_{name}")
