"""Handing a kernel its state by address.

numba converts a tuple of arrays anew at every call, which costs more than a sample's work. So a state is laid
out in memory once, as compiled code sees it, and a call only reads it from there. The pieces of a kernel
pass the address on, so they too are cheap to call, and quick to compile.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import core, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import NativeValue, infer_getattr, lower_getattr_generic, models, register_model, unbox

from rtecg.kernels import Array


class _Packed(types.Type):
    """The address of a named tuple's `packed` form. A kernel reads its fields by name."""

    def __init__(self, layout: Any) -> None:
        super().__init__(f"Packed({layout}, {layout.fields})")
        self.layout = layout

    def kind_of(self, name: str) -> Any:
        kind = self.layout[self.layout.fields.index(name)]
        return _Packed(kind) if isinstance(kind, types.BaseNamedTuple) else kind


class _Fields(AttributeTemplate):
    key = _Packed

    def generic_resolve(self, state: _Packed, name: str) -> Any:  # type: ignore[override]
        return state.kind_of(name) if name in state.layout.fields else None


def _field(context: Any, builder: Any, state: _Packed, address: Any, name: str) -> Any:
    whole = builder.bitcast(address, context.get_value_type(state.layout).as_pointer())
    pointer = core.cgutils.gep_inbounds(builder, whole, 0, state.layout.fields.index(name))
    if isinstance(state.kind_of(name), _Packed):
        return builder.bitcast(pointer, address.type)
    return _constant(builder, pointer)


def _constant(builder: Any, pointer: Any) -> Any:
    """Reads a value word by word, and tells LLVM that no store can change it."""
    kind = pointer.type.pointee
    if not isinstance(kind, ir.Aggregate):
        word = builder.load(pointer)
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
        return word
    value = kind(ir.Undefined)
    for i in range(len(kind.elements)):
        part = _constant(builder, core.cgutils.gep_inbounds(builder, pointer, 0, i))
        value = builder.insert_value(value, part, i)
    return value


register_model(_Packed)(models.OpaqueModel)
infer_getattr(_Fields)
lower_getattr_generic(_Packed)(_field)
unbox(_Packed)(lambda _, address, c: NativeValue(c.pyapi.long_as_voidptr(address)))


_known: dict[Any, Any] = {}


def type_of(value: Any) -> Any:
    """As a kernel takes it: a tuple is packed. numba would need milliseconds to describe a large record."""
    form = _form(value)
    if form not in _known:
        _known[form] = _Packed(numba.typeof(value)) if isinstance(value, tuple) else numba.typeof(value)
    return _known[form]


def _form(value: Any) -> Any:
    """All that its type depends on."""
    if isinstance(value, tuple):
        return type(value), *map(_form, value)
    if isinstance(value, np.ndarray):
        flags = value.flags
        return type(value), value.dtype, value.ndim, flags.c_contiguous, flags.f_contiguous, flags.writeable
    return type(value)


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
    if type_of(value) in (types.int64, types.float64, types.complex128):
        return np.array(value).tobytes()
    raise TypeError(f"a kernel's state holds only arrays, bools and 64-bit numbers, but not {value!r}")


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 8)
