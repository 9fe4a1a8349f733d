"""Handing a kernel its state by address.

numba converts a tuple of arrays anew at every call, which costs more than a sample's work. So a state is laid
out in memory once, as compiled code sees it, and a call only reads it from there.
"""

from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.datamodel import models
from numba.extending import NativeValue, register_model, unbox

from rtecg.kernels import Array


class _Packed(types.NamedTuple):
    """To a kernel it is a named tuple. From Python it is passed as the address of its `packed` form."""


register_model(_Packed)(models.TupleModel)


@unbox(_Packed)
def _read(kind: _Packed, address: Any, c: Any) -> Any:
    pointer = c.builder.bitcast(c.pyapi.long_as_voidptr(address), c.context.get_value_type(kind).as_pointer())
    return NativeValue(c.builder.load(pointer))


def packed_type(state: Any) -> Any:
    return _Packed([numba.typeof(field) for field in state], type(state))


def packed(state: Any) -> Array:
    """It points into the state's arrays, so the caller must keep them."""
    return np.frombuffer(_words(state), np.int64).copy()


def _words(value: Any) -> bytes:
    """As C lays out a struct: a bool takes a byte, and all else takes whole, aligned words of 64 bits."""
    if isinstance(value, tuple):
        data = b""
        for field in value:
            data = data + bytes([field]) if isinstance(field, bool) else _padded(data) + _words(field)
        return _padded(data)
    if isinstance(value, np.ndarray):
        owners = 0, 0  # numba's own and Python's, of which a kernel needs neither
        words = *owners, value.size, value.itemsize, value.ctypes.data, *value.shape, *value.strides
        return np.array(words, np.int64).tobytes()
    if numba.typeof(value) in (types.int64, types.float64, types.complex128):
        return np.array(value).tobytes()
    raise TypeError(f"a kernel's state holds only arrays, bools and 64-bit numbers, but not {value!r}")


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 8)
