"""Thirty-two numbers that kernels work on at once.

They are LLVM's own vectors, which it maps to whatever registers the processor has. The count of lanes is the same
everywhere and no sum is reordered, so results do not depend on the processor. Indices count through an array's memory,
whatever its shape, and nothing checks them: give each row `padded` room.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 32
Lanes = Any  # inside kernels only


def padded(count: int) -> int:
    """Room for a load at any of so many places."""
    return (count + 2 * LANES - 1) // LANES * LANES


class _Lanes(types.Type):
    """Numba's type for a vector of 32 numbers."""

    def __init__(self, dtype: types.Type) -> None:
        self.dtype = dtype
        super().__init__(f"lanes({dtype})")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    """Tells Numba to hold such a vector as one LLVM vector."""

    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), LANES))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = signature.args[0]
    start = context.make_array(array)(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(start, [index]), context.get_value_type(_Lanes(array.dtype)).as_pointer())


def _spread(context: Any, builder: Any, value: Any, given: types.Type, wanted: _Lanes) -> Any:
    if given == wanted:
        return value
    vector = context.get_value_type(wanted)
    number = context.cast(builder, value, given, wanted.dtype)
    first = builder.insert_element(vector(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, vector(ir.Undefined), ir.VectorType(ir.IntType(32), LANES)(None))


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    return _Lanes(array.dtype)(array, index), lambda *call: call[1].load(_address(*call), align=1)


@intrinsic
def store(_: Any, array: Any, index: Any, values: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = _spread(context, builder, arguments[2], values, _Lanes(array.dtype))
        builder.store(vector, _address(context, builder, signature, arguments), align=1)

    return types.none(array, index, values), code


@intrinsic
def like(_: Any, array: Any, value: Any) -> Any:
    """A number in every lane, or whole numbers as fractions, in the type of that array."""
    wanted = _Lanes(array.dtype)

    def code(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        if isinstance(value, _Lanes) and value != wanted:
            return builder.uitofp(arguments[1], context.get_value_type(wanted))
        return _spread(context, builder, arguments[1], value, wanted)

    return wanted(array, value), code


def _compared(builder: Any, dtype: types.Type, sign: str, one: Any, other: Any) -> Any:
    if isinstance(dtype, types.Float):
        return builder.fcmp_ordered(sign, one, other)
    return (builder.icmp_signed if dtype.signed else builder.icmp_unsigned)(sign, one, other)


def _added(builder: Any, dtype: types.Type, one: Any, other: Any) -> Any:
    """An unsigned sum stops at its type's largest value."""
    if isinstance(dtype, types.Float):
        return builder.fadd(one, other)
    if dtype.signed:
        return builder.add(one, other)
    kind = ir.FunctionType(one.type, [one.type] * 2)
    name = f"llvm.uadd.sat.v{LANES}i{dtype.bitwidth}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [one, other])


def _binary(build: Callable[..., Any], gives_mask: bool = False) -> Any:
    """The second may be a plain number."""

    @intrinsic
    def operation(_: Any, one: Any, other: Any) -> Any:
        def code(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            return build(builder, one.dtype, arguments[0], _spread(context, builder, arguments[1], other, one))

        return (_Lanes(types.boolean) if gives_mask else one)(one, other), code

    return operation


def _overload(function: Callable[..., Any], operation: Any) -> None:
    @overload(function, inline="always")
    def for_lanes(one: Any, other: Any) -> Any:
        def call(one: Any, other: Any) -> Any:
            return operation(one, other)

        return call if isinstance(one, _Lanes) else None


larger = _binary(lambda builder, dtype, *two: builder.select(_compared(builder, dtype, ">", *two), *two))
_overload(operator.add, _binary(_added))
_overload(operator.sub, _binary(lambda builder, _, *two: builder.fsub(*two)))  # these three are for fractions only
_overload(operator.mul, _binary(lambda builder, _, *two: builder.fmul(*two)))
_overload(operator.truediv, _binary(lambda builder, _, *two: builder.fdiv(*two)))
_overload(operator.lt, _binary(lambda builder, dtype, *two: _compared(builder, dtype, "<", *two), gives_mask=True))


@intrinsic
def bits_of(_: Any, mask: Any) -> Any:
    """A comparison's outcome as a whole number, with the first lane as its lowest bit."""
    return types.int64(mask), lambda _, builder, __, given: builder.zext(
        builder.bitcast(given[0], ir.IntType(LANES)), ir.IntType(64)
    )


@intrinsic
def pick(_: Any, bits: Any, one: Any, other: Any) -> Any:
    """`one` in the lanes whose bit is set, and `other` in the rest. The second may be a plain number."""

    def code(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        narrow = builder.trunc(context.cast(builder, arguments[0], bits, types.int64), ir.IntType(LANES))
        mask = builder.bitcast(narrow, ir.VectorType(ir.IntType(1), LANES))
        return builder.select(mask, arguments[1], _spread(context, builder, arguments[2], other, one))

    return one(bits, one, other), code


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, given: builder.cttz(given[0], ir.IntType(1)(0))


@intrinsic
def bit_count(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, given: builder.ctpop(given[0])
