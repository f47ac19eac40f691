"""Eight single-precision complex numbers as one value, for kernels to compute with at once.

LLVM keeps such a value in one AVX-512 register, two of AVX2 or four of NEON. `+`, `-`, `*` (also
by a number) and `~`, the conjugate, act on each lane. Numba would not vectorise
butterflies by itself, as it cannot tell that their many streams of numbers never overlap.
"""

import operator
from itertools import product
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8

_FLOATS = ir.VectorType(ir.FloatType(), 2 * WIDTH)
_INDICES = ir.VectorType(ir.IntType(32), 2 * WIDTH)
_FUSED = ("contract",)
_ZIPPED = [
    _INDICES(list(map(sum, product(range(half, half + WIDTH, 2), (0, 2 * WIDTH), (0, 1)))))
    for half in (0, WIDTH)
]
"""The shuffles that interleave the lower, and the upper, halves of two values."""


class _Lanes(types.Type):  # type: ignore[misc]
    pass


_LANES = _Lanes("Lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


def _load(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, *arguments), align=4)

    return _LANES(array, types.intp), generate


def _store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, array, *arguments[:2]), align=4)

    return types.void(array, types.intp, value), generate


def _transpose(_: Any, source: Any, at: Any, gap: Any, target: Any, to: Any, step: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def places(kind: Any, array: Any, first: Any, stride: Any) -> list[Any]:
            offsets = (builder.mul(stride, stride.type(k)) for k in range(WIDTH))
            return [_address(context, builder, kind, array, builder.add(first, o)) for o in offsets]

        rows = [builder.load(place, align=4) for place in places(source, *arguments[:3])]
        for _ in range(WIDTH.bit_length() - 1):
            pairs = zip(rows[: WIDTH // 2], rows[WIDTH // 2 :], strict=True)
            rows = [builder.shuffle_vector(*pair, half) for pair in pairs for half in _ZIPPED]
        for row, place in zip(rows, places(target, *arguments[3:]), strict=True):
            builder.store(row, place, align=4)

    return types.void(source, types.intp, types.intp, target, types.intp, types.intp), generate


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        place, word = _address(context, builder, array, *arguments), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [place.type, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [place, word(0), word(2), word(1)])  # to read, from the second cache

    return types.void(array, types.intp), generate


load = intrinsic(_load)
"""load(array, index): the numbers from `index` on, in a flat complex64 array. Unchecked."""

store = intrinsic(_store)
"""store(array, index, lanes): the reverse of `load`."""

transpose = intrinsic(_transpose)
"""transpose(source, at, gap, target, to, step): a square of lanes, whose rows are so far apart."""

prefetch = intrinsic(_prefetch)
"""prefetch(array, index): ask for numbers that a `load` will soon need. Any index is safe."""


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _FLOATS.as_pointer())


def _repeated(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_FLOATS(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INDICES(None))


def _add(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
    return builder.fadd(*arguments, flags=_FUSED)


def _subtract(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
    return builder.fsub(*arguments, flags=_FUSED)


def _conjugate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
    return builder.fmul(arguments[0], _FLOATS([1.0, -1.0] * WIDTH))


def _scale(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
    return builder.fmul(arguments[0], _repeated(builder, arguments[1]), flags=_FUSED)


def _multiply(_: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """(x, y) * (a + ib) = (x, y) * a + (y, x) * (-b, b)."""
    lanes, other = arguments
    real, imaginary = (
        builder.shuffle_vector(other, other, _INDICES([i & ~1 | part for i in range(2 * WIDTH)]))
        if signature.args[1] == _LANES
        else _repeated(builder, builder.extract_value(other, part))
        for part in (0, 1)
    )
    swapped = builder.shuffle_vector(lanes, lanes, _INDICES([i ^ 1 for i in range(2 * WIDTH)]))
    signed = builder.fmul(imaginary, _FLOATS([-1.0, 1.0] * WIDTH))
    parts = (builder.fmul(*pair, flags=_FUSED) for pair in ((lanes, real), (swapped, signed)))
    return builder.fadd(*parts, flags=_FUSED)


def _define(function: Any, others: tuple[Any, ...], generate: Any) -> None:
    def binary(left: Any, right: Any) -> Any:
        return _LANES if (left, right) == (_LANES, *others) else None

    def unary(value: Any) -> Any:
        return _LANES if value == _LANES else None

    type_callable(function)(lambda _: binary if others else unary)
    lower_builtin(function, _Lanes, *others)(generate)


_define(operator.add, (_LANES,), _add)
_define(operator.sub, (_LANES,), _subtract)
_define(operator.invert, (), _conjugate)
_define(operator.mul, (types.float32,), _scale)
_define(operator.mul, (types.complex64,), _multiply)
_define(operator.mul, (_LANES,), _multiply)
