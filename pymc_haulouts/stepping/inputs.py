"""The kernels' arguments, read from the model's graph at a point. Steps hold no other copy of any of them."""

from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
from pytensor.tensor.random.basic import MvNormalRV
from scipy.special import logit

from pymc_haulouts.kernels import density, labels, probit, sticks
from pymc_haulouts.kernels.grid import Grid, locate_all, make_grid
from pymc_haulouts.kernels.guide import near_fixes
from pymc_haulouts.kernels.jit import NEVER, Floats, Ints, Rng
from pymc_haulouts.kernels.normal import log_state_weights
from pymc_haulouts.kernels.selection import cell_prior
from pymc_haulouts.kernels.sites import attached_counts
from pymc_haulouts.model.distributions.base import Tensor
from pymc_haulouts.model.distributions.fixes import OPEN
from pymc_haulouts.model.distributions.probit import ProbitRV
from pymc_haulouts.model.distributions.sites import SitePointsRV
from pymc_haulouts.stepping.graph import is_a, parameter, parameters
from pymc_haulouts.stepping.layout import Layout, known_weights
from pymc_haulouts.stepping.reading import Fixed, Point, Reading, as_rows, derive, doubles, integers
from pymc_haulouts.stepping.structure import Structure


def _bernoulli_weights(p: Floats, z: Ints) -> tuple[Floats, Floats]:
    with np.errstate(divide="ignore"):
        return tuple(doubles(np.maximum(value, NEVER), z.shape) for value in (np.log(p), np.log1p(-p)))  # type: ignore[return-value]


def _stack(*designs: probit.Rows) -> probit.Rows:
    return probit.Rows._make(np.concatenate(column) for column in zip(*designs, strict=True))


class Inputs(Structure):
    """Each property is a reading: a function of the point. Steps that share one `Inputs` share its work."""

    def __init__(self, model: pm.Model) -> None:
        super().__init__(model)
        self.sums_z = self.holds("z")
        self._located: tuple[Any, ...] = (None, None, None)

    def of(self, rv: Tensor, *names: str) -> list[Reading]:
        """Readings of a distribution's parameters."""
        return [self.read(parameter(rv, name)) for name in names]

    # The fixes

    @cached_property
    def layout(self) -> Reading:
        return derive(Layout, self.read(self.s), *self.of(self.s, "classes", "shape", "state", "sea"))

    @cached_property
    def errors(self) -> Reading:
        """Rows sigma, a, rho, nu by class."""
        rows = self.of(self.s, "sigma", "a", "rho", "nu")
        return derive(lambda *values: as_rows(values, max(value.size for value in values)), *rows)

    @cached_property
    def h(self) -> Reading:
        """The labels that the sticks govern."""
        return derive(integers, self.read(self.rv["h"]))

    @cached_property
    def fix_labels(self) -> Reading:
        """The labels that the fixes use: the same, unless they were fixed or altered."""
        return derive(integers, *self.of(self.s, "h"))

    @cached_property
    def sites(self) -> Reading:
        return derive(doubles, *self.of(self.s, "sites"))

    @cached_property
    def ashore(self) -> Reading:
        return derive(Layout.ashore, self.layout, *self.of(self.s, "z"))

    @cached_property
    def attached(self) -> Reading:
        """For each site, the number of fixes whose density depends on where it is."""
        shared = derive(lambda layout: layout.shared, self.layout)
        return derive(attached_counts, self.fix_labels, self.ashore, shared, Fixed(len(self.sites(self.start))))

    @cached_property
    def _forms(self) -> Reading:
        return derive(Layout.forms, self.layout, self.errors, *self.of(self.s, "site_spread", "sigma_mu"))

    @cached_property
    def open_weights(self) -> Reading:
        """``log p`` and ``log(1 - p)`` for z."""
        z = self.rv["z"]
        if not is_a(z, ProbitRV):
            return derive(_bernoulli_weights, self.read(parameters(z)[0]), self.read(z))
        linear = derive(
            probit.predictor, self.rows([z]), *(derive(doubles, one) for one in self.of(z, "beta", "alpha"))
        )
        return derive(log_state_weights, linear)

    @cached_property
    def state_weights(self) -> Reading:
        """The log weights of each labelled fix's two states: z's prior if it can be summed out, else its value."""
        return (
            derive(Layout.weights, self.layout, self.open_weights)
            if self.sums_z
            else derive(known_weights, self.ashore)
        )

    @cached_property
    def emission(self) -> Reading:
        """With z summed out if it can be."""
        return derive(Layout.emission, self.layout, self._forms, self.state_weights)

    @cached_property
    def emission_given_z(self) -> Reading:
        return derive(Layout.emission, self.layout, self._forms, derive(known_weights, self.ashore))

    def with_states(self, point: Point, log_odds: Floats, rng: Rng) -> Point:
        """The point with z redrawn, after an update that summed it out."""
        if not self.sums_z:
            return point
        return {**point, self.key(self.rv["z"]): density.draw_states(log_odds, self.layout(point).open, rng)}

    # The labels and sticks

    @cached_property
    def log_pi(self) -> Reading:
        eta = self.rv["eta"]
        if self.is_free(eta) and self.key(eta).endswith("_logodds__"):
            return derive(sticks.log_weights, self._entries[self.model.rvs_to_values[eta]])
        return derive(lambda value: sticks.log_weights(doubles(logit(value).clip(-700, 700))), self.read(eta))

    @cached_property
    def stick_prior(self) -> Reading:
        """The sticks' two Beta parameters, as rows."""
        return self.prior(self.rv["eta"], self.start[self.key(self.rv["eta"])].size)

    @cached_property
    def exposure(self) -> Reading:
        return derive(doubles, *self.of(self.rv["h"], "exposure"))

    @cached_property
    def stay(self) -> Reading:
        return derive(labels.stay_probabilities, self.exposure, derive(doubles, self.read(self.rv["move_rate"])))

    def draw_counts(self, point: Point, rng: Rng) -> Ints:
        """The number of fresh draws of each label, with the renewals drawn given h."""
        h, log_pi = self.h(point), self.log_pi(point)
        if self.exposure(point).shape[1]:
            h = h[labels.draw_renewals(h, log_pi, self.stay(point), rng)]
        return np.bincount(h, minlength=log_pi.size)

    def with_sticks(self, point: Point, counts: Ints, rng: Rng) -> Point:
        """The point with eta drawn from its conditional."""
        a, b = self.stick_prior(point)
        return {**point, self.key(self.rv["eta"]): sticks.draw_sticks(counts, a, b, rng)}

    def relabelled(self, point: Point, order: Ints) -> Point:
        """The point in which label k is what label ``order[k]`` was, but for the sticks."""
        h, (sites, cells) = self.key(self.rv["h"]), self.site_arrays(point)
        return self.with_sites({**point, h: order.argsort()[point[h]]}, sites.take(order, axis=0), cells[order])

    # The sites

    @cached_property
    def grid(self) -> Reading:
        mu0 = self.rv["mu0"]
        continuous = is_a(mu0, SitePointsRV)

        def build(xy: Floats, size: float, area: Floats, edges: Floats) -> Grid:
            return make_grid(doubles(xy), float(size), doubles(area), doubles(edges), continuous)

        return derive(build, *self.of(mu0, "xy", "cell_size", "area", "edges"))

    @cached_property
    def cell_table(self) -> Reading:
        """The covariates as (columns, cells), and the log weights."""
        return derive(
            lambda U, weight: (doubles(U.T), doubles(weight)), *self.of(self.rv["mu0"], "covariates", "log_weight")
        )

    @cached_property
    def cell_prior(self) -> Reading:
        def build(table: tuple[Floats, Floats], gamma: Floats, grid: Grid) -> Any:
            return cell_prior(table[0], doubles(gamma), table[1], grid.area)

        return derive(build, self.cell_table, self.read(self.rv["gamma"]), self.grid)

    @cached_property
    def near_fixes(self) -> Reading:
        def build(layout: Layout, grid: Grid, table: tuple[Floats, Floats]) -> Any:
            scale = self.errors(self.start)[0, layout.classes] * np.sqrt(layout.shape[:2].mean(axis=0))
            weight = np.where(layout.state == OPEN, 0.3, 1.0)
            return near_fixes(np.c_[layout.x, layout.y], scale, weight, grid, table[1])

        return derive(build, self.layout, self.grid, self.cell_table)

    def site_arrays(self, point: Point) -> tuple[Floats, Ints]:
        """Copies of the sites' positions and cells, for a kernel to change."""
        grid, mu0 = self.grid(point), point[self.key(self.rv["mu0"])]
        sites = doubles(mu0) if grid.continuous else grid.xy.take(mu0, axis=0)
        if grid is self._located[0] and sites.tobytes() == self._located[1]:
            return sites, self._located[2].copy()
        cells = locate_all(grid, sites) if grid.continuous else integers(mu0)
        if cells.min() < 0:
            raise ValueError("A site's starting value lies outside the support.")
        return sites, cells

    def with_sites(self, point: Point, sites: Floats, cells: Ints) -> Point:
        """The point with new sites. Their cells are remembered, which saves locating them again."""
        grid = self.grid(point)
        self._located = grid, sites.tobytes(), cells.copy()
        return {**point, self.key(self.rv["mu0"]): sites if grid.continuous else cells}

    # The haul-out process

    def rows(self, outcomes: list[Tensor]) -> Reading:
        """The designs of some probit outcomes, one above the other."""

        def build(X: Floats, first: Ints, weights: Floats, offset: Floats) -> probit.Rows:
            return probit.Rows(doubles(X), integers(first), doubles(weights), doubles(offset, first.shape))

        return derive(_stack, *(derive(build, *self.of(rv, "X", "first", "weights", "offset")) for rv in outcomes))

    @cached_property
    def beta_prior(self) -> Reading:
        """Mean and precision matrix."""
        beta = self.rv["beta"]
        shape, full = (self.start[self.key(beta)].size,), is_a(beta, MvNormalRV)

        def build(mean: Floats, scale: Floats) -> tuple[Floats, Floats]:
            return doubles(mean, shape), doubles(np.linalg.inv(scale) if full else np.diag(doubles(scale, shape) ** -2))

        return derive(build, *map(self.read, parameters(beta)))
