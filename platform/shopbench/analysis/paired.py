"""The tests between algorithms, over instances. A pair's test depends on that pair's results alone."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from shopbench.analysis import rank_tests
from shopbench.analysis.differences import Differences, Units, differences, ranks_of
from shopbench.analysis.intervals import mean_interval, mean_p
from shopbench.analysis.rank_tests import SignedRanks
from shopbench.analysis.samples import DRAWS, Outcomes, RunCounts, Sample
from shopbench.analysis.statistics import FEWEST_INSTANCES, LEVEL, scales


class PairTest(NamedTuple):
    """Two algorithms against each other, before any correction for other pairs. Negative favours the first."""

    instances: int
    differing: int  # of those
    mean: float  # of the differences in percent, on the instances where both have every value
    interval: tuple[float, float] | None
    ranks: SignedRanks
    cautious_p: float  # that allows for numbers of runs which could not be made equal
    means_disagree: bool  # with the ranks
    counts: RunCounts


class Verdict(NamedTuple):
    """What may be said of a pair, after the correction for all pairs."""

    corrected_p: float
    words: str
    ahead: str | None = None  # where the test tells the two apart
    is_conflict: bool = False  # the test and the means point opposite ways


def pair_scales(one: Sample, other: Sample, units: Units, known: np.ndarray) -> np.ndarray:
    """By unit. Without a best-known value it is the pair's own best, so that no third algorithm changes it."""
    best = np.where(np.isnan(known), np.fmin(one.best, other.best), known)
    found = scales(units.means(best))
    if found.any():
        return found
    worse = np.nan_to_num(np.fmax(one.outcomes.values, other.outcomes.values))
    return found + (np.abs(worse).mean() or 1)


def _in_order(found: Differences, scale: np.ndarray) -> np.ndarray:
    """In percent. A difference in the runs without a value counts for more than any difference in the values."""
    percent = (100 * found.of_values.T / scale).T
    beyond_all = (np.abs(percent).max(axis=0) + 1) * (np.sign(found.of_lacking) + found.of_lacking)
    return np.where(found.is_complete, percent, beyond_all).round(10)


def _middle(scores: np.ndarray) -> int:
    return int(np.argmax(scores == np.sort(scores)[DRAWS // 2]))


def _on_equal_runs(one: Sample, other: Sample, units: Units, scale: np.ndarray, counts: RunCounts) -> np.ndarray:
    """The differences of the draw with the middle outcome. It varies less than any one draw, so the test holds."""
    drawn = differences(one.drawn(counts.fewest, seed=1), other.drawn(counts.fewest, seed=1), units)
    by_draw = _in_order(drawn, scale)
    return by_draw[:, _middle(rank_tests.signed_rank_scores(by_draw))]


def cautious_p(ordered: np.ndarray, test: SignedRanks, counts: RunCounts) -> float:
    """Beside the plain test, either the ranks or the mean must show more than skewed noise could."""
    if test.p is None:
        return 1.0
    by_ranks = rank_tests.wilcoxon(ordered, counts.chance_ahead).p or 0.0
    return max(test.p, min(by_ranks, mean_p(ordered, counts.skewness)))


def _had_more_runs(ahead: Sample, behind: Sample) -> bool:
    """The best of many runs beats the best of a few, on any noise."""
    return bool((ahead.is_summary & (ahead.counts > behind.counts)).any())


def pair_test(one: Sample, other: Sample, units: Units, scale: np.ndarray) -> PairTest:
    """Both are listed on all of their instances."""
    counts = RunCounts([one, other])
    found = differences(one.outcomes, other.outcomes, units)
    ordered = _in_order(found, scale)
    percent = ordered[found.is_complete]

    tested = ordered
    if counts.can_be_drawn_down:
        tested = _on_equal_runs(one, other, units, scale, counts)
    test = rank_tests.wilcoxon(tested)
    if len(units) < FEWEST_INSTANCES:
        reason = f"they share too few instances for a test ({len(units)}; it takes {FEWEST_INSTANCES})"
        test = SignedRanks(None, test.effect, reason)

    ahead, behind = (one, other) if test.effect < 0 else (other, one)
    if test.p is None or (one.statistic == "best" and _had_more_runs(ahead, behind)):
        p = 1.0
    elif counts.stay_unequal:
        p = cautious_p(tested, test, counts)
    else:
        p = test.p

    return PairTest(
        instances=len(units),
        differing=int(np.count_nonzero(ordered)),
        mean=float(percent.mean()) if len(percent) else np.nan,
        interval=mean_interval(percent, counts.skewness),
        ranks=test,
        cautious_p=p,
        means_disagree=bool(test.effect * found.of_values.sum() < 0 or test.effect * percent.sum() < 0),
        counts=counts,
    )


def verdicts(tests: dict[tuple[str, str], PairTest], untested: int = 0) -> dict[tuple[str, str], Verdict]:
    """`untested` pairs count in Holm's correction too, because the others were picked by their results.

    A pair with too few instances does not count. It could not have had a verdict, whatever its results.
    """
    testable = {pair: test for pair, test in tests.items() if test.instances >= FEWEST_INSTANCES}

    def corrected(p_values: list[float]) -> dict[tuple[str, str], float]:
        return dict(zip(testable, rank_tests.holm(p_values + [1.0] * untested), strict=False))

    plain = corrected([1.0 if test.ranks.p is None else test.ranks.p for test in testable.values()])
    cautious = corrected([test.cautious_p for test in testable.values()])

    found = {}
    for pair, test in tests.items():
        p = plain.get(pair, 1.0)
        ahead, behind = pair if test.ranks.effect < 0 else pair[::-1]
        if p >= LEVEL:
            found[pair] = Verdict(p, test.ranks.why_not or "no difference shown")
        elif cautious[pair] >= LEVEL:
            found[pair] = Verdict(p, "no difference shown, as the numbers of runs could explain it")
        elif test.means_disagree:
            found[pair] = Verdict(p, f"the test favours {ahead}, but the means favour {behind}", ahead, True)
        else:
            found[pair] = Verdict(p, f"{ahead} is better", ahead)
    return found


def side_by_side(outcomes: Sequence[Outcomes]) -> Outcomes:
    """With a last axis for the algorithms."""
    return Outcomes(*(np.stack(parts, axis=-1) for parts in zip(*outcomes, strict=True)))


def friedman_test(samples: Sequence[Sample], units: Units) -> tuple[float, float]:
    """Chi-square and p. Unequal numbers of runs are drawn down, as for a pair."""
    counts = RunCounts(samples)
    if not counts.can_be_drawn_down:
        return rank_tests.friedman(ranks_of(side_by_side([sample.outcomes for sample in samples]), units))

    drawn = side_by_side([sample.drawn(counts.fewest, seed) for seed, sample in enumerate(samples)])
    tests = []
    for draw in range(DRAWS):
        outcomes = Outcomes(*(each[:, draw] for each in drawn))
        tests.append(rank_tests.friedman(ranks_of(outcomes, units)))
    return sorted(tests)[DRAWS // 2]
