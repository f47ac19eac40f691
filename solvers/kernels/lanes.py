"""Eight single-precision complex numbers as one value, for kernels to compute with at once.

LLVM keeps such a value in one AVX-512 register, two of AVX2 or four of NEON. `+`, `-`, `*` by a
real or complex number and `~`, the conjugate, act on each lane. Numba would not vectorise
butterflies by itself, as it cannot tell that their many streams of numbers never overlap.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8

_FLOATS = ir.VectorType(ir.FloatType(), 2 * WIDTH)
_INDICES = ir.VectorType(ir.IntType(32), 2 * WIDTH)
_FUSED = ("contract",)


class _Lanes(types.Type):  # type: ignore[misc]
    pass


_LANES = _Lanes("Lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


def _load(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return _LANES(array, types.intp), generate


def _store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return types.void(array, types.intp, value), generate


load = intrinsic(_load)
"""load(array, index): the numbers from `index` on, in a flat complex64 array. Unchecked."""

store = intrinsic(_store)
"""store(array, index, lanes): the reverse of `load`."""


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), _FLOATS.as_pointer())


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


def _multiply(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
    """(x, y) * (a + ib) = (x, y) * a + (y, x) * (-b, b)."""
    lanes, number = arguments
    real, imaginary = (_repeated(builder, builder.extract_value(number, i)) for i in (0, 1))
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
