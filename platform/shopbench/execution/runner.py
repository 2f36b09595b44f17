"""One run, on a Ray worker or in a replay. User code gets a process of its own."""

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


class Task(NamedTuple):
    """The runs of one specification, with all that a worker needs for them.

    On the way to a worker, `instance`, `user_code` and `instance_file` are references into Ray's object store, so
    that each crosses to a node only once.
    """

    spec_key: str  # for the checksums of the results
    seeds: Sequence[int]
    algorithm: str
    objective: Objective
    configuration: dict[str, Value]
    budget: Budget
    instance: Instance
    user_code: Plugin | Program | None = None
    instance_file: Bundle | None = None  # for a program, which opens it itself
    limits: Limits = Limits()


class Runner:
    """Does runs one after another, and keeps the processes of user code alive between them."""

    def __init__(self) -> None:
        self._sandboxes: dict[tuple[str, int], Sandbox] = {}

    def run(self, task: Task, seed: int, replay: Sequence[Slice] | None = None) -> Result:
        arguments = (task.objective, task.configuration, seed, task.budget, replay)
        if isinstance(task.user_code, Program):
            watchdog.start()  # off the first run's clock
            algorithm = task.user_code.algorithm(task.instance_file, task.limits)
            return execute(algorithm, task.instance, *arguments)
        if task.user_code is None and not isinstance(task.instance, OwnInstance):
            return run_built_in(task.algorithm, task.instance, *arguments)

        sandbox = self._sandbox_for(task.user_code, task.budget.cores)
        seconds, megabytes = task.limits.for_budget(task.budget)
        return sandbox.run(task.algorithm, task.instance, arguments, seconds, megabytes)

    def _sandbox_for(self, plugin: Plugin | None, cores: int) -> Sandbox:
        key = (plugin.code if plugin else "", cores)
        if key not in self._sandboxes:
            self._sandboxes[key] = Sandbox(plugin, cores)
        return self._sandboxes[key]

    def close(self) -> None:
        for sandbox in self._sandboxes.values():
            sandbox.close()
