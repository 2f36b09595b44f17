"""A run of one of our own algorithms."""

from collections.abc import Sequence

import numpy.ma  # noqa: F401  # NumPy imports it at the first `unique`, which would be on a run's clock

from shopsolvers.engine.budget import Budget
from shopsolvers.engine.parameters import Value
from shopsolvers.engine.registry import find
from shopsolvers.engine.solve import Unchecked, call_algorithm, execute
from shopsolvers.model.instance import Instance
from shopsolvers.model.objective import Objective
from shopsolvers.model.result import Result, Slice
from shopsolvers.model.schedule import Schedule

_warm: set[tuple] = set()


def warm_up(name: str, instance: Instance, objective: Objective, configuration: dict[str, Value]) -> bool:
    """A kernel's first call in a process takes tens of milliseconds, which no budget should pay.

    Returns whether it was the first.
    """
    kind = (name, instance.problem, objective.terms)
    if kind in _warm:
        return False
    _warm.add(kind)
    algorithm = find(name, instance.problem)
    if algorithm.replays_timed and not algorithm.deterministic:
        execute(algorithm, instance, objective, configuration, 1, Budget(evaluations=2))
    return True


def call_built_in(
    name: str,
    instance: Instance,
    objective: Objective,
    configuration: dict[str, Value],
    seed: int,
    budget: Budget,
    replay: Sequence[Slice] | None = None,
    start: Schedule | None = None,
) -> Unchecked | Result:
    warm_up(name, instance, objective, configuration)
    algorithm = find(name, instance.problem)
    return call_algorithm(algorithm, instance, objective, configuration, seed, budget, replay, start)
