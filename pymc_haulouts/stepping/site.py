"""The step for mu0."""

from pymc_haulouts.kernels.sites import update_sites
from pymc_haulouts.stepping.base import RATE, KernelStep, Stats
from pymc_haulouts.stepping.reading import Point

MOVES = 2


class SiteStep(KernelStep):
    """Move each occupied site by Metropolis-Hastings given its fixes, and draw the empty ones from the prior."""

    name = "sites"
    roles = ("mu0",)
    stats_dtypes_shapes = {"site_acceptance": RATE}  # noqa: RUF012

    def _update(self, point: Point) -> tuple[Point, Stats]:
        inputs = self.inputs
        sites, cells = inputs.site_arrays(point)
        h, ashore, emission = inputs.fix_labels(point), inputs.ashore(point), inputs.emission(point)
        counts, grid, prior = inputs.attached(point), inputs.grid(point), inputs.cell_prior(point)
        accepted = update_sites(sites, cells, counts, h, ashore, emission, grid, prior, MOVES, *self.tuning)
        return inputs.with_sites(point, sites, cells), {"site_acceptance": accepted}
