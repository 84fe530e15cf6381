"""Where a site may lie: the projection, the shoreline's cells and their covariates."""

from pymc_haulouts.space.build import shoreline
from pymc_haulouts.space.made_up import made_up_coast
from pymc_haulouts.space.support import Support

__all__ = ["Support", "made_up_coast", "shoreline"]
