"""One run, on a Ray worker or in a replay. User code gets a process of its own."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from shopbench.execution.built_in import call_built_in
from shopbench.execution.isolation import Arguments
from shopbench.execution.sandbox import Nursery, Sandbox
from shopbench.execution.sandboxed import Request
from shopbench.plugins import watchdog
from shopbench.plugins.bundles import Bundle
from shopbench.plugins.local_files import FileUse, file_use
from shopbench.plugins.observer import OBSERVER
from shopbench.plugins.openings import Openings
from shopbench.plugins.problems import OwnInstance
from shopbench.plugins.programs import Program
from shopbench.plugins.python_code import Plugin
from shopbench.plugins.supervision import Limits, end_with_us
from shopsolvers.engine.budget import Budget
from shopsolvers.engine.parameters import Value
from shopsolvers.engine.solve import Unchecked, execute, result_of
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
    folder: str = "/"  # the study's
    is_candidate: bool = False  # whether the plug-in is one of many that each have few runs


def _is_compared(task: Task, path: str) -> bool:
    """Whether the file is part of the run's identity, and travels with it."""
    codes = [task.user_code, getattr(task.instance, "code", None)]
    if any(isinstance(code, Plugin) and code.holds(Path(path)) for code in codes):
        return True
    if not isinstance(task.user_code, Program):
        return False
    bundles = [bundle for bundle in (task.user_code.bundle, task.instance_file) if bundle]
    return any(bundle.holds(path) for bundle in bundles)


class Runner:
    """Does runs one after another, and keeps the processes of user code alive between them.

    With `each_alone`, user code does each run in a process of its own, and no file is observed.
    """

    def __init__(self, each_alone: bool = False) -> None:
        self.file_use: FileUse | None = None  # of the last run
        self._each_alone = each_alone
        self._sandboxes: dict[tuple[str, int], Sandbox] = {}
        self._nursery: Nursery | None = None

    def run(self, task: Task, seed: int, replay: Sequence[Slice] | None = None) -> Result:
        return result_of(self.call(task, seed, replay))

    def call(self, task: Task, seed: int, replay: Sequence[Slice] | None = None) -> Unchecked | Result:
        """A run that needs no user code is left for the caller to check."""
        arguments = Arguments(task.objective, task.configuration, seed, task.budget, replay)
        self.file_use = None
        if task.user_code is None and not isinstance(task.instance, OwnInstance):
            return call_built_in(task.algorithm, task.instance, *arguments)
        if task.is_candidate and isinstance(task.user_code, Plugin):
            self._nursery = self._nursery or Nursery(task.budget.cores)
            request = Request(task.algorithm, task.instance, arguments)
            return self._nursery.try_out(task.spec_key, task.user_code, request, *task.limits.for_budget(task.budget))
        if self._each_alone:
            return self._run_user_code(task, arguments, Openings())

        OBSERVER.start()
        openings = Openings()
        result = self._run_user_code(task, arguments, openings)
        heard = OBSERVER.take()
        end_with_us(heard.groups)
        if heard.disturbances and result.objective is None and OBSERVER.is_listening:
            OBSERVER.stop()
            self.close()
            return self.run(task, seed, replay)

        heard.openings.update(openings)
        if heard.openings:
            self.file_use = file_use(heard.openings, task.folder, partial(_is_compared, task))
        if self.file_use and self.file_use.read and not isinstance(task.user_code, Program):
            return replace(result, notes=result.notes | {"untracked": {"files": sorted(self.file_use.read)[:20]}})
        return result

    def _run_user_code(self, task: Task, arguments: Arguments, openings: Openings) -> Result:
        program = task.user_code
        if not isinstance(program, Program):
            request = Request(task.algorithm, task.instance, arguments)
            return self._in_sandbox(program, request, task.limits.for_budget(task.budget), openings)

        for path in program.outside_files:
            openings.add(path)
        home = program.bundle.place()
        result = self._run_program(program, task, arguments, openings)
        if program.bundle.place() != home:  # it was rebuilt meanwhile, and the copy has the build that we began with
            result = self._run_program(program, task, arguments, openings)
        return result

    def _run_program(self, program: Program, task: Task, arguments: Arguments, openings: Openings) -> Result:
        if isinstance(task.instance, OwnInstance):  # whose checker is user code too; the program keeps its own limits
            request = Request(task.algorithm, task.instance, arguments, (program, task.instance_file, task.limits))
            return self._in_sandbox(None, request, (math.inf, math.inf), openings)
        watchdog.start()  # off the first run's clock
        return execute(program.algorithm(task.instance_file, task.limits), task.instance, *arguments)

    def _in_sandbox(
        self, plugin: Plugin | None, request: Request, limits: tuple[float, float], openings: Openings
    ) -> Result:
        cores = request.arguments.budget.cores
        key = (plugin.code if plugin else "", cores)
        if key not in self._sandboxes:
            self._sandboxes[key] = Sandbox(plugin, cores, self._each_alone)
        result, audited = self._sandboxes[key].run(request, *limits)
        if audited:
            openings.update(audited)
        return result

    def close(self) -> None:
        for sandbox in self._sandboxes.values():
            sandbox.close()
        if self._nursery:
            self._nursery.close()
