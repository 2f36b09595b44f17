"""Analysis of variance with the instances as blocks, and Tukey's intervals. Every design here is complete."""

from collections.abc import Sequence
from functools import cache
from itertools import combinations
from math import prod
from typing import NamedTuple

import numpy as np
import scipy

from shopbench.analysis.statistics import LEVEL


class Term(NamedTuple):
    """One line of an analysis of variance."""

    factors: tuple[int, ...]  # their axes; 0 is the instance, and the residual has none
    freedom: int
    squares: float
    f: float = np.nan
    p: float = np.nan

    @property
    def mean_square(self) -> float:
        return self.squares / self.freedom if self.freedom else np.nan


def _effect(cell_means: np.ndarray, factors: tuple[int, ...]) -> np.ndarray:
    """Of one factor or one interaction: the means over the other factors, centred along each of its own."""
    others = tuple(axis for axis in range(1, cell_means.ndim) if axis not in factors)
    effect = cell_means.mean(axis=others, keepdims=True)
    for axis in factors:
        effect = effect - effect.mean(axis=axis, keepdims=True)
    return effect


def _tested(term: Term, residual: Term) -> Term:
    ratio = term.mean_square / residual.mean_square
    p = scipy.special.fdtrc(term.freedom, residual.freedom, ratio)
    return term._replace(f=ratio, p=float(p))


def blocked_anova(values: np.ndarray) -> list[Term]:
    """Of [instance, level of each factor...]: the instances, each factor and interaction, and last the residual."""
    axes = tuple(range(1, values.ndim))
    cell_means = values.mean(axis=0, keepdims=True)
    block_effects = values.mean(axis=axes, keepdims=True) - values.mean()
    block_freedom = len(values) - 1
    terms = [Term((0,), block_freedom, float(np.square(block_effects).sum()) * cell_means.size)]

    for order in axes:
        for factors in combinations(axes, order):
            freedom = prod(values.shape[axis] - 1 for axis in factors)
            squares = float(np.square(_effect(cell_means, factors)).mean()) * values.size
            terms.append(Term(factors, freedom, squares))

    residual_squares = float(np.square(values - cell_means - block_effects).sum())
    residual = Term((), block_freedom * (cell_means.size - 1), residual_squares)
    is_more_than_rounding = residual.squares > 1e-20 * np.square(values).sum()
    if residual.freedom and is_more_than_rounding:
        terms = [_tested(term, residual) for term in terms]
    return [*terms, residual]


def pooled_residual(groups: Sequence[np.ndarray]) -> Term:
    """Of groups of instances, each [instance, algorithm], in which the algorithms may have effects of their own."""
    residuals = [blocked_anova(values)[-1] for values in groups]
    return Term((), sum(each.freedom for each in residuals), sum(each.squares for each in residuals))


@cache
def _studentised_range(means: int, freedom: int) -> float:
    """SciPy's own `ppf` asks for twice the digits, and takes several times as long."""
    least = -np.sqrt(2) * scipy.special.stdtrit(freedom, LEVEL / 2)
    most = -np.sqrt(2) * scipy.special.stdtrit(freedom, LEVEL / (means * (means - 1)))  # by Bonferroni
    if means == 2:
        return float(least)
    tail = scipy.stats.studentized_range.sf
    return scipy.optimize.brentq(lambda q: tail(q, means, freedom) - LEVEL, least, most, xtol=1e-6)


def tukey_margin(residual: Term, means: int, observations: int) -> float:
    """Half the honest significant difference: two means differ just where these intervals do not overlap."""
    if not residual.freedom or means < 2:
        return np.nan
    return _studentised_range(means, residual.freedom) / 2 * float(np.sqrt(residual.mean_square / observations))
