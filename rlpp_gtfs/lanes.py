"""Arithmetic on sixteen numbers at once, for kernels.

Numba turns a loop into vector instructions only if it can prove that arrays do not overlap, and it
never does for the short loops of a search on a graph. `Lanes` is a value of its own that LLVM keeps
in whatever vector registers the processor has. These functions can be called from kernels only.
"""

from collections.abc import Callable
from typing import Any, NewType

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic, models, register_model

from rlpp_gtfs.kernels import Array

LANES = 16
"""In single precision they fill one line of the processor's cache."""

WORD_BITS = 64
"""A loop that picks some of many rows first sets a bit for each, a word at a time, and then copies
those. Were it to write as it tests, each write's place would hang on the last test, and some
processors read no further until they know that place."""

Lanes = NewType("Lanes", object)

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_CACHE_LINE_BYTES = 64
_NUMBER_BYTES = 4


class _LanesType(types.Type):  # type: ignore[misc]
    """Numba's name for the vector."""


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, own_type: Any) -> None:
        super().__init__(manager, own_type, _VECTOR)


_TYPE = _LanesType("Lanes")


def lane_rows(count: int) -> Array:
    """Allocate rows of lanes, each within one line of the cache."""
    room = np.empty((count + 1) * LANES, np.float32)
    first = -room.ctypes.data % _CACHE_LINE_BYTES // _NUMBER_BYTES
    return room[first : first + count * LANES].reshape(count, LANES)


def _row_pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Return the address of a row of `lane_rows`, which are a call's first two arguments."""
    rows = context.make_array(signature.args[0])(context, builder, arguments[0])
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(rows.data, _VECTOR.as_pointer()), [row])


def _are_lane_rows(rows: Any) -> bool:
    return (rows.dtype, rows.ndim, rows.layout) == (types.float32, 2, "C")


def _load(typing: Any, rows: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _row_pointer(context, builder, signature, arguments)
        return builder.load(pointer, align=_NUMBER_BYTES)

    return (_TYPE(rows, row), generate) if _are_lane_rows(rows) else None


def _store(typing: Any, rows: Any, row: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _row_pointer(context, builder, signature, arguments)
        builder.store(arguments[2], pointer, align=_NUMBER_BYTES)
        return context.get_dummy_value()

    return (types.none(rows, row, _TYPE), generate) if _are_lane_rows(rows) else None


def _spread(typing: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        single = context.cast(builder, arguments[0], signature.args[0], types.float32)
        first = builder.insert_element(_VECTOR(ir.Undefined), single, cgutils.int32_t(0))
        return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, LANES)(None))

    return _TYPE(number), generate


def _of_two(result: Any, build: Callable[[Any, Any, Any], Any]) -> Any:
    """Return an operation on two sets of lanes, given how to build its instructions."""

    def operation(typing: Any, one: Any, other: Any) -> Any:
        return result(_TYPE, _TYPE), lambda _, builder, __, both: build(builder, *both)

    return intrinsic(operation)


def _where_below(typing: Any, one: Any, other: Any, then: Any, otherwise: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *arguments[:2]), *arguments[2:])

    return _TYPE(_TYPE, _TYPE, _TYPE, _TYPE), generate


def _build_lesser(builder: Any, one: Any, other: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", one, other), one, other)


def _build_below(builder: Any, one: Any, other: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered("<", one, other), ir.IntType(LANES))
    return builder.zext(bits, ir.IntType(64))


def _greatest(typing: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (most,) = arguments
        half = LANES // 2
        while half:
            order = ir.VectorType(cgutils.int32_t, LANES)([lane ^ half for lane in range(LANES)])
            swapped = builder.shuffle_vector(most, most, order)
            most = builder.select(builder.fcmp_ordered(">", most, swapped), most, swapped)
            half //= 2
        return builder.extract_element(most, cgutils.int32_t(0))

    return types.float32(_TYPE), generate


_Arithmetic = Callable[[Lanes, Lanes], Lanes]

load: Callable[[Array, Any], Lanes] = intrinsic(_load)
"""Return one of some `lane_rows`."""
store: Callable[[Array, Any, Lanes], None] = intrinsic(_store)
"""Set one of some `lane_rows`."""
spread: Callable[[float], Lanes] = intrinsic(_spread)
"""Return a number in every lane."""
plus: _Arithmetic = _of_two(_TYPE, ir.IRBuilder.fadd)
minus: _Arithmetic = _of_two(_TYPE, ir.IRBuilder.fsub)
times: _Arithmetic = _of_two(_TYPE, ir.IRBuilder.fmul)
lesser: _Arithmetic = _of_two(_TYPE, _build_lesser)
below: Callable[[Lanes, Lanes], int] = _of_two(types.int64, _build_below)
"""Return a number with a bit for each lane, which is set where the first is below the second."""
where_below: Callable[[Lanes, Lanes, Lanes, Lanes], Lanes] = intrinsic(_where_below)
"""Return the third in the lanes where the first is below the second, and elsewhere the fourth."""
greatest: Callable[[Lanes], float] = intrinsic(_greatest)
"""Return the largest number in any lane."""
first_lane: Callable[[int], int] = trailing_zeros
"""Return the lowest lane whose bit is set. `bits &= bits - 1` then clears it."""
