"""What is done to each lane by itself."""

import operator
from collections.abc import Callable
from itertools import zip_longest
from typing import Any

from numba import types
from numba.extending import lower_builtin, type_callable

from rtecg.kernels.lanes.kinds import (
    DOUBLES,
    LANES,
    MASK,
    PHASORS,
    SINGLES,
    VectorKind,
    call_llvm,
    common_kind,
    intrinsic,
    joined,
    split,
)

Parts = list[Any]  # of a value: the real one, and the imaginary one if it has one
Rule = Callable[..., Parts]  # from a builder and each argument's parts to those of the result


def _emitter(rule: Rule) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        typed = zip(arguments, signature.args, strict=True)
        parts = [split(context, builder, value, kind, signature.return_type) for value, kind in typed]
        return joined(builder, rule(builder, *parts))

    return emit


def _paired(a: Parts, b: Parts) -> Any:
    return zip_longest(a, b, fillvalue=DOUBLES(None))


def _multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    name = "v8f64" if a.type == DOUBLES else "f64" if a.type == DOUBLES.element else "v16f32"
    return call_llvm(builder, f"llvm.fmuladd.{name}", a.type, a, b, c)


def _sum(builder: Any, a: Parts, b: Parts) -> Parts:
    return [builder.fadd(x, y) for x, y in _paired(a, b)]


def _difference(builder: Any, a: Parts, b: Parts) -> Parts:
    return [builder.fsub(x, y) for x, y in _paired(a, b)]


def _product(builder: Any, a: Parts, b: Parts) -> Parts:
    if len(a) == 1 or len(b) == 1:
        return [builder.fmul(x, y) for x in a for y in b]
    return [
        _multiply_add(builder, a[0], b[0], builder.fneg(builder.fmul(a[1], b[1]))),
        _multiply_add(builder, a[0], b[1], builder.fmul(a[1], b[0])),
    ]


def _quotient(builder: Any, a: Parts, b: Parts) -> Parts:
    (real,) = b
    return [builder.fdiv(x, real) for x in a]


def _comparison(symbol: str) -> Rule:
    return lambda builder, a, b: [builder.fcmp_ordered(symbol, *a, *b)]


def _define(symbols: list[Any], rule: Rule, result: Callable[[Any, Any], Any] = common_kind) -> None:
    def typer(a: Any, b: Any) -> Any:
        return result(a, b) if isinstance(a, VectorKind) or isinstance(b, VectorKind) else None

    for symbol in symbols:
        type_callable(symbol)(lambda _: typer)
        for pair in (VectorKind, VectorKind), (VectorKind, types.Number), (types.Number, VectorKind):
            lower_builtin(symbol, *pair)(_emitter(rule))


def _mask_of_lanes(a: Any, b: Any) -> Any:
    return MASK if common_kind(a, b) == LANES else None


_define([operator.add, operator.iadd], _sum)
_define([operator.sub, operator.isub], _difference)
_define([operator.mul, operator.imul], _product)
_define([operator.truediv], _quotient)
_define([operator.eq], _comparison("=="), _mask_of_lanes)
_define([operator.gt], _comparison(">"), _mask_of_lanes)
_define([operator.lt], _comparison("<"), _mask_of_lanes)
_define([operator.and_], lambda builder, a, b: [builder.and_(*a, *b)], lambda a, b: a if a == b else None)


@intrinsic
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    def rule(builder: Any, mask: Parts, yes: Parts, no: Parts) -> Parts:
        return [builder.select(*mask, x, y) for x, y in _paired(yes, no)]

    return (common_kind(yes, no) or LANES)(MASK, yes, no), _emitter(rule)


def _choice(symbol: str) -> Any:
    def choose(_: Any, a: Any, b: Any) -> Any:
        def rule(builder: Any, a: Parts, b: Parts) -> Parts:
            return [builder.select(builder.fcmp_ordered(symbol, *a, *b), *a, *b)]

        return (SINGLES if SINGLES in (a, b) else LANES)(a, b), _emitter(rule)

    return intrinsic(choose)


larger, smaller = _choice(">"), _choice("<")  # of two; the second, if either is NaN


@intrinsic
def fused(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c, rounded once if the processor can. `b` is real. It also takes three floats."""
    if all(isinstance(kind, types.Float) for kind in (a, b, c)):
        return types.float64(*[types.float64] * 3), lambda _, builder, __, abc: _multiply_add(builder, *abc)

    def rule(builder: Any, a: Parts, b: Parts, c: Parts) -> Parts:
        (factor,) = b
        return [_multiply_add(builder, x, factor, y) for x, y in _paired(a, c)]

    return (common_kind(a, b, c) or LANES)(a, b, c), _emitter(rule)


def _function(name: str) -> Any:
    def apply(_: Any, lanes: Any) -> Any:
        return LANES(LANES), _emitter(lambda builder, x: [call_llvm(builder, name, DOUBLES, *x)])

    return intrinsic(apply)


root, magnitude, floored = (_function(f"llvm.{name}.v8f64") for name in ("sqrt", "fabs", "floor"))


@intrinsic
def conjugate(_: Any, phasors: Any) -> Any:
    return PHASORS(PHASORS), _emitter(lambda builder, z: [z[0], builder.fneg(z[1])])


@intrinsic
def power(_: Any, z: Any) -> Any:
    """|z|^2, of phasors or of one complex number."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        x, y = (builder.extract_value(arguments[0], i) for i in range(2))
        return _multiply_add(builder, x, x, builder.fmul(y, y))

    return LANES(PHASORS) if z == PHASORS else types.float64(types.complex128), emit
