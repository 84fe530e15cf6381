"""The step that reorders the labels."""

from pymc_haulouts.kernels.sticks import swap_labels
from pymc_haulouts.stepping.base import RATE, KernelStep, Stats
from pymc_haulouts.stepping.concentration import Theta
from pymc_haulouts.stepping.reading import Point

PASSES = 5


class SwapStep(KernelStep):
    """Swap labels by Metropolis with the sticks integrated out, then draw eta.

    The prior favours large sites at small labels, and the plain updates cannot carry a large site past another. Given
    theta as well, it updates that before it draws eta, as `ConcentrationStep` does with ``collapsed=True``.
    """

    name = "swaps"
    roles = ("eta", "theta")
    needs = ("eta", "h", "mu0")
    stats_dtypes_shapes = {"swap_acceptance": RATE}  # noqa: RUF012

    def _prepare(self) -> None:
        if "theta" in self.assigned:
            self._theta = Theta(self.inputs)
            self.stats_dtypes_shapes = {**self.stats_dtypes_shapes, "theta_acceptance": RATE}
            self.stats_dtypes = [{**self.stats_dtypes[0], "theta_acceptance": float}]

    def _update(self, point: Point) -> tuple[Point, Stats]:
        inputs = self.inputs
        counts, (a, b) = inputs.draw_counts(point, self.stream), inputs.stick_prior(point)
        order, accepted = swap_labels(counts, a, b, PASSES, self.stream)
        point, counts, stats = inputs.relabelled(point, order), counts[order], {"swap_acceptance": accepted}
        if "theta" in self.assigned:
            point, more = self._theta.walk(point, counts, self.tuning)
            stats |= more
        return inputs.with_sticks(point, counts, self.stream), stats
