"""The prior of the sites: a resource selection function over cells, or over a region tiled by cells."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from pymc_haulouts.arrays import doubles
from pymc_haulouts.model.distributions.base import Tensor, WholeArrayRV
from pymc_haulouts.numerics.grid import Grid, cell_weights, draw_site, make_grid
from pymc_haulouts.space import Support


def _edges(support: Support) -> np.ndarray | None:
    """The region's boundary as rows of x0, y0, x1, y1; none if it is the union of the cells."""
    import shapely

    if support.outline is None:
        return None
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(support.outline))]
    return np.vstack([np.hstack([ring[:-1], ring[1:]]) for ring in rings])


def cells_of(support: Support, continuous: bool) -> dict[str, Any]:
    """A support as the parameters of `SitePoints` if ``continuous``, and otherwise of `SiteCells`."""
    found = {"log_weight": support.log_weight, "xy": support.xy, "cell_size": np.float64(support.cell_size)}
    region = {"area": support.area, "edges": _edges(support)} if continuous else {}
    return found | {name: value for name, value in region.items() if value is not None}


def grid_of(p: dict[str, Any]) -> Grid:
    """The cells, from the values of either distribution's parameters."""
    area, edges = doubles(p.get("area", 1.0), (len(p["xy"]),)), doubles(p.get("edges", np.zeros((0, 4))))
    return make_grid(doubles(p["xy"]), float(p["cell_size"]), area, edges, "area" in p)


def _logits(p: dict[str, Any]) -> Any:
    return p["U"] @ p["gamma"] + p["log_weight"] if "gamma" in p else p["log_weight"]


def _draw(rng: np.random.Generator, p: dict[str, Any]) -> np.ndarray:
    """Rows of cell, x, y."""
    grid = grid_of(p)
    cumulative = cell_weights(doubles(_logits(p)), grid.area).cumulative
    return np.array([draw_site(grid, cumulative, rng) for _ in p["labels"]])


def _log_density(cells: Tensor, p: dict[str, Tensor]) -> Tensor:
    logits = _logits(p)
    top = logits.max()
    return logits[cells] - top - pt.log((pt.exp(logits - top) * p.get("area", 1.0)).sum())


class SiteCells(WholeArrayRV):
    """For each of ``labels``, an independent cell index with probability ``softmax(U @ gamma + log_weight)``."""

    name, dtype, output = "site_cells", "int64", "k"
    axes = {"labels": "k", "U": "cp", "gamma": "p", "log_weight": "c", "xy": "cd", "cell_size": ""}  # noqa: RUF012
    integers = ("labels",)

    def draw(self, rng: np.random.Generator, p: dict[str, Any]) -> np.ndarray:
        return _draw(rng, p)[:, 0].astype(np.int64)

    def support_point(self, p: dict[str, Tensor]) -> Tensor:
        count = p["labels"].shape[0]
        return pt.arange(count) * p["xy"].shape[0] // count

    def logp(self, value: Tensor, p: dict[str, Tensor]) -> Tensor:
        cells = pt.clip(value, 0, p["xy"].shape[0] - 1)
        return pt.switch(pt.eq(cells, value), _log_density(cells, p), -np.inf)


class SitePoints(WholeArrayRV):
    """For each of ``labels``, an independent point in a region, with density in proportion to its cell's weight.

    ``area`` is the share of each cell that is in the region, and ``edges`` outline the region if that is not all.
    """

    name, dtype, output = "site_points", "float64", "kd"
    axes = SiteCells.axes | {"area": "c", "edges": "ef"}
    integers = ("labels",)

    def draw(self, rng: np.random.Generator, p: dict[str, Any]) -> np.ndarray:
        return _draw(rng, p)[:, 1:]

    def support_point(self, p: dict[str, Tensor]) -> Tensor:
        fullest, count = p["xy"][pt.nonzero(p["area"] >= p["area"].max())[0]], p["labels"].shape[0]
        return fullest[pt.arange(count) * fullest.shape[0] // count]

    def logp(self, value: Tensor, p: dict[str, Tensor]) -> Tensor:
        xy, size = p["xy"], p["cell_size"]

        def keys(points: Tensor) -> Tensor:
            steps = pt.floor((points - xy.min(axis=0)) / size + 0.5)
            return steps[:, 0] * 2.0**26 + steps[:, 1]

        order = pt.argsort(keys(xy))
        found = pt.searchsorted(keys(xy)[order], keys(value))
        cells = order[pt.minimum(found, order.shape[0] - 1)]
        inside = pt.eq(keys(xy)[cells], keys(value))
        if "edges" in p:
            x, y = value[:, :1], value[:, 1:]
            x0, y0, x1, y1 = (p["edges"][:, i] for i in range(4))
            crosses = pt.neq(y0 > y, y1 > y) & (x < x0 + (y - y0) * (x1 - x0) / (y1 - y0))
            inside &= (p["area"][cells] >= 1) | pt.eq(crosses.sum(axis=1) % 2, 1)
        return pt.switch(inside, _log_density(cells, p) - 2 * pt.log(size), -np.inf)
