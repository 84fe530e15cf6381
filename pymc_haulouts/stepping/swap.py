"""The step that reorders the labels."""

from pymc_haulouts.kernels.sticks import swap_labels
from pymc_haulouts.stepping.base import RATE, KernelStep, Stats
from pymc_haulouts.stepping.reading import Point

PASSES = 8


class SwapStep(KernelStep):
    """Swap labels by Metropolis with the sticks integrated out, then draw eta.

    The prior favours large sites at small labels, and no other update can carry a large site past another.
    """

    name = "swaps"
    roles = ("eta",)
    needs = ("h", "mu0")
    stats_dtypes_shapes = {"swap_acceptance": RATE}  # noqa: RUF012

    def _update(self, point: Point) -> tuple[Point, Stats]:
        inputs = self.inputs
        counts, (a, b) = inputs.draw_counts(point, self.stream), inputs.stick_prior(point)
        order, accepted = swap_labels(counts, a, b, PASSES, self.stream)
        return inputs.with_sticks(inputs.relabelled(point, order), counts[order], self.stream), {
            "swap_acceptance": accepted
        }
