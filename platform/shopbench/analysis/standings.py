"""Who is ahead on each instance. A run without a value ranks below every run with one.

So the algorithm with the smaller share of such runs is ahead, and two with the same share tie. Means decide only
between algorithms that have a value in every run: a mean over survivors is the ground for nothing. An instance that a
table does not list for an algorithm is no loss; it is left out.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from shopbench.analysis import statistics
from shopbench.analysis.comparison import Comparison


class Differences(NamedTuple):
    """Negative favours the first algorithm."""

    ordered: np.ndarray  # for every unit; one that runs without a value decide lies beyond all others
    percent: np.ndarray  # for the units on which both have every value
    total: float  # of the values themselves, over those units


def families(instances: pd.DataFrame) -> pd.Series:
    """One number for the instances that are copies of each other, or variants under a swept setting."""
    family = pd.Series(range(len(instances)), instances.index)
    while True:
        joined = family.groupby(instances["base"]).transform("min")
        joined = joined.groupby(instances["fingerprint"]).transform("min")
        if joined.equals(family):
            return family
        family = joined


def ranked_instances(comparison: Comparison) -> pd.Index:
    """The distinct instances that every algorithm is listed on."""
    is_listed = comparison.lacking.notna().all(axis=1)
    return comparison.study.distinct(is_listed.index[is_listed.to_numpy()])


class Standings:
    """The ranks of the algorithms on each unit. A unit is an instance or, with `joins_variants`, a family of them."""

    def __init__(
        self, comparison: Comparison, joins_variants: bool = False, shares: pd.DataFrame | None = None
    ) -> None:
        """`shares` takes the place of the means: values on one scale on every instance, where smaller is better."""
        names = ranked_instances(comparison)
        units: pd.Series | pd.Index
        if joins_variants:
            units = families(comparison.study.instances)[names]
        else:
            units = names
        values = comparison.means if shares is None else shares
        self._means = values.loc[names].groupby(units, sort=False).mean()
        self._lacking = comparison.lacking.loc[names].groupby(units, sort=False).mean().round(12)

        self._scales = np.ones(len(self._means))
        if shares is None and len(names):
            best = comparison.references.best[names].groupby(units, sort=False).mean()
            self._scales = statistics.scales(best.to_numpy())
            if not self._scales.any():  # every best is 0
                self._scales += comparison.references.worst[names].abs().mean() or 1

        # Algorithms with every value come first, by their means. The others follow, by the share that they lack.
        is_complete = self._lacking.to_numpy() == 0
        by_mean = statistics.ranked(np.where(is_complete, statistics.tidy(self._means.to_numpy()), np.inf))
        behind_those = len(comparison.labels) + 1 + self._lacking.to_numpy()
        places = np.where(is_complete, by_mean, behind_those)
        self.ranks = pd.DataFrame(statistics.ranked(places), columns=comparison.labels)
        self.is_best = self.ranks.eq(self.ranks.min(axis=1), axis=0) & is_complete

    def differences(self, one: str, other: str) -> Differences:
        lacking = self._lacking[[one, other]].to_numpy()
        is_complete = ~lacking.any(axis=1)
        is_tied = (self.ranks[one] == self.ranks[other]).to_numpy()
        absolute = np.where(is_complete & ~is_tied, self._means[one] - self._means[other], 0)
        percent = 100 * absolute / np.nan_to_num(self._scales, nan=1)

        # A difference in the runs without a value counts for more than any difference in the values.
        more_lacking = lacking[:, 0] - lacking[:, 1]
        beyond_all = (np.abs(percent).max() + 1) * (np.sign(more_lacking) + more_lacking)
        ordered = np.where(is_complete, percent, beyond_all).round(10)
        return Differences(ordered, percent[is_complete], float(absolute.sum()))
