"""Statistics on one value an instance and algorithm. Smaller values are better."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy  # it imports `stats` on first use, which takes a second that most small reports can spare

LEVEL = 0.05
FEWEST_PAIRS = 6  # with fewer, no two-sided Wilcoxon test can reach the level
_RESAMPLES = 2000
_BATCHES = 10  # of resamples, to save memory
_MOST_EXACT = 50  # pairs in an exact Wilcoxon test
_LEAST_SCALE = 0.1


def tidy(values: np.ndarray) -> np.ndarray:
    """Twelve significant digits, so that the order of a sum cannot break a tie."""
    rounded = [float(f"{value:.12g}") for value in np.ravel(values).tolist()]
    return np.array(rounded).reshape(np.shape(values))


def ranked(values: np.ndarray) -> np.ndarray:
    """From 1, within each row. Ties share their mean rank, and a row with a NaN has no ranks."""
    ranks = pd.DataFrame(np.atleast_2d(values)).rank(axis=1).to_numpy(float)
    has_gap = np.isnan(ranks).any(axis=1, keepdims=True)
    return np.where(has_gap, np.nan, ranks).reshape(np.shape(values))


def relative_change(value: np.ndarray | float, reference: np.ndarray | float) -> np.ndarray:
    """The difference as a share of the larger of the two. It is 0 where both are, and treats both alike."""
    larger = np.maximum(np.abs(value), np.abs(reference))
    return np.subtract(value, reference) / np.where(larger > 0, larger, 1)


def scales(levels: np.ndarray) -> np.ndarray:
    """What each instance's differences are measured against: its level, but no less than a share of the usual one.

    Without that floor, one unit on an instance near 0 would outweigh thousands on any other.
    """
    sizes = np.abs(np.nan_to_num(levels))
    return np.maximum(sizes, _LEAST_SCALE * sizes.mean())


def needs_index(best: np.ndarray) -> bool:
    """A percentage is undefined at a best of 0."""
    return bool((best == 0).any())


def deviations(values: np.ndarray, best: np.ndarray, worst: np.ndarray, as_index: bool) -> np.ndarray:
    """Percent above each row's best, or the relative deviation index."""
    unit = worst - best if as_index else np.abs(best)
    return 100 * (values - best[:, None]) / np.where(unit > 0, unit, 1)[:, None]


def bootstrap_interval(values: np.ndarray) -> tuple[float, float]:
    """The percentile interval of the mean. It does not depend on the order of the values."""
    values = np.sort(values)
    draws = np.random.RandomState(1)  # NumPy keeps this generator's stream the same in every version
    means = []
    for _ in range(_BATCHES):
        resamples = values[draws.randint(0, len(values), (_RESAMPLES // _BATCHES, len(values)))]
        means.append(resamples.mean(axis=1))
    low, high = np.quantile(np.concatenate(means), [LEVEL / 2, 1 - LEVEL / 2])
    return float(low), float(high)


class Paired(NamedTuple):
    """The outcome of a paired test. Where there is no p-value, `why_not` gives the reason."""

    p: float | None
    effect: float  # the rank-biserial correlation, from -1 (always smaller) to 1
    why_not: str = ""


def _exact_p(ranks: np.ndarray, positive: float) -> float:
    """Counts sign patterns by their rank sum. SciPy's exact test does not allow for tied ranks."""
    doubled = np.rint(2 * ranks).astype(int)
    ways = np.zeros(doubled.sum() + 1)
    ways[0] = 1
    for rank in doubled:
        ways[rank:] = ways[rank:] + ways[:-rank]
    smaller = round(min(2 * positive, doubled.sum() - 2 * positive))
    return min(1.0, float(2 * ways[: smaller + 1].sum() / ways.sum()))


def wilcoxon(differences: np.ndarray) -> Paired:
    """The two-sided signed-rank test. Ties between the two are left out, as Wilcoxon did."""
    differing = tidy(differences[differences != 0])
    if not len(differing):
        return Paired(None, 0.0, "they tie on every instance")
    ranks = ranked(np.abs(differing))
    positive = float(ranks[differing > 0].sum())
    effect = 2 * positive / float(ranks.sum()) - 1
    if len(differing) < FEWEST_PAIRS:
        return Paired(None, effect, f"they differ on too few instances for a test ({len(differing)}; it takes 6)")
    if len(differing) <= _MOST_EXACT:
        return Paired(_exact_p(ranks, positive), effect)
    return Paired(float(scipy.stats.wilcoxon(differing, method="asymptotic").pvalue), effect)


def holm(p_values: list[float]) -> list[float]:
    """The p-values with Holm's correction for many tests, in their own order."""
    smallest_first = np.argsort(p_values, kind="stable")
    tests_left = np.arange(len(p_values), 0, -1)
    adjusted = np.zeros(len(p_values))
    adjusted[smallest_first] = np.maximum.accumulate(np.array(p_values)[smallest_first] * tests_left)
    return np.minimum(adjusted, 1).tolist()


def mean_ranks(values: np.ndarray) -> np.ndarray:
    return ranked(values).mean(axis=0)


def friedman(values: np.ndarray) -> tuple[float, float]:
    """Chi-square and p for [instance, algorithm], corrected for ties. Not every row may be a tie."""
    result = scipy.stats.friedmanchisquare(*values.T)
    return float(result.statistic), float(result.pvalue)
