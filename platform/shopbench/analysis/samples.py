"""Each algorithm's results as plain arrays, and what is done where the algorithms have unequal numbers of runs.

Where noise is skewed, most single runs lie under the mean of ten. So a rank test would favour the algorithm with fewer
runs, although both are the same. Runs that we have are therefore drawn down to the smaller number. A published summary
cannot be, and the tests allow for the skew that it may leave.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

DRAWS = 51  # an odd number, so that one of them has the middle outcome
_FEWEST_PUBLISHED_RUNS = 5  # assumed where a table does not say

# What is allowed for in a single run. Both are enough for log-normal noise with a sigma of 1.
_SKEWNESS = 3.0
_EXTRA_CHANCE = 0.2  # that a run lies under its expected value, beyond a half


class Outcomes(NamedTuple):
    """What is compared on each instance. The first axis of each array is the instance."""

    values: np.ndarray  # the mean or the best run; NaN where no run has a value
    lacking: np.ndarray  # the share of runs without a value
    steps: np.ndarray  # one unit of a published value's last digit; 0 where the value is exact


@dataclass(frozen=True)
class Sample:
    """One algorithm's results, with a row for each instance."""

    outcomes: Outcomes
    best: np.ndarray
    counts: np.ndarray  # of the runs: NaN where a table does not say, and infinite where the algorithm has no seed
    runs: np.ndarray  # [instance, run], ascending: infinite for a run without a value, and NaN after the last
    statistic: str = "mean"  # or "best"

    def on(self, rows: np.ndarray) -> "Sample":
        outcomes = Outcomes(*(each[rows] for each in self.outcomes))
        return replace(self, outcomes=outcomes, best=self.best[rows], counts=self.counts[rows], runs=self.runs[rows])

    @property
    def is_summary(self) -> np.ndarray:
        return np.isnan(self.runs).all(axis=1)

    def _has_more_than(self, counts: np.ndarray) -> np.ndarray:
        return ~self.is_summary & np.isfinite(self.counts) & (self.counts > counts)

    def drawn(self, counts: np.ndarray, seed: int) -> Outcomes:
        """[instance, draw]: the outcomes of random sets of no more than so many runs."""
        values, lacking, steps = (np.repeat(each[:, None], DRAWS, axis=1) for each in self.outcomes)
        generator = np.random.RandomState(seed)  # NumPy keeps this generator's stream the same in every version
        for row in np.flatnonzero(self._has_more_than(counts)):
            orders = generator.random_sample((DRAWS, int(self.counts[row]))).argsort(axis=1)
            runs = self.runs[row][orders[:, : int(counts[row])]]
            if self.statistic == "best":
                runs = runs.min(axis=1, keepdims=True)
            lacking[row] = np.isinf(runs).mean(axis=1)
            values[row] = np.where(lacking[row] > 0, np.nan, runs.mean(axis=1))
        return Outcomes(values, lacking, steps)


class RunCounts:
    """How the numbers of runs of some algorithms compare. An algorithm without a seed needs only its one run."""

    def __init__(self, samples: Sequence[Sample]) -> None:
        counts = np.column_stack([sample.counts for sample in samples])
        is_summary = np.column_stack([sample.is_summary for sample in samples])
        has_seed = ~np.isinf(counts)
        is_unknown = np.isnan(counts)

        self.fewest = np.where(is_unknown, np.inf, counts).min(axis=1)  # on each instance, of those that are known
        has_more = has_seed & (counts > self.fewest[:, None])
        self.are_unequal = bool(has_more.any())
        self.can_be_drawn_down = bool((has_more & ~is_summary).any())
        self.stay_unequal = bool((is_unknown | (has_more & is_summary)).any())  # or may, for all that is known

        # Of the difference between a mean of few runs and one of many, as a share of a single run's skewness.
        self._share_of_skew = 0.0
        if self.are_unequal or self.stay_unequal:
            few = np.where(is_unknown, _FEWEST_PUBLISHED_RUNS, counts).min()
            many = np.inf if is_unknown.any() else counts[has_seed].max()
            self._share_of_skew = float((few**-2 - many**-2) / (1 / few + 1 / many) ** 1.5)

    @property
    def skewness(self) -> float:
        """What a difference between two of the algorithms may have, through their numbers of runs alone."""
        return _SKEWNESS * self._share_of_skew

    @property
    def chance_ahead(self) -> float:
        """How often one of them may be ahead, through their numbers of runs alone."""
        return 0.5 + _EXTRA_CHANCE * self._share_of_skew
