"""``exp`` and ``log`` to double precision in a form that LLVM vectorises.

Numba calls the C library once per element unless Intel's SVML is present, and nearly all of a sweep is these two
functions. Both reduce the argument by powers of two and sum a Taylor series. A NaN goes through each.
"""

from typing import Any

import numpy as np
from llvmlite.ir import FunctionType
from numba import types
from numba.extending import intrinsic

from pymc_haulouts.arrays import Floats
from pymc_haulouts.numerics.compile import PLAIN, inline, kernel
from pymc_haulouts.numerics.lanes import WIDTH, gather, load, plus, spread, store, times, times_plus

LN2_HIGH = 0.693145751953125
LN2_LOW = 1.42860682030941723212e-6
ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in a float's low bits
ROUNDER_BITS = 0x4338000000000000
SQRT_HALF_BITS = 0x3FE6A09E667F3BCD


def _reinterpret(source: Any, target: Any) -> Any:
    def typer(_context: Any, _value: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), generate

    return intrinsic(typer)


_bits = _reinterpret(types.float64, types.int64)
_float = _reinterpret(types.int64, types.float64)


@intrinsic
def _fused(_context: Any, _a: Any, _b: Any, _c: Any) -> Any:
    """``a * b + c``, for when c is a product too and the compiler would be free to fuse either."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        kind = arguments[0].type
        return builder.call(
            builder.module.declare_intrinsic("llvm.fmuladd", [kind], FunctionType(kind, [kind] * 3)), arguments
        )

    return types.float64(types.float64, types.float64, types.float64), generate


if PLAIN:
    _bits, _float = (lambda x: np.float64(x).view(np.int64)), (lambda x: np.int64(x).view(np.float64))
    _fused = lambda a, b, c: a * b + c  # noqa: E731


@inline
def exp(x: float) -> float:
    """``e**x``; zero below -700, and saturating above 700."""
    bounded = 700.0 if x > 700.0 else -700.0 if x < -700.0 else x
    shifted = bounded * 1.4426950408889634 + ROUNDER
    power = shifted - ROUNDER
    r = (bounded - power * LN2_HIGH) - power * LN2_LOW
    r2 = r * r
    even = 1 + r2 * (
        1 / 2 + r2 * (1 / 24 + r2 * (1 / 720 + r2 * (1 / 40320 + r2 * (1 / 3628800 + r2 * (1 / 479001600)))))
    )
    odd = 1 + r2 * (1 / 6 + r2 * (1 / 120 + r2 * (1 / 5040 + r2 * (1 / 362880 + r2 * (1 / 39916800)))))
    value = (even + r * odd) * _float((_bits(shifted) + 1023) << 52)
    return 0.0 if x < -700.0 else value


@inline
def _log(x: float) -> float:
    """The natural log of a positive, normal number."""
    offset = _bits(x) - SQRT_HALF_BITS
    power = _float((offset >> 52) + ROUNDER_BITS) - ROUNDER
    mantissa = _float((offset & 0x000FFFFFFFFFFFFF) + SQRT_HALF_BITS)
    s = (mantissa - 1) / (mantissa + 1)
    s2 = s * s
    s4 = s2 * s2
    even = 2 + s4 * (2 / 5 + s4 * (2 / 9 + s4 * (2 / 13 + s4 * (2 / 17))))
    odd = 2 / 3 + s4 * (2 / 7 + s4 * (2 / 11 + s4 * (2 / 15 + s4 * (2 / 19))))
    return _fused(power, 0.6931471805599453, s * (even + s2 * odd))


@inline
def log(x: float) -> float:
    """The natural log. Numbers below 1e-308 give about -709."""
    return _log(x) if 0 < x < np.inf else x if x > 0 else -np.inf if x == 0 else np.nan


@inline
def log1p(x: float) -> float:
    """``log(1 + x)`` for finite x >= 0, with the rounding of the sum put back."""
    rounded = 1 + x
    return _log(rounded) + (x - (rounded - 1) if x < 1e-3 else 0.0) * (1 - x) if rounded > 0 else np.nan


@inline
def logaddexp(a: float, b: float) -> float:
    """``log(exp(a) + exp(b))``."""
    return max(a, b) + log1p(exp(-abs(a - b)))


@kernel
def total(values: Floats) -> float:
    """The sum of a contiguous vector."""
    sums, rest, whole = spread(0.0), 0.0, values.size - values.size % WIDTH
    for i in range(0, whole, WIDTH):
        sums = plus(sums, load(values, i))
    for i in range(whole, values.size):
        rest += values[i]
    return gather(sums) + rest


@kernel
def log_product(values: Floats) -> float:
    """The sum of the logs of a contiguous vector, with few logs. It is exact for values within 1e-19 and 1e19."""
    whole, block, result = values.size - values.size % WIDTH, np.empty(WIDTH), 1.0
    for i in range(whole, values.size):
        result *= values[i]
    result = log(result)
    for start in range(0, whole, 16 * WIDTH):
        products = spread(1.0)
        for i in range(start, min(start + 16 * WIDTH, whole), WIDTH):
            products = times(products, load(values, i))
        store(block, 0, products)
        for i in range(block.size):
            block[i] = log(block[i])
        result += gather(load(block, 0))
    return result


@kernel
def greatest(values: Floats) -> float:
    """The greatest element of a vector."""
    top = -np.inf
    for value in values:
        top = value if value > top else top
    return top


@kernel
def dot(a: Floats, b: Floats) -> float:
    """The inner product of two contiguous vectors."""
    sums, rest, whole = spread(0.0), 0.0, a.size - a.size % WIDTH
    for i in range(0, whole, WIDTH):
        sums = times_plus(load(a, i), load(b, i), sums)
    for i in range(whole, a.size):
        rest += a[i] * b[i]
    return gather(sums) + rest


@kernel
def add(target: Floats, factor: float, values: Floats) -> None:
    """``target += factor * values``, with no temporary array."""
    for i in range(values.size):
        target[i] += factor * values[i]


@kernel
def put(target: np.ndarray, values: np.ndarray) -> None:
    """``target[:] = values`` for contiguous arrays of one size. Numba is slow to compile that, and to run it."""
    into, source = target.reshape(-1), values.reshape(-1)
    for i in range(source.size):
        into[i] = source[i]
