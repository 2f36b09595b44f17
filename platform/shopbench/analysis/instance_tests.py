"""The marks +, = and −: on each instance, a test between the runs of each algorithm and those of one other."""

from collections.abc import Sequence

import numpy as np
import scipy

from shopbench.analysis import rank_tests
from shopbench.analysis.differences import Units, differences
from shopbench.analysis.samples import Sample
from shopbench.analysis.statistics import LEVEL


def _can_reach_level(our_count: int, their_count: int) -> bool:
    return bool(2 / scipy.special.comb(our_count + their_count, our_count) < LEVEL)


def _tests(one: Sample, other: Sample) -> tuple[np.ndarray, np.ndarray]:
    """Each instance's p, which is NaN where there are too few runs; and -1 where the first is ahead."""
    p = np.full(len(one.counts), np.nan)
    signs = np.zeros(len(p))
    has_runs = ~one.is_summary & ~other.is_summary
    kinds = set(zip(one.counts[has_runs].tolist(), other.counts[has_runs].tolist(), strict=True))
    for ours, theirs in kinds:
        rows = has_runs & (one.counts == ours) & (other.counts == theirs)
        our_runs = one.runs[rows, : 1 if np.isinf(ours) else int(ours)]
        their_runs = other.runs[rows, : 1 if np.isinf(theirs) else int(theirs)]

        if np.isinf(ours) and np.isinf(theirs):  # neither has any noise, so their values need no test
            continue
        if np.isinf(ours) or np.isinf(theirs):
            if 2 * 0.5 ** min(ours, theirs) < LEVEL:
                above = (our_runs > their_runs).astype(int) - (our_runs < their_runs)
                p[rows], signs[rows] = rank_tests.sign_test(above)
        elif _can_reach_level(int(ours), int(theirs)):
            p[rows], signs[rows] = rank_tests.rank_sum(our_runs, their_runs)
    return p, signs


def instance_marks(samples: Sequence[Sample], base: Sample) -> np.ndarray:
    """[instance, algorithm]: -1 where it is better than the base, 1 where worse, 0 where not shown; NaN for no test.

    A correction for the share of false marks covers the whole table. Without one, most tables of two equal algorithms
    would have a mark. Holm's would allow none at all with five runs.
    """
    tests = [_tests(sample, base) for sample in samples]
    corrected = rank_tests.benjamini_hochberg(np.column_stack([p for p, _ in tests]))
    marks = np.column_stack([signs for _, signs in tests])

    each_instance = Units(np.arange(len(base.counts)))
    for column, sample in enumerate(samples):
        by_means = differences(sample.outcomes, base.outcomes, each_instance).signs
        is_shown = (corrected[:, column] < LEVEL) & (marks[:, column] == by_means)
        is_exact = np.isinf(sample.counts) & np.isinf(base.counts)
        marks[:, column] = np.where(is_shown, by_means, 0)
        marks[np.isnan(corrected[:, column]), column] = np.nan
        marks[is_exact, column] = by_means[is_exact]
    return marks
