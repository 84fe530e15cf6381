"""Questions about any PyMC model: what depends on a variable, and what an expression is worth at a point."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pymc.distributions.transforms import Interval, LogOddsTransform, LogTransform
from pymc.initial_point import make_initial_point_fn
from pytensor.compile import SharedVariable
from pytensor.compile.mode import Mode
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import ancestors, graph_inputs
from pytensor.tensor.elemwise import DimShuffle
from pytensor.tensor.random import basic
from pytensor.tensor.subtensor import AdvancedSubtensor
from scipy.special import expit, logit

from pymc_haulouts.compat import ROW_LOOKUPS
from pymc_haulouts.kernels import walk
from pymc_haulouts.model.distributions import NonCentred
from pymc_haulouts.model.distributions.base import Tensor
from pymc_haulouts.stepping.reading import Data, Derived, Entry, Fixed, Point, Reading, Watch, as_rows, derive

UNKNOWN = -1
FAMILIES = {
    basic.LogNormalRV: walk.LOG_NORMAL,
    basic.GammaRV: walk.GAMMA,
    basic.HalfNormalRV: walk.HALF_NORMAL,
    basic.UniformRV: walk.UNIFORM,
    basic.BetaRV: walk.BETA,
}


def bare(expression: Tensor) -> Tensor:
    """The expression without the leading axes that PyTensor adds for broadcasting."""
    while expression.owner and isinstance(expression.owner.op, DimShuffle) and expression.owner.op.is_left_expand_dims:
        expression = expression.owner.inputs[0]
    return expression


def is_a(rv: Tensor | None, *kinds: type) -> bool:
    """Whether a variable has one of these distributions."""
    return rv is not None and rv.owner is not None and isinstance(rv.owner.op, kinds)


def parameters(rv: Tensor) -> list[Tensor]:
    """A distribution's parameters, in its op's order."""
    return [bare(parameter) for parameter in rv.owner.op.dist_params(rv.owner)]


def parameter(rv: Tensor, name: str) -> Tensor:
    """A parameter of one of this package's distributions, by name."""
    return parameters(rv)[rv.owner.op.parameters.index(name)]


def row_lookup(expression: Tensor) -> tuple[Tensor, Tensor] | None:
    """``(table, index)`` if the expression is ``table[index]`` for a constant table."""
    node = expression.owner
    if node and isinstance(node.op, ROW_LOOKUPS) and len(node.inputs) == 2 and isinstance(node.inputs[0], Constant):
        by_rows = not isinstance(node.op, AdvancedSubtensor) or tuple(getattr(node.op, "idx_list", (0,))) == (0,)
        return (node.inputs[0], node.inputs[1]) if by_rows and node.inputs[1].dtype == "int64" else None
    return None


class Graph:
    """One model, as it stood when this was made."""

    def __init__(self, model: pm.Model) -> None:
        self.model = model
        self.factors = [*model.basic_RVs, *model.potentials]
        self._readings: dict[Tensor, Reading] = {}
        self._keys = {rv: model.rvs_to_values[rv].name for rv in model.free_RVs}
        self.watch = Watch()
        self._entries = {value: Entry(self.watch, value.name) for value in model.value_vars}

    def is_current(self) -> bool:
        """False once the model has gained a variable or a potential."""
        return len(self.factors) == len(self.model.basic_RVs) + len(self.model.potentials)

    def is_free(self, variable: Tensor | None) -> bool:
        """Whether a variable is sampled."""
        return any(variable is rv for rv in self.model.free_RVs)

    def key(self, rv: Tensor) -> str:
        """A free variable's name in the point."""
        return self._keys[rv]

    @cached_property
    def start(self) -> Point:
        """The model's own initial point."""
        return make_initial_point_fn(model=self.model, return_transformed=True)(0)

    def sources(self, *expressions: Tensor) -> set[Tensor]:
        """The free variables that expressions depend on, not counting paths through other random variables."""
        found = ancestors(expressions, blockers=self.model.basic_RVs)
        return {self.model.values_to_rvs.get(node, node) for node in found} & set(self.model.free_RVs)

    @cached_property
    def _parents(self) -> dict[Tensor, set[Tensor]]:
        parents = {potential: self.sources(potential) for potential in self.model.potentials}
        for rv in self.model.basic_RVs:
            parents[rv] = self.sources(*rv.owner.inputs)
            if "Custom" in type(rv.owner.op).__name__:  # its logp may close over variables that are not inputs
                parents[rv] |= self.sources(self.model.logp(rv)) - {rv}
        return parents

    def dependents(self, rv: Tensor) -> list[Tensor]:
        """The variables and potentials whose density involves ``rv``."""
        return [factor for factor in self.factors if rv in self._parents[factor]]

    def other_use(self, rv: Tensor, uses: dict[Tensor, Tensor]) -> str | None:
        """None if ``rv`` enters just the given factors, each by the given parameter alone; otherwise, what else."""
        for factor in self.dependents(rv):
            if factor not in uses:
                return f"{factor.name} depends on {rv.name}"
            others = parameters(factor)
            others.pop(next(i for i, other in enumerate(others) if other is uses[factor]))
            if rv in self.sources(*others):
                return f"{rv.name} enters {factor.name} in a second way"
        return None

    @cached_property
    def _densities(self) -> list[Tensor]:
        return self.model.logp(vars=self.factors, sum=False)

    def local_logp(self, rvs: list[Tensor], without: list[Tensor]) -> Tensor:
        """The terms of ``model.logp()`` that change with these variables, less the factors in ``without``."""
        values = {self.model.rvs_to_values[rv] for rv in rvs}
        terms = zip(self.factors, self._densities, strict=True)
        return sum(term.sum() for factor, term in terms if factor not in without and values & set(graph_inputs([term])))

    def read(self, expression: Tensor) -> Reading:
        """An expression's value at a point. Plain variables and data are read without compiling anything."""
        expression = bare(expression)
        if expression not in self._readings:
            self._readings[expression] = self._new_reading(expression)
        return self._readings[expression]

    def _new_reading(self, expression: Tensor) -> Reading:
        if isinstance(expression, Constant):
            return Fixed(_widest(expression.data))
        if isinstance(expression, SharedVariable):
            return Data(self.watch, expression)
        if expression in self.model.observed_RVs:
            return self.read(self.model.rvs_to_values[expression])
        if self.is_free(expression) and (transform := self._transform(expression)):
            entry, (backward, _, extras) = self._entries[self.model.rvs_to_values[expression]], transform
            return entry if backward is None else derive(backward, entry, *extras)
        if lookup := row_lookup(expression):
            return derive(lambda table, index: table.take(index, axis=0), *map(self.read, lookup))
        (graph,) = self.model.replace_rvs_by_values([expression])
        leaves = list(graph_inputs([graph]))
        values = [leaf for leaf in leaves if leaf in self._entries]
        data = [self.read(leaf) for leaf in leaves if isinstance(leaf, SharedVariable)]
        function = pytensor.function(values, graph, mode=None if values else Mode("py", None))
        if not values and not data:
            return Fixed(_widest(function()))
        sources: list[Reading] = [*(self._entries[value] for value in values), *data]
        return Derived(lambda *inputs: _widest(function(*inputs[: len(values)])), tuple(sources))

    def _transform(self, rv: Tensor) -> tuple[Any, Callable[..., Any], list[Reading]] | None:
        """NumPy versions of a variable's transform, backward and forward, with what else they take; None if unknown."""
        transform = self.model.rvs_to_transforms.get(rv)
        if transform is None:
            return None, np.asarray, []
        if type(transform) is LogTransform:
            return np.exp, np.log, []
        if type(transform) is LogOddsTransform:
            return expit, logit, []
        if type(transform) is NonCentred:
            return (lambda x, mu, sd: x * sd + mu), (lambda x, mu, sd: (x - mu) / sd), [*map(self.read, parameters(rv))]
        if type(transform) is Interval and is_a(rv, basic.UniformRV):
            bounds = [bare(bound) for bound in transform.args_fn(*rv.owner.inputs)]
            if all(bound is own for bound, own in zip(bounds, parameters(rv), strict=True)):
                return _from_interval, _to_interval, [self.read(bound) for bound in bounds]
        return None

    def is_writable(self, rv: Tensor) -> bool:
        """Whether `write` knows the variable's transform."""
        return self._transform(rv) is not None

    def writer(self, rv: Tensor) -> Callable[[Point, Any], Point]:
        """A function that returns a point with the variable set to a value on its own scale."""
        transform, key = self._transform(rv), self.key(rv)
        assert transform is not None
        (_, forward, extras), shape, dtype = transform, self.start[key].shape, self.start[key].dtype

        def write(point: Point, value: Any) -> Point:
            return {**point, key: np.array(forward(value, *[extra(point) for extra in extras]), dtype).reshape(shape)}

        return write

    def family(self, rv: Tensor) -> int:
        """The kernels' code for a prior on positive numbers, or UNKNOWN."""
        code = next((code for kind, code in FAMILIES.items() if is_a(rv, kind)), UNKNOWN)
        if code in (walk.UNIFORM, walk.HALF_NORMAL):
            lower = self.read(parameters(rv)[0])
            if not isinstance(lower, Fixed) or (lower.value < 0).any():
                return UNKNOWN
        transform = self.model.rvs_to_transforms.get(rv)
        narrowed = isinstance(transform, LogOddsTransform) and code != walk.BETA
        return code if self.is_writable(rv) and not narrowed else UNKNOWN

    def prior(self, rv: Tensor, size: int) -> Reading:
        """The two parameters of a `family` prior, as an array of shape (2, size)."""
        return derive(lambda *pair: as_rows(pair, size), *map(self.read, parameters(rv)))


def _widest(value: np.ndarray) -> np.ndarray:
    """A 64-bit copy. PyTensor gives a constant the narrowest type that holds it, and NumPy would compute in that."""
    return np.array(value, float if value.dtype.kind == "f" else np.int64)


def _from_interval(value: Any, lower: Any, upper: Any) -> Any:
    return lower + (upper - lower) * expit(value)


def _to_interval(value: Any, lower: Any, upper: Any) -> Any:
    return np.log(value - lower) - np.log(upper - value)
