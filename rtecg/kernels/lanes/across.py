"""What joins the lanes into one number, or tells them apart. `lanes[i]` picks one."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import core, types
from numba.extending import lower_builtin, type_callable

from rtecg.kernels.lanes.kinds import DOUBLES, INT32, LANES, MASK, WIDTH, VectorKind, intrinsic, split


def _number(builder: Any, parts: list[Any]) -> Any:
    """A real or a complex number, from its parts."""
    return core.cgutils.make_anonymous_struct(builder, parts) if len(parts) == 2 else parts[0]


@type_callable(operator.getitem)
def _type_lane(_: Any) -> Any:
    return lambda vector, which: vector.element if isinstance(vector, VectorKind) else None


def _lane(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    parts = split(context, builder, arguments[0], signature.args[0])
    return _number(builder, [builder.extract_element(x, arguments[1]) for x in parts])


lower_builtin(operator.getitem, VectorKind, types.Integer)(_lane)


def _folding(combine: Callable[[Any, Any, Any], Any]) -> Any:
    """Combines the two halves of a vector, until one lane is left."""

    def folded(builder: Any, vector: Any) -> Any:
        while half := vector.type.count // 2:
            picks = (ir.VectorType(INT32, half)(list(range(first, first + half))) for first in (0, half))
            vector = combine(builder, *(builder.shuffle_vector(vector, vector, pick) for pick in picks))
        return builder.extract_element(vector, INT32(0))

    def fold(_: Any, vector: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            parts = split(context, builder, arguments[0], vector)
            return _number(builder, [folded(builder, part) for part in parts])

        return vector.element(vector), emit

    return intrinsic(fold)


summed = _folding(lambda builder, a, b: builder.fadd(a, b))
least = _folding(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
greatest = _folding(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@intrinsic
def anywhere(_: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(arguments[0], ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(MASK), emit


@intrinsic
def places(_: Any) -> Any:
    """The number of each lane: 0, 1, 2 and so on."""
    return LANES(), lambda *_: DOUBLES([float(place) for place in range(WIDTH)])
