"""Arithmetic on `LANES` numbers at once, for compiled loops that work on several small problems side by side.

numba keeps a running sum in a register only if it is one number. A `Lanes` value is a vector of the processor's, or a
few, and takes `+`, `-`, `*` and `/` with another or with a number. No lane depends on its neighbours. Use them with
`compiled`: the reordering of `compiled_fast` would undo the rounding in `decay`.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from geosim_core.model.compiled import compiled, compiled_inline

LANES = 8
Lanes = Any

_VECTOR, _SINGLES, _BITS = (ir.VectorType(each, LANES) for each in (ir.DoubleType(), ir.FloatType(), ir.IntType(64)))
# Adding this rounds a number to a whole one, and leaves that in the lowest bits, biased as an exponent is.
_ROUNDER = 1.5 * 2.0**52 + 1023
_LN2 = math.log(2)
_VANISHING = 40.0


class _LanesType(types.Type):
    pass


_TYPE = _LanesType("lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _vectors(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """The arguments, with each plain number repeated in every lane."""
    vectors, lane = [], ir.IntType(32)
    for kind, value in zip(signature.args, arguments, strict=True):
        if kind != _TYPE:
            first = builder.insert_element(_VECTOR(None), context.cast(builder, value, kind, types.float64), lane(0))
            value = builder.shuffle_vector(first, first, ir.VectorType(lane, LANES)(None))
        vectors.append(value)
    return vectors


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, *given: emit(builder, *_vectors(context, builder, *given))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(array.data, _VECTOR.as_pointer()), [row])


def _holds_lanes(array: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C" and array.dtype == types.float64


@intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    """A row of a float64 array of shape (rows, `LANES`)."""

    def lower(context: Any, builder: Any, *given: Any) -> Any:
        return builder.load(_address(context, builder, *given), align=8)

    return (_TYPE(array, row), lower) if _holds_lanes(array) else None


@intrinsic
def load_singles(typing: Any, array: Any, start: Any) -> Any:
    """The `LANES` numbers from `start` on, of a flat float32 array."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        first = builder.gep(data, [context.cast(builder, arguments[1], start, types.intp)])
        return builder.fpext(builder.load(builder.bitcast(first, _SINGLES.as_pointer()), align=4), _VECTOR)

    return (_TYPE(array, start), lower) if array == types.float32[::1] else None


@intrinsic
def store(typing: Any, array: Any, row: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return (types.void(array, row, value), lower) if _holds_lanes(array) and value == _TYPE else None


@intrinsic
def repeated(typing: Any, number: Any) -> Any:
    return _TYPE(number), _lowering(lambda builder, value: value)


@intrinsic
def root(typing: Any, value: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f64"), [vector])

    return _TYPE(value), _lowering(emit)


@intrinsic
def if_below(typing: Any, value: Any, limit: Any, then: Any, otherwise: Any) -> Any:
    def emit(builder: Any, left: Any, right: Any, *choices: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", left, right), *choices)

    return _TYPE(value, limit, then, otherwise), _lowering(emit)


@intrinsic
def _power_of_two(typing: Any, rounded: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        return builder.bitcast(builder.shl(builder.bitcast(vector, _BITS), _BITS([52] * LANES)), _VECTOR)

    return _TYPE(rounded), _lowering(emit)


def _define(instruction: str, *operators: Callable[..., Any]) -> None:
    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        return _TYPE(left, right), _lowering(
            lambda builder, *both: getattr(builder, instruction)(*both, flags=["contract"])
        )

    def choose(left, right):  # type: ignore[no-untyped-def]  # numba wants the two signatures to be the same
        return (lambda left, right: apply(left, right)) if _TYPE in (left, right) else None

    for each in operators:
        overload(each)(choose)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv)


@compiled_inline
def decay(exponent: Lanes) -> Lanes:
    """exp(−exponent) to eleven digits, and exactly 0 once it is negligible."""
    exponent = if_below(exponent, _VANISHING, exponent, _VANISHING)
    rounded = _ROUNDER - exponent * (1 / _LN2)
    x = (_ROUNDER - rounded) * _LN2 - exponent
    square = x * x
    fourth = square * square
    low = (1 + x) + square * (1 / 2 + x * (1 / 6))
    middle = (1 / 24 + x * (1 / 120)) + square * (1 / 720 + x * (1 / 5040))
    series = low + fourth * (middle + fourth * (1 / 40320 + x * (1 / 362880)))
    return if_below(exponent, _VANISHING, series * _power_of_two(rounded), 0.0)


@compiled
def zero_rows(count: int) -> np.ndarray:
    """Each row is one cache line. numba aligns to half of one, where every widest load would straddle two."""
    room = np.zeros((count + 1) * LANES)
    skip = -np.int64(room.ctypes.data) % 64 // 8
    return room[skip : skip + count * LANES].reshape((count, LANES))
