"""Functions of the sampler's point that are recomputed only when their inputs change.

A reading returns the very same object until its value may have changed, so readings built on readings need only
compare identities. Callers must not write to what a reading returns.
"""

from collections.abc import Callable
from itertools import chain
from operator import is_not
from typing import Any

import numpy as np

Point = dict[str, np.ndarray]
Reading = Callable[[Point], Any]


class Fixed:
    """A value that never changes."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __call__(self, point: Point) -> Any:
        return self.value


class Entry:
    """One entry of the point. PyMC's workers overwrite the point in place, so this compares contents."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.seen: bytes | None = None
        self.value = np.zeros(0)

    def __call__(self, point: Point) -> np.ndarray:
        entry = point[self.name]
        if (contents := entry.tobytes()) != self.seen:
            self.seen, self.value = contents, np.array(entry)
        return self.value


class Data:
    """A shared variable, such as ``pm.Data``, as it now stands."""

    def __init__(self, variable: Any) -> None:
        self.variable = variable

    def __call__(self, point: Point) -> np.ndarray:
        return self.variable.container.storage[0]


class Derived:
    """A function of other readings. It watches the entries and data beneath them, however deep those lie."""

    def __init__(self, function: Callable[..., Any], sources: tuple[Reading, ...]) -> None:
        self.function, self.sources = function, sources
        beneath = [source.leaves if isinstance(source, Derived) else [source] for source in sources]
        self.leaves: list[Reading] = [leaf for leaf in dict.fromkeys(chain(*beneath)) if not isinstance(leaf, Fixed)]
        self.seen: list[Any] = [None] * len(self.leaves)
        self.value: Any = None

    def __call__(self, point: Point) -> Any:
        now = [leaf(point) for leaf in self.leaves]
        if any(map(is_not, now, self.seen)):
            self.value, self.seen = self.function(*[source(point) for source in self.sources]), now
        return self.value


def derive(function: Callable[..., Any], *sources: Reading) -> Reading:
    """A reading of ``function(*sources)``, worked out at once if no source can change."""
    if all(isinstance(source, Fixed) for source in sources):
        return Fixed(function(*(source({}) for source in sources)))
    return Derived(function, sources)


def doubles(value: Any, shape: tuple[int, ...] | None = None) -> np.ndarray:
    """A fresh C-ordered array of doubles. Numba would compile a kernel again for any other kind."""
    return np.array(value if shape is None else np.broadcast_to(value, shape), dtype=float, order="C")


def integers(value: Any) -> np.ndarray:
    """As `doubles`, for 64-bit integers."""
    return np.array(value, dtype=np.int64, order="C")
