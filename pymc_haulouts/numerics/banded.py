"""Banded Cholesky factors. ``band[i, d]`` is entry (i, i - d) of a symmetric or lower-triangular matrix.

A factor holds the reciprocals of its diagonal. SciPy's routines cannot be called from a cached numba kernel, and
their call overhead exceeds the work here. A band or factor is (n, width), a vector (n,), and ``vectors`` (rows, n).
"""

import math

from pymc_haulouts.arrays import Floats
from pymc_haulouts.numerics.compile import kernel

# The width of a cubic spline's band. Its solves keep their last three values in registers.
CUBIC = 4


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
            factor[i, i - j] = 1 / math.sqrt(value) if i == j else value * factor[j, 0]
    return factor


@kernel
def solve_lower(factor: Floats, vectors: Floats) -> None:
    """Multiply each row of ``vectors`` by ``L^-1``, in place."""
    size, width = factor.shape
    if width == CUBIC and vectors.shape[0] == 1:
        a = b = c = 0.0
        for i in range(size):
            vectors[0, i] = (vectors[0, i] - factor[i, 3] * c - factor[i, 2] * b - factor[i, 1] * a) * factor[i, 0]
            a, b, c = vectors[0, i], a, b
        return
    for i in range(size):
        for row in range(vectors.shape[0]):
            value = vectors[row, i]
            for d in range(min(width - 1, i), 0, -1):
                value -= factor[i, d] * vectors[row, i - d]
            vectors[row, i] = value * factor[i, 0]


@kernel
def solve_upper(factor: Floats, vector: Floats) -> None:
    """Multiply a vector by ``L'^-1``, in place."""
    size, width = factor.shape
    if width == CUBIC:
        a = b = c = 0.0
        for i in range(size - 1, -1, -1):
            vector[i] = value = (vector[i] - a) * factor[i, 0]
            a = b + factor[i, 1] * value
            b = c + factor[i, 2] * value
            c = factor[i, 3] * value
        return
    for i in range(size - 1, -1, -1):
        value = vector[i]
        for d in range(min(width, size - i) - 1, 0, -1):
            value -= factor[i + d, d] * vector[i + d]
        vector[i] = value * factor[i, 0]


def times_upper(factor: Floats, vector: Floats) -> Floats:
    """``L' vector``."""
    out = vector / factor[:, 0]
    for d in range(1, factor.shape[1]):
        out[:-d] += factor[d:, d] * vector[d:]
    return out
