"""The step for z."""

from pymc_haulouts.kernels.density import state_log_odds
from pymc_haulouts.stepping.base import KernelStep, Stats
from pymc_haulouts.stepping.reading import Point


class StateStep(KernelStep):
    """Draw z with odds ``p f(ashore) : (1 - p) f(at sea)``, given the labels."""

    name = "states"
    roles = ("z",)

    def _update(self, point: Point) -> tuple[Point, Stats]:
        inputs = self.inputs
        log_odds = state_log_odds(inputs.emission(point), inputs.sites(point), inputs.fix_labels(point))
        return inputs.with_states(point, log_odds, self.stream), {}
