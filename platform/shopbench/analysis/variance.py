"""Analysis of variance with the instances as blocks, and Tukey's intervals. Every design here is complete.

The instances are a sample, so each effect is tested against its own interaction with the instance. The classical test
takes all differences between levels to vary alike. Where they clearly do not, it is corrected.
"""

from functools import cache
from itertools import combinations
from math import prod, sqrt
from typing import NamedTuple

import numpy as np
import scipy

from shopbench.analysis.intervals import narrowed, widened
from shopbench.analysis.statistics import FEWEST_INSTANCES, LEVEL

_UNLIKE_SPREADS = 0.1  # the level of the test for them; a higher one than usual, as a few instances show little
_MOST_PAIRS = 500  # whose errors stand for all


class Term(NamedTuple):
    """One factor or one interaction in an analysis of variance, with its error."""

    factors: tuple[int, ...]  # their axes; 0 is the instance
    freedom: int
    squares: float
    error_freedom: int
    error_squares: float
    epsilon: float = 1.0  # Greenhouse and Geisser's factor on both degrees of freedom, where it is applied
    f: float = np.nan
    p: float = np.nan

    @property
    def mean_square(self) -> float:
        return self.squares / self.freedom if self.freedom else np.nan

    @property
    def error_mean_square(self) -> float:
        return self.error_squares / self.error_freedom if self.error_freedom else np.nan


def _effects(values: np.ndarray, factors: tuple[int, ...]) -> np.ndarray:
    """[instance, cell], of one factor or interaction: the means over the other factors, centred along its own."""
    others = tuple(axis for axis in range(1, values.ndim) if axis not in factors)
    effects = values.mean(axis=others, keepdims=True)
    for axis in factors:
        effects = effects - effects.mean(axis=axis, keepdims=True)
    return effects.reshape(len(values), -1)


def _epsilon(errors: np.ndarray, freedom: int, is_unequal: bool) -> float:
    """It is 1 unless the numbers of runs are unequal, or John's test finds that the spreads are."""
    if freedom == 1:
        return 1.0
    variances = np.square(np.linalg.svd(errors, compute_uv=False))
    epsilon = float(variances.sum() ** 2 / (freedom * np.square(variances).sum()))
    statistic = (len(errors) - 1) * freedom * (1 / epsilon - 1) / 2
    p = scipy.special.chdtrc(freedom * (freedom + 1) / 2 - 1, statistic)
    return epsilon if is_unequal or p < _UNLIKE_SPREADS else 1.0


def _allowing_for_skew(p: float, skewness: float, instances: int) -> float:
    t = -scipy.special.stdtrit(instances - 1, max(p, 1e-100) / 2)
    return float(2 * scipy.special.stdtr(instances - 1, -narrowed(t, skewness, instances)))


def _term(values: np.ndarray, factors: tuple[int, ...], skewness: float) -> Term:
    instances = len(values)
    effects = _effects(values, factors)
    errors = effects - effects.mean(axis=0)
    freedom = prod(values.shape[axis] - 1 for axis in factors)
    term = Term(
        factors=factors,
        freedom=freedom,
        squares=float(np.square(effects.mean(axis=0)).mean()) * values.size,
        error_freedom=freedom * (instances - 1),
        error_squares=float(np.square(errors).mean()) * values.size,
    )
    is_only_rounding = term.error_squares <= 1e-20 * np.square(values).sum()
    if instances < FEWEST_INSTANCES or is_only_rounding:
        return term

    epsilon = _epsilon(errors, freedom, is_unequal=skewness > 0)
    ratio = term.mean_square / term.error_mean_square
    p = float(scipy.special.fdtrc(epsilon * freedom, epsilon * term.error_freedom, ratio))
    if skewness:
        p = _allowing_for_skew(p, skewness, instances)
    return term._replace(epsilon=epsilon, f=ratio, p=p)


def blocked_anova(values: np.ndarray, skewness: float = 0.0) -> list[Term]:
    """Of [instance, level of each factor...]: each factor, and then each interaction.

    `skewness` is what unequal numbers of runs may give to the differences between levels.
    """
    axes = range(1, values.ndim)
    return [_term(values, factors, skewness) for order in axes for factors in combinations(axes, order)]


def block_term(values: np.ndarray, terms: list[Term]) -> Term:
    """The instances' own line. Its error is the residual, which is all the errors of `terms` together."""
    means = values.reshape(len(values), -1).mean(axis=1)
    block = Term(
        factors=(0,),
        freedom=len(values) - 1,
        squares=float(np.square(means - means.mean()).mean()) * values.size,
        error_freedom=sum(term.error_freedom for term in terms),
        error_squares=sum(term.error_squares for term in terms),
    )
    if len(terms) > 1 or np.isnan(terms[0].p):
        return block
    ratio = block.mean_square / block.error_mean_square
    return block._replace(f=ratio, p=float(scipy.special.fdtrc(block.freedom, block.error_freedom, ratio)))


@cache
def _critical_t(means: int, freedom: int, level: float) -> float:
    """The studentised range, over the root of 2. SciPy's own `ppf` asks for twice the digits, and is far slower."""
    least = -scipy.special.stdtrit(freedom, level / 2)
    most = -scipy.special.stdtrit(freedom, level / (means * (means - 1)))  # by Bonferroni
    if means == 2:
        return float(least)
    tail = scipy.stats.studentized_range.sf
    return scipy.optimize.brentq(lambda t: tail(sqrt(2) * t, means, freedom) - level, least, most, xtol=1e-6)


def _pair_errors(values: np.ndarray) -> np.ndarray:
    """The standard error of the difference between each two columns."""
    covariances = np.cov(values - values.mean(axis=1, keepdims=True), rowvar=False)
    variances = np.diag(covariances)
    of_differences = (variances[:, None] + variances - 2 * covariances)[np.triu_indices(len(variances), 1)]
    if len(of_differences) > _MOST_PAIRS:
        of_differences = np.quantile(of_differences, np.linspace(0, 1, _MOST_PAIRS))
    return np.sqrt(np.maximum(of_differences, 1e-12 * of_differences.max()) / len(values))


def _difference_for_unlike_errors(errors: np.ndarray, t: float, freedom: int) -> float:
    """The critical difference at which as many pairs are expected to pass by chance as if their errors were alike."""
    share = scipy.special.stdtr(freedom, -t)

    def excess(difference: float) -> float:
        return float(scipy.special.stdtr(freedom, -difference / errors).mean() - share)

    return scipy.optimize.brentq(excess, 0, 1.01 * t * errors.max())


def tukey_margin(values: np.ndarray, skewness: float = 0.0, level: float = LEVEL) -> float:
    """Of [instance, mean]: half the honest significant difference, or NaN where the values allow no test.

    Two means differ just where their intervals do not overlap.
    """
    instances, means = values.shape
    if means < 2 or not instances:
        return np.nan
    term = _term(values, (1,), skewness)
    if np.isnan(term.p):
        return np.nan

    freedom = max(instances - 1, int(term.epsilon * term.error_freedom))
    t = _critical_t(means, freedom, level)
    if term.epsilon == 1:
        difference = t * sqrt(2 * term.error_mean_square / instances)
    else:
        difference = _difference_for_unlike_errors(_pair_errors(values), t, freedom)
    return difference / 2 * widened(t, skewness, instances) / t
