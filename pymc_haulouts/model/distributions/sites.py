"""The prior of the sites: a resource selection function over cells, or over a region tiled by cells."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import Continuous, Discrete

from pymc_haulouts.kernels.grid import draw_site, make_grid
from pymc_haulouts.kernels.selection import cell_prior
from pymc_haulouts.kernels.stream import stream
from pymc_haulouts.model.distributions.base import Tensor, WholeArrayRV, floats, vector
from pymc_haulouts.space import Support

PARAMETERS = ("gamma", "covariates", "log_weight", "xy", "area", "edges", "cell_size", "slots")
INPUTS = "(p),(c,p),(c),(c,d),(c),(e,f),(),(k)"


def outline_edges(support: Support) -> np.ndarray:
    """The region's boundary as rows of x0, y0, x1, y1; none if it is the union of the cells."""
    import shapely

    if support.outline is None:
        return np.zeros((0, 4))
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(support.outline))]
    return np.vstack([np.hstack([ring[:-1], ring[1:]]) for ring in rings])


def _inputs(support: Support, count: int, gamma: Any, covariates: Any, continuous: bool) -> list[Tensor]:
    covariates = np.zeros((len(support), 0)) if gamma is None else covariates
    area = support.area if continuous else np.ones(len(support))
    fixed = [covariates, support.log_weight, support.xy, area, outline_edges(support), support.cell_size]
    return [vector(gamma), *map(floats, fixed), floats(np.zeros(count))]


def _draw(rng: np.random.Generator, values: tuple[Any, ...], continuous: bool) -> np.ndarray:
    """Rows of cell, x, y."""
    gamma, covariates, log_weight, xy, area, edges, size, slots = (np.array(value) for value in values)
    grid = make_grid(xy, float(size), area, edges, continuous)
    cumulative = cell_prior(np.ascontiguousarray(covariates.T), gamma, log_weight, area).cumulative
    drawing = stream(rng)
    return np.array([draw_site(grid, cumulative, drawing) for _ in slots])


def _log_density(cells: Tensor, gamma: Tensor, covariates: Tensor, log_weight: Tensor, area: Tensor) -> Tensor:
    logits = log_weight if gamma.type.shape[0] == 0 else covariates @ gamma + log_weight
    top = logits.max()
    return logits[cells] - top - pt.log((pt.exp(logits - top) * area).sum())


class SiteCellsRV(WholeArrayRV):
    name = "site_cells"
    signature = INPUTS + "->(k)"
    dtype = "int64"
    parameters = PARAMETERS
    _print_name = ("SiteCells", "\\operatorname{SiteCells}")

    @classmethod
    def draw(cls, rng: np.random.Generator, *values: Any) -> np.ndarray:
        return _draw(rng, values, continuous=False)[:, 0].astype(np.int64)


class SiteCells(Discrete):
    """``count`` independent cell indices, each with probability ``softmax(covariates @ gamma + log_weight)``."""

    rv_op = SiteCellsRV()

    @classmethod
    def dist(cls, support: Support, count: int, gamma: Any = None, covariates: Any = None, **kwargs: Any) -> Tensor:
        return super().dist(_inputs(support, count, gamma, covariates, continuous=False), **kwargs)

    def support_point(rv: Tensor, size: Tensor, *parameters: Tensor) -> Tensor:
        cells, count = parameters[2].shape[0], parameters[-1].shape[0]
        return pt.arange(count) * cells // count

    def logp(value: Tensor, *parameters: Tensor) -> Tensor:
        gamma, covariates, log_weight, _, area, *_ = parameters
        cells = pt.clip(value, 0, area.shape[0] - 1)
        return pt.switch(pt.eq(cells, value), _log_density(cells, gamma, covariates, log_weight, area), -np.inf)


class SitePointsRV(WholeArrayRV):
    name = "site_points"
    signature = INPUTS + "->(k,d)"
    dtype = "float64"
    parameters = PARAMETERS
    _print_name = ("SitePoints", "\\operatorname{SitePoints}")

    @classmethod
    def draw(cls, rng: np.random.Generator, *values: Any) -> np.ndarray:
        return _draw(rng, values, continuous=True)[:, 1:]


class SitePoints(Continuous):
    """``count`` independent points in a region, with density proportional to their cell's `SiteCells` weight."""

    rv_op = SitePointsRV()

    @classmethod
    def dist(cls, support: Support, count: int, gamma: Any = None, covariates: Any = None, **kwargs: Any) -> Tensor:
        return super().dist(_inputs(support, count, gamma, covariates, continuous=True), **kwargs)

    def support_point(rv: Tensor, size: Tensor, *parameters: Tensor) -> Tensor:
        xy, area, count = parameters[3], parameters[4], parameters[-1].shape[0]
        fullest = xy[pt.nonzero(area >= area.max())[0]]
        return fullest[pt.arange(count) * fullest.shape[0] // count]

    def logp(value: Tensor, *parameters: Tensor) -> Tensor:
        gamma, covariates, log_weight, xy, area, edges, size, _ = parameters

        def keys(points: Tensor) -> Tensor:
            steps = pt.floor((points - xy.min(axis=0)) / size + 0.5)
            return steps[:, 0] * 2.0**26 + steps[:, 1]

        order = pt.argsort(keys(xy))
        found = pt.searchsorted(keys(xy)[order], keys(value))
        cells = order[pt.minimum(found, order.shape[0] - 1)]
        inside = pt.eq(keys(xy)[cells], keys(value))
        if edges.type.shape[0] != 0:
            x, y, (x0, y0, x1, y1) = value[:, :1], value[:, 1:], (edges[:, i] for i in range(4))
            crosses = pt.neq(y0 > y, y1 > y) & (x < x0 + (y - y0) * (x1 - x0) / (y1 - y0))
            inside &= (area[cells] >= 1) | pt.eq(crosses.sum(axis=1) % 2, 1)
        return pt.switch(inside, _log_density(cells, gamma, covariates, log_weight, area) - 2 * pt.log(size), -np.inf)
