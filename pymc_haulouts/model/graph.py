"""Questions about any PyMC model: what depends on a variable, and what an expression is worth at a point."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.transforms import Interval, LogOddsTransform, LogTransform
from pymc.initial_point import make_initial_point_fn
from pytensor.compile import SharedVariable
from pytensor.compile.mode import Mode
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import ancestors, graph_inputs
from pytensor.tensor.random import basic
from pytensor.tensor.subtensor import AdvancedSubtensor
from scipy.special import expit, logit

from pymc_haulouts.compat import ROW_LOOKUPS
from pymc_haulouts.model.distributions import NonCentred
from pymc_haulouts.model.distributions.base import Tensor, bare
from pymc_haulouts.model.distributions.labels import sticks_of, weights_of
from pymc_haulouts.numerics import families
from pymc_haulouts.numerics.compile import PLAIN

Point = dict[str, np.ndarray]
Reader = Callable[[Point], Any]
# For a graph that is run only a few times, or that is small: it takes no compiling.
PYTHON = Mode("py", None)
FAMILIES = {
    basic.LogNormalRV: families.LOG_NORMAL,
    basic.GammaRV: families.GAMMA,
    basic.ExponentialRV: families.GAMMA,
    basic.InvGammaRV: families.INVERSE_GAMMA,
    basic.HalfNormalRV: families.HALF_NORMAL,
    basic.UniformRV: families.UNIFORM,
    basic.BetaRV: families.BETA,
}


def is_a(rv: Tensor | None, *kinds: type) -> bool:
    """Whether a variable has one of these distributions."""
    return rv is not None and rv.owner is not None and isinstance(rv.owner.op, kinds)


def parameters(rv: Tensor) -> list[Tensor]:
    """A distribution's parameters, in its op's order."""
    return [bare(parameter) for parameter in rv.owner.op.dist_params(rv.owner)]


def named_parameters(rv: Tensor) -> dict[str, Tensor]:
    """The parameters of one of this package's distributions."""
    return rv.owner.op.named(parameters(rv))


def parameter(rv: Tensor, name: str) -> Tensor:
    """One of them, or None if the variable was declared without it."""
    return named_parameters(rv).get(name)


def constant(expression: Tensor) -> np.ndarray:
    """The value of an expression that depends on no random variable."""
    return np.array(expression.eval(mode=PYTHON))


def shape_of(expression: Tensor) -> tuple[int, ...]:
    """An expression's shape, which must not be random."""
    known = expression.type.shape
    return tuple(map(int, expression.shape.eval(mode=Mode("py", "fast_compile")))) if None in known else known


def row_lookup(expression: Tensor) -> tuple[Tensor, Tensor] | None:
    """``(table, index)`` if the expression is ``table[index]`` for a constant table."""
    node = expression.owner
    if node and isinstance(node.op, ROW_LOOKUPS) and len(node.inputs) == 2:
        table, index = map(bare, node.inputs)
        by_rows = not isinstance(node.op, AdvancedSubtensor) or tuple(getattr(node.op, "idx_list", (0,))) == (0,)
        return (table, index) if by_rows and isinstance(table, Constant) and index.dtype == "int64" else None
    return None


class Graph:
    """One model, as it stood when this was made."""

    def __init__(self, model: pm.Model) -> None:
        self.model = model
        self.factors = [*model.basic_RVs, *model.potentials]
        self._readers: dict[Tensor, Reader] = {}
        self._keys = {rv: model.rvs_to_values[rv].name for rv in model.free_RVs}

    def is_current(self) -> bool:
        """False once the model has gained a variable or a potential."""
        return len(self.factors) == len(self.model.basic_RVs) + len(self.model.potentials)

    def is_free(self, variable: Tensor | None) -> bool:
        """Whether a variable is sampled."""
        return variable in self._keys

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
        """None if ``rv`` enters just the given factors, each by the given parameter alone; otherwise, what else.

        A parameter of None says that the caller has checked that factor.
        """
        for factor in self.dependents(rv):
            if factor not in uses:
                return f"{factor.name} depends on {rv.name}"
            if uses[factor] is None:
                continue
            others = parameters(factor)
            others.pop(next(i for i, other in enumerate(others) if other is uses[factor]))
            if rv in self.sources(*others):
                return f"{rv.name} enters {factor.name} in a second way"
        return None

    @cached_property
    def densities(self) -> list[Tensor]:
        """Each factor's log density, in terms of the point."""
        return self.model.logp(vars=self.factors, sum=False)

    def local_logp(self, rvs: list[Tensor], instead: dict[Tensor, Tensor]) -> Tensor:
        """The terms of ``model.logp()`` that change with these variables. Some factors have others ``instead``."""
        values = {self.model.rvs_to_values[rv] for rv in rvs}
        terms = dict(zip(self.factors, self.densities, strict=True)) | instead
        return sum(term.sum() for term in terms.values() if values & set(graph_inputs([term])))

    def reader(self, expression: Tensor) -> Reader:
        """A function that gives an expression's value at a point. Plain variables and data take no compiling."""
        if expression not in self._readers:
            plain = bare(expression)
            self._readers[expression] = self._new_reader(plain) if plain is expression else self.reader(plain)
        return self._readers[expression]

    def value(self, expression: Tensor, point: Point | None = None) -> np.ndarray:
        """An expression's value at a point; by default, at the start."""
        return self.reader(expression)(self.start if point is None else point)

    def _new_reader(self, expression: Tensor) -> Reader:
        if isinstance(expression, Constant):
            fixed = _widest(expression.data)
            return lambda point: fixed
        if isinstance(expression, SharedVariable):
            return lambda point: expression.get_value(borrow=True)
        if expression in self.model.observed_RVs:
            return self.reader(self.model.rvs_to_values[expression])
        if self.is_free(expression) and (transform := self._transform(expression)):
            key = self.key(expression)
            backward, _, extras = transform
            return lambda point: backward(point[key], *[extra(point) for extra in extras])
        if lookup := row_lookup(expression):
            table, index = map(self.reader, lookup)
            return lambda point: table(point).take(index(point), axis=0)
        if (sticks := sticks_of(expression)) is not None:
            eta = self.reader(sticks)
            return lambda point: weights_of(np.atleast_1d(eta(point)))
        (graph,) = self.model.replace_rvs_by_values([expression])
        values = [leaf for leaf in graph_inputs([graph]) if leaf in self.model.value_vars]
        function = pytensor.function(values, graph, mode=None if values and not PLAIN else PYTHON)
        keys = [v.name for v in values]
        return lambda point: _widest(function(*[point[key] for key in keys]))

    def leaves(self, *expressions: Tensor) -> tuple[list[str], list[Tensor]]:
        """All that can change the expressions' values: the keys of some of the point, and some shared variables."""
        keys = []
        shared = []
        seen = set()
        left = list(expressions)
        while left:
            if (node := left.pop()) in seen:
                continue
            seen.add(node)
            if self.is_free(node):
                keys.append(self.key(node))
                transform = self.model.rvs_to_transforms.get(node)
                left += [] if type(transform) in (type(None), LogTransform, LogOddsTransform) else parameters(node)
            elif node in self.model.observed_RVs:
                left.append(self.model.rvs_to_values[node])
            elif isinstance(node, SharedVariable):
                shared.append(node)
            elif node.owner:
                left += node.owner.inputs
        return keys, shared

    def _transform(self, rv: Tensor) -> tuple[Any, Callable[..., Any], list[Reader]] | None:
        """NumPy versions of a variable's transform, backward and forward, with what else they take; None if unknown."""
        transform = self.model.rvs_to_transforms.get(rv)
        if transform is None:
            return np.asarray, np.asarray, []
        if type(transform) is LogTransform:
            return np.exp, np.log, []
        if type(transform) is LogOddsTransform:
            return expit, logit, []
        if type(transform) is NonCentred:
            return (
                (lambda x, mu, sd: x * sd + mu),
                (lambda x, mu, sd: (x - mu) / sd),
                [*map(self.reader, parameters(rv))],
            )
        if type(transform) is Interval and is_a(rv, basic.UniformRV):
            bounds = [bare(bound) for bound in transform.args_fn(*rv.owner.inputs)]
            if all(bound is own for bound, own in zip(bounds, parameters(rv), strict=True)):
                return _from_interval, _to_interval, [self.reader(bound) for bound in bounds]
        return None

    def is_writable(self, rv: Tensor) -> bool:
        """Whether `writer` knows the variable's transform."""
        return self._transform(rv) is not None

    def writer(self, rv: Tensor) -> Callable[[Point, Any], Point]:
        """A function that returns a point with the variable set to a value on its own scale."""
        transform = self._transform(rv)
        key = self.key(rv)
        assert transform is not None
        _, forward, extras = transform
        shape, dtype = self.start[key].shape, self.start[key].dtype

        def write(point: Point, value: Any) -> Point:
            return {**point, key: np.array(forward(value, *[extra(point) for extra in extras]), dtype).reshape(shape)}

        return write

    def family(self, rv: Tensor) -> int | None:
        """The code in `families` of a prior on positive numbers, if it has one."""
        code = next((code for kind, code in FAMILIES.items() if is_a(rv, kind)), None)
        if code in (families.UNIFORM, families.HALF_NORMAL):
            lower = parameters(rv)[0]
            if any(self.leaves(lower)) or (self.value(lower) < 0).any():
                return None
        narrowed = isinstance(self.model.rvs_to_transforms.get(rv), LogOddsTransform) and code != families.BETA
        return code if self.is_writable(rv) and not narrowed else None


def family_parameters(rv: Tensor) -> list[Tensor]:
    """The two parameters of a prior that has a `Graph.family`. An Exponential is a Gamma of shape 1."""
    return [pt.constant(1.0), *parameters(rv)] if is_a(rv, basic.ExponentialRV) else parameters(rv)


def _widest(value: np.ndarray) -> np.ndarray:
    """A 64-bit copy. PyTensor gives a constant the narrowest type that holds it, and NumPy would compute in that."""
    return np.array(value, float if value.dtype.kind == "f" else np.int64)


def _from_interval(value: Any, lower: Any, upper: Any) -> Any:
    return lower + (upper - lower) * expit(value)


def _to_interval(value: Any, lower: Any, upper: Any) -> Any:
    return np.log(value - lower) - np.log(upper - value)
