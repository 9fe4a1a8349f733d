"""Reading lanes from arrays, and writing them back."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import core, types

from rtecg.kernels import Array
from rtecg.kernels.lanes.kinds import (
    DOUBLES,
    IN_LLVM,
    INT32,
    LANES,
    SINGLES,
    WIDTH,
    call_llvm,
    intrinsic,
    spread,
)

CACHE_LINE = 64  # bytes; a vector that lies across two is slow to read back


def aligned_zeros(shape: int | tuple[int, ...], dtype: Any = float) -> Array:
    """They start on a cache line."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.zeros(size + CACHE_LINE, np.uint8)
    return memory[-memory.ctypes.data % CACHE_LINE :][:size].view(dtype).reshape(shape)


def padded_zeros(rows: int, columns: int) -> Array:
    """Its rows are widened to whole vectors, and start on a cache line."""
    return aligned_zeros((rows, -(-columns // WIDTH) * WIDTH))


def _place(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Any, Any]:
    """The address of array[row, column], and the mask of the lanes that lie within the row."""
    kind, (_, row, column) = signature.args[0], arguments[:3]
    array = context.make_array(kind)(context, builder, arguments[0])
    pointer = core.cgutils.get_item_pointer(context, builder, kind, array, [row, column])
    left = spread(builder, builder.sub(builder.extract_value(array.shape, 1), column))
    return pointer, builder.icmp_signed(">", left, ir.Constant(left.type, list(range(WIDTH))))


def _kind_in(array: Any) -> Any:
    return SINGLES if array.dtype == types.float32 else LANES


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    vector = IN_LLVM[_kind_in(signature.args[0])]
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), vector.as_pointer())


@intrinsic
def load(_: Any, array: Any, row: Any, column: Any) -> Any:
    """array[row, column : column + WIDTH], with 0 beyond the end of the row."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, mask = _place(context, builder, signature, arguments)
        name = f"llvm.masked.load.v{WIDTH}f64.p0"
        return call_llvm(builder, name, DOUBLES, pointer, INT32(8), mask, DOUBLES(None))

    return LANES(array, types.intp, types.intp), emit


@intrinsic
def store(_: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    """The inverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer, mask = _place(context, builder, signature, arguments)
        name = f"llvm.masked.store.v{WIDTH}f64.p0"
        call_llvm(builder, name, ir.VoidType(), arguments[3], pointer, INT32(8), mask)

    return types.none(array, types.intp, types.intp, LANES), emit


@intrinsic
def peek(_: Any, vector: Any, at: Any) -> Any:
    """vector[at : at + WIDTH], or `Singles` of float32. It is quicker than `load`, but all must exist."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return _kind_in(vector)(vector, types.intp), emit


@intrinsic
def poke(_: Any, vector: Any, at: Any, value: Any) -> Any:
    """The inverse of `peek`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return types.none(vector, types.intp, _kind_in(vector)), emit


@intrinsic
def four_from(_: Any, ring: Any, firsts: Any, mask: Any) -> Any:
    """ring[(firsts & mask) + k], for k = 0, 1, 2 and 3. `firsts` are lanes of whole numbers."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def picked(a: Any, b: Any, picks: range) -> Any:
            return builder.shuffle_vector(a, b, ir.VectorType(INT32, len(picks))(list(picks)))

        data, masks = (
            context.make_array(ring)(context, builder, arguments[0]).data,
            spread(builder, arguments[2]),
        )
        starts, run = (
            builder.and_(builder.fptosi(arguments[1], masks.type), masks),
            ir.VectorType(ir.DoubleType(), 4),
        )
        pointers = (builder.gep(data, [builder.extract_element(starts, INT32(i))]) for i in range(WIDTH))
        runs = [builder.load(builder.bitcast(pointer, run.as_pointer()), align=8) for pointer in pointers]
        while len(runs) > 2:
            runs = [picked(a, b, range(2 * a.type.count)) for a, b in zip(runs[::2], runs[1::2], strict=True)]
        lanes = [picked(runs[0], runs[1], range(k, 4 * WIDTH, 4)) for k in range(4)]
        return context.make_tuple(builder, signature.return_type, lanes)

    return types.UniTuple(LANES, 4)(ring, LANES, types.intp), emit
