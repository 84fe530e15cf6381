"""The step for theta."""

from typing import Any

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.kernels import sticks, walk
from pymc_haulouts.stepping.base import RATE, KernelStep, Stats
from pymc_haulouts.stepping.reading import Point, doubles

MOVES = 4


class ConcentrationStep(KernelStep):
    """Draw theta from its Gamma conditional given the sticks.

    With ``collapsed=True`` it runs Metropolis on theta with the sticks integrated out, and then redraws them. That
    mixes far better, since the many empty sticks say little but the last theta, and it allows other priors.
    """

    name = "concentration"
    roles = ("theta",)
    stats_dtypes_shapes = {"theta_acceptance": RATE}  # noqa: RUF012

    def __init__(self, vars: Any = None, *, collapsed: bool = False, **kwargs: Any) -> None:
        self.collapsed = collapsed
        self.needs = ("eta",) if collapsed else ()
        super().__init__(vars, **kwargs)

    def _prepare(self) -> None:
        inputs, (theta,) = self.inputs, self.rvs
        self._theta, self._write = inputs.read(theta), inputs.writer(theta)
        self._family, self._prior = inputs.family(theta), inputs.prior(theta, 1)
        if not self.collapsed and self._family != walk.GAMMA:
            raise HauloutsError("The closed-form update of theta needs a Gamma prior. Use collapsed=True.")

    def _update(self, point: Point) -> tuple[Point, Stats]:
        inputs, prior = self.inputs, self._prior(point).ravel()
        if not self.collapsed:
            logits = doubles(point[inputs.key(inputs.rv["eta"])])
            theta = sticks.draw_theta(logits, prior[0], prior[1], self.stream)
            return self._write(point, theta), {"theta_acceptance": 1.0}
        counts = inputs.draw_counts(point, self.stream)
        theta, accepted = sticks.walk_theta(self._theta(point).item(), counts, self._family, prior, MOVES, *self.tuning)
        return inputs.with_sticks(self._write(point, theta), counts, self.stream), {"theta_acceptance": accepted}
