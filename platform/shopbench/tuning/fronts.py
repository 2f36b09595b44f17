"""A search for two aims. It is a series of searches for one, each of which goes on from all the runs before it.

The first two seek the best in each aim. Each later one weighs the aims so that the ends of the widest gap in the front
tie, and so seeks a configuration between them.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import moocore
import numpy as np

from shopbench.spaces.space import SearchSpace
from shopbench.tuning.methods.protocol import SearchResult
from shopbench.tuning.race import Race
from shopbench.tuning.scores import updated_scores
from shopbench.tuning.unit_space import UnitSpace

Combine = Callable[[Sequence[float | None]], float | None]  # a run's value, from its value in each aim
RaceAfter = Callable[[Race | None, int, Combine], Race]  # a race of so many runs in all, with those of the last one

STAGES = 5
_MOST_ON_FRONT = 10
_TRUSTED_RUNS = 6  # of a trial that won no stage, to be a member of the front
_LINEAR_UNDER = 0.05  # of the usual value, as in the scores


def _only(aim: int) -> Combine:
    return lambda values: None if None in values else values[aim]


FIRST_AIM = _only(0)
_SECOND_AIM = _only(1)


def _weighted(weight: float, units: Sequence[float]) -> Combine:
    """A weighted geometric mean, which also takes 0 and less. `weight` is that of the first aim."""

    def combine(values: Sequence[float | None]) -> float | None:
        if None in values:
            return None
        first, second = np.arcsinh(np.divide(np.array(values, dtype=float), units))
        return math.exp(weight * first + (1 - weight) * second)

    return combine


def _scored(race: Race, space: SearchSpace) -> tuple[np.ndarray, float]:
    """Each trial's score, and the size under which differences count and not ratios."""
    updated_scores(race, UnitSpace(space, race.default.configuration))
    values = np.abs([value for trial in race.trials for value in trial.values.values() if value is not None])
    return np.array([trial.score for trial in race.trials]), _LINEAR_UNDER * float(
        np.median(values) or values.mean() or 1
    )


def _front(scores: np.ndarray, candidates: Sequence[int]) -> list[int]:
    """Those that no other beats in both aims, with the best in the first aim first."""
    numbers = np.unique(candidates)
    return sorted(numbers[moocore.is_nondominated(scores[numbers])].tolist(), key=lambda number: scores[number, 0])


def _next_weight(scores: np.ndarray, winners: Sequence[int], tried: Sequence[float]) -> float:
    points = scores[_front(scores, winners)]
    gaps = [np.abs(other - one) for one, other in pairwise(points)]
    for first, second in sorted(gaps, key=lambda gap: -gap.prod()):
        weight = second / (first + second)
        if all(abs(math.log(weight / (1 - weight) * (1 - other) / other)) > 0.3 for other in tried):
            return float(weight)
    return (0.5, 0.9, 0.1)[len(tried) % 3]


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
    weights: list[float] = []
    combine = _SECOND_AIM
    for stage in range(2, STAGES + 1):
        last = race_after(race, runs * stage // STAGES, combine)
        winners.append(searched(last).finalists[0].trial.number)

        race = race_after(last, last.spent, FIRST_AIM)
        by_aim = [_scored(each, space) for each in (race, race_after(last, last.spent, _SECOND_AIM))]
        scores = np.column_stack([own for own, _ in by_aim])
        weights.append(race.decided("weight", lambda scores=scores: _next_weight(scores, winners, weights)))  # type: ignore[misc]
        combine = _weighted(weights[-1], [unit for _, unit in by_aim])

    trusted = [trial.number for trial in race.trials if len(trial.values) >= _TRUSTED_RUNS]
    front = race.decided("front", lambda: _spread_out(scores, _front(scores, [*winners, *trusted])))
    return race, result, list(dict.fromkeys([winners[0], *front]))
