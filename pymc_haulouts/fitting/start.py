"""Dispersed starting points. PyMC does not jitter them beside custom steps."""

from typing import Any

import numpy as np
import pymc as pm
from scipy.spatial import KDTree

from pymc_haulouts.arrays import Rng
from pymc_haulouts.model.graph import Point
from pymc_haulouts.numerics.grid import cell_weights, draw_site
from pymc_haulouts.sampler.bind import Binding
from pymc_haulouts.sampler.derived import set_sticks
from pymc_haulouts.sampler.mixture.guide import near_fixes
from pymc_haulouts.sampler.mixture.sticks import count_renewals, draw_sticks
from pymc_haulouts.sampler.steps.base import bindings


def dispersed_point(animals: list[Binding], rng: Rng) -> Point:
    """Continuous variables jittered as PyMC would, and from a few to many sites, each near some fix."""
    graph = animals[0].graph
    sites = {each.roles.rv.get("mu0") for each in animals}
    point = dict(graph.start)
    for rv in graph.model.free_RVs:
        if rv not in sites and rv.dtype.startswith("float"):
            point[graph.key(rv)] = np.array(point[graph.key(rv)] + rng.uniform(-1, 1, point[graph.key(rv)].shape))
    for binding in (each for each in animals if each.roles.holds("mu0", "h")):
        state, data, priors = binding.read(point)
        cumulative = cell_weights(np.log(near_fixes(state, data, priors)), data.grid.area).cumulative
        drawn = np.array([draw_site(data.grid, cumulative, rng) for _ in state.sites])
        used = rng.integers(1 + len(drawn) // 10, 1 + len(drawn) * 3 // 5)
        free = ~state.pinned if state.pinned.size else slice(None)
        state.cells[free], state.sites[free] = drawn[free, 0], drawn[free, 1:]
        state.h[:] = KDTree(state.sites[: used + state.pinned.sum()]).query(np.c_[data.fixes.x, data.fixes.y])[1]
        if binding.roles.holds("eta"):
            set_sticks(state, draw_sticks(count_renewals(state, rng), priors.stick_a, state.theta, rng))
        point = binding.write(point, state)
    return point


def initial_values(model: pm.Model | None = None, chains: int = 4, seed: int | None = None) -> list[dict[str, Any]]:
    """Dispersed starts for ``pm.sample(initvals=...)``, one for each chain."""
    animals = bindings(model)
    rng = np.random.default_rng(seed)
    starts = []
    graph = animals[0].graph
    sticks = [each.roles.rv["eta"].name for each in animals if each.roles.holds("eta")]
    for point in (dispersed_point(animals, rng) for _ in range(chains)):
        start = {rv.name: np.array(graph.value(rv, point)) for rv in graph.model.free_RVs}
        starts.append(start | {name: start[name].clip(1e-12, 1 - 1e-12) for name in sticks})
    return starts
