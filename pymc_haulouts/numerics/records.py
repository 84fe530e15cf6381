"""Records that kernels take by reference, as numba's ``structref``.

A NamedTuple is passed by value, array by array, which is slow to compile and to run for one of dozens.
"""

import hashlib
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, ClassVar, Self, TypeVar, dataclass_transform

from numba import types
from numba.experimental import structref

from pymc_haulouts.arrays import Rng
from pymc_haulouts.numerics.compile import PLAIN, kernel

Derived = TypeVar("Derived")


@structref.register
class _RecordType(types.StructRef):
    def __init__(self, fields: Any) -> None:
        super().__init__(fields)
        # The name is part of each kernel's symbol, and would otherwise list every field.
        self.name = f"Record{hashlib.sha256(repr(fields).encode()).hexdigest()[:12]}"


@dataclass_transform(kw_only_default=True)
class Record(structref.StructRefProxy):
    """A subclass declares its fields as a dataclass would, and is given them by keyword.

    Python and the kernels see the same arrays under the same names. Either may change an array's contents, and neither
    may replace it.
    """

    _build: ClassVar[Callable[..., Any]]

    def __init_subclass__(cls) -> None:
        structref.define_constructor(cls, _RecordType, list(cls.__annotations__))

        def build(values: tuple[Any, ...]) -> Any:
            return cls(*values)

        build.__name__ = f"build_{cls.__name__}"
        cls._build = staticmethod(kernel(build))

    def __new__(cls, **given: Any) -> Self:
        fields = {name: given.pop(name) if name in given else getattr(cls, name) for name in cls.__annotations__}
        if given:
            raise TypeError(f"{cls.__name__} has no field {next(iter(given))}.")
        record: Any = object.__new__(Record) if PLAIN else cls._build(tuple(fields.values()))
        vars(record).update(fields, _remake=partial(cls, **fields), _derived={})
        return record

    def __reduce__(self) -> tuple[Any, ...]:
        return vars(self)["_remake"], ()


structref.define_boxing(_RecordType, Record)


def once(function: Callable[..., Derived], record: Record, *options: Any) -> Derived:
    """``function(record, *options)``, worked out only the first time that it is asked for."""
    derived = vars(record)["_derived"]
    if (key := (function, *options)) not in derived:
        derived[key] = function(record, *options)
    return derived[key]


class Stream(Record):
    """A generator, for the kernels that Python calls in every sweep. A bare one is slow to pass."""

    generator: Rng


@lru_cache(maxsize=1024)
def stream_of(generator: Rng) -> Stream:
    """It draws from the generator's own state."""
    return Stream(generator=generator)
