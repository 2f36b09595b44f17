"""A grid of parameter values as a full-factorial experiment."""

from itertools import product
from typing import Any

import numpy as np

from shopbench.analysis.comparison import Comparison
from shopbench.analysis.effects import blocks, skewness_of
from shopbench.analysis.rank_tests import holm
from shopbench.analysis.statistics import FEWEST_INSTANCES, LEVEL
from shopbench.analysis.variance import Term, blocked_anova, tukey_margin


class Factorial:
    """The effects in deviations [unit, level of each parameter...]. The first parameter is the axis 1."""

    def __init__(self, deviations: np.ndarray, skewness: float = 0.0, may_test: bool = True) -> None:
        self.deviations = deviations
        self._skewness = skewness
        self._may_test = may_test
        self.terms = blocked_anova(deviations, skewness)
        if not may_test:
            self.terms = [Term(*term[:5]) for term in self.terms]

    def corrected_p(self) -> list[float]:
        """Holm's, over all the effects that have a test."""
        p_values = np.array([term.p for term in self.terms])
        is_tested = ~np.isnan(p_values)
        p_values[is_tested] = holm(p_values[is_tested].tolist())
        return p_values.tolist()

    def effect(self, *axes: int) -> tuple[np.ndarray, float]:
        """The means by those parameters' levels, and their margin. The main effects share the 5 % among them."""
        others = tuple(axis for axis in range(1, self.deviations.ndim) if axis not in axes)
        by_unit = self.deviations.mean(axis=others)
        level = LEVEL / (self.deviations.ndim - 1) if len(axes) == 1 else LEVEL
        margin = np.nan
        if self._may_test:
            margin = tukey_margin(by_unit.reshape(len(by_unit), -1), self._skewness, level)
        return by_unit.mean(axis=0), margin


class Grid:
    """One algorithm's grid. Its analysis leaves out the instances on which a run has no value, if enough are left."""

    def __init__(self, comparison: Comparison, label: str, suffix: str, levels: dict[str, list[Any]]) -> None:
        """The comparison's algorithms are in the order of the product of the levels."""
        self.comparison = comparison
        self.label = label
        self.suffix = suffix  # of its tables' and figures' names
        self.levels = {name: values for name, values in levels.items() if len(values) > 1}
        shape = tuple(map(len, self.levels.values()))

        names = comparison.common
        complete = names[~comparison.is_incomplete.loc[names].any(axis=1).to_numpy()]
        self.is_over_survivors = len(complete) < min(len(names), FEWEST_INSTANCES)
        self.left_out = 0
        if not self.is_over_survivors:
            self.left_out = len(names) - len(complete)
            names = complete

        deviations = blocks(comparison, comparison.means.loc[names]).to_numpy().reshape(-1, *shape)
        skewness = skewness_of(comparison, names, comparison.labels)
        self.factorial = Factorial(deviations, skewness, may_test=not self.is_over_survivors)
        self._lacks_values = comparison.is_incomplete.any().to_numpy().reshape(shape)

    def lacks_values(self, axis: int) -> np.ndarray:
        """For each level of one parameter, whether any of its runs has no value."""
        others = tuple(other for other in range(len(self.levels)) if other != axis - 1)
        return np.asarray(self._lacks_values.any(axis=others))


def grids(comparison: Comparison) -> list[Grid]:
    """Those whose every combination has a value on some instance, whichever algorithms are in view."""
    entries: dict[str, dict[str, dict]] = {}
    for label, source in comparison.study.plan.parameter_sources.items():
        if source.grid:
            entries.setdefault(source.grid, {})[label] = source.levels

    found = []
    for number, (label, members) in enumerate(entries.items(), 1):
        names = list(next(iter(members.values())))
        levels = {name: list(dict.fromkeys(each.get(name) for each in members.values())) for name in names}
        by_levels = {tuple(each.get(name) for name in names): member for member, each in members.items()}
        combinations = list(product(*levels.values()))
        if not 1 < len(members) == len(by_levels) == len(combinations):
            continue
        view = comparison.view("mean", [by_levels[each] for each in combinations])
        if len(view.compared) == len(members) and len(view.common):
            suffix = f"_{number}" if len(entries) > 1 else ""
            found.append(Grid(view, label, suffix, levels))
    return found
