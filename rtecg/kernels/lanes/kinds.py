"""The vector types, as numba, LLVM, NumPy and a type checker each see them."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from llvmlite import ir
from numba import core, extending, types
from numba.core.typeconv.castgraph import Conversion

WIDTH, SINGLE_WIDTH = 8, 16
INT32 = ir.IntType(32)

intrinsic: Callable[[Any], Any] = extending.intrinsic  # callers leave out the first argument, a context

if TYPE_CHECKING:
    Lanes = Any
    Phasors = Any
    Singles = Any
    Mask = Any
else:  # as fields of a `LaneState`; phasors are their real parts, then their imaginary parts
    Lanes = np.dtype((np.dtype(float, metadata={"kind": "Lanes"}), (WIDTH,)))
    Phasors = np.dtype((np.dtype(float, metadata={"kind": "Phasors"}), (2, WIDTH)))
    Singles = Mask = Any


class VectorKind(types.Type):
    def __init__(self, name: str, element: Any) -> None:
        super().__init__(name)
        self.element = element

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if self != MASK and common_kind(self, other) == self else None


LANES, PHASORS = VectorKind("Lanes", types.float64), VectorKind("Phasors", types.complex128)
SINGLES, MASK = VectorKind("Singles", types.float32), VectorKind("Mask", types.boolean)

DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
IN_LLVM = {
    LANES: DOUBLES,
    PHASORS: ir.ArrayType(DOUBLES, 2),
    SINGLES: ir.VectorType(ir.FloatType(), SINGLE_WIDTH),
    MASK: ir.VectorType(ir.IntType(1), WIDTH),
}


@extending.register_model(VectorKind)
class _Model(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorKind) -> None:
        super().__init__(manager, kind, IN_LLVM[kind])


def is_complex(kind: Any) -> bool:
    return kind == PHASORS or isinstance(kind, types.Complex)


def common_kind(*kinds: Any) -> VectorKind | None:
    """The kind of vector that holds each of these numbers and vectors, if there is one."""
    vectors = {kind for kind in kinds if not isinstance(kind, types.Number)}
    if any(map(is_complex, kinds)):
        return PHASORS if vectors <= {LANES, PHASORS} else None
    return LANES if vectors <= {LANES} else SINGLES if vectors == {SINGLES} else None


def spread(builder: Any, value: Any, width: int = WIDTH) -> Any:
    """A scalar in every lane."""
    blank = ir.Constant(ir.VectorType(value.type, width), ir.Undefined)
    first = builder.insert_element(blank, value, INT32(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(INT32, width), None))


def split(context: Any, builder: Any, value: Any, kind: Any, like: VectorKind = LANES) -> list[Any]:
    """A number or a vector as LLVM vectors: its real part, and its imaginary part if it has one."""
    if isinstance(kind, VectorKind):
        return [builder.extract_value(value, i) for i in range(2)] if kind == PHASORS else [value]
    if is_complex(kind):
        number = context.cast(builder, value, kind, types.complex128)
        return [spread(builder, builder.extract_value(number, i)) for i in range(2)]
    like = SINGLES if like == SINGLES else LANES
    return [spread(builder, context.cast(builder, value, kind, like.element), IN_LLVM[like].count)]


def joined(builder: Any, parts: list[Any]) -> Any:
    """The inverse of `split`."""
    return core.cgutils.pack_array(builder, parts) if len(parts) == 2 else parts[0]


def call_llvm(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(core.cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _widen(context: Any, builder: Any, kind: Any, wanted: VectorKind, value: Any) -> Any:
    parts = split(context, builder, value, kind, wanted)
    return joined(builder, [*parts, DOUBLES(None)][:2] if wanted == PHASORS else parts)


for _narrower in types.Number, VectorKind:
    extending.lower_cast(_narrower, VectorKind)(_widen)
