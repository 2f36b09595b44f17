"""The tables of the analyses of variance: of the algorithms, and of a grid's parameters."""

from collections.abc import Iterator

import numpy as np

from shopbench.analysis.effects import MeanDeviations
from shopbench.analysis.grids import Grid
from shopbench.analysis.significance import Significance
from shopbench.analysis.standings import leaders
from shopbench.analysis.statistics import FEWEST_INSTANCES
from shopbench.analysis.variance import Term, block_term
from shopbench.reporting.tables import notes
from shopbench.reporting.tables.cells import marks
from shopbench.reporting.tables.table import (
    NOTHING,
    SURVIVORS,
    Cell,
    Table,
    count,
    in_bold,
    least_in_bold,
    number,
    probability,
    text,
)
from shopsolvers.model.errors import counted, some_of

TUKEY = "Tukey's 95 % intervals, with the instances as blocks"
_UNLIKE = "Greenhouse and Geisser's epsilon"


def why_no_intervals(units: int) -> str:
    if units < FEWEST_INSTANCES:
        return f"There are no tests or intervals, as they take {FEWEST_INSTANCES} instances."
    return "There are no tests or intervals, as the differences are the same on every instance."


def interval_caveats(deviations: MeanDeviations, tests: Significance) -> list[str]:
    caveats = []
    untested = [label for label in deviations.comparison.compared if label not in deviations.tested]
    if len(deviations.tested) < 2:
        caveats.append("There are no intervals, as no two algorithms have a value in every run.")
    elif np.isnan(deviations.margin):
        caveats.append(why_no_intervals(deviations.units))
    elif untested:
        caveats.append(f"No interval, as some of the runs have no value: {some_of(untested)}.")
    if deviations.is_rounded:
        caveats.append("All values are rounded to the digits of the reported ones.")
    return caveats + disagreement_note(deviations, tests)


def disagreement_note(deviations: MeanDeviations, tests: Significance) -> list[str]:
    pairs = [f"{one} against {other}" for one, other in deviations.disagreements(tests)]
    if not pairs:
        return []
    which = "; ".join(pairs) if len(pairs) <= 3 else f"{len(pairs)} pairs, such as {pairs[0]}"
    return [
        f"Tukey's intervals and the Wilcoxon tests disagree on {which}. The intervals compare means, with one width "
        "for all algorithms. The tests rank the differences of each pair alone."
    ]


def _sizes(freedom: int, squares: float) -> list[Cell]:
    return [count(freedom), number(squares, 3), number(squares / freedom if freedom else np.nan, 3)]


def _line(source: str, term: Term) -> list[Cell]:
    return [text(source), *_sizes(term.freedom, term.squares), number(term.f), probability(term.p)]


def _residual_line(block: Term) -> list[Cell]:
    return [text("residual"), *_sizes(block.error_freedom, block.error_squares), NOTHING, NOTHING]


def anova(deviations: MeanDeviations) -> Table | None:
    comparison = deviations.comparison
    terms = deviations.terms()
    if not terms:
        return None
    block, algorithms = terms
    rows = [_line("instance", block), _line("algorithm", algorithms), _residual_line(block)]
    how = [
        f"The response is the deviation of the {comparison.statistic} on each instance.",
        notes.deviation_note(comparison),
        f"The algorithms: {some_of(list(map(comparison.shown, deviations.tested)))}.",
    ]
    if algorithms.epsilon < 1:
        how.append(f"The algorithms' p is corrected for unlike spreads, by {_UNLIKE} of {algorithms.epsilon:.2f}.")
    if deviations.skewness and not np.isnan(algorithms.p):
        how.append("That p allows for numbers of runs that differ, or may.")
    caveats = notes.instances_notes(comparison) + notes.left_out_notes(comparison)
    if np.isnan(algorithms.p):
        caveats.append(why_no_intervals(deviations.units))
    untested = [label for label in comparison.compared if label not in deviations.tested]
    if untested:
        caveats.append(f"Left out, as some of the runs have no value: {some_of(untested)}.")
    title = "Analysis of variance, with the instances as blocks"
    return Table("anova", title, ["Source", "DF", "SS", "MS", "F", "p"], rows, how, caveats)


def tukey(deviations: MeanDeviations, tests: Significance) -> Table:
    comparison = deviations.comparison
    is_best = leaders(comparison, comparison.common, comparison.listed, comparison.references.unit)
    means = deviations.means.reindex(comparison.labels).tolist()
    cells = in_bold(means, is_best, 2, marks(comparison, comparison.listed))
    rows = []
    for label, mean, cell in zip(comparison.labels, means, cells, strict=True):
        margin = deviations.margin_of(label)
        rows.append([text(comparison.shown(label)), cell, number(mean - margin), number(mean + margin)])

    how = [notes.deviation_note(comparison)]
    if not np.isnan(deviations.margin):
        how.insert(0, "Two algorithms differ where their intervals do not overlap.")
    header = ["Algorithm", comparison.references.deviation_name, "From", "To"]
    caveats = notes.coverage_notes(comparison) + interval_caveats(deviations, tests)
    return Table("tukey", f"Means and {TUKEY}", header, rows, how, caveats)


def grid_caveats(grid: Grid) -> list[str]:
    caveats = notes.instances_notes(grid.comparison)
    if grid.is_over_survivors:
        caveats.append("There are no tests or intervals, as too few instances have a value in every run.")
    elif all(np.isnan(term.p) for term in grid.factorial.terms):
        caveats.append(why_no_intervals(len(grid.factorial.deviations)))
    if grid.left_out:
        caveats.append(f"Left out, as a run has no value there: {counted(grid.left_out, 'instance')}.")
    return caveats


def _grid_anova(grid: Grid) -> Table:
    factorial = grid.factorial
    names = ["instance", *grid.levels]
    block = block_term(factorial.deviations, factorial.terms)._replace(f=np.nan, p=np.nan)
    no_test = [NOTHING] * 4
    rows = [[*_line("instance", block), *no_test]]
    for term, corrected in zip(factorial.terms, factorial.corrected_p(), strict=True):
        line = _line(" × ".join(names[axis] for axis in term.factors), term)
        error = [count(term.error_freedom), number(term.error_mean_square, 3), number(term.epsilon)]
        rows.append([*line, probability(corrected), *error])
    rows.append([*_residual_line(block), *no_test])

    header = ["Source", "DF", "SS", "MS", "F", "p", "Holm p", "Error DF", "Error MS", "Epsilon"]
    how = [
        "The response is the deviation of the mean on each instance.",
        notes.deviation_note(grid.comparison),
        "Each effect's error is its interaction with the instance, and the residual is their sum.",
        "Judge by Holm p, which allows for the number of effects.",
    ]
    if all(term.epsilon == 1 for term in factorial.terms):
        header.pop()
        rows = [row[:-1] for row in rows]
    else:
        how.append(f"Where the spreads are unlike, {_UNLIKE} corrects both degrees of freedom.")
    title = f"The parameters of {grid.label}: analysis of variance, with the instances as blocks"
    return Table(f"grid_anova{grid.suffix}", title, header, rows, how, grid_caveats(grid))


def _grid_effects(grid: Grid) -> Table:
    comparison = grid.comparison
    rows = []
    for axis, (name, levels) in enumerate(grid.levels.items(), 1):
        means, margin = grid.factorial.effect(axis)
        stars = [SURVIVORS if lacks else "" for lacks in grid.lacks_values(axis)]
        for level, mean, cell in zip(levels, means, least_in_bold(means.tolist(), 2, stars), strict=True):
            rows.append([text(name), text(level), cell, number(mean - margin), number(mean + margin)])

    header = ["Parameter", "Level", comparison.references.deviation_name, "From", "To"]
    how = [
        f"From, To: {TUKEY}, for all parameters together. Two levels differ where they do not overlap.",
        notes.deviation_note(comparison),
    ]
    caveats = grid_caveats(grid) + notes.survivors_note(comparison)
    return Table(f"grid_effects{grid.suffix}", f"Main effects of {grid.label}", header, rows, how, caveats, keys=2)


def grid_tables(grid: Grid) -> Iterator[Table]:
    yield _grid_anova(grid)
    yield _grid_effects(grid)
