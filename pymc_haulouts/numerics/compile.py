"""How functions are compiled by numba, and how their machine code is cached.

Numba's cache looks only at a function's own file, so it would miss an edit to a function that this one calls. Every
cached function is therefore named after one hash of all the `SOURCES`.
``NUMBA_DISABLE_JIT=1`` runs everything as plain Python, for a debugger.
"""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numba
from filelock import FileLock
from numba.core.compiler_lock import global_compiler_lock

Function = TypeVar("Function", bound=Callable[..., Any])

PLAIN = bool(numba.config.DISABLE_JIT)
# The log of zero. It is finite so that differences of it are not NaN.
NEVER = -1e300

_PACKAGE = Path(__file__).parents[1]
# All that a kernel may use. The part of the sampler that faces PyMC is left out.
SOURCES = sorted(
    path
    for pattern in ("arrays.py", "design/constants.py", "numerics/*.py", "sampler/**/*.py")
    for path in _PACKAGE.glob(pattern)
    if path.parent.name != "steps" and path.stem not in ("bind", "plan")
)
KEY = hashlib.sha256(b"".join(map(Path.read_bytes, SOURCES)) + str(numba.config.BOUNDSCHECK).encode()).hexdigest()[:10]


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk.

    Nothing may be reordered or fused. Fresh code and cached code would then round differently, and one seed would not
    always give the same draws.
    """
    return _cached(function, fastmath=False)


def inline(function: Function) -> Function:
    """A helper that must be inlined for the loop around it to be fast. It may fuse ``a * b + c``."""
    return _cached(function, fastmath={"contract"}, forceinline=True)


def _cached(function: Function, **options: Any) -> Function:
    function.__qualname__ = name = f"{function.__name__}_{KEY}"
    # No kernel is passed as a value, and the wrapper for that would add a twelfth to the time to compile.
    compiled = numba.njit(function, cache=True, error_model="numpy", no_cfunc_wrapper=True, **options)
    if not PLAIN:
        stem = Path(compiled.stats.cache_path, f"{Path(function.__code__.co_filename).stem}.{name}")
        compiled.compile = partial(_compile_safely, compiled.compile, stem)
    return compiled


def _compile_safely(load_or_compile: Callable[[Any], Any], stem: Path, signature: Any) -> Any:
    """One process at a time, and afresh if a file of the function's cache, which begins with ``stem``, is cut short.

    Two processes that saved two signatures at once could give both the same file. Locks are taken from caller to
    callee, and numba's own first, so neither processes nor threads can wait on each other for ever.
    """
    with global_compiler_lock, ExitStack() as stack:
        with suppress(OSError, NotImplementedError):  # the lock may be another user's, or the disk may have none
            stack.enter_context(FileLock(f"{stem}.lock"))
        try:
            return load_or_compile(signature)
        except (pickle.UnpicklingError, EOFError):
            for path in stem.parent.glob(f"{stem.name}-*.nb[ic]"):
                path.unlink(missing_ok=True)
            return load_or_compile(signature)
