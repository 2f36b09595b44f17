"""The one rule for who is ahead of whom.

A run without a value ranks below every run with one. So the algorithm with the smaller share of such runs is ahead, and
two with the same share tie. Values decide only between algorithms that have one in every run: a mean over survivors is
the ground for nothing. A published value is only as exact as its digits, so the other is rounded to those first.
"""

from typing import NamedTuple

import numpy as np

from shopbench.analysis.samples import Outcomes
from shopbench.analysis.statistics import ranked, tidy

_ROUNDING = 1e-12  # of a value's size; the order of a sum must not break a tie


class Units:
    """What counts as one observation: an instance, or all its variants under a swept setting."""

    def __init__(self, numbers: np.ndarray) -> None:
        """`numbers` has each instance's unit."""
        self._order = np.argsort(numbers, kind="stable")
        _, self._starts, self._sizes = np.unique(numbers[self._order], return_index=True, return_counts=True)

    def __len__(self) -> int:
        return len(self._sizes)

    def means(self, values: np.ndarray) -> np.ndarray:
        """Along the first axis, from the instances to the units."""
        sums = np.add.reduceat(values[self._order], self._starts, axis=0)
        return (sums.T / self._sizes).T


class Differences(NamedTuple):
    """The first algorithm's results less the second's, on each unit. Negative favours the first."""

    of_values: np.ndarray  # 0 unless both have every value
    of_lacking: np.ndarray
    is_complete: np.ndarray

    @property
    def signs(self) -> np.ndarray:
        return np.sign(np.where(self.is_complete, self.of_values, self.of_lacking))


def printed_difference(one: np.ndarray, other: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """In whole steps of the last printed digit. Half a step is a tie, as it may have been rounded either way."""
    difference = one - other
    difference = np.where(np.abs(difference) <= _ROUNDING * np.abs(one), 0, difference)
    whole_steps = np.ceil(np.abs(difference) / np.where(steps > 0, steps, 1) - 0.5 - 1e-6)
    return np.where(steps > 0, np.sign(difference) * whole_steps * steps, difference)


def differences(one: Outcomes, other: Outcomes, units: Units) -> Differences:
    by_instance = printed_difference(one.values, other.values, np.maximum(one.steps, other.steps))
    of_values = units.means(by_instance)
    is_rounding = np.abs(of_values) <= _ROUNDING * units.means(np.abs(by_instance))

    is_complete = units.means(one.lacking + other.lacking) == 0
    of_lacking = units.means(one.lacking - other.lacking).round(12)
    return Differences(np.where(is_complete & ~is_rounding, of_values, 0), of_lacking, is_complete)


def _column(outcomes: Outcomes, column: int) -> Outcomes:
    return Outcomes(*(each[:, column : column + 1] for each in outcomes))


def _exact_ranks(outcomes: Outcomes, units: Units) -> np.ndarray:
    """Without any printed value the algorithms can be sorted, which is far faster than comparing every pair."""
    lacking = units.means(outcomes.lacking).round(12)
    by_value = ranked(np.where(lacking == 0, tidy(units.means(outcomes.values)), np.inf))
    behind_those = lacking.shape[1] + 1 + lacking
    return ranked(np.where(lacking == 0, by_value, behind_those))


def ranks_of(outcomes: Outcomes, units: Units) -> np.ndarray:
    """From [instance, algorithm] to [unit, algorithm]: 1, and 1 more for each that is ahead, and a half for a tie."""
    if not outcomes.steps.any():
        return _exact_ranks(outcomes, units)
    algorithms = outcomes.values.shape[1]
    ranks = np.full((len(units), algorithms), (algorithms + 1) / 2)
    for column in range(algorithms):
        ranks += differences(outcomes, _column(outcomes, column), units).signs / 2
    return ranks


def unbeaten(outcomes: Outcomes, units: Units) -> np.ndarray:
    """[unit, algorithm]: whether it has every value, and no other is ahead of it."""
    is_unbeaten = units.means(outcomes.lacking) == 0
    if not outcomes.steps.any():
        ranks = _exact_ranks(outcomes, units)
        return is_unbeaten & (ranks == ranks.min(axis=1, keepdims=True, initial=np.inf))
    for column in range(outcomes.values.shape[1]):
        is_unbeaten &= differences(outcomes, _column(outcomes, column), units).of_values <= 0
    return is_unbeaten
