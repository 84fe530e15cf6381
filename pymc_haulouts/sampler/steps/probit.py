"""The steps for the haul-out process."""

from typing import Any

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.model.distributions.base import Tensor
from pymc_haulouts.model.roles import Roles
from pymc_haulouts.sampler.process.probit import update_process
from pymc_haulouts.sampler.steps.base import UpdateStep


def cut_away(roles: Roles) -> list[Tensor]:
    """The probit outcomes that the cut hides from beta and alpha: the states of the fixes."""
    if not roles.records:
        raise HauloutsError("The cut learns the haul-out process from wet/dry records alone, and this model has none.")
    return [rv for rv in roles.probits if rv not in roles.records]


class ProbitStep(UpdateStep):
    """Draw v, beta and alpha together, and sigma_alpha; then rescale all three with v integrated out.

    Args:
        collapsed: Sum z out of the rescaling, and then redraw it.
        cut: Learn from the wet/dry records alone, with no feedback from z. This is not the model's posterior.
        record_v: Report v, the records first and then the fixes, as the statistic ``v``.
    """

    name, update = "probit", update_process
    roles = ("beta", "alpha", "sigma_alpha")

    def __init__(
        self, vars: Any = None, *, collapsed: bool = False, cut: bool = False, record_v: bool = False, **kwargs: Any
    ) -> None:
        self.collapsed, self.cut, self.record_v = collapsed, cut, record_v
        self.statistics = ("rescale_acceptance", *["cut"] * cut, *["v"] * record_v)
        super().__init__(vars, **kwargs)

    def _accept(self, rvs: list[Tensor]) -> list[Tensor]:
        self.needs = ("beta", "alpha") if "alpha" in self.binding.roles.rv else ("beta",)
        return super()._accept(rvs)

    def _options(self) -> dict[str, Any]:
        if self.cut:
            cut_away(self.binding.roles)
        options = {"collapsed": self.collapsed, "cut": self.cut, "record_v": self.record_v}
        return {"scale": "sigma_alpha" in self.assigned, **options}


class RescaleStep(ProbitStep):
    """The rescaling alone, to run beside NUTS, for which the overall scale is the longest way to go."""

    name = "rescale"

    def _options(self) -> dict[str, Any]:
        self.statistics = ("rescale_acceptance", *["v"] * self.record_v)
        return {**super()._options(), "given_v": False}
