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
# No kernel is passed as a value, and the wrapper for that would add a twelfth to the time to compile.
_OPTIONS = {"cache": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk.

    Nothing may be reordered or fused. Fresh code and cached code would then round differently, and one seed would not
    always give the same draws.
    """
    return numba.njit(fastmath=False, **_OPTIONS)(function)


def inline(function: Function) -> Function:
    """A helper that must be inlined for the loop around it to vectorise. It may fuse ``a * b + c``."""
    return numba.njit(fastmath={"contract"}, forceinline=True, **_OPTIONS)(function)
