"""State with names and types, in a form that both numba and a type checker can read."""

import inspect
from collections.abc import Callable
from typing import Any, ClassVar, cast

import numpy as np
from numba import core, types
from numba.extending import intrinsic

from rtecg.kernels import Array


def array(kind: Any, *shape: int) -> Any:
    """Declares an array inside a record: `wave: Array = array(float, 128)`."""
    return kind, shape


class State:
    """A subclass declares the fields of a NumPy record. Kernels get the elements of its `zeros`."""

    dtype: ClassVar[np.dtype[Any]]

    def __init_subclass__(cls) -> None:
        layout: list[Any] = []
        for name, kind in inspect.get_annotations(cls).items():
            nested = inspect.isclass(kind) and issubclass(kind, State)
            layout.append(
                (name, *vars(cls)[name]) if name in vars(cls) else (name, kind.dtype if nested else kind)
            )
        cls.dtype = np.dtype(layout, align=True)

    @classmethod
    def position(cls, name: str) -> int:
        """Where a field lies in `as_vector`."""
        return int(cast(Any, cls.dtype.fields)[name][1]) // 4

    @classmethod
    def zeros(cls, count: int | tuple[int, ...]) -> Array:
        return np.zeros(count, cls.dtype)


def _as_vector(_: Any, record: Any) -> Any:
    """A record that holds nothing but float32, as a vector in the same memory."""
    vector = types.Array(types.float32, 1, "C")

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = context.make_array(vector)(context, builder)
        length, size = (context.get_constant(types.intp, n) for n in (record.size // 4, 4))
        data = builder.bitcast(arguments[0], result.data.type)
        context.populate_array(result, data=data, shape=[length], strides=[size], itemsize=size, meminfo=None)
        return result._getvalue()

    return vector(record), emit


as_vector: Callable[[State], Array] = cast(Any, intrinsic)(_as_vector)


def _copy(context: Any, builder: Any, record: Any, to: Any, source: Any) -> None:
    size = max(offset + kind.itemsize for kind, offset in record.dtype.fields.values())  # less the padding
    core.cgutils.raw_memcpy(builder, to, source, context.get_constant(types.intp, size), 1)


def _copied(_: Any, record: Any) -> Any:
    """A copy of a record on the stack, to be `put_back` after a loop.

    No store to an array can change the copy, so the compiler keeps its fields in registers. That holds
    while only `inline` pieces are given it, and no array in it has a computed index.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        with builder.goto_entry_block():  # numba's own would clear it, which breaks it up into bytes
            copy = builder.alloca(context.get_data_type(record))
        _copy(context, builder, record, copy, arguments[0])
        return copy

    return record(record), emit


def _put_back(_: Any, record: Any, copy: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        _copy(context, builder, record, *arguments)

    return types.none(record, record), emit


copied: Callable[[Any], Any] = cast(Any, intrinsic)(_copied)
put_back: Callable[[Any, Any], None] = cast(Any, intrinsic)(_put_back)
