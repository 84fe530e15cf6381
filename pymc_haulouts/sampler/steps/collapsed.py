"""The steps that sum something out, so that what it held in place can move."""

from typing import Any

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.model.roles import ERROR_BLOCKS, ERROR_ROLES, Roles
from pymc_haulouts.sampler.errors import update_errors
from pymc_haulouts.sampler.mixture.selection import update_gamma
from pymc_haulouts.sampler.mixture.sticks import update_sticks
from pymc_haulouts.sampler.mixture.sweep import ACCEPTANCES, update_mixture
from pymc_haulouts.sampler.process.summed import update_summed
from pymc_haulouts.sampler.steps.base import UpdateStep
from pymc_haulouts.sampler.steps.published import LabelStep


class MixtureStep(LabelStep):
    """Let sites appear, vanish, jump, split, merge and trade weight with h and z summed out; then act as `LabelStep`.

    It changes mu0 and, if the weights are made of sticks that hold, eta; but does not replace their own steps.
    With ``spline=True`` it may also change the signs of alpha in gaps of the records, where the model allows that.
    """

    name, update = "mixture", update_mixture
    needs = ("h", "mu0")
    statistics = (*LabelStep.statistics, *ACCEPTANCES)

    def __init__(self, vars: Any = None, *, spline: bool = False, **kwargs: Any) -> None:
        self.spline = spline
        super().__init__(vars, **kwargs)

    def _options(self) -> dict[str, Any]:
        allowed = "z" in self.assigned and SummedProbitStep.applies(self.binding.roles)
        return {**super()._options(), "with_spline": self.spline and allowed}


class SwapStep(UpdateStep):
    """Swap labels by Metropolis with the sticks integrated out, then draw eta.

    The prior favours large sites at small labels, and the plain updates cannot carry a large site past another. Given
    theta as well, it first proposes that together with a fresh order of the labels, as `deal_labels` explains.
    """

    name, update = "swaps", update_sticks
    roles = ("eta", "theta")
    needs = ("eta", "h", "mu0", "own_sites")

    def _options(self) -> dict[str, Any]:
        self.statistics = ("swap_acceptance", *(["theta_acceptance"] if "theta" in self.assigned else []))
        return {"swap": True, "theta": "theta" in self.assigned}


class SelectionStep(UpdateStep):
    """Move gamma by Metropolis with the empty sites integrated out, and at once redraw those."""

    name, update = "selection", update_gamma
    roles = ("gamma",)
    needs = ("mu0",)
    statistics = ("gamma_acceptance",)


class ErrorStep(UpdateStep):
    """Metropolis on any of sigma, a, rho, nu, p_echo, sigma_echo and sigma_mu, with z summed out and then redrawn."""

    name, update = "errors", update_errors
    roles = ERROR_ROLES
    statistics = ("error_acceptance",)

    def _options(self) -> dict[str, Any]:
        return {"free": tuple(tuple(role in self.assigned for role in block) for block in ERROR_BLOCKS)}


class SummedProbitStep(UpdateStep):
    """Metropolis on the coefficients that only z informs, with z summed out and then redrawn.

    Those are alpha over gaps in the records or, with no records, beta. Given z they could hardly move, nor z given
    them. It does not replace the step for beta and alpha.
    """

    name, update = "summed_probit", update_summed
    roles = ("z",)
    needs = ("beta",)
    statistics = ("summed_probit_acceptance",)

    @staticmethod
    def applies(roles: Roles) -> bool:
        """Whether z is a probit outcome that can be summed out, under Normal priors."""
        return roles.holds("z", "beta") and roles.rv["z"] in roles.probits

    def _options(self) -> dict[str, Any]:
        if not self.applies(self.binding.roles):
            raise HauloutsError("SummedProbitStep needs z to be a probit outcome.")
        return {}
