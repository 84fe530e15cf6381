"""The step that moves sites and weights with the labels summed out."""

from typing import Any

import numpy as np
from pymc.step_methods.state import dataclass_state

from pymc_haulouts.kernels import labels, mixture, sticks
from pymc_haulouts.kernels.guide import learnt_guide, prospect
from pymc_haulouts.kernels.pair_moves import split_and_merge, transfer_weights
from pymc_haulouts.kernels.selection import CellPrior
from pymc_haulouts.kernels.site_moves import FEW_RUNS, move_sites
from pymc_haulouts.kernels.sites import attached_counts
from pymc_haulouts.kernels.table import tabulate
from pymc_haulouts.stepping.base import RATE, Stats, TuningState
from pymc_haulouts.stepping.label import LabelStep
from pymc_haulouts.stepping.reading import Point

# Moves in a sweep: for each site that has weight, for each light site, and for each label that takes part.
LOCAL_STEPS = 0.5
JUMPS = 2.0
TRANSFERS = 0.2
SPLITS = 6
# Warm-up tries this many places for a new site, once in so many sweeps.
TRIALS, PROSPECT_EVERY = 600, 20
W = (1, 2, 0.7)
HOPE = 0.2
# A label takes part if it is expected to hold more runs of fixes than this.
NEGLIGIBLE_RUNS = 0.01
MOVES = ("jump_acceptance", "transfer_acceptance", "split_acceptance")


@dataclass_state
class MixtureState(TuningState):
    sightings: np.ndarray
    promise: np.ndarray


class MixtureStep(LabelStep):
    """Let sites appear, vanish, jump and trade weight while h and z are summed out; then act as `LabelStep`.

    It changes mu0 and eta, but does not replace their own steps.
    """

    name = "mixture"
    _state_class = MixtureState
    needs = ("h", "mu0", "eta")
    stats_dtypes_shapes = {"fix_log_likelihood": RATE, **dict.fromkeys(MOVES, RATE)}  # noqa: RUF012

    def _prepare(self) -> None:
        super()._prepare()
        self._renewals = (1 - self.inputs.stay(self.inputs.start)).sum()

    def reset_tuning(self) -> None:
        super().reset_tuning()
        self.sightings = np.zeros(len(self.inputs.grid(self.inputs.start).xy))
        self.promise = self.sightings
        self._guided: tuple[Any, ...] = (None, None, None)

    def _guide(self, point: Point) -> CellPrior:
        near = self.inputs.near_fixes(point)
        if self._guided[0] is not near or self._guided[1] is not self.sightings:
            self._guided = (
                near,
                self.sightings,
                learnt_guide(near, self.sightings, self.promise, self.inputs.grid(point), W),
            )
        return self._guided[2]

    def _update(self, point: Point) -> tuple[Point, Stats]:
        inputs, least = self.inputs, np.log(NEGLIGIBLE_RUNS / max(self._renewals, 1))
        emission, stay, log_pi = self._emission(point), inputs.stay(point), inputs.log_pi(point).copy()
        # Most labels have no fix and next to no weight. The step leaves them out, so it keeps to the states in which
        # none of those has a fix. In the few others it must stand still, until the sticks are next drawn.
        if log_pi[inputs.h(point)].min(initial=0) <= least:
            return point, self._standing_still(point)
        live, (sites, cells), rng = np.flatnonzero(log_pi > least), inputs.site_arrays(point), self.stream
        clocks, table = mixture.draw_clocks(log_pi, rng), tabulate(emission, sites[live])
        state = mixture.Mixture(sites, cells, log_pi, clocks, live, least, inputs.stick_prior(point), stay)
        space, jumps = (emission, inputs.grid(point), inputs.cell_prior(point)), JUMPS
        current, jumped = move_sites(state, table, *space, self._guide(point), LOCAL_STEPS, jumps, *self.tuning)
        current, split = split_and_merge(state, table, *space, current, SPLITS, rng)
        current, transferred = transfer_weights(state, table.values, current, 1 + int(TRANSFERS * live.size), rng)
        order = mixture.ring_order(clocks)
        cells, log_pi = cells[order], log_pi[order]
        point = {
            **inputs.with_sites(point, sites[order], cells),
            inputs.key(inputs.rv["eta"]): sticks.stick_logits(log_pi),
        }
        point, stats = self._draw(point, table, order.argsort()[live], log_pi)
        if self.tune and self.iteration % 4 == 0:
            self._learn(point)
        return point, stats | dict(zip(MOVES, (jumped, transferred, split), strict=True))

    def _learn(self, point: Point) -> None:
        inputs, emission, stay = self.inputs, self._emission(point), self.inputs.stay(point)
        (sites, cells), log_pi = inputs.site_arrays(point), inputs.log_pi(point)
        held = attached_counts(inputs.h(point), inputs.ashore(point), emission.shared, len(cells)) > 0
        if self.iteration % PROSPECT_EVERY == 0:
            # A new site would raise the chance of being ashore at its fixes, so allow for that.
            log_dry, open_fixes = emission.log_dry.copy(), inputs.layout(point).open
            log_dry[open_fixes] = np.logaddexp(log_dry[open_fixes], np.log(HOPE))
            emission, live = emission._replace(log_dry=log_dry), np.unique(inputs.h(point))
            table, pi = tabulate(emission, sites[live]), labels.padded_weights(log_pi, live)
            self.promise = self.promise * (self.iteration / (self.iteration + 2 * PROSPECT_EVERY))
            space = emission, inputs.grid(point), inputs.cell_prior(point), self._guide(point)
            prospect(self.promise, table, pi, stay, *space, TRIALS, self.stream)
        small = held & (np.exp(log_pi) * (1 - stay).sum() < 2 * FEW_RUNS)
        self.sightings = self.sightings + np.bincount(cells[small], minlength=len(self.sightings))

    def _standing_still(self, point: Point) -> Stats:
        inputs = self.inputs
        table, log_pi = tabulate(self._emission(point), inputs.sites(point)), inputs.log_pi(point)
        pi = labels.padded_weights(log_pi, np.arange(log_pi.size))
        likelihood = labels.log_likelihood(table.values, pi, inputs.stay(point)) + table.shift.sum()
        return {"fix_log_likelihood": likelihood, **dict.fromkeys(MOVES, 0.0)}
