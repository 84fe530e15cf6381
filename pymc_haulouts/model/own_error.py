"""A distribution of the fixes that the user declared, as the log density of each fix at any site.

The moves of the mixture need it to be a product over the fixes, in which each depends on its own site and state alone.
That h only picks each fix's site is read from the graph. That the fixes do not depend on each other's sites is found
by trial, at random values of the parameters, since a density may be written with any ops.
"""

from functools import cached_property
from itertools import pairwise
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.compile import SharedVariable
from pytensor.graph.traversal import ancestors, toposort

from pymc_haulouts.arrays import Floats, Ints, doubles
from pymc_haulouts.compat import ROW_LOOKUPS, as_numba
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.model.distributions.base import Tensor, bare
from pymc_haulouts.model.graph import PYTHON, Graph
from pymc_haulouts.numerics.compile import NEVER
from pymc_haulouts.numerics.foreign import SIGNATURE


class UnsuitableError(Exception):
    """The density is not such a product. The message says why."""


class OwnError:
    """The observed variables that depend on h: one with both coordinates of the fixes, or one for each.

    Attributes:
        factors: Those variables.
        positions: What h indexes, (labels, 2).
        z: The states, if each bears on its own fix alone; else None, and they are among the ``inputs``.
        open: The fix of each of those states.
        inputs: The other variables and data that the density depends on.
    """

    def __init__(self, graph: Graph, h: Tensor, z: Tensor) -> None:
        self.graph = graph
        self.factors = graph.dependents(h)
        self.count = graph.value(h).size
        if strangers := [factor.name for factor in self.factors if factor not in graph.model.observed_RVs]:
            raise UnsuitableError(f"{strangers[0]} depends on {h.name}")
        shapes = [graph.value(factor).shape for factor in self.factors]
        if shapes not in ([(self.count, 2)], [(self.count,)] * 2):
            raise UnsuitableError(f"what is observed of {h.name} is not two coordinates for each of its fixes")
        self._centres = pt.matrix("centres", shape=(self.count, 2))
        self._density, self._stand_ins = self._at_centres(h)
        rows = _rows_of(graph, h, z)
        if rows is not None and self._is_a_product(z, rows):
            self.z, self.open = z, rows
        elif self._is_a_product(None, rows := np.zeros(0, np.int64)):
            self.z, self.open = None, rows
        else:
            raise UnsuitableError(f"in {self.factors[0].name}, a fix depends on the site of another")
        self.inputs = [each for each in self._stand_ins if each is not self.z]
        self._shapes = [graph.value(each).shape for each in self.inputs]

    def _at_centres(self, h: Tensor) -> tuple[Tensor, dict[Tensor, Tensor]]:
        """Each fix's log density with its site a plain input; and the input that stands in for each variable."""
        model = self.graph.model
        parameters = [each for factor in self.factors for each in factor.owner.inputs]
        used = list(ancestors(parameters, blockers=model.basic_RVs))
        lookups = [each for each in used if _is_indexed_by(h, each)]
        tables = {bare(each.owner.inputs[0]) for each in lookups}
        if len(tables) != 1 or self.graph.value(*tables).shape[1:] != (2,):
            raise UnsuitableError(f"{h.name} is not used only as in positions[h]")
        (self.positions,) = tables
        stand_ins = {rv: rv.type() for rv in model.free_RVs}
        given = stand_ins | {rv: model.rvs_to_values[rv] for rv in model.observed_RVs}
        every = pt.constant(np.arange(self.count))
        at_centres = {each: each.owner.op(self._centres, every, *each.owner.inputs[2:]) for each in lookups}
        terms = []
        for factor in self.factors:
            inputs = _replaced(_replaced(factor.owner.inputs, at_centres), given)
            rv = factor.owner.clone_with_new_inputs(inputs, strict=False).outputs[factor.index]
            # A CustomDist's logp may close over variables that are not its inputs.
            (term,) = _replaced([pm.logp(rv, model.rvs_to_values[factor], warn_rvs=False)], given)
            terms.append(term.reshape((self.count, -1)).sum(axis=1))
        density = sum(terms)
        leaves = list(ancestors([density]))
        if stand_ins[h] in leaves:
            raise UnsuitableError(f"{h.name} is not used only as in positions[h]")
        data = {each: each.type() for each in leaves if isinstance(each, SharedVariable) and hasattr(each, "dtype")}
        (density,) = _replaced([density], data)
        return density, {rv: each for rv, each in stand_ins.items() if each in leaves} | data

    def _is_a_product(self, z: Tensor, rows: Ints) -> bool:
        """Whether moving the sites of some fixes, and changing their z, leaves the density of the others as it was.

        The fixes are divided by each binary digit of their index in turn, which parts every pair.
        """
        rng = np.random.default_rng(0)
        point = {
            key: np.array(value + rng.uniform(-0.5, 0.5, value.shape)) if value.dtype == float else value
            for key, value in self.graph.start.items()
        }
        values = {each: self.graph.value(each, point).astype(each.dtype) for each in self._stand_ins}
        inputs = [self._centres, *self._stand_ins.values()]
        function = pytensor.function(inputs, self._density, mode=PYTHON, on_unused_input="ignore")
        centres = np.column_stack([self.graph.value(factor) for factor in self.factors])
        centres = centres + rng.normal(0, 30, centres.shape)

        def density(moved: np.ndarray) -> Floats:
            states = {z: values[z] ^ moved[rows]} if z in values else {}
            with np.errstate(all="ignore"):
                return function(
                    centres + moved[:, None] * rng.normal(0, 30, centres.shape), *(values | states).values()
                )

        try:
            before = density(np.zeros(self.count, bool))
        except ValueError:  # it is not one number for each fix
            return False
        halves = [
            np.arange(self.count) >> digit & 1 == bit for digit in range(self.count.bit_length()) for bit in (0, 1)
        ]
        return all(np.allclose(density(half)[~half], before[~half], rtol=1e-13, atol=0) for half in halves)

    def log_states(self, centres: Tensor, values: list[Tensor] | None = None) -> tuple[Tensor, Tensor]:
        """Each fix's log density if ashore and if at sea, given its site, (fixes, 2), and any other ``inputs``."""
        given = {self._stand_ins[each]: new for each, new in zip(self.inputs, values or self.inputs, strict=True)}
        given[self._centres] = centres

        def in_state(state: int) -> Tensor:
            if self.z not in self._stand_ins:
                return _replaced([self._density], given)[0]
            states = pt.constant(np.full(len(self.open), state, self.z.dtype))
            return _replaced([self._density], given | {self._stand_ins[self.z]: states})[0]

        return in_state(1), in_state(0)

    def for_kernels(self, values: list[np.ndarray]) -> tuple[int, Floats]:
        """The address of `log_states`, compiled; and the parameters that it takes for some values of the ``inputs``.

        The address holds in this process and in its forks.
        """
        for each, value, shape in zip(self.inputs, values, self._shapes, strict=True):
            if np.shape(value) != shape:
                raise HauloutsError(f"{each.name} has changed its shape. Call steps(model) again.")
        prepare, function = self._compiled
        with np.errstate(all="ignore"):
            return function.address, doubles(np.concatenate([[], *map(np.ravel, prepare(*values))]))

    @cached_property
    def _compiled(self) -> tuple[Any, Any]:
        """A function for the parts of the density that no site can change, and one of the sites and those parts."""
        centres = self._centres.type()
        inputs = [each.type() for each in self.inputs]
        both = pt.maximum(pt.stack(self.log_states(centres, inputs)), NEVER)
        parts = _parts_without(centres, both, inputs)
        prepare = pm.compile(inputs, parts, mode=PYTHON, allow_input_downcast=True, on_unused_input="ignore")
        with np.errstate(all="ignore"):
            examples = prepare(*map(self.graph.value, self.inputs))
        ends = np.cumsum([0, *map(np.size, examples)]).tolist()
        count, size = self.count, ends[-1]
        packed = pt.vector(shape=(size,))
        unpacked = {
            part: packed[start:end].reshape(np.shape(example)).astype(part.dtype)
            for part, example, (start, end) in zip(parts, examples, pairwise(ends), strict=True)
        }
        function = as_numba([centres, packed], _replaced([both], unpacked)[0])

        def fill(centres: Any, packed: Any, out: Any) -> None:
            (found,) = function(numba.carray(centres, (count, 2)), numba.carray(packed, (size,)))
            flat = numba.carray(out, (2 * count,))
            for t in range(count):
                flat[t], flat[count + t] = found[0, t], found[1, t]

        return prepare, numba.cfunc(SIGNATURE, error_model="numpy")(fill)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_compiled"}


def _replaced(expressions: list[Tensor], new: dict[Tensor, Tensor]) -> list[Tensor]:
    """The expressions with some parts replaced. What lies behind such a part is not looked into."""
    made = dict(new)
    for node in toposort(expressions, blockers=list(new)):
        if any(each in made for each in node.inputs):
            copy = node.clone_with_new_inputs([made.get(each, each) for each in node.inputs], strict=False)
            made |= {old: each for old, each in zip(node.outputs, copy.outputs, strict=True) if old not in new}
    return [made.get(each, each) for each in expressions]


def _parts_without(centres: Tensor, expression: Tensor, inputs: list[Tensor]) -> list[Tensor]:
    """The largest parts of an expression that depend on the inputs and not on the centres."""
    moving, given, parts = {centres}, {*inputs}, []
    for node in toposort([expression]):
        packable = all(isinstance(each, pt.TensorVariable) for each in node.outputs)
        if moving.intersection(node.inputs) or (given.intersection(node.inputs) and not packable):
            moving.update(node.outputs)
            parts += [each for each in node.inputs if each in given]
        elif given.intersection(node.inputs):
            given.update(node.outputs)
    return list(dict.fromkeys(parts))


def _is_indexed_by(h: Tensor, expression: Tensor) -> bool:
    """Whether an expression is ``table[h]`` or ``table[h, ...]``."""
    node = expression.owner
    if not (node and isinstance(node.op, ROW_LOOKUPS) and bare(node.inputs[1]) is h and node.inputs[1].ndim == 1):
        return False
    return not isinstance(next(iter(getattr(node.op, "idx_list", ())), 0), slice)


def _rows_of(graph: Graph, h: Tensor, z: Tensor) -> Ints | None:
    """The place in h of each z's fix, by the labels of their dims; None if there is no telling."""
    if z is None:
        return None
    if graph.value(z).shape == graph.value(h).shape:
        return np.arange(graph.value(h).size)
    dims = [graph.model.named_vars_to_dims.get(rv.name, (None,))[0] for rv in (h, z)]
    placed, opened = (graph.model.coords.get(dim) for dim in dims)
    return np.flatnonzero(np.isin(placed, opened)) if placed and opened and {*opened} <= {*placed} else None
