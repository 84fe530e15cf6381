"""Eight doubles held as one value: for loops too short for LLVM to vectorise well, and for sums in a fixed order.

LLVM splits them to suit the processor. These functions work inside kernels only. They check no bounds, but in their
plain versions.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, models, register_model

from pymc_haulouts.numerics.compile import PLAIN

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _LanesType(types.Type):
    pass


_LANES = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _VECTOR.as_pointer())


def _rearranged(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), order))


def _is_plain(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float64 and array.layout == "C"


@intrinsic
def load(_context: Any, array: Any, _index: Any) -> Any:
    """The lanes that begin at a flat index of a C-ordered array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return (_LANES(array, types.intp), generate) if _is_plain(array) else None


@intrinsic
def store(_context: Any, array: Any, _index: Any, _lanes: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return (types.void(array, types.intp, _LANES), generate) if _is_plain(array) else None


@intrinsic
def spread(_context: Any, _value: Any) -> Any:
    """One number in every lane."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(ir.Constant(_VECTOR, None), arguments[0], ir.IntType(32)(0))
        return _rearranged(builder, first, [0] * WIDTH)

    return _LANES(types.float64), generate


@intrinsic
def gather(_context: Any, _lanes: Any) -> Any:
    """The sum of the lanes."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        vector = arguments[0]
        for half in (4, 2, 1):
            vector = builder.fadd(vector, _rearranged(builder, vector, [i ^ half for i in range(WIDTH)]))
        return builder.extract_element(vector, ir.IntType(32)(0))

    return types.float64(_LANES), generate


def _twice(first: int) -> Any:
    """Makes a function that gives half of the lanes, from the ``first`` on, each twice in a row."""

    def typer(_context: Any, _lanes: Any) -> Any:
        def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return _rearranged(builder, arguments[0], [first + i // 2 for i in range(WIDTH)])

        return _LANES(_LANES), generate

    return (lambda lanes: lanes[first + np.arange(WIDTH) // 2]) if PLAIN else intrinsic(typer)


low_twice, high_twice = _twice(0), _twice(WIDTH // 2)


def _lane_by_lane(instruction: str) -> Any:
    def typer(_context: Any, _first: Any, _second: Any) -> Any:
        def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments)

        return _LANES(_LANES, _LANES), generate

    return intrinsic(typer)


plus, times = _lane_by_lane("fadd"), _lane_by_lane("fmul")


@intrinsic
def times_plus(_context: Any, _first: Any, _second: Any, _third: Any) -> Any:
    """``first * second + third``, in one instruction where the processor has it."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        return builder.call(get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{WIDTH}f64"), arguments)

    return _LANES(_LANES, _LANES, _LANES), generate


if PLAIN:
    _EACH = np.arange(WIDTH)
    load, store = (lambda array, i: array.flat[i + _EACH]), (lambda array, i, lanes: array.put(i + _EACH, lanes))
    spread, times_plus = (lambda value: np.full(WIDTH, value)), (lambda first, second, third: first * second + third)
    gather, plus, times = np.sum, np.add, np.multiply
