"""The step for gamma."""

from pymc_haulouts.kernels.selection import update_gamma
from pymc_haulouts.kernels.sites import redraw_empty
from pymc_haulouts.stepping.base import RATE, KernelStep, Stats
from pymc_haulouts.stepping.reading import Point, derive, doubles


class SelectionStep(KernelStep):
    """Move gamma by Metropolis with the empty sites integrated out, and at once redraw those."""

    name = "selection"
    roles = ("gamma",)
    needs = ("mu0",)
    stats_dtypes_shapes = {"gamma_acceptance": RATE}  # noqa: RUF012

    def _prepare(self) -> None:
        inputs, (gamma,) = self.inputs, self.rvs
        self._gamma, self._write = (
            derive(lambda value: doubles(value).ravel(), inputs.read(gamma)),
            inputs.writer(gamma),
        )
        self._prior = derive(tuple, inputs.prior(gamma, self._gamma(inputs.start).size))

    def _update(self, point: Point) -> tuple[Point, Stats]:
        inputs = self.inputs
        (sites, cells), grid, (mean, sd) = inputs.site_arrays(point), inputs.grid(point), self._prior(point)
        (covariates, log_weight), log_normaliser = inputs.cell_table(point), inputs.cell_prior(point).log_normaliser
        counts = inputs.attached(point)
        gamma, occupied = self._gamma(point), cells[counts > 0]
        gamma, accepted = update_gamma(
            gamma, mean, sd, occupied, covariates, log_weight, grid.area, log_normaliser, *self.tuning
        )
        point = self._write(point, gamma) if accepted else point
        redraw_empty(sites, cells, counts, grid, inputs.cell_prior(point), self.stream)
        return inputs.with_sites(point, sites, cells), {"gamma_acceptance": float(accepted)}
