"""Tests on ranks, and the corrections for many tests."""

from typing import NamedTuple

import numpy as np
import scipy  # it imports `stats` on first use, which takes a second that most small reports can spare

from shopbench.analysis.statistics import FEWEST_INSTANCES, ranked, tidy

_MOST_EXACT = 50  # pairs in an exact signed-rank test
_MOST_EXACT_RUNS = 20  # of both algorithms together, in an exact rank-sum test


class SignedRanks(NamedTuple):
    """The outcome of a signed-rank test. Where there is no p-value, `why_not` gives the reason."""

    p: float | None
    effect: float  # the rank-biserial correlation, from -1 (always smaller) to 1
    why_not: str = ""


def _exact_p(ranks: np.ndarray, positive: float, chance: float) -> float:
    """Adds up the sign patterns by their rank sum. SciPy's exact test does not allow for tied ranks."""
    doubled = np.rint(2 * ranks).astype(int)
    total = doubled.sum()
    probabilities = np.zeros(total + 1)
    probabilities[0] = 1
    for rank in doubled:
        if_positive = np.concatenate([np.zeros(rank), probabilities[:-rank]])
        probabilities = (1 - chance) * probabilities + chance * if_positive

    smaller = round(min(2 * positive, total - 2 * positive))
    both_tails = probabilities[: smaller + 1].sum() + probabilities[total - smaller :].sum()
    return min(1.0, float(both_tails))


def _normal_p(ranks: np.ndarray, positive: float, chance: float) -> float:
    total = ranks.sum()
    smaller = min(positive, total - positive)
    deviation = np.sqrt(chance * (1 - chance) * np.square(ranks).sum())
    tails = scipy.special.ndtr((smaller - total * np.array([chance, 1 - chance])) / deviation)
    return min(1.0, float(tails.sum()))


def wilcoxon(differences: np.ndarray, chance: float = 0.5) -> SignedRanks:
    """The two-sided signed-rank test. Ties between the two are left out, as Wilcoxon did.

    `chance` is how often one of the two may be ahead although their expected values are the same.
    """
    differing = tidy(differences[differences != 0])
    if not len(differing):
        return SignedRanks(None, 0.0, "they tie on every instance")
    ranks = ranked(np.abs(differing))
    positive = float(ranks[differing > 0].sum())
    effect = 2 * positive / float(ranks.sum()) - 1
    if len(differing) < FEWEST_INSTANCES:
        reason = f"they differ on too few instances for a test ({len(differing)}; it takes {FEWEST_INSTANCES})"
        return SignedRanks(None, effect, reason)
    if len(differing) <= _MOST_EXACT:
        return SignedRanks(_exact_p(ranks, positive, chance), effect)
    return SignedRanks(_normal_p(ranks, positive, chance), effect)


def signed_rank_scores(differences: np.ndarray) -> np.ndarray:
    """The standardised statistic of the signed-rank test, for each column of [instance, draw]."""
    by_draw = differences.T
    ties = (by_draw == 0).sum(axis=1, keepdims=True)
    signed_ranks = np.sign(by_draw) * (ranked(np.abs(by_draw)) - ties)
    deviations = np.sqrt(np.square(signed_ranks).sum(axis=1))
    return signed_ranks.sum(axis=1) / np.where(deviations > 0, deviations, 1)


def friedman(ranks: np.ndarray) -> tuple[float, float]:
    """Chi-square and p for the ranks [instance, algorithm], corrected for ties."""
    algorithms = ranks.shape[1]
    centred = ranks - (algorithms + 1) / 2
    within = np.square(centred).sum()
    if within == 0:
        return 0.0, 1.0
    statistic = (algorithms - 1) * np.square(centred.sum(axis=0)).sum() / within
    return float(statistic), float(scipy.special.chdtrc(algorithms - 1, statistic))


def rank_sum(ours: np.ndarray, theirs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The two-sided rank-sum test on each row of two arrays [instance, run]: its p, and -1 where ours are smaller."""
    ranks = ranked(np.hstack([ours, theirs]))
    our_ranks, their_ranks = np.hsplit(ranks, [ours.shape[1]])
    distinct_ranks = 1 + np.count_nonzero(np.diff(np.sort(ranks)), axis=1)
    is_exact = (distinct_ranks == ranks.shape[1]) & (ranks.shape[1] <= _MOST_EXACT_RUNS)

    p = np.ones(len(ranks))
    for method, rows in (("exact", is_exact), ("asymptotic", ~is_exact & (distinct_ranks > 1))):
        if rows.any():
            p[rows] = scipy.stats.mannwhitneyu(our_ranks[rows], their_ranks[rows], axis=1, method=method).pvalue
    return p, np.sign(our_ranks.mean(axis=1) - their_ranks.mean(axis=1))


def sign_test(differences: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The two-sided sign test on each row of [instance, run]: its p, and -1 where most differences are negative."""
    below = (differences < 0).sum(axis=1)
    above = (differences > 0).sum(axis=1)
    tail = scipy.special.bdtr(np.minimum(below, above), below + above, 0.5)
    return np.minimum(2 * tail, 1), np.sign(above - below)


def holm(p_values: list[float]) -> list[float]:
    """The p-values with Holm's correction for many tests, in their own order."""
    smallest_first = np.argsort(p_values, kind="stable")
    tests_left = np.arange(len(p_values), 0, -1)
    adjusted = np.zeros(len(p_values))
    adjusted[smallest_first] = np.maximum.accumulate(np.array(p_values)[smallest_first] * tests_left)
    return np.minimum(adjusted, 1).tolist()


def benjamini_hochberg(p_values: np.ndarray) -> np.ndarray:
    """The p-values with the correction for the share of false discoveries. A NaN stands for no test."""
    is_tested = ~np.isnan(p_values)
    adjusted = np.full(p_values.shape, np.nan)
    if is_tested.any():
        adjusted[is_tested] = scipy.stats.false_discovery_control(p_values[is_tested])
    return adjusted
