"""Calling a function that was compiled after the kernels were, by its address. They can then stay in their cache."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

# Of the function: it reads two arrays of doubles and fills a third, and knows their sizes.
SIGNATURE = types.void(*[types.CPointer(types.float64)] * 3)


@intrinsic
def call(_context: Any, _address: Any, first: Any, second: Any, out: Any) -> Any:
    """Call the function at an address with three C-ordered arrays of doubles."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        arrays = zip(signature.args[1:], arguments[1:], strict=True)
        pointers = [context.make_array(kind)(context, builder, array).data for kind, array in arrays]
        kind = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), pointers)

    return types.void(types.intp, first, second, out), generate
