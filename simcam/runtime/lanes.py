"""Eight float32 values that kernels treat as one number, held in one vector register.

The compiler vectorises long loops unaided, but not small dense algebra. A kernel that solves eight like
problems at once keeps them on an array's last axis, reads with `load(array, (i, j))`, computes with the
usual operators, and writes with `store`. LLVM maps the vector to whatever registers the processor has.
numba's cache does not notice edits here: delete the `__pycache__` folders after one.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

intrinsic: Any = extending.intrinsic  # its declared type would have callers pass the typing context

LANES = 8
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = LanesType()


@register_model(LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, _VECTOR)


def zeros(shape: tuple[int, ...]) -> np.ndarray:
    """Return zeros of shape (*shape, LANES), aligned so that no vector straddles a cache line."""
    size = math.prod(shape) * LANES
    spare = np.zeros(size + 16, np.float32)
    start = -spare.ctypes.data % 64 // 4
    return spare[start : start + size].reshape(*shape, LANES)


def _fits(array: Any, index: Any) -> bool:
    return array.dtype == types.float32 and array.layout == "C" and array.ndim - len(index) in (0, 1)


def _pointer(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    """The address of the first lane. Like any index, it is checked under NUMBA_BOUNDSCHECK."""
    array = context.make_array(kinds[0])(context, builder, values[0])
    given = zip(cgutils.unpack_tuple(builder, values[1]), kinds[1], strict=True)
    index = [context.cast(builder, value, kind, types.intp) for value, kind in given]
    shape, lanes = cgutils.unpack_tuple(builder, array.shape), context.get_constant(types.intp, LANES)
    if len(index) < len(shape):
        index, shape = [*index, context.get_constant(types.intp, 0)], [*shape[:-1], lanes]
    elif context.enable_boundscheck:
        last_lane = builder.add(index[-1], context.get_constant(types.intp, LANES - 1))
        cgutils.do_boundscheck(context, builder, last_lane, shape[-1])
    strides = cgutils.unpack_tuple(builder, array.strides)
    address = cgutils.get_item_pointer2(
        context, builder, array.data, shape, strides, "C", index, boundscheck=context.enable_boundscheck
    )
    return builder.bitcast(address, _VECTOR.as_pointer())


def _vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    scalar = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_VECTOR(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)([0] * LANES))


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """Return array[*index, :], from a C-contiguous float32 array whose last axis is LANES long.

    An index for every axis gives the LANES values from there on, along a last axis of any length.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, signature.args, values), align=4)

    return (_LANES(array, index), generate) if _fits(array, index) else None


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Set the values that `load` would return."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = _vector(context, builder, values[2], signature.args[2])
        builder.store(vector, _pointer(context, builder, signature.args, values), align=4)

    return (types.none(array, index, value), generate) if _fits(array, index) else None


@intrinsic
def splat(typing: Any, number: Any) -> Any:
    """Return a number in every lane."""
    return _LANES(number), lambda context, builder, _, values: _vector(context, builder, values[0], number)


@intrinsic
def total(typing: Any, lanes: Any) -> Any:
    """Return the sum over the lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, width = values[0], LANES
        while width > 1:
            width //= 2
            halves = (ir.VectorType(ir.IntType(32), width)(list(range(at, at + width))) for at in (0, width))
            vector = builder.fadd(*(builder.shuffle_vector(vector, vector, half) for half in halves))
        return builder.extract_element(vector, ir.IntType(32)(0))

    return types.float32(lanes), generate


def _limiter(comparison: str) -> Any:
    @intrinsic
    def limited(typing: Any, lanes: Any, number: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            limit = _vector(context, builder, values[1], signature.args[1])
            return builder.select(builder.fcmp_ordered(comparison, values[0], limit), values[0], limit)

        return _LANES(lanes, number), generate

    return limited


at_least, at_most = _limiter(">"), _limiter("<")  # of each lane and a number


def _define(instruction: str, *operators: Callable[..., Any]) -> None:
    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            a, b = (_vector(context, builder, *pair) for pair in zip(values, signature.args, strict=True))
            return getattr(builder, instruction)(a, b, flags=["contract"])

        return _LANES(left, right), generate

    def implement(left: Any, right: Any) -> Any:
        return (lambda left, right: apply(left, right)) if _LANES in (left, right) else None

    for each in operators:
        overload(each, strict=False)(implement)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv)
