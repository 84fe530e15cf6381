"""``exp`` and ``log`` to double precision in a form that LLVM vectorises.

Numba calls the C library once per element unless Intel's SVML is present, and nearly all of a sweep is these two
functions. Both reduce the argument by powers of two and sum a short polynomial. A NaN goes through each.
"""

import math
from typing import Any

import numpy as np
from llvmlite.ir import FunctionType
from numba import types
from numba.extending import intrinsic
from numpy.polynomial import Chebyshev, Polynomial

from pymc_haulouts.arrays import Floats
from pymc_haulouts.numerics.compile import PLAIN, inline, kernel
from pymc_haulouts.numerics.lanes import WIDTH, gather, load, plus, spread, times_plus

LN2_HIGH = 0.693145751953125
LN2_LOW = 1.42860682030941723212e-6
# Adding this to a number leaves, in the low bits, its nearest integer as a float's exponent would hold it.
ROUNDER = 1.5 * 2.0**52 + 1023
ROUNDER_BITS = 0x4338000000000000
# Adding these bits carries into a float's exponent from the square root of 2 up.
CARRY_BITS, EXPONENT_BITS = 0x00095F619980C433, 0x7FF0000000000000


def _economised(series: list[float], domain: tuple[float, float], terms: int) -> tuple[float, ...]:
    """The coefficients of a shorter polynomial, whose error is spread evenly over the domain."""
    short = Polynomial(series).convert(kind=Chebyshev, domain=domain).truncate(terms)
    return tuple(short.convert(kind=Polynomial).coef.tolist())


# Of (exp(r) - 1) / r in r, and of (2 atanh(s) - 2 s) / s**3 in s**2.
E = _economised([1 / math.factorial(k + 1) for k in range(16)], (-0.3466, 0.3466), 10)
L = _economised([2 / (2 * k + 3) for k in range(14)], (0, 0.02944), 6)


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
    """``e**x``; zero below -709, and saturating above 700."""
    x = 700.0 if x > 700.0 else x
    x = -709.0 if x < -709.0 else x
    shifted = x * 1.4426950408889634 + ROUNDER
    power = shifted - ROUNDER
    r = (x - power * LN2_HIGH) - power * LN2_LOW
    r2 = r * r
    even = 1 + r2 * (E[1] + r2 * (E[3] + r2 * (E[5] + r2 * (E[7] + r2 * E[9]))))
    odd = E[0] + r2 * (E[2] + r2 * (E[4] + r2 * (E[6] + r2 * E[8])))
    return (even + r * odd) * _float(_bits(shifted) << 52)


@inline
def _log(start: float, x: float) -> float:
    """``log(start + x)``, without the rounding of that sum, as ``log(p) + 2 atanh(s)`` for a power of two p."""
    nearest = (_bits(start + x) + CARRY_BITS) & EXPONENT_BITS
    s = (x + (start - _float(nearest))) / (x + (start + _float(nearest)))
    s2 = s * s
    s4 = s2 * s2
    even, odd = 2 + s4 * (L[1] + s4 * (L[3] + s4 * L[5])), L[0] + s4 * (L[2] + s4 * L[4])
    return _fused(_float((nearest >> 52) | ROUNDER_BITS) - ROUNDER, 0.6931471805599453, s * (even + s2 * odd))


@inline
def log(x: float) -> float:
    """The natural log. Numbers below 1e-308 give about -707, and those above 1e307 count as infinite."""
    return _log(-0.0, x) if 0 < x < 1e307 else np.inf if x > 0 else -np.inf if x == 0 else np.nan


@inline
def log1p(x: float) -> float:
    """``log(1 + x)`` for x from 0 to 1e307."""
    return _log(1.0, x) if x > -1 else np.nan


@inline
def logaddexp(a: float, b: float) -> float:
    """``log(exp(a) + exp(b))``."""
    return max(a, b) + log1p(exp(-abs(a - b)))


@kernel
def total(values: Floats) -> float:
    """The sum of a contiguous vector."""
    sums = spread(0.0)
    rest = 0.0
    whole = values.size - values.size % WIDTH
    for i in range(0, whole, WIDTH):
        sums = plus(sums, load(values, i))
    for i in range(whole, values.size):
        rest += values[i]
    return gather(sums) + rest


@kernel
def greatest(values: Floats) -> float:
    """The greatest element of a vector."""
    top = -np.inf
    for value in values:
        top = value if value > top else top
    return top


@inline
def pick(weights: Floats, target: float) -> int:
    """The index at which the running sum passes the target, or the last that has weight."""
    last = 0
    for k in range(weights.size):
        target = target - weights[k]
        last = k if weights[k] > 0 else last
        if target < 0:
            break
    return last


@kernel
def dot(a: Floats, b: Floats) -> float:
    """The inner product of two contiguous vectors."""
    sums = spread(0.0)
    rest = 0.0
    whole = a.size - a.size % WIDTH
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
    for i in range(values.size):
        target.flat[i] = values.flat[i]
