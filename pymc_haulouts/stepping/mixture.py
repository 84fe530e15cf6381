"""The step that moves sites and weights with the labels summed out."""

from typing import Any

import numpy as np
from pymc.step_methods.state import dataclass_state

from pymc_haulouts.kernels import density, labels, mixture, sticks
from pymc_haulouts.kernels.jit import Floats
from pymc_haulouts.kernels.jumps import jump_sites
from pymc_haulouts.kernels.near_fixes import with_sightings
from pymc_haulouts.kernels.selection import CellPrior
from pymc_haulouts.kernels.sites import attached_counts
from pymc_haulouts.stepping.base import RATE, Stats, TuningState
from pymc_haulouts.stepping.label import LabelStep
from pymc_haulouts.stepping.reading import Point

JUMPS = 2
SUMMED_JUMPS = 3
# Early in warm-up it tries harder, so that every small site is seen.
SEARCH_SWEEPS = 400
TRANSFERS = 12


@dataclass_state
class MixtureState(TuningState):
    sightings: np.ndarray


class MixtureStep(LabelStep):
    """Let sites appear, vanish, jump and trade weight while h and z are summed out; then act as `LabelStep`.

    It changes mu0 and eta, but does not replace their own steps.
    """

    name = "mixture"
    _state_class = MixtureState
    needs = ("h", "mu0", "eta")
    stats_dtypes_shapes = {"fix_log_likelihood": RATE, "jump_acceptance": RATE, "transfer_acceptance": RATE}  # noqa: RUF012

    def reset_tuning(self) -> None:
        super().reset_tuning()
        self.sightings = np.zeros(len(self.inputs.grid(self.inputs.start).xy))
        self._guided: tuple[Any, ...] = (None, None, None)

    def _guide(self, point: Point) -> CellPrior:
        near = self.inputs.near_fixes(point)
        if self._guided[0] is not near or self._guided[1] is not self.sightings:
            self._guided = near, self.sightings, with_sightings(near, self.sightings, self.inputs.grid(point))
        return self._guided[2]

    def _while_summed(self, point: Point, joint: Floats, shift: Floats, log_pi: Floats) -> Point:
        inputs = self.inputs
        if not inputs.exposure(point).shape[1]:
            return point
        (sites, cells), stay, emission = inputs.site_arrays(point), inputs.stay(point), self._emission(point)
        space = inputs.grid(point), inputs.cell_prior(point), self._guide(point)
        count = SUMMED_JUMPS * (3 if self.tune and self.iteration < SEARCH_SWEEPS else 1)
        jump_sites(sites, cells, joint, shift, log_pi, stay, emission, *space, count, self.stream)
        return inputs.with_sites(point, sites, cells)

    def _update(self, point: Point) -> tuple[Point, Stats]:
        inputs, rng = self.inputs, self.stream
        emission, log_pi, (sites, cells) = self._emission(point), inputs.log_pi(point).copy(), inputs.site_arrays(point)
        log_emissions = density.log_emissions(emission, sites)
        starts = labels.draw_renewals(inputs.h(point), log_pi, inputs.stay(point), rng)
        runs = mixture.make_runs(log_emissions, log_pi, starts)
        space = inputs.grid(point), inputs.cell_prior(point), self._guide(point)
        runs, jumped = mixture.move_sites(
            sites, cells, log_emissions, log_pi, runs, emission, *space, JUMPS, *self.tuning
        )
        a, b = inputs.stick_prior(point)
        transferred = mixture.transfer_weights(log_pi, sites, log_emissions, runs, a, b, TRANSFERS, rng)
        point = {**inputs.with_sites(point, sites, cells), inputs.key(inputs.rv["eta"]): sticks.stick_logits(log_pi)}
        point, stats = self._draw(point, log_emissions, log_pi)
        if self.tune and self.iteration % 4 == 0:
            counts = attached_counts(inputs.h(point), inputs.ashore(point), emission.shared, len(cells))
            small = (counts > 0) & (np.exp(log_pi) * len(starts) < mixture.FEW_RUNS)
            self.sightings = self.sightings + np.bincount(
                inputs.site_arrays(point)[1][small], minlength=len(self.sightings)
            )
        return point, {**stats, "jump_acceptance": jumped, "transfer_acceptance": transferred}
