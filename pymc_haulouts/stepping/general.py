"""The step that holds under any edit."""

import numpy as np
import pytensor
from pytensor.graph.traversal import graph_inputs
from pytensor.tensor.random.basic import BernoulliRV

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.kernels.grid import draw_site, locate, propose_nearby
from pymc_haulouts.kernels.walk import adapt
from pymc_haulouts.model.distributions.base import Tensor
from pymc_haulouts.model.distributions.labels import LabelsRV
from pymc_haulouts.model.distributions.probit import ProbitRV
from pymc_haulouts.stepping.base import RATE, KernelStep, Stats
from pymc_haulouts.stepping.graph import is_a, parameter
from pymc_haulouts.stepping.reading import Point


class GeneralStep(KernelStep):
    """Metropolis-Hastings on one element of a variable at a time, against the model's own density.

    It assumes nothing about what depends on the variable. The price is one evaluation of that density per element,
    so for h and z a sweep grows with the square of the number of fixes.
    """

    name = "general"
    stats_dtypes_shapes = {"general_acceptance": RATE}  # noqa: RUF012

    def _accept(self, rvs: list[Tensor]) -> list[Tensor]:
        if len(rvs) != 1 or not self.inputs.is_free(rvs[0]):
            raise HauloutsError("GeneralStep takes one free variable.")
        return rvs

    def _prepare(self) -> None:
        inputs, (rv,) = self.inputs, self.rvs
        logp = inputs.local_logp([rv], without=[])
        needed = [value for value in inputs.model.value_vars if value in set(graph_inputs([logp]))]
        self._names, self._logp = [value.name for value in needed], pytensor.function(needed, logp)
        self._key, self._is_site = inputs.key(rv), inputs.key(rv) == rv.name and rv is inputs.rv.get("mu0")
        start = inputs.start[self._key]
        self._elements = list(np.ndindex(start.shape[:1] if self._is_site else start.shape))
        self.first_scales = np.ones(len(self._elements))
        # Several of these may share a sampler, whose statistics need distinct names.
        self._stat = f"{rv.name}_acceptance"
        self.stats_dtypes, self.stats_dtypes_shapes = [{self._stat: float}], {self._stat: RATE}

    def _propose(self, point: Point, value: np.ndarray, scale: float) -> tuple[np.ndarray | float, float]:
        """A new value for one element, and the log Hastings factor."""
        inputs, rng, (rv,) = self.inputs, self.rng, self.rvs
        if self._is_site:
            return self._propose_site(point, value)
        if is_a(rv, ProbitRV, BernoulliRV):
            return (1 - value if rng.random() < 0.9 else value), 0.0
        if is_a(rv, LabelsRV):  # small labels are the likely ones
            size = inputs.read(parameter(rv, "eta"))(point).size + 1
            new = min(int((size + 1) ** rng.random()) - 1, size - 1)
            return new, float(np.log(np.log1p(1 / (value + 1)) / np.log1p(1 / (new + 1))))
        step = scale * np.exp(rng.standard_normal()) * rng.standard_normal()
        return value + (np.sign(step) * np.ceil(abs(step)) if rv.dtype.startswith("int") else step), 0.0

    def _propose_site(self, point: Point, value: np.ndarray) -> tuple[np.ndarray | float, float]:
        grid, prior = self.inputs.grid(point), self.inputs.cell_prior(point)
        x, y = value if grid.continuous else grid.xy[value]
        here = locate(grid, x, y)
        if self.rng.random() < 0.3:
            cell, x, y = draw_site(grid, prior.cumulative, self.rng)
            hastings = prior.log_density[here] - prior.log_density[cell]
        else:
            cell, x, y, hastings = propose_nearby(grid, here, x, y, grid.size * 10 ** self.rng.uniform(-1, 1), self.rng)
        return (np.array([x, y]) if grid.continuous else cell), hastings

    def _update(self, point: Point) -> tuple[Point, Stats]:
        values, accepted = np.array(point[self._key]), 0
        arguments = [values if name == self._key else point[name] for name in self._names]
        current = float(self._logp(*arguments))
        for i, element in enumerate(self._elements):
            old = values[element].copy()
            values[element], hastings = self._propose(point, old, self.scales[i])
            target = float(self._logp(*arguments))
            if moved := bool(target - current + hastings > -self.rng.standard_exponential()):
                current, accepted = target, accepted + 1
            else:
                values[element] = old
            adapt(self.scales, i, moved, self.gain)
        return {**point, self._key: values}, {self._stat: accepted / len(self._elements)}
