"""The inside of a sandbox: the process that imports a user's code, and does the runs that it is asked for."""

import contextlib
import ctypes
import faulthandler
import os
import random
import sys
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import numpy as np
import psutil

from shopbench.execution.built_in import warm_up
from shopbench.execution.isolation import Arguments, reset, run_isolated
from shopbench.plugins import watchdog
from shopbench.plugins.bundles import Bundle
from shopbench.plugins.native_variables import NativeVariables
from shopbench.plugins.openings import AuditedOpenings, Openings
from shopbench.plugins.problems import OwnInstance
from shopbench.plugins.programs import Program
from shopbench.plugins.python_code import Plugin, all_imported
from shopbench.plugins.supervision import Limits, how_it_ended
from shopsolvers.engine.evaluator import Evaluator
from shopsolvers.model.errors import InputError
from shopsolvers.model.instance import Instance
from shopsolvers.model.result import Result

_C_LIBRARY = ctypes.CDLL(None)


class Request(NamedTuple):
    """One run. The algorithm is the program if there is one, or else the sandbox's plug-in, or else one of ours."""

    name: str
    instance: Instance | None  # None for the last one again
    arguments: Arguments
    program: tuple[Program, Bundle | None, Limits] | None = None
    is_alone: bool = False  # in a process that no other run has been in


class Answer(NamedTuple):
    """What a run gave, and what Python heard it open."""

    result: Result
    openings: Openings | None
    is_spent: bool = False  # the run has left its traces, so each further one must be alone


class _Server:
    """Answers the requests of one worker."""

    def __init__(self, channel: Connection) -> None:
        self._channel = channel
        self._audit = AuditedOpenings()
        self._native = NativeVariables()
        self._plugin: Plugin | None = channel.recv()
        self._problems: set[str] = set()
        self._prepared: set[tuple[str, Any]] = set()

    def serve(self) -> None:
        if self._plugin:
            self._plugin.algorithms()
        self._native.keep()
        self._send(None)
        while True:
            request = self._channel.recv()
            if request.instance is not None:
                instance = request.instance
                self._load_problem(instance)
            if request.is_alone:
                self._run_alone(request, instance)
            else:
                answer = self._run(request, instance)
                self._send(answer._replace(is_spent=self._native.may_have_changed()))

    def _load_problem(self, instance: Instance) -> None:
        if isinstance(instance, OwnInstance) and instance.code.code not in self._problems:
            self._problems.add(instance.code.code)
            with contextlib.suppress(InputError):  # the run will meet it
                instance.code.load()
            self._native.keep()

    def _send(self, answer: Answer | None) -> None:
        _flush()
        self._channel.send(answer and tuple(answer))  # this module has another name in the worker

    def _run(self, request: Request, instance: Instance) -> Answer:
        source: Any = self._plugin
        if request.program:
            watchdog.start()  # off the first run's clock
            program, instance_file, limits = request.program
            source = program.algorithm(instance_file, limits)
        with contextlib.chdir("."):  # wherever the run goes
            result = run_isolated(source, request.name, instance, request.arguments, all_imported)
        return Answer(result, self._audit.take() or None)

    def _prepare(self, request: Request, instance: Instance) -> None:
        """Load our kernels and compile the problem's decoder here, and not in each copy of this process."""
        arguments = request.arguments
        kind = (instance.problem, arguments.objective)
        if request.program:
            watchdog.start()
            return
        if isinstance(instance, OwnInstance) and self._native.has_any:  # its code could leave traces there
            return
        if self._plugin is None:
            warm_up(request.name, instance, arguments.objective, arguments.configuration)
        elif kind not in self._prepared:
            self._prepared.add(kind)
            with contextlib.suppress(Exception):  # the run will meet it, if it has any use for the evaluator
                evaluator = Evaluator(instance, arguments.objective)
                if not isinstance(instance, OwnInstance):
                    genes = evaluator.random(np.random.default_rng(1))
                    evaluator.cost(*genes)
                    evaluator.solution(*genes)
        reset(all_imported)

    def _run_alone(self, request: Request, instance: Instance) -> None:
        """In a copy of this process. A copy would lack any other thread, so then this process is spent on the run."""
        self._prepare(request, instance)
        if psutil.Process().num_threads() > 1:
            self._send(self._run(request, instance)._replace(is_spent=True))
            return

        _flush()
        state = random.getstate()
        copy = os.fork()
        if not copy:
            code = 1
            try:
                random.setstate(state)  # Python seeds it anew in a copy, though the import may have seeded it
                self._send(self._run(request, instance))
                code = 0
            finally:
                os._exit(code)
        _, status = os.waitpid(copy, 0)
        if status:
            sys.exit(f"the run's process {how_it_ended(os.waitstatus_to_exitcode(status))}")


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        stream.flush()
    _C_LIBRARY.fflush(None)


if __name__ == "__main__":
    faulthandler.enable()
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]  # or a crash would lose what it printed
    try:
        _Server(Connection(int(sys.argv[1]))).serve()
    except InputError as error:
        sys.exit(str(error))
