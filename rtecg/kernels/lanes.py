"""Eight channels, or eight taps, as one value, for kernels that do the same to each.

LLVM does not find the vector instructions in a recursive filter by itself. `Lanes` is its vector type,
which it maps to whatever the processor has. Operators work as on floats; comparisons give a mask.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import core, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from rtecg.kernels import Array

WIDTH = 8

_intrinsic: Callable[[Any], Any] = intrinsic  # callers do not pass the first argument, a typing context

_VECTOR, _BITS, _INT32 = (
    ir.VectorType(ir.DoubleType(), WIDTH),
    ir.VectorType(ir.IntType(1), WIDTH),
    ir.IntType(32),
)


class _Vector(types.Type):
    def __init__(self, name: str) -> None:
        super().__init__(name)


LANES, MASK = _Vector("Lanes"), _Vector("Mask")


@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, _VECTOR if kind == LANES else _BITS)


def padded_zeros(rows: int, columns: int) -> Array:
    """Its rows are widened to whole vectors, and start on a cache line, which spares `poke` a stall."""
    width = -(-columns // WIDTH) * WIDTH
    memory = np.zeros(rows * width + WIDTH)
    return memory[-memory.ctypes.data // 8 % WIDTH :][: rows * width].reshape(rows, width)


def _spread(builder: Any, value: Any) -> Any:
    """A scalar in every lane."""
    if isinstance(value.type, ir.VectorType):
        return value
    blank = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined)
    first = builder.insert_element(blank, value, _INT32(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(_INT32, WIDTH), None))


def _or_float(kind: Any) -> Any:
    return LANES if kind == LANES else types.float64


def _place(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Any, Any]:
    """The address of array[row, column], and the mask of the lanes that lie within the row."""
    kind, (_, row, column) = signature.args[0], arguments[:3]
    array = context.make_array(kind)(context, builder, arguments[0])
    pointer = core.cgutils.get_item_pointer(context, builder, kind, array, [row, column])
    left = _spread(builder, builder.sub(builder.extract_value(array.shape, 1), column))
    return pointer, builder.icmp_signed(">", left, ir.Constant(left.type, list(range(WIDTH))))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), _VECTOR.as_pointer())


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(core.cgutils.get_or_insert_function(builder.module, kind, name), arguments)


@_intrinsic
def load(_: Any, array: Any, row: Any, column: Any) -> Any:
    """array[row, column : column + WIDTH], with 0 beyond the end of the row."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, mask = _place(context, builder, signature, arguments)
        return _call(
            builder, f"llvm.masked.load.v{WIDTH}f64.p0", _VECTOR, pointer, _INT32(8), mask, _VECTOR(None)
        )

    return LANES(array, types.intp, types.intp), emit


@_intrinsic
def store(_: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    """The inverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer, mask = _place(context, builder, signature, arguments)
        _call(
            builder,
            f"llvm.masked.store.v{WIDTH}f64.p0",
            ir.VoidType(),
            arguments[3],
            pointer,
            _INT32(8),
            mask,
        )

    return types.none(array, types.intp, types.intp, LANES), emit


@_intrinsic
def peek(_: Any, vector: Any, at: Any) -> Any:
    """vector[at : at + WIDTH]. It is quicker than `load`, but all of that must exist."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return LANES(vector, types.intp), emit


@_intrinsic
def poke(_: Any, vector: Any, at: Any, value: Any) -> Any:
    """The inverse of `peek`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.none(vector, types.intp, LANES), emit


@_intrinsic
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(*(_spread(builder, argument) for argument in arguments))

    return LANES(MASK, _or_float(yes), _or_float(no)), emit


@_intrinsic
def anywhere(_: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(arguments[0], ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(MASK), emit


@_intrinsic
def lane(_: Any, lanes: Any, which: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return types.float64(LANES, types.intp), emit


@_intrinsic
def summed(_: Any, lanes: Any) -> Any:
    """The sum of the lanes, in whichever order is quickest."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        double = ir.DoubleType()
        call = _call(builder, f"llvm.vector.reduce.fadd.v{WIDTH}f64", double, double(-0.0), *arguments)
        call.fastmath.add("reassoc")
        return call

    return types.float64(LANES), emit


def _define(symbol: Any, result: _Vector, instruction: Callable[[Any, Any, Any], Any]) -> None:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return instruction(builder, *(_spread(builder, argument) for argument in arguments))

    pairs = [(LANES, LANES), (LANES, types.float64), (types.float64, LANES)]
    type_callable(symbol)(lambda _: lambda a, b: result if (a, b) in pairs else None)
    for pair in pairs:
        lower_builtin(symbol, *pair)(emit)


_define(operator.add, LANES, lambda builder, a, b: builder.fadd(a, b))
_define(operator.sub, LANES, lambda builder, a, b: builder.fsub(a, b))
_define(operator.mul, LANES, lambda builder, a, b: builder.fmul(a, b))
_define(operator.eq, MASK, lambda builder, a, b: builder.fcmp_ordered("==", a, b))
_define(operator.gt, MASK, lambda builder, a, b: builder.fcmp_ordered(">", a, b))
