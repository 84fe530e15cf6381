"""Advancing one chain by a stretch of draws.

``pm.sample`` cannot be resumed or thinned, keeps warm-up draws, and swallows Ctrl-C, so `fit` and
`compare_with_nuts` drive the same steps here. A chain's whole state is a value, so any process can take it further
and get the same draws.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pymc.step_methods.compound import CompoundStep

from pymc_haulouts.arrays import Rng
from pymc_haulouts.compat import start_chain
from pymc_haulouts.fitting.start import dispersed_point
from pymc_haulouts.model.graph import Point
from pymc_haulouts.model.roles import animals
from pymc_haulouts.sampler.plan import Plan

Arrays = dict[str, np.ndarray]
# The endings of the statistics that are kept.
KEPT = ("_acceptance", "diverging", "step_size", "total_log_likelihood", "cut", "sorted_sticks")


@dataclass(frozen=True)
class Chain:
    """Where a chain stands: its point, and its steps' ``sampling_state``, generators included."""

    point: Point
    state: Any


@dataclass(frozen=True)
class Stretch:
    """A chain after some draws, with the values and statistics of those draws; none during warm-up."""

    chain: Chain
    values: Arrays
    stats: Arrays


class Stepper:
    """A model's steps, ready to advance any chain. Unlike ``pm.sample``, it adds none for a variable left out."""

    def __init__(self, plan: Plan) -> None:
        from pymc_haulouts.results.summary import NARROW  # a worker that is sent a stepper need not wait for ArviZ

        self.graph, self.animals, self.step = plan.graph, plan.animals, CompoundStep(list(plan))
        self._fresh = self.step.sampling_state
        narrow = {each.rv.get(role): kind for each in animals(self.graph) for role, kind in NARROW.items()}
        self._readers = {rv.name: (self.graph.reader(rv), narrow.get(rv)) for rv in self.graph.model.free_RVs}

    def start(self, rng: Rng, tune: int, point: Point | None = None) -> Chain:
        """A new chain; by default at a dispersed point."""
        self.step.sampling_state = self._fresh
        start_chain(self.step, rng.spawn(1)[0], tune, 0)
        return Chain(point or dispersed_point(self.animals, rng), self.step.sampling_state)

    def advance(self, chain: Chain, draws: int, thin: int, warm_up: bool) -> Stretch:
        """Take ``draws * thin`` steps, keeping every ``thin``-th unless this is warm-up."""
        self.step.sampling_state, point, kept = chain.state, chain.point, []
        if not warm_up:
            self.step.stop_tuning()
        for _ in range(draws):
            # Any draw may be another process's first, and a kept state rounds differently from a new one.
            for animal in self.animals:
                animal.state.stand_for(None)
            for _ in range(thin):
                point, stats = self.step.step(point)
            if not warm_up:
                kept.append(self._record(point, stats))
        values, statistics = (
            {name: np.array([one[i][name] for one in kept]) for name in kept[0][i]} if kept else {} for i in (0, 1)
        )
        return Stretch(Chain(point, self.step.sampling_state), values, statistics)

    def _record(self, point: Point, stats: list[dict[str, Any]]) -> tuple[Arrays, dict[str, float]]:
        kept: dict[str, float] = {}
        for name, value in (item for each in stats for item in each.items()):
            if name.endswith(KEPT):
                kept[name] = max(float(value), kept.get(name, -np.inf))
        return {name: np.array(read(point), kind) for name, (read, kind) in self._readers.items()}, kept
