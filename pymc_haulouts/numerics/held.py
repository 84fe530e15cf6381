"""Records that are cheap to pass to a kernel.

Numba unpacks every array of a NamedTuple at every call, which would be a third of a sweep. A held record is unpacked
once, and then passed as one pointer. Python and the kernels see the same arrays under the same names, so a kernel may
change an array's contents, and neither may replace it.
"""

import hashlib
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, TypeVar

from numba import typeof, types
from numba.experimental import structref
from numba.extending import intrinsic, overload

from pymc_haulouts.compat import pass_as
from pymc_haulouts.numerics.compile import PLAIN, Function, kernel

Record = TypeVar("Record", bound=tuple)
Derived = TypeVar("Derived")


@structref.register
class _HeldType(types.StructRef):
    def __init__(self, fields: Any) -> None:
        super().__init__(fields)
        self.name = (
            f"Held{hashlib.sha256(repr(fields).encode()).hexdigest()[:12]}"  # it is part of each kernel's symbol
        )


structref.define_boxing(_HeldType, structref.StructRefProxy)


class _Held:
    def __reduce__(self) -> tuple[Any, ...]:
        return hold, (vars(self)["_record"],)


def direct(function: Function) -> Function:
    """A kernel that only Python calls, and often. Numba takes a microsecond to work out the type of each record.

    This looks at the arguments' classes alone. So an array, by itself or in a record that is not held, must always have
    the same type, axes and order.
    """
    compiled, entries = kernel(function), dict[tuple[type, ...], Any]()

    @wraps(function)
    def call(*arguments: Any) -> Any:
        if (classes := tuple(map(type, arguments))) not in entries:
            entries[classes] = compiled.compile(tuple(map(typeof, arguments)))  # type: ignore[attr-defined]
        return entries[classes](*arguments)

    return compiled if PLAIN else call  # type: ignore[return-value]


def hold(record: Record) -> Record:
    """A stand-in for a NamedTuple, with its fields but not its methods."""
    proxy = None if PLAIN else _holder(record.__class__)(record)
    held = _class_for(typeof(proxy))()
    vars(held).update(record._asdict(), _record=record, _derived={})  # type: ignore[attr-defined]
    if not PLAIN:
        pass_as(held, proxy)
    return held


def once(function: Callable[..., Derived], held: Any, *options: Any) -> Derived:
    """``function(held, *options)``, worked out only the first time that it is asked for."""
    if (key := (function, *options)) not in held._derived:
        held._derived[key] = function(held, *options)
    return held._derived[key]


@cache
def _class_for(kind: Any) -> type:
    """One for each of numba's types, so that `direct` can tell them apart."""
    return type("Held", (_Held,), {})


@cache
def _holder(kind: type) -> Callable[[Any], Any]:
    def holder(record: Any) -> Any:
        return _copied(record)

    # Its cache must follow the source of the record's class.
    holder.__module__, holder.__qualname__ = kind.__module__, f"hold_{kind.__name__}"
    return kernel(holder)


def _copied(record: Any) -> Any:
    raise TypeError("Only a kernel can call this.")


@overload(_copied, strict=False)
def _copied_in_kernels(record: Any) -> Any:
    kind = _HeldType(list(zip(record.fields, record.types, strict=True)))
    return lambda record: _filled(structref.new(kind), record)


@intrinsic
def _filled(_context: Any, held: Any, record: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        for i, (name, kind) in enumerate(zip(record.fields, record.types, strict=True)):
            setter = context.get_setattr(name, types.void(held, kind))
            setter(builder, (arguments[0], builder.extract_value(arguments[1], i)))
        context.nrt.incref(builder, held, arguments[0])
        return arguments[0]

    return held(held, record), generate
