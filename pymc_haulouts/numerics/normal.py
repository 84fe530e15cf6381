"""The log of the standard Normal distribution function, vectorised, and finite however far into a tail.

Every array here is a vector, and those of one call are of one size.
"""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import erfcx

from pymc_haulouts.arrays import Floats
from pymc_haulouts.numerics.compile import inline, kernel
from pymc_haulouts.numerics.vector_math import exp, log

# (z + 3) erfcx(z) is so smooth in t = (z - 3) / (z + 3) that degree 21 holds it to 1e-14 for all z >= 0.
_FIT = Chebyshev.interpolate(lambda t: 6 / (1 - t) * erfcx(3 * (1 + t) / (1 - t)), 21).convert(kind=Polynomial).coef
EVEN, ODD = tuple(_FIT[-2::-2].tolist()), tuple(_FIT[::-2].tolist())


@inline
def _tail_ratio(x: float) -> float:
    """``Phi(-|x|) exp(x**2 / 2)``."""
    inverse = 1 / (abs(x) * math.sqrt(0.5) + 3)
    t = 1 - 6 * inverse
    even = odd = 0.0
    for i in range(len(EVEN)):
        even, odd = even * (t * t) + EVEN[i], odd * (t * t) + ODD[i]
    return 0.5 * (even + t * odd) * inverse


@kernel
def phi(x: Floats, least: float) -> tuple[Floats, Floats]:
    """``Phi`` of each element, and of its negative; but no less than ``least``."""
    dry, wet = np.empty(x.size), np.empty(x.size)
    for i in range(x.size):
        small = max(_tail_ratio(x[i]) * exp(-0.5 * x[i] * x[i]), least)
        dry[i], wet[i] = small if x[i] < 0 else 1 - small, 1 - small if x[i] < 0 else small
    return dry, wet


@kernel
def log_state_weights(x: Floats) -> tuple[Floats, Floats]:
    """``log Phi`` of each element, and of its negative."""
    dry, wet = np.empty(x.size), np.empty(x.size)
    for i in range(x.size):
        ratio = _tail_ratio(x[i])
        exponent = -0.5 * x[i] * x[i]
        small = log(ratio) + exponent
        large = log(1 - ratio * exp(exponent))
        dry[i], wet[i] = small if x[i] < 0 else large, large if x[i] < 0 else small
    return dry, wet


@kernel
def log_either_and_slope(x: Floats, dry: Floats, wet: Floats) -> tuple[Floats, Floats]:
    """``log(dry Phi(x) + wet Phi(-x))`` of each element, and its derivative. The greater of each two weights is 1."""
    value, slope = np.empty(x.size), np.empty(x.size)
    for i in range(x.size):
        value[i] = _tail_ratio(x[i])
        slope[i] = exp(-0.5 * x[i] * x[i])
    for i in range(x.size):
        ratio, height = value[i], slope[i]
        lean = dry[i] - wet[i]
        likely, other = wet[i] if x[i] < 0 else dry[i], lean if x[i] < 0 else -lean
        # With next to no weight on the likely side the height could underflow, so it stays in the exponent.
        tail = likely < 1e-250
        rest = ratio if tail else likely + other * ratio * height
        value[i] = log(rest) - (0.5 * x[i] * x[i] if tail else 0.0)
        slope[i] = lean * (1.0 if tail else height) / (rest * math.sqrt(2 * math.pi))
    return value, slope


@kernel
def log_phi_and_slope(x: Floats) -> tuple[Floats, Floats]:
    """``log Phi`` of each element of a vector, and its derivative."""
    return log_either_and_slope(x, np.ones(x.size), np.zeros(x.size))
