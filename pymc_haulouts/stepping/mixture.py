"""The step that moves sites and weights with the labels summed out."""

import math
from typing import Any

import numpy as np
from pymc.step_methods.state import dataclass_state

from pymc_haulouts.kernels import labels
from pymc_haulouts.kernels.guide import learnt_guide, prospect
from pymc_haulouts.kernels.mixture_sweep import move_mixture
from pymc_haulouts.kernels.selection import CellPrior
from pymc_haulouts.kernels.site_moves import FEW_RUNS
from pymc_haulouts.kernels.table import tabulate
from pymc_haulouts.stepping.base import RATE, Stats, TuningState
from pymc_haulouts.stepping.label import LabelStep
from pymc_haulouts.stepping.reading import Point

# Jumps in a sweep, for each light site.
JUMPS = {"persistent": 6.0, "independent": 1.0}
# A label takes part if it is expected to hold more runs of fixes than this.
NEGLIGIBLE_RUNS = 0.01
# One sweep in so many only draws the labels, and from all of them.
PLAIN_EVERY = 17
# Warm-up notes the small sites, and tries `TRIALS` places for a new one, once in so many sweeps.
SIGHT_EVERY, PROSPECT_EVERY, TRIALS = 4, 20, 600
# A new site would raise the chance of being ashore at its fixes, so those trials add this to it.
HOPE = 0.2
ACCEPTANCES = ("jump_acceptance", "split_acceptance", "transfer_acceptance")


@dataclass_state
class MixtureState(TuningState):
    sightings: np.ndarray
    promise: np.ndarray


class MixtureStep(LabelStep):
    """Let sites appear, vanish, jump, split, merge and trade weight with h and z summed out; then act as `LabelStep`.

    It changes mu0 and eta, but does not replace their own steps.
    """

    name = "mixture"
    _state_class = MixtureState
    needs = ("h", "mu0", "eta")
    stats_dtypes_shapes = dict.fromkeys(("fix_log_likelihood", *ACCEPTANCES), RATE)

    def _prepare(self) -> None:
        super()._prepare()
        stay = self.inputs.stay(self.inputs.start)
        self._least = math.log(NEGLIGIBLE_RUNS / max((1 - stay).sum(), 1))
        self._jumps = JUMPS["persistent" if stay.any() else "independent"]

    def reset_tuning(self) -> None:
        super().reset_tuning()
        self.sightings, self.promise = np.zeros((2, len(self.inputs.grid(self.inputs.start).xy)))
        self._guided: tuple[Any, ...] = (None, None, None)

    def _guide(self, point: Point) -> CellPrior:
        near = self.inputs.near_fixes(point)
        if self._guided[0] is not near or self._guided[1] is not self.sightings:
            guide = learnt_guide(near, self.sightings, self.promise, self.inputs.grid(point))
            self._guided = near, self.sightings, guide
        return self._guided[2]

    def _update(self, point: Point) -> tuple[Point, Stats]:
        if self.iteration % PLAIN_EVERY == 0:
            point, stats = super()._update(point)
            return point, stats | dict.fromkeys(ACCEPTANCES, 0.0)
        # Most labels have no fix and next to no weight. The step leaves them out, so it keeps to the states in which
        # none of those has a fix. In the few others it must stand still, until the sticks or all labels are drawn.
        if self.inputs.log_pi(point)[self.inputs.h(point)].min(initial=0) <= self._least:
            return point, self._standing_still(point)
        point, stats = self._move(point)
        if self.tune and self.iteration % SIGHT_EVERY == 0:
            self._learn(point)
        return point, stats

    def _move(self, point: Point) -> tuple[Point, Stats]:
        inputs, (sites, cells) = self.inputs, self.inputs.site_arrays(point)
        weights = inputs.log_pi(point), self._least, inputs.stick_prior(point), inputs.stay(point)
        space = self._emission(point), inputs.grid(point), inputs.cell_prior(point), self._guide(point)
        logits, columns, accepted = move_mixture(sites, cells, *weights, *space, self._jumps, *self.tuning)
        point = inputs.with_sites({**point, inputs.key(inputs.rv["eta"]): logits}, sites, cells)
        point, stats = self._draw(point, *columns)
        return point, stats | dict(zip(ACCEPTANCES, accepted, strict=True))

    def _standing_still(self, point: Point) -> Stats:
        table, log_pi = tabulate(self._emission(point), self.inputs.sites(point)), self.inputs.log_pi(point)
        pi = labels.padded_weights(log_pi, np.arange(log_pi.size))
        likelihood = labels.log_likelihood(table.values, pi, self.inputs.stay(point)) + table.shift.sum()
        return {"fix_log_likelihood": likelihood, **dict.fromkeys(ACCEPTANCES, 0.0)}

    def _learn(self, point: Point) -> None:
        """Update what the guide is made from."""
        inputs, emission, stay = self.inputs, self._emission(point), self.inputs.stay(point)
        (sites, cells), log_pi = inputs.site_arrays(point), inputs.log_pi(point)
        if self.iteration % PROSPECT_EVERY == 0:
            log_dry, open_fixes, used = emission.log_dry.copy(), inputs.layout(point).open, np.unique(inputs.h(point))
            log_dry[open_fixes] = np.logaddexp(log_dry[open_fixes], math.log(HOPE))
            emission = emission._replace(log_dry=log_dry)
            table, pi = tabulate(emission, sites[used]), labels.padded_weights(log_pi, used)
            space = emission, inputs.grid(point), inputs.cell_prior(point), self._guide(point)
            self.promise = self.promise * (self.iteration / (self.iteration + 2 * PROSPECT_EVERY))  # forgets the start
            prospect(self.promise, table, pi, stay, *space, TRIALS, self.stream)
        small = (inputs.attached(point) > 0) & (np.exp(log_pi) * (1 - stay).sum() < 2 * FEW_RUNS)
        self.sightings = self.sightings + np.bincount(cells[small], minlength=len(self.sightings))
