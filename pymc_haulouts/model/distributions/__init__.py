"""The model's own distributions.

Each takes the random variables that it depends on as direct inputs. A step can then tell from the graph alone whether
its update still holds: it does if the variable enters this distribution by that input and enters nothing else.
"""

from pymc_haulouts.model.distributions.fixes import Fixes
from pymc_haulouts.model.distributions.labels import Labels
from pymc_haulouts.model.distributions.probit import Probit
from pymc_haulouts.model.distributions.scales import NonCentred, RootInverseGamma
from pymc_haulouts.model.distributions.sites import SiteCells, SitePoints

__all__ = ["Fixes", "Labels", "NonCentred", "Probit", "RootInverseGamma", "SiteCells", "SitePoints"]
