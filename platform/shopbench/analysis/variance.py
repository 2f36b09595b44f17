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
    factors: tuple[int, ...]  # their axes; 0 is the instance, and the residual has none
    freedom: int
    squares: float
    f: float = np.nan
    p: float = np.nan

    @property
    def mean_square(self) -> float:
        return self.squares / self.freedom if self.freedom else np.nan


def blocked_anova(values: np.ndarray) -> list[Term]:
    """Of [instance, level of each factor...]: the instances, each factor and interaction, and last the residual."""
    means, axes = values.mean(axis=0, keepdims=True), range(1, values.ndim)
    blocks = values.mean(axis=tuple(axes), keepdims=True) - values.mean()
    terms = [Term((0,), len(values) - 1, float(np.square(blocks).sum()) * means.size)]
    for chosen in (each for order in axes for each in combinations(axes, order)):
        effect = means.mean(axis=tuple(set(axes) - set(chosen)), keepdims=True)
        for axis in chosen:
            effect = effect - effect.mean(axis=axis, keepdims=True)
        freedom = prod(values.shape[axis] - 1 for axis in chosen)
        terms.append(Term(chosen, freedom, float(np.square(effect).mean()) * values.size))
    residual = Term((), (len(values) - 1) * (means.size - 1), float(np.square(values - means - blocks).sum()))
    if residual.freedom and residual.squares > 1e-20 * np.square(values).sum():
        ratios = [term.mean_square / residual.mean_square for term in terms]
        tails = scipy.special.fdtrc([term.freedom for term in terms], residual.freedom, ratios)
        terms = [term._replace(f=f, p=float(p)) for term, f, p in zip(terms, ratios, tails, strict=True)]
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
