"""Several float32 values as one number, for kernels. All vector tricks live here.

A value of type `Lanes` is an LLVM vector of `LANES` values: sixteen on a processor with AVX-512,
else eight, which is one register of AVX2 or two of NEON. Either way a kernel can keep sixteen such
numbers in registers. They have ``+``, ``-``, ``*`` and ``/``. Indices count elements from the start
of a contiguous float32 array, whatever its shape, and are not checked.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from hbe_sim import Array

# What numba compiles for, which NUMBA_CPU_FEATURES can change. Its cache keeps targets apart.
FEATURES = frozenset(cpu_target.target_context.codegen().magic_tuple()[2].split(","))
LANES = 16 if "+avx512f" in FEATURES else 8
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INDEX = ir.IntType(32)
_FLAGS = ("contract", "nsz")


class Lanes(types.Type):  # type: ignore[misc]
    """Numba's name for the vector."""

    def __init__(self) -> None:
        super().__init__(name="Lanes")


class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


register_model(Lanes)(_Model)
_LANES = Lanes()
_ROWS = types.UniTuple(types.CPointer(types.float32), LANES)
_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic


def whole_lanes(count: int) -> int:
    """``count`` rounded up to a multiple of the vector's length."""
    return -(-count // LANES) * LANES


def aligned_zeros(*shape: int) -> Array:
    """A float32 array that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    spare = np.zeros(size + 16, np.float32)
    start = -spare.ctypes.data % 64 // 4
    return spare[start : start + size].reshape(shape)


def _is_floats(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(data, [arguments[1]])


def _broadcast(builder: Any, scalar: Any) -> Any:
    first = builder.insert_element(_VECTOR(ir.Undefined), scalar, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


def _call(builder: Any, name: str, result: Any, arguments: list[Any]) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32")
    return builder.call(function, arguments, fastmath=("reassoc",))


@_intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """``array[index : index + LANES]``."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        return builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=4)

    return (_LANES(array, types.intp), emit) if _is_floats(array) else None


@_intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """``array[index : index + LANES] = value``."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        builder.store(arguments[2], builder.bitcast(address, _VECTOR.as_pointer()), align=4)
        return context.get_dummy_value()

    return (types.none(array, types.intp, _LANES), emit) if _is_floats(array) else None


@_intrinsic
def spread(_: Any, array: Any, index: Any) -> Any:
    """``array[index]`` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _broadcast(builder, builder.load(_address(context, builder, signature, arguments)))

    return (_LANES(array, types.intp), emit) if _is_floats(array) else None


def _indices(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """A uint32 for each lane, from the array and the index that are the last two arguments."""
    data = context.make_array(signature.args[1])(context, builder, arguments[1]).data
    first = builder.gep(data, [arguments[2]])
    loaded = (builder.load(builder.gep(first, [_INDEX(lane)])) for lane in range(LANES))
    return [builder.zext(index, ir.IntType(64)) for index in loaded]


@_intrinsic
def rows_of(_: Any, matrix: Any, indices: Any, index: Any) -> Any:
    """For `gather`, the row of ``matrix`` that each of ``indices[index : index + LANES]`` names."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source = context.make_array(matrix)(context, builder, arguments[0])
        width = builder.extract_value(source.shape, 1)
        rows = _indices(context, builder, signature, arguments)
        starts = [builder.gep(source.data, [builder.mul(row, width)]) for row in rows]
        return context.make_tuple(builder, _ROWS, starts)

    return (_ROWS(matrix, indices, types.intp), emit) if _is_floats(matrix) else None


@_intrinsic
def gather(_: Any, rows: Any, indices: Any, index: Any) -> Any:
    """From each lane's row, the entry that ``indices[index + lane]`` names."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = _VECTOR(ir.Undefined)
        for lane, column in enumerate(_indices(context, builder, signature, arguments)):
            entry = builder.load(builder.gep(builder.extract_value(arguments[0], lane), [column]))
            result = builder.insert_element(result, entry, _INDEX(lane))
        return result

    return _LANES(_ROWS, indices, types.intp), emit


@_intrinsic
def splat(_: Any, value: Any) -> Any:
    """``value`` in every lane."""
    return _LANES(types.float32), lambda _, builder, __, values: _broadcast(builder, values[0])


@_intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, "vector.reduce.fadd", ir.FloatType(), [ir.FloatType()(0), *arguments])

    return types.float32(_LANES), emit


@_intrinsic
def sqrt(_: Any, value: Any) -> Any:
    """Each lane's square root."""
    return _LANES(_LANES), lambda _, builder, __, values: _call(builder, "sqrt", _VECTOR, values)


@_intrinsic
def where_less(_: Any, left: Any, right: Any, yes: Any, no: Any) -> Any:
    """``yes`` in the lanes where ``left < right``, else ``no``."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *arguments[:2]), *arguments[2:])

    return _LANES(_LANES, _LANES, _LANES, _LANES), emit


@_intrinsic
def lanes_less(_: Any, left: Any, right: Any) -> Any:
    """An integer whose bit ``k`` is set where lane ``k`` of ``left`` is under that of ``right``."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", *arguments), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(_LANES, _LANES), emit


@_intrinsic
def first_lane(_: Any, bits: Any) -> Any:
    """The lowest bit that is set in what `lanes_less` gave."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.int64), emit


@_intrinsic
def count_lanes(_: Any, bits: Any) -> Any:
    """How many bits are set in what `lanes_less` gave."""
    return types.int64(types.int64), lambda _, builder, __, values: builder.ctpop(values[0])


class _Arithmetic(ConcreteTemplate):  # type: ignore[misc]
    cases = (_LANES(_LANES, _LANES),)


def _define(instruction: str, *operators: Callable[..., Any]) -> None:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=_FLAGS)

    for each in operators:
        infer_global(each)(_Arithmetic)
        lower_builtin(each, Lanes, Lanes)(emit)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv)
