"""The step that moves sites and weights with the labels summed out."""

from pymc_haulouts.kernels import density, labels, mixture, sticks
from pymc_haulouts.stepping.base import RATE, Stats
from pymc_haulouts.stepping.label import LabelStep
from pymc_haulouts.stepping.reading import Point

JUMPS = 2
TRANSFERS = 12


class MixtureStep(LabelStep):
    """Let sites appear, vanish, jump and trade weight while h and z are summed out; then act as `LabelStep`.

    It changes mu0 and eta, but does not replace their own steps.
    """

    name = "mixture"
    needs = ("h", "mu0", "eta")
    stats_dtypes_shapes = {"fix_log_likelihood": RATE, "jump_acceptance": RATE, "transfer_acceptance": RATE}  # noqa: RUF012

    def _update(self, point: Point) -> tuple[Point, Stats]:
        inputs, rng = self.inputs, self.stream
        emission, log_pi, (sites, cells) = self._emission(point), inputs.log_pi(point).copy(), inputs.site_arrays(point)
        log_emissions = density.log_emissions(emission, sites)
        starts = labels.draw_renewals(inputs.h(point), log_pi, inputs.stay(point), rng)
        runs = mixture.make_runs(log_emissions, log_pi, starts)
        space = inputs.grid(point), inputs.cell_prior(point), inputs.near_fixes(point)
        runs, jumped = mixture.move_sites(
            sites, cells, log_emissions, log_pi, runs, emission, *space, JUMPS, self.scales, self.gain, rng
        )
        a, b = inputs.stick_prior(point)
        transferred = mixture.transfer_weights(log_pi, sites, log_emissions, runs, a, b, TRANSFERS, rng)
        point = {**inputs.with_sites(point, sites, cells), inputs.key(inputs.rv["eta"]): sticks.stick_logits(log_pi)}
        point, stats = self._draw(point, log_emissions, log_pi)
        return point, {**stats, "jump_acceptance": jumped, "transfer_acceptance": transferred}
