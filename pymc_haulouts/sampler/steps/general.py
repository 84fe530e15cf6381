"""The steps for variables that have no role: one that holds under any edit, and one for those that inform nothing."""

from typing import Any

import numpy as np
import pytensor
from pytensor.graph.traversal import graph_inputs
from pytensor.tensor.random.basic import BernoulliRV
from pytensor.tensor.random.op import RandomVariable

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.model.distributions import Labels, Probit, SiteCells, SitePoints
from pymc_haulouts.model.distributions.base import Tensor
from pymc_haulouts.model.distributions.sites import grid_of
from pymc_haulouts.model.graph import Graph, Point, is_a, named_parameters, parameter, parameters
from pymc_haulouts.numerics.grid import Grid, draw_site, locate, propose_nearby
from pymc_haulouts.sampler.metropolis import adapt
from pymc_haulouts.sampler.state import Stats
from pymc_haulouts.sampler.steps.base import UpdateStep


class GeneralStep(UpdateStep):
    """Metropolis-Hastings on one element of a variable at a time, against the model's own density.

    It assumes nothing about what depends on the variable. The price is one evaluation of that density per element,
    so for h and z a sweep grows with the square of the number of fixes.
    """

    name = "general"

    def _accept(self, rvs: list[Tensor]) -> list[Tensor]:
        if len(rvs) != 1 or not self.binding.graph.is_free(rvs[0]):
            raise HauloutsError("GeneralStep takes one free variable.")
        return rvs

    def _options(self) -> dict[str, Any]:
        graph = self.binding.graph
        (rv,) = self.rvs
        logp = graph.local_logp([rv], {})
        needed = [value for value in graph.model.value_vars if value in set(graph_inputs([logp]))]
        self._names = [value.name for value in needed]
        self._logp = pytensor.function(needed, logp)
        self._key = graph.key(rv)
        self._grid = None
        if self._key == rv.name and is_a(rv, SiteCells, SitePoints):
            self._grid = grid_of({name: graph.value(each) for name, each in named_parameters(rv).items()})
        self._labels = graph.value(parameter(rv, "pi")).shape[-1] if is_a(rv, Labels) else 0
        start = graph.start[self._key]
        self._elements = list(np.ndindex(start.shape[:1] if self._grid else start.shape))
        self.statistics = (f"{rv.name.removeprefix(self.binding.roles.prefix)}_acceptance",)
        return {}

    def _propose(self, value: np.ndarray, scale: float) -> tuple[np.ndarray | float, float]:
        """A new value for one element, and the log Hastings factor."""
        rng = self.rng
        (rv,) = self.rvs
        if self._grid:
            return self._propose_site(self._grid, value)
        if is_a(rv, Probit, BernoulliRV):
            return (1 - value if rng.random() < 0.9 else value), 0.0
        if is_a(rv, Labels):  # small labels are the likely ones
            size = self._labels
            new = min(int((size + 1) ** rng.random()) - 1, size - 1)
            return new, float(np.log(np.log1p(1 / (value + 1)) / np.log1p(1 / (new + 1))))
        step = scale * np.exp(rng.standard_normal()) * rng.standard_normal()
        return value + (np.sign(step) * np.ceil(abs(step)) if rv.dtype.startswith("int") else step), 0.0

    def _propose_site(self, grid: Grid, value: np.ndarray) -> tuple[np.ndarray | float, float]:
        """A draw that is uniform over the support, or a local step."""
        x, y = value if grid.continuous else grid.xy[value]
        if self.rng.random() < 0.3:
            cell, x, y = draw_site(grid, grid.area.cumsum(), self.rng)
            hastings = 0.0
        else:
            scale = grid.size * 10 ** self.rng.uniform(-1, 1)
            cell, x, y, hastings = propose_nearby(grid, locate(grid, x, y), x, y, scale, self.rng)
        return (np.array([x, y]) if grid.continuous else cell), hastings

    def step(self, point: Point) -> tuple[Point, list[Stats]]:
        self._count()
        scales = self.tuning.array("scales", len(self._elements))
        values = np.array(point[self._key])
        accepted = 0
        arguments = [values if name == self._key else point[name] for name in self._names]
        current = float(self._logp(*arguments))
        for i, element in enumerate(self._elements):
            old = values[element].copy()
            values[element], hastings = self._propose(old, scales[i])
            target = float(self._logp(*arguments))
            if moved := bool(target - current + hastings > -self.rng.standard_exponential()):
                current = target
                accepted = accepted + 1
            else:
                values[element] = old
            adapt(scales, i, moved, self.tuning.gain)
        return {**point, self._key: values}, [dict.fromkeys(self.stats_dtypes_shapes, accepted / len(self._elements))]


class PriorStep(UpdateStep):
    """Draw a variable on which nothing depends from its own distribution, given its parents."""

    name = "prior"

    @staticmethod
    def applies(graph: Graph, rv: Tensor) -> bool:
        """Its transform, if any, must also be known to cover the whole of that distribution."""
        covered = graph.model.rvs_to_transforms.get(rv) is None or graph.family(rv) is not None
        return is_a(rv, RandomVariable) and covered and not graph.dependents(rv)

    def _accept(self, rvs: list[Tensor]) -> list[Tensor]:
        return rvs

    def step(self, point: Point) -> tuple[Point, list[Stats]]:
        graph, (rv,) = self.binding.graph, self.rvs
        op = rv.owner.op
        shape = point[graph.key(rv)].shape
        given = [graph.value(each, point) for each in parameters(rv)]
        drawn = op.rng_fn(self.rng, *given, shape[: len(shape) - op.ndim_supp] or None)
        return graph.writer(rv)(point, drawn), [dict.fromkeys(self.stats_dtypes_shapes, self.tune)]
