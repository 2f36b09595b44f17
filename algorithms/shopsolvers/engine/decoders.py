"""Any decoder behind one machine address, so that the searches over an encoding are compiled once, for all problems.

An entry is called with four addresses: its data, the order, the choices, and room for the metrics. Numba would
otherwise compile every search anew for each decoder, in each process.
"""

import ctypes
import weakref
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.dispatcher import Dispatcher
from numba.extending import intrinsic

_SIGNATURE = types.void(
    types.CPointer(types.int64), types.CPointer(types.int64), types.CPointer(types.int64), types.CPointer(types.float64)
)
_PythonEntry = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 4)
CONTEXT = 3  # an entry's data follow the counts of the order's items, the choices and the metrics


@intrinsic
def call_entry(_: Any, entry: Any, context: Any, order: Any, choices: Any, metrics: Any) -> Any:
    """All five are addresses."""

    def generate(_: Any, builder: Any, __: Any, addresses: Any) -> None:
        pointer = ir.IntType(8).as_pointer()
        function = builder.inttoptr(addresses[0], ir.FunctionType(ir.VoidType(), [pointer] * 4).as_pointer())
        builder.call(function, [builder.inttoptr(each, pointer) for each in addresses[1:]])

    return types.void(entry, context, order, choices, metrics), generate


def _slot(context: Any, builder: Any, kind: Any, address: Any) -> Any:
    return builder.inttoptr(address, context.get_value_type(kind).as_pointer())


@intrinsic
def _store(_: Any, address: Any, data: Any) -> Any:
    def generate(context: Any, builder: Any, __: Any, arguments: Any) -> None:
        context.nrt.incref(builder, data, arguments[1])
        builder.store(arguments[1], _slot(context, builder, data, arguments[0]))

    return types.void(address, data), generate


@cache
def _compiled(decode: Dispatcher, kind: Any) -> tuple[Any, Dispatcher, Dispatcher]:
    """The entry for data of one type; and the functions that put such data at an address, and let go of them."""

    def loader(is_kept: bool) -> Any:
        @intrinsic
        def load(_: Any, address: Any) -> Any:
            def generate(context: Any, builder: Any, __: Any, arguments: Any) -> Any:
                value = builder.load(_slot(context, builder, kind, arguments[0]))
                if is_kept:
                    context.nrt.incref(builder, kind, value)
                return value

            return kind(address), generate

        return load

    borrow = loader(is_kept=True)
    take = loader(is_kept=False)

    def entry(context: Any, order: Any, choices: Any, metrics: Any) -> None:
        values = decode(borrow(context[CONTEXT]), numba.carray(order, context[0]), numba.carray(choices, context[1]))[0]
        for index, value in enumerate(_as_numbers(values)):
            if index < context[2]:
                metrics[index] = value

    def hold(address: int, data: Any) -> None:
        _store(address, data)

    def release(address: int) -> None:
        take(address)

    return numba.cfunc(_SIGNATURE)(entry), numba.njit(hold), numba.njit((types.int64,))(release)


@intrinsic
def _as_numbers(_: Any, values: Any) -> Any:
    """A tuple that mixes whole and real numbers cannot be looped over, so it is made one of reals."""
    is_tuple = isinstance(values, types.BaseTuple)
    result = types.UniTuple(types.float64, len(values)) if is_tuple else values

    def generate(context: Any, builder: Any, __: Any, arguments: Any) -> Any:
        converted = context.cast(builder, arguments[0], values, result)
        context.nrt.incref(builder, result, converted)
        return converted

    return result(values), generate


class Entry:
    """A decoder with its data. It must outlive every kernel that has its addresses."""

    def __init__(self, decode: Callable[..., Any], data: Any, items: int, choices: int, metrics: int) -> None:
        self.context = np.array([items, choices, metrics, 0])
        self.error: BaseException | None = None  # what a plain Python decoder raised
        if isinstance(decode, Dispatcher):
            kind = numba.typeof(data)
            self._function, hold, release = _compiled(decode, kind)
            native = decode.targetctx.get_value_type(kind)
            room = np.zeros(decode.targetctx.get_abi_sizeof(native) // 8 + 1, np.int64)
            self.address = self._function.address
            self.context[CONTEXT] = room.ctypes.data
            hold(room.ctypes.data, data)
            weakref.finalize(self, lambda _: release(room.ctypes.data), data).atexit = False
        else:
            self._function = _PythonEntry(self._from_python(decode, data))
            self.address = ctypes.cast(self._function, ctypes.c_void_p).value or 0

    def _from_python(self, decode: Callable[..., Any], data: Any) -> Callable[[int, int, int, int], None]:
        items, choices, metrics = self.context[:CONTEXT].tolist()

        def array_at(address: int, count: int) -> np.ndarray:
            return np.frombuffer(ctypes.string_at(address, 8 * count), np.int64).copy()

        def entry(_: int, order: int, chosen: int, room: int) -> None:
            try:
                values = decode(data, array_at(order, items), array_at(chosen, choices))[0]
                (ctypes.c_double * metrics).from_address(room)[:] = list(map(float, values))
            except BaseException as error:  # it cannot pass through the kernel, which stops at the missing metrics
                self.error = error

        return entry
