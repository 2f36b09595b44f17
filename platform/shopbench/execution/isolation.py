"""A run in a process that holds users' code, after which that code is as it was before."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from shopbench.execution.built_in import warm_up
from shopbench.plugins.imported import Imported
from shopbench.plugins.python_code import Plugin
from shopsolvers.engine.budget import Budget
from shopsolvers.engine.parameters import Value
from shopsolvers.engine.registry import Algorithm, find
from shopsolvers.engine.solve import execute
from shopsolvers.model.instance import Instance
from shopsolvers.model.objective import Objective
from shopsolvers.model.result import Result, Slice

Codes = Callable[[], Sequence[Imported]]  # asked after the run, which may import more


class Arguments(NamedTuple):
    """What `execute` takes after the algorithm and the instance."""

    objective: Objective
    configuration: dict[str, Value]
    seed: int
    budget: Budget
    replay: Sequence[Slice] | None = None
    start: Any = None


def reset(codes: Codes) -> bool:
    """Returns whether the last run may have inherited from an earlier one."""
    has_inherited = False
    for code in codes():
        has_inherited |= code.reset()
    return has_inherited


def run_isolated(
    source: Plugin | Algorithm | None, name: str, instance: Instance, arguments: Arguments, codes: Codes
) -> Result:
    """Without a `source`, the algorithm is one of ours."""
    if source is None and warm_up(name, instance, arguments.objective, arguments.configuration):
        reset(codes)

    def run() -> Result:
        if isinstance(source, Plugin):  # each time, as its modules may have been imported anew
            return execute(source.algorithm(name, instance.problem), instance, *arguments)
        return execute(source or find(name, instance.problem), instance, *arguments)

    result = run()
    if reset(codes):
        result = run()
        reset(codes)
    return result
