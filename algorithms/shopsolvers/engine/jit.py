"""How kernels are compiled and cached.

Kernels allocate nothing, so they are built without Numba's reference counting, which otherwise costs
two atomic operations for every array taken out of a named tuple.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event
from numba.core.dispatcher import Dispatcher
from numba.core.types.misc import unliteral

from shopsolvers.engine import clock
from shopsolvers.engine.kernel_cache import KernelCache
from shopsolvers.model.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])
Struct = Any  # a NumPy record: named scalars that a kernel changes in place

signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]  # Numba's int() keeps a narrow or unsigned type
at: Callable[[Any], int] = np.uint64  # type: ignore[assignment]  # an unsigned index spares the test for a negative one

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, "nogil": True}


class _PauseWhileCompiling(event.Listener):
    """Keeps every Numba compilation off the clock, that of users' algorithms too."""

    def on_start(self, _: event.Event) -> None:
        clock.pause()

    def on_end(self, _: event.Event) -> None:
        clock.resume()


event.register("numba:compiler_lock", _PauseWhileCompiling())
# Before it takes that lock, a first call imports modules and looks for extensions. That takes 20 ms.
Dispatcher._compile_for_args = clock.paused()(Dispatcher._compile_for_args)  # type: ignore[attr-defined]


def require_compiler(*_: object) -> None:
    """The kernels use SIMD instructions and machine addresses, which plain Python lacks."""
    if numba.config.DISABLE_JIT:
        advice = "unset it; to debug a compiled function of your own, call its `py_func`"
        raise InputError(f"NUMBA_DISABLE_JIT is set, and Shopbench's solvers run only when compiled; {advice}")


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. The machine code is cached on disk."""
    if numba.config.DISABLE_JIT:
        return require_compiler  # type: ignore[return-value]
    dispatcher = numba.njit(**_OPTIONS)(function)
    dispatcher._cache = KernelCache(function)
    load_or_compile = dispatcher.compile

    def compile_once(signature: object) -> object:
        with dispatcher._cache.compiling:
            return load_or_compile(signature)

    dispatcher.compile = compile_once
    return dispatcher


def entry_for(compiled: Any, *arguments: object) -> Callable[..., Any]:
    """A kernel's code for arguments of just these types, which nothing checks. Finding the types takes microseconds."""
    with clock.paused():
        return compiled.compile(tuple(map(numba.typeof, arguments)))


def _internal(function: Function, **options: bool) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    dispatcher = numba.njit(no_cpython_wrapper=True, **_OPTIONS, **options)(function)
    template_for = dispatcher.get_call_template
    # Numba would compile the function anew for every constant that it is called with.
    dispatcher.get_call_template = lambda types, named: template_for(tuple(map(unliteral, types)), named)
    return dispatcher


def step(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return _internal(function)


def inline(function: Function) -> Function:
    """Like `step`, for small functions in hot loops."""
    return _internal(function, forceinline=True)


def view(function: Function) -> Function:
    """Like `inline`, for a function that returns part of an array, which needs Numba's own inlining."""
    return numba.njit(inline="always", **_OPTIONS)(function)


def template(function: Function) -> Function:
    """Like `view`, for a function that takes other compiled functions as arguments.

    It is copied into the kernel that calls it, where those arguments are constants. So that kernel can be cached.
    """
    return view(function)


@cache
def _struct_type(fields: tuple[tuple[str, type], ...]) -> np.dtype:
    return np.dtype((np.record, [(name, np.int64 if issubclass(kind, int) else kind) for name, kind in fields]))


def struct(**values: float | np.generic) -> Struct:
    """Named scalars with the given first values. Python integers and booleans become 64-bit integers."""
    kind = _struct_type(tuple(zip(values, map(type, values.values()), strict=True)))
    return np.array([tuple(values.values())], dtype=kind)[0]


def records(shape: int | tuple[int, ...], **kinds: type) -> np.ndarray:
    """An array of zeroed structs. One array is far cheaper to pass and to compile than one for each field."""
    return np.zeros(shape, np.dtype(list(kinds.items()), align=True))


def ints(*shape: int) -> np.ndarray:
    return np.zeros(shape, dtype=np.int64)


def writable(values: object) -> np.ndarray:
    """A fresh 64-bit copy, so that a kernel always meets the one array type that it was compiled for."""
    return np.array(values, dtype=np.int64, order="C")


@inline
def copy_into(target: np.ndarray, source: np.ndarray) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@inline
def fill(target: np.ndarray, value: float) -> None:
    for index in range(len(target)):
        target[index] = value


@inline
def relocate(values: np.ndarray, origin: int, destination: int) -> None:
    """Move one element to another position, closing the gap that it leaves."""
    moved = values[origin]
    for index in range(origin, destination):
        values[index] = values[index + 1]
    for index in range(origin, destination, -1):
        values[index] = values[index - 1]
    values[destination] = moved


@step
def sort_by(items: np.ndarray, keys: np.ndarray) -> None:
    """Sort `items` by `keys[item]`, keeping ties in order. Made for short or nearly sorted arrays."""
    for position in range(1, len(items)):
        item = items[position]
        place = position
        while place > 0 and keys[items[place - 1]] > keys[item]:
            items[place] = items[place - 1]
            place -= 1
        items[place] = item


@step
def rank_into(ranking: np.ndarray, keys: np.ndarray) -> None:
    """Fill `ranking` with the positions of `keys`, least key first."""
    for index in range(len(ranking)):
        ranking[index] = index
    sort_by(ranking, keys)
