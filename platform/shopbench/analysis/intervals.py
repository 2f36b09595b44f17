"""The interval and the test of a mean over instances: Student's, with an allowance for skewed values.

Most samples of a skewed quantity miss its long tail, and then both their mean and their spread are too small. The first
term of the Cornish–Fisher expansion of t says how much further the critical value must then reach.
"""

import math

import numpy as np
import scipy

from shopbench.analysis.statistics import FEWEST_INSTANCES, LEVEL


def _allowance(skewness: float, instances: int) -> float:
    return skewness / (6 * math.sqrt(instances))


def widened(t: float, skewness: float, instances: int) -> float:
    """The critical value that takes the place of `t`, towards the long tail."""
    return t + _allowance(skewness, instances) * (2 * t**2 + 1)


def narrowed(t: float, skewness: float, instances: int) -> float:
    """The inverse of `widened`: what an observed `t` is worth."""
    allowance = _allowance(skewness, instances)
    excess = max(0.0, t - allowance)
    return 2 * excess / (1 + math.sqrt(1 + 8 * allowance * excess))


def _has_spread(values: np.ndarray) -> bool:
    return len(values) >= FEWEST_INSTANCES and np.ptp(values) > 1e-9 * np.abs(values).max()


def _skewness(values: np.ndarray) -> float:
    count = len(values)
    scores = (values - values.mean()) / values.std(ddof=1)
    return float(count / ((count - 1) * (count - 2)) * (scores**3).sum())


def mean_interval(values: np.ndarray, unseen_skewness: float = 0.0) -> tuple[float, float] | None:
    """The 95 % interval. It is None for too few values, or for values without any spread to go by.

    `unseen_skewness` is what the values may have to either side, although they do not show it.
    """
    if not _has_spread(values):
        return None
    values = np.sort(values)  # so that their order changes no digit
    count = len(values)
    t = -scipy.special.stdtrit(count - 1, LEVEL / 2)
    skewness = _skewness(values)
    below = widened(t, max(-skewness, unseen_skewness), count)
    above = widened(t, max(skewness, unseen_skewness), count)
    error = values.std(ddof=1) / math.sqrt(count)
    return float(values.mean() - below * error), float(values.mean() + above * error)


def mean_p(values: np.ndarray, unseen_skewness: float = 0.0) -> float:
    """The p-value of a mean of 0. It is under the level just where `mean_interval` leaves 0 out."""
    if not _has_spread(values):
        is_constant = len(values) >= FEWEST_INSTANCES and values[0] != 0
        return 0.0 if is_constant else 1.0
    count = len(values)
    t = values.mean() / (values.std(ddof=1) / math.sqrt(count))
    skewness_towards_zero = -np.sign(t) * _skewness(values)
    t = narrowed(abs(t), max(skewness_towards_zero, unseen_skewness), count)
    return float(2 * scipy.special.stdtr(count - 1, -t))
