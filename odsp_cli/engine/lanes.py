"""SIMD vectors of LANES floats, for kernels.

These are LLVM's own vector operations, which it compiles to whatever the machine has (AVX, NEON, SSE).
Unlike a loop left to the auto-vectoriser, they stay in registers and need no check for overlapping arrays.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from odsp_cli.core.arrays import Floats

LANES = 16
ALL_LANES = (1 << LANES) - 1

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("odsp.Lanes")


@extending.register_model(_LanesType)
class _LanesModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_lanes = _LanesType()
_Typed = tuple[Any, Callable[..., Any]]
_instruction: Callable[[Callable[..., _Typed]], Callable[..., Any]] = extending.intrinsic  # Callers omit `typing`.


def new_labels(slots: int, layers: int) -> Floats:
    """An uninitialised array of slots × layers × LANES, aligned to a cache line."""
    size = slots * layers * LANES
    memory = np.empty(size + 8)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + size].reshape(slots, layers, LANES)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, *index_kinds = signature.args[:3]
    array = context.make_array(kind)(context, builder, arguments[0])
    index = [context.cast(builder, *pair, types.intp) for pair in zip(arguments[1:3], index_kinds, strict=True)]
    index.append(context.get_constant(types.intp, 0))
    first = cgutils.get_item_pointer(context, builder, kind, array, index, boundscheck=context.enable_boundscheck)
    return builder.bitcast(first, _VECTOR.as_pointer())


@_instruction
def load(typing: Any, labels: Any, slot: Any, layer: Any) -> _Typed:
    """`labels[slot, layer, :]`"""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _lanes(labels, slot, layer), build


@_instruction
def store(typing: Any, labels: Any, slot: Any, layer: Any, value: Any) -> _Typed:
    """`labels[slot, layer, :] = value`"""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[3], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(labels, slot, layer, value), build


def _broadcast(builder: Any, scalar: Any) -> Any:
    first = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))


@_instruction
def filled(typing: Any, scalar: Any) -> _Typed:
    """The scalar in every lane."""
    return _lanes(types.float64), lambda context, builder, signature, arguments: _broadcast(builder, arguments[0])


@_instruction
def add(typing: Any, first: Any, second: Any) -> _Typed:
    return _lanes(_lanes, _lanes), lambda context, builder, signature, arguments: builder.fadd(*arguments)


@_instruction
def multiply(typing: Any, first: Any, second: Any) -> _Typed:
    return _lanes(_lanes, _lanes), lambda context, builder, signature, arguments: builder.fmul(*arguments)


@_instruction
def minimum(typing: Any, first: Any, second: Any) -> _Typed:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *arguments), *arguments)

    return _lanes(_lanes, _lanes), build


@_instruction
def absolute(typing: Any, value: Any) -> _Typed:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        words = ir.VectorType(ir.IntType(64), LANES)
        without_sign = builder.and_(builder.bitcast(arguments[0], words), ir.Constant(words, [2**63 - 1] * LANES))
        return builder.bitcast(without_sign, _VECTOR)

    return _lanes(_lanes), build


def _comparison(operator: str) -> _Typed:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(builder.fcmp_ordered(operator, *arguments), ir.IntType(LANES))

    return types.uint16(_lanes, _lanes), build


@_instruction
def less(typing: Any, first: Any, second: Any) -> _Typed:
    """`first < second`, as a mask with one bit per lane."""
    return _comparison("<")


@_instruction
def at_most(typing: Any, first: Any, second: Any) -> _Typed:
    """`first <= second`, as a mask with one bit per lane."""
    return _comparison("<=")


@_instruction
def where(typing: Any, bits: Any, then: Any, otherwise: Any) -> _Typed:
    """`np.where`, for a mask with one bit per lane."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.bitcast(arguments[0], ir.VectorType(ir.IntType(1), LANES)), *arguments[1:])

    return _lanes(types.uint16, _lanes, _lanes), build


@_instruction
def infinite_except(typing: Any, bits: Any) -> _Typed:
    """Zero in the lanes of the mask, and infinity in the others. Two lookups are quicker than spreading the bits."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        half = ir.VectorType(ir.DoubleType(), 8)
        rows = [ir.Constant(half, [0.0 if byte >> bit & 1 else np.inf for bit in range(8)]) for byte in range(256)]
        table = builder.module.globals.get("odsp_infinite_except") or cgutils.global_constant(
            builder.module, "odsp_infinite_except", ir.Constant(ir.ArrayType(half, 256), rows)
        )
        word, zero = builder.zext(arguments[0], ir.IntType(32)), ir.IntType(32)(0)
        low, high = builder.and_(word, word.type(255)), builder.lshr(word, word.type(8))
        halves = [builder.load(builder.gep(table, [zero, byte])) for byte in (low, high)]
        return builder.shuffle_vector(*halves, ir.Constant(ir.VectorType(word.type, LANES), list(range(LANES))))

    return _lanes(types.uint16), build


@_instruction
def lowest_bit(typing: Any, word: Any) -> _Typed:
    """The position of the lowest bit that is set."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.false_bit)

    return types.int64(types.uint64), build
