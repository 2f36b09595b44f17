"""The mean deviations of a comparison's algorithms, with their analysis of variance and Tukey's intervals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from shopbench.analysis.comparison import Comparison
from shopbench.analysis.groups import levels_by
from shopbench.analysis.samples import RunCounts
from shopbench.analysis.significance import Pair, Significance
from shopbench.analysis.standings import with_variants
from shopbench.analysis.statistics import LEVEL
from shopbench.analysis.variance import Term, block_term, blocked_anova, tukey_margin


def blocks(comparison: Comparison, values: pd.DataFrame) -> pd.DataFrame:
    """From values [instance, algorithm] to deviations [unit, algorithm]."""
    values = values.sort_index()
    deviations = comparison.references.deviation(values).to_numpy()
    return pd.DataFrame(with_variants(comparison, values.index).means(deviations), columns=values.columns)


def skewness_of(comparison: Comparison, names: pd.Index, labels: Sequence[str]) -> float:
    if not labels or names.empty:
        return 0.0
    return RunCounts(comparison.samples(names, labels)).skewness


def to_coarsest_digits(values: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """[instance, algorithm], rounded as the least exact value of each instance is. Rounding is then no difference."""
    coarsest = steps.max(axis=1, keepdims=True, initial=0)
    rounded = np.round(values / np.where(coarsest > 0, coarsest, 1)) * coarsest
    return np.where(coarsest > 0, rounded, values)


class MeanDeviations:
    """Over the instances that all algorithms have, or over some of those.

    An algorithm that lacks a value in any run is not tested. Its mean is over survivors, and is the ground for nothing.
    """

    def __init__(self, comparison: Comparison, names: pd.Index | None = None, level: float = LEVEL) -> None:
        self.comparison = comparison
        self.names = comparison.common if names is None else comparison.common_among(names)
        is_incomplete = comparison.is_incomplete.loc[comparison.listed].any()
        self.tested = [label for label in comparison.compared if not is_incomplete[label]]

        values = comparison.means.loc[self.names, comparison.compared].copy()
        exact = values[self.tested].to_numpy()
        rounded = to_coarsest_digits(exact, comparison.steps.loc[self.names, self.tested].to_numpy())
        self.is_rounded = not np.allclose(exact, rounded, rtol=1e-12, atol=0)
        values[self.tested] = rounded

        deviations = blocks(comparison, values)
        self.units = len(deviations)
        self.means = deviations.mean()
        self._tested = deviations[self.tested].to_numpy()
        self.skewness = skewness_of(comparison, self.names, self.tested)
        self.margin = tukey_margin(self._tested, self.skewness, level)

    def margin_of(self, label: str) -> float:
        return self.margin if label in self.tested else np.nan

    def terms(self) -> list[Term]:
        """Of the instances, and of the algorithms. There are none unless two algorithms are tested."""
        if len(self.tested) < 2 or self.units < 2:
            return []
        terms = blocked_anova(self._tested, self.skewness)
        return [block_term(self._tested, terms), *terms]

    def disagreements(self, tests: Significance) -> list[Pair]:
        """The pairs that only one of the two tells apart: the intervals, or the Wilcoxon tests."""
        if np.isnan(self.margin):
            return []
        found = []
        for (one, other), verdict in tests.verdicts.items():
            if one in self.tested and other in self.tested:
                are_apart = abs(self.means[one] - self.means[other]) > 2 * self.margin
                if are_apart != bool(verdict.ahead):
                    found.append((one, other))
        return found


def by_level(comparison: Comparison, factor: str, most_levels: int) -> dict[Any, MeanDeviations]:
    """Each level has an error of its own. The 5 % are shared among the levels, so they hold for a whole figure."""
    groups = {}
    for level, names in levels_by(comparison, factor).items():
        if len(comparison.common_among(names)):
            groups[level] = names
    if not 1 < len(groups) <= most_levels:
        return {}
    return {level: MeanDeviations(comparison, names, LEVEL / len(groups)) for level, names in groups.items()}
