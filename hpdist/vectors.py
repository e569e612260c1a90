"""Vectors of doubles for numba, which LLVM lowers to whatever the processor has.

Memory is addressed in *slots*: a slot is the address of an aligned vector divided by its size, so a
matrix is a slot and two strides.
"""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from hpdist.arrays import Array
from hpdist.jit import host_features, module_digest

# isort: split
# These come after `jit`, which keeps numba from reading the working folder.
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

Vector = Any
# The processor's own width, and the most that a block of products can keep in its registers.
NATIVE = 8 if host_features().get("avx512f") else 4

_SLOT, _DOUBLE, _INDEX = types.int64, types.float64, ir.IntType(32)
module_digest(__name__)


class _VectorType(types.Type):
    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        super().__init__(name=f"hpdist.Vector{lanes}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, ir.VectorType(ir.DoubleType(), numba_type.lanes))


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


class Instructions:
    """For kernels, on vectors of so many lanes. Get them from `instructions`."""

    def __init__(self, lanes: int) -> None:
        self.lanes, self.bytes = lanes, 8 * lanes
        self._doubles, self._vector = ir.VectorType(ir.DoubleType(), lanes), _VectorType(lanes)
        vector, made, call = self._vector, _instruction, self._call
        self.load = made(vector(_SLOT), lambda b, at: b.load(self._at(b, at), align=self.bytes))
        self.store = made(
            types.void(_SLOT, vector), lambda b, at, x: b.store(x, self._at(b, at), self.bytes)
        )
        self.get = made(_DOUBLE(_SLOT, _SLOT), lambda b, at, lane: b.load(self._lane(b, at, lane)))
        self.put = made(
            types.void(_SLOT, _SLOT, _DOUBLE),
            lambda b, at, lane, value: b.store(value, self._lane(b, at, lane)),
        )
        self.splat = made(vector(_DOUBLE), self._splat)
        self.root = made(vector(vector), lambda b, x: call(b, "sqrt", x))
        self.logarithm = made(vector(vector), lambda b, x: call(b, "log", x))
        self.magnitude = made(vector(vector), lambda b, x: call(b, "fabs", x))
        # c + x·y and c − x·y, fused.
        three = vector(vector, vector, vector)
        self.add_product = made(three, lambda b, c, x, y: call(b, "fmuladd", x, y, c))
        self.less_product = made(three, lambda b, c, x, y: call(b, "fmuladd", b.fneg(x), y, c))
        # Lane by lane: `yes` where x > y, else `no`.
        self.if_greater = made(
            vector(vector, vector, vector, vector),
            lambda b, x, y, yes, no: b.select(b.fcmp_ordered(">", x, y), yes, no),
        )
        self.total = made(_DOUBLE(vector), self._total)
        self.lane = made(_DOUBLE(vector, _SLOT), lambda b, x, index: b.extract_element(x, index))
        # Consecutive numbers of a flat array of short floats or integers, as doubles.
        self.widened = intrinsic(lambda context, array, start: self._widening(array))
        # The first slot of a `workspace`.
        self.first_slot = intrinsic(lambda context, memory: (_SLOT(memory), self._first_slot))
        names = {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}
        for function, name in names.items():
            self._overload(getattr(operator, function), name)

    def _at(self, builder: Any, slot: Any, pointee: Any = None) -> Any:
        address = builder.mul(slot, slot.type(self.bytes))
        return builder.inttoptr(address, (pointee or self._doubles).as_pointer())

    def _lane(self, builder: Any, slot: Any, lane: Any) -> Any:
        return builder.gep(self._at(builder, slot, ir.DoubleType()), [lane])

    def _splat(self, builder: Any, value: Any) -> Any:
        first = builder.insert_element(self._doubles(ir.Undefined), value, _INDEX(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, self.lanes)(None))

    def _call(self, builder: Any, name: str, *arguments: Any) -> Any:
        kind = ir.FunctionType(self._doubles, [self._doubles] * len(arguments))
        name = f"llvm.{name}.v{self.lanes}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

    def _total(self, builder: Any, value: Any) -> Any:
        while width := value.type.count // 2:
            halves = (ir.VectorType(_INDEX, width)([*range(k, k + width)]) for k in (0, width))
            value = builder.fadd(*(builder.shuffle_vector(value, value, half) for half in halves))
        return builder.extract_element(value, _INDEX(0))

    def _widening(self, array: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            data = context.make_array(array)(context, builder, arguments[0]).data
            narrow = ir.VectorType(context.get_value_type(array.dtype), self.lanes).as_pointer()
            start = builder.bitcast(builder.gep(data, [arguments[1]]), narrow)
            widen = builder.fpext if array.dtype == types.float32 else builder.sitofp
            return widen(builder.load(start, align=1), self._doubles)

        return self._vector(array, _SLOT), generate

    def _first_slot(self, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.ptrtoint(data, integer := ir.IntType(64))
        return builder.udiv(builder.add(address, integer(self.bytes - 1)), integer(self.bytes))

    def _overload(self, function: Callable[..., Any], name: str) -> None:
        vector = self._vector
        apply = _instruction(vector(vector, vector), lambda b, x, y: getattr(b, name)(x, y))
        overload(function)(lambda x, y: (lambda x, y: apply(x, y)) if x == vector == y else None)

    def workspace(self, slots: int) -> Array:
        """Zeroed memory that holds `slots` aligned vectors."""
        return np.zeros((slots + 1) * self.lanes)

    def aligned(self, shape: tuple[int, ...]) -> Array:
        """Zeros that begin at a slot."""
        size = math.prod(shape)
        memory = np.zeros(size + self.lanes)
        start = -memory.__array_interface__["data"][0] % self.bytes // 8
        return memory[start : start + size].reshape(shape)


instructions = functools.cache(Instructions)
