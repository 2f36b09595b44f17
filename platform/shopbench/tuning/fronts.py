"""A search for two aims. It is a series of searches for one, each of which goes on from all the runs before it.

The first two seek the best in each aim. Each later one seeks the configuration in the middle of the widest gap between
the winners so far. It minimises the worse of the two aims, as a weighted sum would miss a front that bulges outwards.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import TypedDict

import moocore
import numpy as np

from shopbench.spaces.space import SearchSpace
from shopbench.tuning.methods.protocol import SearchResult
from shopbench.tuning.race import Race
from shopbench.tuning.scores import log_unit, updated_scores
from shopbench.tuning.unit_space import UnitSpace

# A run's one value, from its value in each aim and the position of its training instance
Combine = Callable[[Sequence[float | None], int], float | None]
RaceAfter = Callable[[Race | None, int, Combine], Race]  # a race of so many runs in all, with those of the last one

STAGES = 5
_MOST_ON_FRONT = 10
_TRUSTED_RUNS = 6  # of a trial that won no stage, to be a member of the front


def _only(aim: int) -> Combine:
    return lambda values, _: None if None in values else values[aim]


FIRST_AIM = _only(0)
_SECOND_AIM = _only(1)


class _Gap(TypedDict):
    """A decision that is stored in the ledger. Each list has an entry for each aim."""

    ends: list[int]  # the trials between which it lies
    lowest: list[float]  # the better score of those two
    widths: list[float]
    units: list[float]  # of the logarithmic scale
    levels: list[list[float]]  # by instance: the logarithm of a value that scores 0


def _across(gap: _Gap) -> Combine:
    def combine(values: Sequence[float | None], instance: int) -> float | None:
        if None in values:
            return None
        logarithms = np.arcsinh(np.array(values, dtype=float) / gap["units"])
        scores = logarithms - [levels[instance] for levels in gap["levels"]]
        shares = (scores - gap["lowest"]) / gap["widths"]
        worse = shares.max() + shares.sum() / 10  # the sum breaks ties
        return round(math.exp(np.arcsinh(worse) / 4), 9)

    return combine


def _scores(race: Race, space: SearchSpace) -> list[float]:
    updated_scores(race, UnitSpace(space, race.default.configuration))
    return [trial.score for trial in race.trials]


def _unit_and_levels(race: Race) -> tuple[float, list[float]]:
    runs = [(trial, pair, value) for trial in race.trials for pair, value in trial.values.items() if value is not None]
    instances = [race.pair(pair).instance for _, pair, _ in runs]
    values = np.array([value for _, _, value in runs])
    unit = log_unit(values)
    at_zero = np.arcsinh(values / unit) - [trial.score for trial, _, _ in runs]
    counts = np.bincount(instances, minlength=race.instances)
    levels = np.bincount(instances, at_zero, race.instances) / np.maximum(counts, 1)
    return unit, np.where(counts > 0, levels, at_zero.mean()).tolist()


def _front(scores: np.ndarray, candidates: Sequence[int]) -> list[int]:
    """Those that no other beats in both aims, with the best in the first aim first."""
    numbers = np.unique(candidates)
    return sorted(numbers[moocore.is_nondominated(scores[numbers])].tolist(), key=lambda number: scores[number, 0])


def _widest_gap(races: Sequence[Race], scores: np.ndarray, winners: Sequence[int], tried: Sequence[_Gap]) -> _Gap:
    """One that was not tried before, if there is one. Where one winner beats the others, it is searched around."""
    front = _front(scores, winners)

    def rank(ends: Sequence[int]) -> tuple[bool, float]:
        return all(list(ends) != gap["ends"] for gap in tried), np.ptp(scores[list(ends)], axis=0).prod()

    ends = list(max(pairwise(front), key=rank, default=(front[0], front[0])))
    widths = np.maximum(np.ptp(scores[ends], axis=0), scores.std(axis=0) / 100 + 1e-9)
    units, levels = zip(*map(_unit_and_levels, races), strict=True)
    lowest = scores[ends].min(axis=0)
    return _Gap(ends=ends, lowest=lowest.tolist(), widths=widths.tolist(), units=list(units), levels=list(levels))


def _spread_out(scores: np.ndarray, front: list[int]) -> list[int]:
    """Without the members that add least, until few enough are left to test."""
    while len(front) > _MOST_ON_FRONT:
        points = scores[front]
        added = (points[2:, 0] - points[1:-1, 0]) * (points[:-2, 1] - points[1:-1, 1])
        del front[1 + int(added.argmin())]
    return front


def search(
    runs: int, space: SearchSpace, race_after: RaceAfter, searched: Callable[[Race], SearchResult]
) -> tuple[Race, SearchResult, list[int]]:
    """The race with every trial, and the result, both in the first aim; and the trials on the front, by number."""
    race = race_after(None, runs // STAGES, FIRST_AIM)
    result = searched(race)
    winners = [result.finalists[0].trial.number]
    gaps: list[_Gap] = []
    combine = _SECOND_AIM
    for stage in range(2, STAGES + 1):
        last = race_after(race, runs * stage // STAGES, combine)
        winners.append(searched(last).finalists[0].trial.number)

        race = race_after(last, last.spent, FIRST_AIM)
        by_aim = [race, race_after(last, last.spent, _SECOND_AIM)]
        scores = np.column_stack([_scores(each, space) for each in by_aim])
        gaps.append(race.decided("gap", partial(_widest_gap, by_aim, scores, winners, gaps)))
        combine = _across(gaps[-1])

    trusted = [trial.number for trial in race.trials if len(trial.values) >= _TRUSTED_RUNS]
    front = race.decided("front", lambda: _spread_out(scores, _front(scores, [*winners, *trusted])))
    return race, result, list(dict.fromkeys([winners[0], *front]))
