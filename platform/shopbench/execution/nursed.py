"""The inside of a nursery: a process that loads our kernels once, and is copied for each candidate.

It is sent a first request to warm up on. After that, a plug-in begins a candidate, and each request is a run of it.
"""

import contextlib
import faulthandler
import os
import pickle
import sys
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

from shopbench.execution.isolation import run_isolated
from shopbench.execution.sandboxed import Request
from shopbench.plugins.python_code import Plugin, all_imported
from shopbench.plugins.supervision import how_it_ended
from shopsolvers.engine.budget import Budget
from shopsolvers.engine.evaluator import Evaluator
from shopsolvers.engine.parameters import resolve
from shopsolvers.engine.solve import execute
from shopsolvers.model.errors import InputError, unknown
from shopsolvers.model.result import Result, Status


def _warm_up(request: Request) -> None:
    from shopsolvers.metaheuristics.dispatching.own_rules import rule

    instance = request.instance
    assert instance is not None
    objective = request.arguments.objective
    execute(rule("first")(lambda candidates, observation: 0), instance, objective, {}, 1, Budget())
    with contextlib.suppress(Exception):  # a run will meet it, if it has any use for the evaluator
        evaluator = Evaluator(instance, objective)
        genes = evaluator.random(np.random.default_rng(1))
        evaluator.cost(*genes)
        evaluator.solution(*genes)


def _run(plugin: Plugin, request: Request) -> Result:
    """All that a study checks before its first run is checked here, as only this process may import the code."""
    instance = request.instance
    assert instance is not None
    try:
        declared = plugin.algorithms()
        names = list(dict.fromkeys(each.name for each in declared))
        if not request.name and len(names) > 1:
            raise InputError(f"it declares {', '.join(names)}; a candidate is one algorithm")
        name = request.name or names[0]
        if name not in names:
            raise InputError(unknown("algorithm in that file", name, names))
        versions = [each for each in declared if each.name == name]
        algorithm = next((each for each in versions if each.solves(instance.problem)), versions[0])
        algorithm.require_support(instance, request.arguments.objective)
        configuration = resolve(algorithm.parameters, request.arguments.configuration)
    except InputError as error:
        return Result(Status.FAILED, error=str(error))
    return run_isolated(plugin, name, instance, request.arguments._replace(configuration=configuration), all_imported)


def _serve(channel: Connection, plugin: Plugin) -> Plugin:
    """In the copy. Returns the next candidate."""
    channel.send(None)
    while isinstance(asked := channel.recv(), Request):
        result = _run(plugin, asked)
        sys.stdout.flush()
        channel.send(result)
    return asked


def _in_a_copy(channel: Connection, plugin: Plugin) -> Any:
    """Returns the next candidate, which the copy hands back."""
    ours, theirs = os.pipe()
    copy = os.fork()
    if not copy:
        code = 1
        try:
            with open(theirs, "wb") as stream:
                pickle.dump(_serve(channel, plugin), stream)
            code = 0
        finally:
            os._exit(code)
    os.close(theirs)
    following = None
    with open(ours, "rb") as stream, contextlib.suppress(EOFError):
        following = pickle.load(stream)
    _, status = os.waitpid(copy, 0)
    if following is None:
        sys.exit(f"the candidate's process {how_it_ended(os.waitstatus_to_exitcode(status))}")
    return following


def main(channel: Connection) -> None:
    _warm_up(channel.recv())
    channel.send(None)
    plugin = channel.recv()
    while True:
        plugin = _in_a_copy(channel, plugin)


if __name__ == "__main__":
    faulthandler.enable()
    main(Connection(int(sys.argv[1])))
