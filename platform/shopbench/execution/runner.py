"""One run, wherever it is made: in `solve`, on a Ray worker, or in a replay."""

from collections.abc import Sequence
from typing import NamedTuple

from shopbench.execution.built_in import run_built_in
from shopbench.execution.sandbox import Sandbox
from shopbench.plugins import watchdog
from shopbench.plugins.bundles import Bundle
from shopbench.plugins.problems import OwnInstance
from shopbench.plugins.programs import Program
from shopbench.plugins.python_code import Plugin
from shopbench.plugins.supervision import Limits
from shopsolvers.engine.parameters import Value
from shopsolvers.engine.search import Budget
from shopsolvers.engine.solve import execute
from shopsolvers.model.instance import Instance
from shopsolvers.model.objective import Objective
from shopsolvers.model.result import Result, Slice


class RunInput(NamedTuple):
    instance: Instance
    original: Bundle | None = None  # its file, for programs


class Task(NamedTuple):
    algorithm: str
    objective: Objective
    configuration: dict[str, Value]
    budget: Budget
    limits: Limits = Limits()


class Runner:
    def __init__(self) -> None:
        self._sandboxes: dict[tuple[str, int], Sandbox] = {}

    def run(
        self,
        task: Task,
        user_code: Plugin | Program | None,
        run_input: RunInput,
        seed: int,
        replay: Sequence[Slice] | None = None,
    ) -> Result:
        instance = run_input.instance
        arguments = (task.objective, task.configuration, seed, task.budget, replay)
        if isinstance(user_code, Program):
            watchdog.start()  # off the first run's clock
            return execute(user_code.algorithm(run_input.original, task.limits), instance, *arguments)
        if user_code is None and not isinstance(instance, OwnInstance):
            return run_built_in(task.algorithm, instance, *arguments)
        key = (user_code.code if user_code else "", task.budget.cores)
        sandbox = self._sandboxes.setdefault(key, Sandbox(user_code, task.budget.cores))
        return sandbox.run(task.algorithm, instance, arguments, *task.limits.for_budget(task.budget))

    def close(self) -> None:
        for sandbox in self._sandboxes.values():
            sandbox.close()
