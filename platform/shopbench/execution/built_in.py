"""A run of one of our own algorithms."""

from collections.abc import Sequence

from shopsolvers.engine.parameters import Value
from shopsolvers.engine.registry import find
from shopsolvers.engine.search import Budget
from shopsolvers.engine.solve import execute
from shopsolvers.model.instance import Instance
from shopsolvers.model.objective import Objective
from shopsolvers.model.result import Result, Slice
from shopsolvers.model.schedule import Schedule

_warm: set[tuple[str, str, Objective]] = set()


def run_built_in(
    name: str,
    instance: Instance,
    objective: Objective,
    configuration: dict[str, Value],
    seed: int,
    budget: Budget,
    replay: Sequence[Slice] | None = None,
    start: Schedule | None = None,
) -> Result:
    algorithm = find(name, instance.problem)
    kind = (name, instance.problem, objective)
    if kind not in _warm:
        # A kernel's first call in a process takes tens of milliseconds, which no budget should pay.
        _warm.add(kind)
        if algorithm.replays_timed and not algorithm.deterministic:
            execute(algorithm, instance, objective, configuration, seed, Budget(evaluations=2))
    return execute(algorithm, instance, objective, configuration, seed, budget, replay, start)
