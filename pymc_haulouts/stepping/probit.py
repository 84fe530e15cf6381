"""The closed-form step for the haul-out process."""

from typing import Any

import numpy as np

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.kernels import augmented, probit
from pymc_haulouts.model.distributions.base import Tensor
from pymc_haulouts.stepping.base import RATE, KernelStep, Stats
from pymc_haulouts.stepping.graph import parameter, parameters
from pymc_haulouts.stepping.inputs import Inputs
from pymc_haulouts.stepping.reading import Fixed, Point, derive, doubles, integers

REFLECTIONS = 4


def cut_away(inputs: Inputs) -> list[Tensor]:
    """The probit outcomes that the cut hides from beta and alpha: the states of the fixes."""
    hidden = [rv for rv in inputs.probits if rv is inputs.rv.get("z")]
    if len(hidden) == len(inputs.probits):
        raise HauloutsError("The cut learns the haul-out process from wet/dry records alone, and this model has none.")
    return hidden


class ProbitStep(KernelStep):
    """Draw v, beta and alpha together, and sigma_alpha; then rescale all three with v integrated out.

    Args:
        cut: Learn from the wet/dry records alone, with no feedback from z. This is not the model's posterior.
        record_v: Report v, the records first and then the fixes, as the statistic ``v``.
    """

    name = "probit"
    roles = ("beta", "alpha", "sigma_alpha")
    stats_dtypes_shapes = {"rescale_acceptance": RATE}  # noqa: RUF012

    def __init__(self, vars: Any = None, *, cut: bool = False, record_v: bool = False, **kwargs: Any) -> None:
        self.cut, self.record_v = cut, record_v
        if record_v:
            self.stats_dtypes_shapes = {**self.stats_dtypes_shapes, "v": (object, None)}
            self.stats_dtypes = [{**self.stats_dtypes[0], "v": object}]
        super().__init__(vars, **kwargs)

    def _accept(self, rvs: list[Tensor]) -> list[Tensor]:
        self.needs = ("beta", "alpha") if self.inputs.probits and self.inputs.has_spline else ("beta",)
        return super()._accept(rvs)

    def _prepare(self) -> None:
        inputs = self.inputs
        outcomes = [rv for rv in inputs.probits if not (self.cut and rv in cut_away(inputs))]
        self._rows = inputs.rows(outcomes)
        self._outcomes = derive(lambda *each: integers(np.concatenate(each)), *map(inputs.read, outcomes))
        self._beta, self._alpha = (derive(doubles, one) for one in inputs.of(outcomes[0], "beta", "alpha"))
        columns = len(self._alpha(inputs.start))
        self._products = derive(lambda rows: augmented.products(rows, columns), self._rows)
        self._scale = inputs.read(parameters(parameter(outcomes[0], "alpha"))[1]) if columns else Fixed(1.0)
        # Scale before alpha, whose stored value is in units of it.
        self._writers = {role: inputs.writer(inputs.rv[role]) for role in reversed(self.roles) if role in self.assigned}
        if "sigma_alpha" in self.assigned:
            self._scale_prior = inputs.prior(inputs.rv["sigma_alpha"], 1)

    def _update(self, point: Point) -> tuple[Point, Stats]:
        rng, rows, outcomes = self.stream, self._rows(point), self._outcomes(point)
        (mean, precision), beta, alpha = self.inputs.beta_prior(point), self._beta(point), self._alpha(point)
        sd, factor = float(self._scale(point)), 1.0
        # Without a spline there are no long bouts to cross, and reflections would only swing to and fro.
        reflections = REFLECTIONS if alpha.size else 0
        beta, alpha, linear = augmented.update_coefficients(
            beta, alpha, outcomes, rows, self._products(point), mean, precision, sd, reflections, rng
        )
        if "sigma_alpha" in self.assigned:
            shape, scale = self._scale_prior(point).ravel()
            sd = augmented.draw_sigma_alpha(alpha, shape, scale, rng)
            factor = probit.rescale(linear, rows.offset, outcomes, beta, mean, precision, sd, shape, scale, rng)
        values: dict[str, Any] = {"beta": beta, "alpha": alpha, "sigma_alpha": sd}
        for role, write in self._writers.items():
            point = write(point, factor * values[role])
        stats: Stats = {"rescale_acceptance": float(factor != 1)}
        if self.record_v:
            stats["v"] = augmented.draw_v(probit.predictor(rows, factor * beta, factor * alpha), outcomes, rng)
        return point, stats
