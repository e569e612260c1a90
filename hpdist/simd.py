"""A vector of eight doubles for numba, which LLVM lowers to whatever the processor has.

Memory is addressed in *slots*: a slot is the address of a 64-byte aligned vector divided by 64, so
a matrix is a slot and two strides. Stencils are worked on eight at a time, one per lane.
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

from hpdist.arrays import Array
from hpdist.jit import module_digest, step

LANES = 8
Vector = Any

_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
module_digest(__name__)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="hpdist.Vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES)


_vector, _slot, _double = _VectorType(), types.int64, types.float64


def _instruction(signature: Any, emit: Callable[..., Any]) -> Any:
    """A numba intrinsic of a fixed signature, from `emit(builder, *arguments)`."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        value = emit(builder, *arguments)
        return context.get_dummy_value() if signature.return_type == types.void else value

    typers: list[Callable[..., Any]] = [
        lambda context, a: (signature, generate),
        lambda context, a, b: (signature, generate),
        lambda context, a, b, c: (signature, generate),
        lambda context, a, b, c, d: (signature, generate),
    ]
    return intrinsic(typers[len(signature.args) - 1])


def _address(builder: Any, slot: Any, pointee: Any = _DOUBLES) -> Any:
    return builder.inttoptr(builder.shl(slot, slot.type(6)), pointee.as_pointer())


def _lane(builder: Any, slot: Any, lane: Any) -> Any:
    return builder.gep(_address(builder, slot, ir.DoubleType()), [lane])


def _splat(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_DOUBLES(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _call(builder: Any, name: str, *arguments: Any) -> Any:
    kind = ir.FunctionType(_DOUBLES, [_DOUBLES] * len(arguments))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
    return builder.call(function, arguments)


load = _instruction(_vector(_slot), lambda b, slot: b.load(_address(b, slot), align=64))
store = _instruction(
    types.void(_slot, _vector), lambda b, slot, value: b.store(value, _address(b, slot), align=64)
)
get = _instruction(_double(_slot, _slot), lambda b, slot, lane: b.load(_lane(b, slot, lane)))
put = _instruction(
    types.void(_slot, _slot, _double),
    lambda b, slot, lane, value: b.store(value, _lane(b, slot, lane)),
)
splat = _instruction(_vector(_double), _splat)
root = _instruction(_vector(_vector), lambda b, x: _call(b, "sqrt", x))
logarithm = _instruction(_vector(_vector), lambda b, x: _call(b, "log", x))
magnitude = _instruction(_vector(_vector), lambda b, x: _call(b, "fabs", x))
# c + x·y and c − x·y, fused.
add_product = _instruction(
    _vector(_vector, _vector, _vector), lambda b, c, x, y: _call(b, "fmuladd", x, y, c)
)
less_product = _instruction(
    _vector(_vector, _vector, _vector), lambda b, c, x, y: _call(b, "fmuladd", b.fneg(x), y, c)
)
# Lane by lane: `yes` where x > y, else `no`.
if_greater = _instruction(
    _vector(_vector, _vector, _vector, _vector),
    lambda b, x, y, yes, no: b.select(b.fcmp_ordered(">", x, y), yes, no),
)


def _total(builder: Any, value: Any) -> Any:
    for width in (4, 2, 1):
        halves = (
            ir.VectorType(ir.IntType(32), width)(list(range(start, start + width)))
            for start in (0, width)
        )
        value = builder.fadd(*(builder.shuffle_vector(value, value, half) for half in halves))
    return builder.extract_element(value, ir.IntType(32)(0))


total = _instruction(_double(_vector), _total)
lane = _instruction(_double(_vector, _slot), lambda b, x, index: b.extract_element(x, index))


@intrinsic
def widened(_: Any, array: Any, start: Any) -> Any:
    """Eight consecutive numbers of a flat array of short floats or integers, as doubles."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        narrow = ir.VectorType(context.get_value_type(array.dtype), LANES).as_pointer()
        numbers = builder.load(builder.bitcast(builder.gep(data, [arguments[1]]), narrow), align=2)
        return (builder.fpext if array.dtype == types.float32 else builder.sitofp)(
            numbers, _DOUBLES
        )

    return _vector(array, _slot), generate


def _overload_operator(function: Callable[..., Any], name: str) -> None:
    apply = _instruction(_vector(_vector, _vector), lambda b, x, y: getattr(b, name)(x, y))
    overload(function)(
        lambda x, y: (lambda x, y: apply(x, y)) if x == _vector and y == _vector else None
    )


_overload_operator(operator.add, "fadd")
_overload_operator(operator.sub, "fsub")
_overload_operator(operator.mul, "fmul")
_overload_operator(operator.truediv, "fdiv")


def workspace(slots: int) -> Array:
    """Zeroed memory that holds `slots` aligned vectors."""
    return np.zeros((slots + 1) * LANES)


def aligned(shape: tuple[int, ...]) -> Array:
    """Zeros that begin at a slot."""
    size = math.prod(shape)
    memory = np.zeros(size + LANES)
    start = -memory.__array_interface__["data"][0] % 64 // 8
    return memory[start : start + size].reshape(shape)


@step
def first_slot(memory: Array) -> int:
    """The first aligned slot of a `workspace`."""
    return (np.int64(memory.ctypes.data) + 63) >> 6  # type: ignore[return-value]
