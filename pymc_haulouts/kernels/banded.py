"""Banded Cholesky factors. ``band[i, d]`` is entry (i, i - d) of a symmetric or lower-triangular matrix.

SciPy's routines cannot be called from a cached numba kernel, and their call overhead exceeds the work here.
"""

import math

from pymc_haulouts.kernels.jit import Floats, kernel


@kernel
def cholesky(band: Floats) -> Floats:
    """The lower factor L of a positive definite band."""
    size, width = band.shape
    factor = band.copy()
    for i in range(size):
        first = max(0, i - width + 1)
        for j in range(first, i + 1):
            value = factor[i, i - j]
            for k in range(first, j):
                value -= factor[i, i - k] * factor[j, j - k]
            factor[i, i - j] = math.sqrt(value) if i == j else value / factor[j, 0]
    return factor


@kernel
def solve_lower(factor: Floats, right: Floats) -> Floats:
    """``L^-1 right``, for a matrix of right-hand sides."""
    size, width = factor.shape
    out = right.copy()
    for i in range(size):
        for column in range(out.shape[1]):
            value = out[i, column]
            for j in range(max(0, i - width + 1), i):
                value -= factor[i, i - j] * out[j, column]
            out[i, column] = value / factor[i, 0]
    return out


@kernel
def solve_upper(factor: Floats, right: Floats) -> Floats:
    """``L'^-1 right``, for a vector."""
    size, width = factor.shape
    out = right.copy()
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, min(size, i + width)):
            out[i] -= factor[j, j - i] * out[j]
        out[i] /= factor[i, 0]
    return out
