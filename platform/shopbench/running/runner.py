"""One run, wherever it is made: in `solve`, on a Ray worker, or in a replay."""

from collections.abc import Sequence
from typing import NamedTuple

from shopbench.outside import watchdog
from shopbench.outside.bundles import Bundle
from shopbench.outside.plugins import Plugin
from shopbench.outside.problems import OwnInstance
from shopbench.outside.programs import Program
from shopbench.outside.supervision import Limits
from shopbench.running.ours import run_built_in
from shopbench.running.sandbox import Sandbox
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
