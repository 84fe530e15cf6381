"""How functions are compiled by numba, and how their machine code is cached.

Numba's cache looks only at a function's own file, so it would miss an edit to a function that this one calls. Each
function's cache is therefore named after the source of its module and of all that it imports from this package.
``NUMBA_DISABLE_JIT=1`` runs everything as plain Python, for a debugger.
"""

import hashlib
import re
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from filelock import FileLock
from numba.core.caching import FunctionCache

from pymc_haulouts.numerics.borrowing import BorrowingCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

PLAIN = bool(numba.config.DISABLE_JIT)
# The log of zero. It is finite so that differences of it are not NaN.
NEVER = -1e300
# No kernel is passed as a value, and the wrapper for that would add a twelfth to the time to compile.
_OPTIONS = {"cache": True, "error_model": "numpy", "no_cfunc_wrapper": True, "pipeline_class": BorrowingCompiler}


@cache
def _source(root: Path, module: str) -> str:
    path = root.joinpath(*module.split(".")).with_suffix(".py")
    return path.read_text(encoding="utf-8") if path.is_file() else ""


@cache
def digest(module: str) -> str:
    """A short hash of a module's source and of every module that it reaches by ``from package.module import``."""
    root = Path(sys.modules[module].__file__ or "").parents[module.count(".")]
    imports = re.compile(rf"^from ({module.partition('.')[0]}\.[\w.]+) import", re.MULTILINE)
    reached, new = set[str](), {module}
    while new:
        reached |= new
        new = {name for each in new for name in imports.findall(_source(root, each))} - reached
    text = "".join(_source(root, each) for each in sorted(reached)) + str(numba.config.BOUNDSCHECK)
    return hashlib.sha256(text.encode()).hexdigest()[:10]


class _SharedCache(FunctionCache):
    """Two processes that saved two signatures of a function at once could give both the same file."""

    def save_overload(self, sig: Any, data: Any) -> None:
        with ExitStack() as stack:
            with suppress(OSError, NotImplementedError):  # the lock may be another user's, or the disk may have none
                stack.enter_context(FileLock(Path(self.cache_path, "kernels.lock")))
            super().save_overload(sig, data)


def _compiled(function: Function, **options: Any) -> Function:
    function.__qualname__ += f"_{digest(function.__module__)}"
    compiled = numba.njit(**options, **_OPTIONS)(function)
    if not PLAIN:
        compiled._cache = _SharedCache(function)  # if numba renames this, it uses its own cache, which has no lock
    return compiled


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk.

    Nothing may be reordered or fused. Fresh code and cached code would then round differently, and one seed would not
    always give the same draws.
    """
    return _compiled(function, fastmath=False)


def part(function: Function) -> Function:
    """A kernel that is compiled only as part of its callers. On its own as well, it would take twice as long."""
    return _compiled(function, fastmath=False, inline="always")


def inline(function: Function) -> Function:
    """A helper that must be inlined for the loop around it to vectorise. It may fuse ``a * b + c``."""
    return _compiled(function, fastmath={"contract"}, forceinline=True)
