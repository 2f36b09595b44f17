"""What a tuning takes from each run, and how it averages that. Smaller is better in every aim."""

import json
from dataclasses import dataclass

import numpy as np

from shopbench.analysis.validation import objective_in_words
from shopbench.ledger.results import StoredResult, curve
from shopbench.ledger.tuning_outcome import MEAN, RELATIVE
from shopbench.plugins.programs import PRINTED_TIME
from shopbench.study.tuning_schema import penalty_of
from shopsolvers.engine.budget import Budget
from shopsolvers.model.errors import InputError
from shopsolvers.model.result import Status

SECONDS = "seconds"
AREA = "area"
HYPERVOLUME = "hypervolume"
_SOLVED = (Status.OPTIMAL, Status.INFEASIBLE, Status.UNVERIFIED)
_PAST_THE_CAP = 2  # a run that was capped is taken to have needed so many times its cap


def _area(result: StoredResult, budget: Budget) -> float | None:
    """The best value so far, averaged over the budget. Until the first solution, it is twice as bad as that."""
    if result.objective is None:
        return None
    axis = 0 if budget.evaluations else 1
    whole = budget.evaluations or budget.seconds or 1
    points = np.vstack([curve(result.trace), [result.evaluations, result.seconds, result.objective]])
    values = np.minimum.accumulate(points[:, 2])
    ends = np.maximum.accumulate(np.minimum([*points[:, axis], whole], whole))
    return float(np.diff(ends, prepend=0) @ [values[0] + abs(values[0]), *values] / whole)


def _volume_left(result: StoredResult) -> float | None:
    if result.objective is None:
        return None
    metrics = json.loads(result.metrics)
    if HYPERVOLUME not in metrics:
        raise InputError("the aim hypervolume needs an algorithm that returns a front, on metrics with a worst case")
    return 1 - metrics[HYPERVOLUME]


@dataclass(frozen=True)
class Aim:
    """One word under a tuning's key `aim`."""

    name: str

    @property
    def is_time(self) -> bool:
        return self.name == SECONDS or penalty_of(self.name) > 0

    @property
    def is_arithmetic(self) -> bool:
        return self.name == MEAN or self.is_time

    def words(self, objective: str) -> str:
        """What its values are, after the word "mean"."""
        if self.name in (RELATIVE, MEAN):
            return objective_in_words(objective)
        named = {SECONDS: "running time", AREA: "area under the curve", HYPERVOLUME: "volume that is not dominated"}
        return named.get(self.name, self.name.upper())

    def seconds_of(self, result: StoredResult) -> float:
        """A program that prints its time is believed. In a tuning of time, a lone cost is its time."""
        if result.status == Status.UNVERIFIED and result.objective is not None:
            printed = json.loads(result.notes).get(PRINTED_TIME)
            if printed is not None:
                return printed
            if self.is_time:
                return result.objective
        return result.seconds

    def _time(self, result: StoredResult, budget: Budget, cutoff: float | None) -> float | None:
        if result.status == Status.FAILED:
            return None
        seconds = self.seconds_of(result)
        penalty = penalty_of(self.name)
        if penalty and result.status == Status.UNVERIFIED and result.objective is not None:
            seconds = result.objective  # as under irace
        if budget.seconds is None or cutoff is None:
            return seconds
        has_ended = seconds < budget.seconds and (not penalty or result.status in _SOLVED)
        if has_ended or (not penalty and budget.seconds == cutoff):
            return seconds
        if budget.seconds < cutoff:
            return min(_PAST_THE_CAP * budget.seconds, cutoff)
        return penalty * cutoff

    def value(self, result: StoredResult, budget: Budget, cutoff: float | None) -> float | None:
        """`budget` is the run's own, and `cutoff` the seconds that it would have had without a cap."""
        if self.is_time:
            return self._time(result, budget, cutoff)
        if self.name == AREA:
            return _area(result, budget)
        if self.name == HYPERVOLUME:
            return _volume_left(result)
        return result.objective
