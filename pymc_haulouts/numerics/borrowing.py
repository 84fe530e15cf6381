"""A numba compiler whose functions borrow their arguments.

Numba counts, with an atomic instruction, every reference that a function takes to an array. For a record of ten arrays
that is twenty at each call, and it would be a sixth of a small sweep. But the caller keeps an argument alive, and with
it all its parts, since no kernel replaces a field of a held record. So a variable that is only ever such a part need
not be counted. Whatever is made from it is counted as usual, and numba makes each return value, by a cast.
"""

from collections import Counter
from functools import cached_property
from typing import Any

from numba import types
from numba.core import ir
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering


class _Lower(Lower):
    def lower_inst(self, inst: Any) -> None:
        """Cancel each count of a borrowed variable on the spot. Numba then prunes the pair."""
        if isinstance(inst, ir.Del) and inst.value in self.borrowed:
            self._alloca_var(inst.value, self.typeof(inst.value))  # it may be deleted on a path that never set it
            self.incref(self.typeof(inst.value), self.loadvar(inst.value))
        super().lower_inst(inst)
        if isinstance(inst, ir.Assign) and (name := inst.target.name) in self.borrowed:
            self.decref(self.typeof(name), self.loadvar(name))

    @cached_property
    def borrowed(self) -> set[str]:
        """The variables that are set once, to an argument or a part of one."""
        assignments = [inst for block in self.blocks.values() for inst in block.find_insts(ir.Assign)]
        times = Counter(inst.target.name for inst in assignments)
        values = {inst.target.name: inst.value for inst in assignments if times[inst.target.name] == 1}

        def is_lent(name: str) -> bool:
            whole = self._whole(values.get(name))
            return isinstance(values.get(name), ir.Arg) or (whole is not None and is_lent(whole.name))

        return {name for name in values if is_lent(name)}

    def _whole(self, value: Any) -> Any:
        """The variable of which a value is a copy, a field or a view; or None."""
        if isinstance(value, ir.Var):
            return value
        op = getattr(value, "op", None)
        if op not in ("getattr", "getitem", "static_getitem", "exhaust_iter"):
            return None
        kind = self.typeof(value.value.name)
        if isinstance(kind, types.Array) and op.endswith("getitem"):
            index = value.index if op == "getitem" else value.index_var
            is_view = index and isinstance(self.typeof(index.name), types.Integer | types.SliceType)
            return value.value if is_view else None
        return value.value if isinstance(kind, types.BaseTuple | types.StructRef) else None


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(NativeLowering):
    _name, lowering_class = "borrowing_lowering", _Lower


class BorrowingCompiler(Compiler):
    """For ``pipeline_class``. Should numba lower in some other way, this is its own compiler, and only slower."""

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        lowering = _Lowering if hasattr(Lower, "_alloca_var") else NativeLowering
        pipeline.passes = [(lowering if step is NativeLowering else step, about) for step, about in pipeline.passes]
        pipeline.finalize()
        return [pipeline]
