"""The step for the error parameters and sigma_mu."""

import numpy as np

from pymc_haulouts.kernels import walk
from pymc_haulouts.kernels.density import residuals
from pymc_haulouts.kernels.errors import ROWS, Residuals, walk_errors
from pymc_haulouts.kernels.learnt import first_moments
from pymc_haulouts.stepping.base import RATE, KernelStep, Stats
from pymc_haulouts.stepping.reading import Fixed, Point, derive, doubles
from pymc_haulouts.stepping.structure import ERROR_ROLES

ROUNDS = 3


class ErrorStep(KernelStep):
    """Metropolis on any of sigma, a, rho, nu and sigma_mu, with z summed out and then redrawn."""

    name = "errors"
    roles = ERROR_ROLES
    stats_dtypes_shapes = {"error_acceptance": RATE}  # noqa: RUF012

    def _prepare(self) -> None:
        inputs = self.inputs
        errors = inputs.errors(inputs.start)
        size = errors.shape[1]
        free = {role: inputs.rv[role] for role in self.roles if role in self.assigned}
        self._families = np.array([inputs.family(free[role]) if role in free else walk.FIXED for role in self.roles])
        priors = [inputs.prior(free[role], size) if role in free else Fixed(np.zeros((2, size))) for role in self.roles]
        self._priors = derive(lambda *each: doubles(each), *priors)
        self._writers = {self.roles.index(role): inputs.writer(rv) for role, rv in free.items()}
        self._spreads = inputs.of(inputs.s, "sigma_mu", "site_spread")
        self.first_scales = np.full(2 * size + 1, 0.3)
        self.first_moments = np.array([first_moments(each, self._families[:ROWS]) for each in errors.T])

    def _update(self, point: Point) -> tuple[Point, Stats]:
        inputs, layout = self.inputs, self.inputs.layout(point)
        sigma_mu, site_spread = (float(spread(point)) for spread in self._spreads)
        dx, dy = residuals(layout.x, layout.y, inputs.sites(point), inputs.fix_labels(point))
        log_dry, log_wet = inputs.state_weights(point)
        fixes = Residuals(
            dx,
            dy,
            layout.classes,
            layout.shape,
            log_dry,
            log_wet,
            site_spread,
            layout.shared,
            layout.at_sea,
            layout.always_at_sea,
        )
        errors, sigma_mu, log_odds, accepted = walk_errors(
            inputs.errors(point),
            sigma_mu,
            fixes,
            self._families,
            self._priors(point),
            self.moments,
            ROUNDS,
            *self.tuning,
        )
        for row, write in self._writers.items():
            point = write(point, errors[row] if row < len(errors) else sigma_mu)
        return inputs.with_states(point, log_odds, self.stream), {"error_acceptance": accepted}
