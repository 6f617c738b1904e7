"""A value of LANES floats that the processor works on at once.

These are LLVM's own vector operations, which it lowers to whatever the machine has (AVX, NEON, SSE).
Unlike a loop left to the vectoriser, they stay in registers and need no test for overlapping arrays.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from odsp_cli.engine.graph import Costs

LANES = 16

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("odsp.Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_lanes = _LanesType()
_Typed = tuple[Any, Callable[..., Any]]


def new_labels(slots: int, layers: int) -> Costs:
    """Slots × layers × LANES, starting on a cache line."""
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


@intrinsic
def load(typing: Any, labels: Any, slot: Any, layer: Any) -> _Typed:
    """`labels[slot, layer, :]`"""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _lanes(labels, slot, layer), build


@intrinsic
def store(typing: Any, labels: Any, slot: Any, layer: Any, value: Any) -> _Typed:
    """`labels[slot, layer, :] = value`"""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[3], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(labels, slot, layer, value), build


def _broadcast(builder: Any, scalar: Any) -> Any:
    first = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))


@intrinsic
def filled(typing: Any, scalar: Any) -> _Typed:
    """The scalar in every lane."""
    return _lanes(types.float64), lambda context, builder, signature, arguments: _broadcast(builder, arguments[0])


@intrinsic
def add(typing: Any, first: Any, second: Any) -> _Typed:
    return _lanes(_lanes, _lanes), lambda context, builder, signature, arguments: builder.fadd(*arguments)


@intrinsic
def where_less(typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> _Typed:
    """`np.where(left < right, then, otherwise)`"""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *arguments[:2]), *arguments[2:])

    return _lanes(_lanes, _lanes, _lanes, _lanes), build
