"""Functions of the sampler's point that are recomputed only when their inputs change.

A reading returns the very same object until its value may have changed. Callers must not write to it.
"""

from collections.abc import Callable, Sequence
from itertools import chain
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


class Watch:
    """Notices changes to a model's point and data, and marks the readings that rest on them as stale.

    PyMC's workers overwrite the point in place, and data can be set at any time, so a look compares the contents of
    everything. Inside ``with watch.holding(point)`` neither happens, and only a new array needs a look.
    """

    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self.data: list[Data] = []
        self.at: Point | None = None
        self.holds = 0

    def look(self, point: Point) -> None:
        for entry in self.entries:
            if (array := point[entry.name]) is not entry.array or not self.holds:
                entry.array = array
                if (contents := array.tobytes()) != entry.contents:
                    entry.contents = contents
                    entry.change(np.array(array))
        for data in () if self.holds else self.data:
            if (array := data.variable.container.storage[0]) is not data.value:
                data.change(array)
        self.at = point if self.holds else None

    def holding(self, point: Point) -> "Watch":
        if not self.holds:
            self.look(point)
        return self

    def __enter__(self) -> None:
        self.holds += 1

    def __exit__(self, *_: object) -> None:
        self.holds -= 1
        if not self.holds:
            self.at = None


class Leaf:
    """A reading that a `Watch` keeps up to date."""

    def __init__(self, watch: Watch, value: Any = None) -> None:
        self.watch, self.value, self.leaves = watch, value, [self]
        self.dependents: list[Derived] = []

    def change(self, value: np.ndarray) -> None:
        self.value = value
        for dependent in self.dependents:
            dependent.stale = True

    def __call__(self, point: Point) -> np.ndarray:
        if point is not self.watch.at:
            self.watch.look(point)
        return self.value


class Entry(Leaf):
    """One entry of the point."""

    def __init__(self, watch: Watch, name: str) -> None:
        super().__init__(watch)
        self.name = name
        self.array: np.ndarray | None = None
        self.contents: bytes | None = None
        watch.entries.append(self)


class Data(Leaf):
    """A shared variable, such as ``pm.Data``, as it now stands."""

    def __init__(self, watch: Watch, variable: Any) -> None:
        super().__init__(watch, variable.container.storage[0])
        self.variable = variable
        watch.data.append(self)


class Derived:
    """A function of other readings, of which at least one can change."""

    def __init__(self, function: Callable[..., Any], sources: tuple[Reading, ...]) -> None:
        self.function, self.sources, self.stale = function, sources, True
        self.leaves: list[Leaf] = list(dict.fromkeys(chain(*(getattr(source, "leaves", ()) for source in sources))))
        self.watch = self.leaves[0].watch
        self.value: Any = None
        for leaf in self.leaves:
            leaf.dependents.append(self)

    def __call__(self, point: Point) -> Any:
        watch = self.watch
        if point is not watch.at:
            if not watch.holds:
                with watch.holding(point):
                    return self(point)
            watch.look(point)
        if self.stale:
            self.value, self.stale = self.function(*[source(point) for source in self.sources]), False
        return self.value


def derive(function: Callable[..., Any], *sources: Reading) -> Reading:
    """A reading of ``function(*sources)``, worked out at once if no source can change."""
    if all(isinstance(source, Fixed) for source in sources):
        return Fixed(function(*(source({}) for source in sources)))
    return Derived(function, sources)


def doubles(value: Any, shape: tuple[int, ...] | None = None) -> np.ndarray:
    """A fresh C-ordered array of doubles. Numba would compile a kernel again for any other kind."""
    if shape is None:
        return np.array(value, dtype=float, order="C")
    out = np.empty(shape)
    out[...] = value
    return out


def as_rows(values: Sequence[Any], size: int) -> np.ndarray:
    """As `doubles`, with each value broadcast to a row."""
    out = np.empty((len(values), size))
    for i, value in enumerate(values):
        out[i] = value
    return out


def integers(value: Any) -> np.ndarray:
    """As `doubles`, for 64-bit integers."""
    return np.array(value, dtype=np.int64, order="C")
