"""Who is ahead in a comparison: the ranks, the wins, and the values that are printed in bold.

All of them follow the rule in `differences`.
"""

import numpy as np
import pandas as pd

from shopbench.analysis.comparison import Comparison
from shopbench.analysis.differences import Units, differences, printed_difference, ranks_of, unbeaten
from shopbench.analysis.samples import Outcomes


def each_alone(names: pd.Index) -> Units:
    return Units(np.arange(len(names)))


def with_variants(comparison: Comparison, names: pd.Index) -> Units:
    """For tests and intervals, in which an instance's variants under a swept setting are one observation."""
    return Units(comparison.study.families[names].to_numpy())


def mean_ranks(comparison: Comparison, units: Units | None = None) -> pd.Series:
    names = comparison.listed
    ranks = ranks_of(comparison.outcomes(names), units or each_alone(names))
    return pd.DataFrame(ranks, columns=comparison.labels).mean()


def wins(comparison: Comparison, pair: tuple[str, str]) -> tuple[int, int, int]:
    """The wins, the ties and the losses of the first, on the instances that both are listed on."""
    names = comparison.listed_by(pair)
    one, other = comparison.samples(names, pair)
    signs = differences(one.outcomes, other.outcomes, each_alone(names)).signs
    return int((signs < 0).sum()), int((signs == 0).sum()), int((signs > 0).sum())


def best_by_instance(comparison: Comparison) -> pd.DataFrame:
    """[instance, algorithm]: whether no other is ahead. A value under a lower bound is neither best nor ahead."""
    names = comparison.study.instances.index
    can_lead = (comparison.lacking == 0) & ~comparison.is_impossible
    outcomes = comparison.outcomes(names)._replace(lacking=1.0 - can_lead.to_numpy())
    return pd.DataFrame(unbeaten(outcomes, each_alone(names)), names, comparison.labels)


def leaders_by_instance(comparison: Comparison) -> pd.DataFrame:
    """The same, where there is another algorithm to be ahead of."""
    return best_by_instance(comparison).mul(comparison.is_listed.sum(axis=1) > 1, axis=0)


def leaders(comparison: Comparison, names: pd.Index, group: pd.Index, divisors: pd.Series | None = None) -> np.ndarray:
    """For each algorithm, whether no other is ahead in the mean over the instances. Each is divided by its divisor.

    `names` are the instances of the `group` that have values. One with a doubtful value in the group does not lead.
    """
    values, _, steps = comparison.outcomes(names)
    has_mean = ~np.isnan(values).any(axis=0)
    if not len(names) or has_mean.sum() < 2:
        return np.zeros(len(comparison.labels), bool)

    is_doubtful = (comparison.is_incomplete | comparison.is_impossible).loc[group].any().to_numpy()
    lacking = np.broadcast_to(1.0 * (is_doubtful | ~has_mean), values.shape)
    if divisors is not None:
        sizes = divisors[names].to_numpy()[:, None]
        values = values / np.where(sizes > 0, sizes, 1)
        steps = steps / np.where(sizes > 0, sizes, 1)
    return unbeaten(Outcomes(values, lacking, steps), Units(np.zeros(len(names))))[0]


def savings(comparison: Comparison, base: str, names: pd.Index) -> pd.Series:
    """How far each algorithm's mean is under the base's, in percent, over the instances where both have a value."""
    values, _, steps = comparison.outcomes(comparison.valued_by([base], names))
    column = [comparison.labels.index(base)]
    saved = printed_difference(values[:, column], values, np.maximum(steps[:, column], steps))
    is_shared = ~np.isnan(saved)
    saved_sums = np.nansum(saved, axis=0)
    base_sums = np.abs((values[:, column] * is_shared).sum(axis=0))

    percent = 100 * saved_sums / np.where(base_sums > 0, base_sums, np.nan)
    return pd.Series(np.where((saved_sums == 0) & is_shared.any(axis=0), 0, percent), comparison.labels)
