"""Which variable plays each role in a model, and whether its special update still holds there.

Roles are found from the distributions and how they are wired, not from names. An update holds when the variable
enters the density only in the ways that its kernel accounts for.
"""

import numpy as np
import pymc as pm
from pymc.distributions.transforms import LogOddsTransform
from pytensor.graph.basic import Constant
from pytensor.tensor.random.basic import BernoulliRV, BetaRV, MvNormalRV, NormalRV

from pymc_haulouts.model.distributions import NonCentred
from pymc_haulouts.model.distributions.base import Tensor
from pymc_haulouts.model.distributions.fixes import FixesRV
from pymc_haulouts.model.distributions.labels import LabelsRV
from pymc_haulouts.model.distributions.probit import ProbitRV
from pymc_haulouts.model.distributions.scales import RootInverseGammaRV
from pymc_haulouts.model.distributions.sites import SiteCellsRV, SitePointsRV
from pymc_haulouts.stepping.graph import UNKNOWN, Graph, is_a, parameter, parameters, row_lookup

ERROR_ROLES = ("sigma", "a", "rho", "nu", "sigma_mu")
NO_FIXES = "the fixes do not have this package's error distribution"


class Structure(Graph):
    """``rv[role]`` is what plays a role, and ``obstacle[role]`` says why its kernel cannot be used, or is None."""

    def __init__(self, model: pm.Model) -> None:
        super().__init__(model)
        self.rv: dict[str, Tensor] = {}
        self.obstacle: dict[str, str | None] = {}
        self.s, h, mu0 = self._first(FixesRV), self._first(LabelsRV), self._first(SiteCellsRV, SitePointsRV)
        self.probits = [rv for rv in [*model.observed_RVs, *model.free_RVs] if is_a(rv, ProbitRV)]
        self._find_fixes(h, mu0)
        if h is not None:
            self._find_sticks(h)
        if mu0 is not None:
            gamma = parameter(mu0, "gamma")
            self._role("gamma", gamma, {mu0: gamma}, self.obstacle.get("mu0"), self._unless(gamma, NormalRV))
        if self.probits:
            self._find_process()

    def holds(self, *roles: str) -> bool:
        """Whether every role is a free variable whose kernel can be used."""
        return all(self.obstacle.get(role, "absent") is None for role in roles)

    def why_not(self, role: str) -> str | None:
        """The reason that `holds` is false."""
        return self.obstacle.get(role, f"the model has no {role}")

    def _first(self, *kinds: type) -> Tensor | None:
        return next((rv for rv in self.model.basic_RVs if is_a(rv, *kinds)), None)

    def _role(self, role: str, rv: Tensor, uses: dict[Tensor, Tensor], *obstacles: str | None) -> None:
        self.rv[role] = rv
        if not self.is_free(rv):
            self.obstacle[role] = f"{role} is not a free variable"
        elif not self.is_writable(rv):
            self.obstacle[role] = f"{rv.name} has a transform of its own"
        else:
            self.obstacle[role] = next(filter(None, obstacles), None) or self.other_use(rv, uses)

    def _unless(self, rv: Tensor, *kinds: type) -> str | None:
        """An obstacle unless the variable has one of these priors, untransformed or non-centred."""
        plain = isinstance(self.model.rvs_to_transforms.get(rv), NonCentred | None)
        return None if is_a(rv, *kinds) and plain else f"the prior of {rv.name} is not one that the kernel knows"

    def _unless_family(self, rv: Tensor, size: int) -> str | None:
        if not self.is_free(rv) or self.family(rv) == UNKNOWN:
            return f"the prior of {rv.name} is not one that the kernel knows"
        return None if self.start[self.key(rv)].size == size else f"{rv.name} does not have {size} values"

    def _size(self, expression: Tensor) -> int:
        return int(np.size(self.read(expression)(self.start)))

    def _find_fixes(self, h: Tensor | None, mu0: Tensor | None) -> None:
        s = self.s
        if s is None:
            for role, rv in (("h", h), ("mu0", mu0), ("z", next(filter(self.is_free, self.probits), None))):
                if rv is not None:
                    self._role(role, rv, {}, NO_FIXES)
            return
        if h is not None:
            self._role("h", h, {s: parameter(s, "h")}, None if parameter(s, "h") is h else "h is altered before s")
        z, sites = parameter(s, "z"), parameter(s, "sites")
        self._role("z", z, {s: z}, self._unless(z, ProbitRV, BernoulliRV))
        if mu0 is not None:
            lookup = row_lookup(sites)
            direct = sites is mu0 or (
                lookup is not None
                and lookup[1] is mu0
                and np.array_equal(lookup[0].data, self.read(parameter(mu0, "xy"))(self.start))
            )
            moved = None if direct else "the sites are altered before s"
            self._role("mu0", mu0, {s: sites}, moved, self._unless(mu0, SiteCellsRV, SitePointsRV))
        for role in ERROR_ROLES:
            rv = parameter(s, role)
            size = 1 if role == "sigma_mu" else self._size(parameter(s, "sigma"))
            self._role(role, rv, {s: rv}, self._unless_family(rv, size))

    def _find_sticks(self, h: Tensor) -> None:
        eta, rate = parameter(h, "eta"), parameter(h, "move_rate")
        beta = is_a(eta, BetaRV) and type(self.model.rvs_to_transforms.get(eta)) is LogOddsTransform
        self._role("eta", eta, {h: eta}, None if beta else "eta is not a Beta on the logit scale")
        self._role("move_rate", rate, {h: rate}, self.why_not("h"), self._unless_family(rate, self._size(rate)))
        if beta:
            one, theta = parameters(eta)
            dirichlet = isinstance(one, Constant) and (one.data == 1).all()
            shape = None if dirichlet else "the sticks are not Beta(1, theta)"
            self._role("theta", theta, {eta: theta}, shape, self._unless_family(theta, 1))

    def _find_process(self) -> None:
        for role, kinds in (("beta", (NormalRV, MvNormalRV)), ("alpha", (NormalRV,))):
            rv = parameter(self.probits[0], role)
            same = all(parameter(probit, role) is rv for probit in self.probits)
            unshared = None if same else f"the probit outcomes do not share one {role}"
            self._role(role, rv, dict.fromkeys(self.probits, rv), unshared, self._unless(rv, *kinds))
        alpha = self.rv["alpha"]
        self.has_spline = any(self._size(parameter(probit, "alpha")) for probit in self.probits)
        if self.holds("alpha"):
            mean, sd = parameters(alpha)
            if not (isinstance(mean, Constant) and (mean.data == 0).all() and sd.ndim == 0):
                self.obstacle["alpha"] = "alpha is not Normal about zero with one scale"
            conjugate = None if is_a(sd, RootInverseGammaRV) else "its square is not InverseGamma"
            self._role("sigma_alpha", sd, {alpha: sd}, self.why_not("alpha"), conjugate)
        # beta and alpha are drawn as one block.
        if self.has_spline and not self.holds("beta", "alpha"):
            reason = self.why_not("beta") or self.why_not("alpha")
            self.obstacle |= {role: self.why_not(role) or reason for role in ("beta", "alpha", "sigma_alpha")}
