"""How kernels are compiled, and the array types they take."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Rng = np.random.Generator
Function = TypeVar("Function", bound=Callable[..., Any])

# The log of zero. It is finite so that differences of it are not NaN.
NEVER = -1e300


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk."""
    return numba.njit(cache=True, error_model="numpy", fastmath={"contract"})(function)


def inline(function: Function) -> Function:
    """A scalar helper that must be inlined for the loop around it to vectorise."""
    return numba.njit(cache=True, error_model="numpy", fastmath={"contract"}, forceinline=True)(function)


def reduction(function: Function) -> Function:
    """A kernel whose sums may be reordered, which lets them vectorise."""
    return numba.njit(cache=True, error_model="numpy", fastmath={"contract", "reassoc", "nsz"})(function)
