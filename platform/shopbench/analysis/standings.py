"""Who is ahead on each instance. A run without a value ranks below every run with one.

So the algorithm with the smaller share of such runs is ahead, and two with the same share tie. Means decide only
between algorithms that have a value in every run: a mean over survivors is the ground for nothing. An instance that a
table does not list for an algorithm is no loss; it is left out.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from shopbench.analysis import statistics as stats
from shopbench.analysis.comparison import Results


class Differences(NamedTuple):
    """Negative favours the first algorithm."""

    ordered: np.ndarray  # for every unit; one that runs without a value decide lies beyond all others
    percent: np.ndarray  # for the units on which both have every value
    total: float  # of the values themselves, over those units


def families(instances: pd.DataFrame) -> pd.Series:
    """One number for the instances that are copies of an instance, or variants of it under a swept configuration."""
    family = pd.Series(range(len(instances)), instances.index)
    while True:
        joined = family.groupby(instances["base"]).transform("min").groupby(instances["fingerprint"]).transform("min")
        if joined.equals(family):
            return family
        family = joined


def ranked_instances(results: Results) -> pd.Index:
    return results.distinct(results.instances.index[results.lacking.notna().all(axis=1).to_numpy()])


class Standings:
    def __init__(self, results: Results, joins_variants: bool = False, shares: pd.DataFrame | None = None) -> None:
        """`shares` takes the place of the means: values on one scale on every instance; smaller is better."""
        names = ranked_instances(results)
        units = families(results.instances)[names] if joins_variants else names
        self._lacking = results.lacking.loc[names].groupby(units, sort=False).mean().round(12)
        self._means = (results.means if shares is None else shares).loc[names].groupby(units, sort=False).mean()
        self._scales = np.ones(len(self._means))
        if shares is None and len(names):
            scales = stats.scales(results.best[names].groupby(units, sort=False).mean().to_numpy())
            self._scales = scales if scales.any() else scales + (results.worst[names].abs().mean() or 1)
        is_whole = self._lacking.to_numpy() == 0
        by_mean = stats.ranked(np.where(is_whole, stats.tidy(self._means.to_numpy()), np.inf))
        places = np.where(is_whole, by_mean, len(results.labels) + 1 + self._lacking.to_numpy())
        self.ranks = pd.DataFrame(stats.ranked(places), columns=results.labels)
        self.is_best = self.ranks.eq(self.ranks.min(axis=1), axis=0) & is_whole

    def differences(self, one: str, other: str) -> Differences:
        lacking = self._lacking[[one, other]].to_numpy()
        is_whole, is_tied = ~lacking.any(axis=1), (self.ranks[one] == self.ranks[other]).to_numpy()
        plain = np.where(is_whole & ~is_tied, self._means[one] - self._means[other], 0)
        percent = 100 * plain / np.nan_to_num(self._scales, nan=1)
        more = lacking[:, 0] - lacking[:, 1]
        beyond = (np.abs(percent).max() + 1) * (np.sign(more) + more)
        return Differences(np.where(is_whole, percent, beyond).round(10), percent[is_whole], float(plain.sum()))
