"""Arithmetic on tuples of floats, unrolled at compile time.

A model's states stay in registers when they are a tuple; in a small array every operation would
go through memory, and a loop over ensemble members would not vectorise.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from denguecast.kernels.simd import Vector

_DOUBLE = ir.DoubleType()
_FUSE = ("contract",)
# Errors are relative down to this size, because an epidemic can regrow from almost nothing.
NEGLIGIBLE = 1e-30


def _elementwise(operation: Callable[..., Any]) -> Callable[..., Any]:
    """Code that applies `operation` to each position of the tuples, repeating the scalars."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        size = len(signature.return_type)
        columns = [
            cgutils.unpack_tuple(builder, value)
            if isinstance(kind, types.BaseTuple)
            else [value] * size
            for kind, value in zip(signature.args, arguments, strict=True)
        ]
        results = [operation(builder, *row) for row in zip(*columns, strict=True)]
        return context.make_tuple(builder, signature.return_type, results)

    return generate


def constant_zeros(length: int) -> tuple[float, ...]:
    return (0.0,) * length


@intrinsic
def zeros(typing: Any, like: Any) -> Any:
    return like(like), _elementwise(lambda b, x: _DOUBLE(0))


@intrinsic
def scaled(typing: Any, a: Any, x: Any) -> Any:
    """a * x"""
    return x(types.float64, x), _elementwise(lambda b, a, x: b.fmul(a, x, flags=_FUSE))


@intrinsic
def added(typing: Any, x: Any, y: Any) -> Any:
    """x + y"""
    return x(x, y), _elementwise(lambda b, x, y: b.fadd(x, y, flags=_FUSE))


@intrinsic
def weighted_sum(typing: Any, start: Any, weights: Any, vectors: Any) -> Any:
    """start + weights[0] * vectors[0] + weights[1] * vectors[1] + ..., with SIMD across a tuple."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        total, weights, vectors = (cgutils.unpack_tuple(builder, value) for value in arguments)
        total = Vector.of(builder, total)
        for weight, vector in zip(weights, vectors, strict=True):
            total += Vector.of(builder, cgutils.unpack_tuple(builder, vector)) * weight
        return context.make_tuple(builder, start, total.elements())

    return start(start, weights, vectors), generate


@intrinsic
def squared_relative(typing: Any, error: Any, before: Any, after: Any) -> Any:
    """The sum of (error / size)**2, where size is the mean of |before| and |after|."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        magnitude = builder.module.declare_intrinsic("llvm.fabs", [_DOUBLE])
        total = _DOUBLE(0)
        columns = (cgutils.unpack_tuple(builder, value) for value in arguments)
        for error, *ends in zip(*columns, strict=True):
            size = builder.fadd(*(builder.call(magnitude, [end]) for end in ends))
            size = builder.fadd(builder.fmul(size, _DOUBLE(0.5)), _DOUBLE(NEGLIGIBLE))
            ratio = builder.fdiv(error, size)
            total = builder.fadd(total, builder.fmul(ratio, ratio, flags=_FUSE), flags=_FUSE)
        return total

    return types.float64(error, before, after), generate


def _addresses(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    array, start, stride, _ = arguments
    data = context.make_array(signature.args[0])(context, builder, array).data
    first = builder.gep(data, [start], inbounds=True)
    return [
        builder.gep(first, [builder.mul(stride, stride.type(i))], inbounds=True)
        for i in range(len(signature.args[3]))
    ]


@intrinsic
def load(typing: Any, array: Any, start: Any, stride: Any, like: Any) -> Any:
    """A tuple as long as `like`, from every `stride`th flat position of a C-ordered array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        addresses = _addresses(context, builder, signature, arguments)
        return context.make_tuple(builder, like, [builder.load(at) for at in addresses])

    return (like(array, types.intp, types.intp, like), generate) if array.layout == "C" else None


@intrinsic
def store(typing: Any, array: Any, start: Any, stride: Any, values: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        addresses = _addresses(context, builder, signature, arguments)
        for at, value in zip(addresses, cgutils.unpack_tuple(builder, arguments[3]), strict=True):
            builder.store(value, at)
        return context.get_dummy_value()

    signature = types.none(array, types.intp, types.intp, values)
    return (signature, generate) if array.layout == "C" else None
