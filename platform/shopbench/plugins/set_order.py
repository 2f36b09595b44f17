"""Python orders a set of texts anew in each process. A function that walks one is called where that order is fixed."""

import atexit
import dis
import inspect
import os
import socket
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import cache
from multiprocessing.connection import Connection
from types import CodeType, FunctionType, ModuleType
from typing import Any

from shopsolvers.model.errors import InputError

_SEED = "PYTHONHASHSEED"
_NAMES_OF_SETS = {"set", "frozenset", "keys"}  # the keys of two dictionaries combine into a set


def fixed_order() -> dict[str, str]:
    """For the environment of a process. A seed that the user has chosen stays."""
    chosen = os.environ.get(_SEED, "")
    return {_SEED: chosen if chosen.isdecimal() else "0"}


def _blocks(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _blocks(constant)


def names_in(function: FunctionType) -> set[str]:
    """The global names and the attributes that it uses."""
    return {name for block in _blocks(function.__code__) for name in block.co_names}


def _builds_a_set(function: FunctionType) -> bool:
    for block in _blocks(function.__code__):
        if _NAMES_OF_SETS.intersection(block.co_names) or frozenset in map(type, block.co_consts):
            return True
        if any(instruction.opname == "BUILD_SET" for instruction in dis.get_instructions(block)):
            return True
    return False


def _used_by(function: FunctionType) -> Iterator[Any]:
    names = names_in(function)
    for name in names:
        value = function.__globals__.get(name)
        yield value
        if isinstance(value, ModuleType):
            yield from map(vars(value).get, names)
    yield from inspect.getclosurevars(function).nonlocals.values()


@cache
def _reaches_a_set(function: FunctionType) -> bool:
    package = function.__module__.partition(".")[0]
    waiting: list[Any] = [function]
    seen = set()
    while waiting:
        value = waiting.pop()
        if isinstance(value, set | frozenset):
            return True
        value = getattr(value, "__wrapped__", value)
        is_own = isinstance(value, FunctionType | type) and str(value.__module__).partition(".")[0] == package
        if not is_own or value in seen:
            continue
        seen.add(value)
        if isinstance(value, type):
            waiting += vars(value).values()
        elif _builds_a_set(value):
            return True
        else:
            waiting += _used_by(value)
    return False


def may_decide(function: object) -> bool:
    """Whether the order of a set may decide what it returns, going by the code of its own package."""
    function = getattr(function, "__wrapped__", function)
    if os.environ.get(_SEED, "").isdecimal() or not isinstance(function, FunctionType):
        return False
    return _reaches_a_set(function)


@cache
def _helper() -> Connection:
    """It ends when we do, as its channel closes. What it prints has been printed once already."""
    ours, theirs = socket.socketpair()
    with theirs:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(theirs.fileno())],
            env=os.environ | fixed_order(),
            pass_fds=[theirs.fileno()],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
    atexit.register(process.kill)
    return Connection(ours.detach())


def call_with_fixed_order(function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        _helper().send((os.getcwd(), dict(os.environ), sys.path, function, arguments))
        answer = _helper().recv()
    except (EOFError, OSError):
        _helper.cache_clear()
        raise InputError("`read` crashed when it was called again, in a process of its own") from None
    except KeyboardInterrupt:  # or the next call would get this one's answer
        _helper.cache_clear()
        raise
    if isinstance(answer, InputError):
        raise answer
    return answer


def _serve(channel: Connection) -> None:
    while True:
        folder, environment, sys.path[:], function, arguments = channel.recv()
        os.chdir(folder)
        os.environ.clear()
        os.environ.update(environment)
        try:
            channel.send(function(*arguments))
        except InputError as error:
            channel.send(error)


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
