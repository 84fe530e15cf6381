"""Which variable plays each role for an animal, and whether its special update still holds there.

Roles are found from the distributions and how they are wired, not from names. An update holds when the variable
enters the density only in the ways that it accounts for. Several animals are told apart by their nested models.
"""

import numpy as np
import pymc as pm
from numpy.typing import ArrayLike
from pymc.distributions.transforms import LogOddsTransform
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.basic import BernoulliRV, BetaRV, CategoricalRV, MvNormalRV, NormalRV

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.model.distributions import Fixes, Labels, NonCentred, Probit, SiteCells, SitePoints
from pymc_haulouts.model.distributions.base import Tensor, WholeArrayRV, bare
from pymc_haulouts.model.distributions.labels import sticks_of
from pymc_haulouts.model.distributions.scales import RootInverseGammaRV
from pymc_haulouts.model.graph import Graph, is_a, parameter, parameters, row_lookup
from pymc_haulouts.model.own_error import OwnError, UnsuitableError

# In the order of the tables of `Errors` in the sampler, and of their columns.
ERROR_BLOCKS = (("sigma", "a", "rho", "nu"), ("p_echo", "sigma_echo"), ("sigma_mu", "p_beside"))
ERROR_ROLES = tuple(role for block in ERROR_BLOCKS for role in block)
NO_FIXES = "the fixes do not have this package's error distribution"
# The name of the user's term of the predictor, over all of a design's times.
TERM = "the user's term"
NO_LOOKUP: tuple[Tensor, Tensor] = (None, None)


def prefix_of(variable: Tensor) -> str:
    """What a variable's nested models add to its name, such as ``"adak::"``."""
    return "".join(variable.name.rpartition("::")[:2])


def model_prefix(model: pm.Model) -> str:
    """What a nested model adds to the name of each of its variables."""
    return model.name_for("x").removesuffix("x")


def animals(graph: Graph) -> list["Roles"]:
    """The roles of each animal in a model, those that have fixes first."""
    ours = sorted((rv for rv in graph.model.basic_RVs if is_a(rv, WholeArrayRV)), key=lambda rv: not is_a(rv, Fixes))
    found = [Roles(graph, prefix) for prefix in dict.fromkeys(map(prefix_of, ours)) or [""]]
    # A model that only declares sites for those nested in it is no animal.
    used = {each.mu0 for each in found if each.fixes is not None or "h" in each.rv}
    found = [each for each in found if each.fixes is not None or each.rv or each.mu0 not in used]
    for each in found:
        each.find_sites([other for other in found if other is not each and other.mu0 is each.mu0])
    return found


class Roles:
    """``rv[role]`` is what plays a role, and ``obstacle[role]`` says why its update cannot be used, or is None.

    Attributes:
        s: The fixes, if they have this package's distribution; or None.
        error: Otherwise the user's own distribution, if the moves can use it; or None.
        fixes: The observed fixes, of either kind; or None.
        positions, labels: The sites' positions, (labels, 2), and the index into them, as they enter the fixes.
        mu0: The variable that the sites come from, or None.
        sharers: The other animals that have the same one. The role "own_sites" holds if there are none.
        probits: The outcomes of the haul-out process, which share one beta and alpha.
        signal: An observed Categorical whose probabilities are a constant table's rows, picked by z; or None.
    """

    def __init__(self, graph: Graph, prefix: str) -> None:
        self.graph, self.prefix = graph, prefix
        self.rv: dict[str, Tensor] = {}
        self.obstacle: dict[str, str | None] = {}
        self.signal: Tensor = None
        self.s: Tensor = next(iter(self._own(Fixes)), None)
        self.error: OwnError | None = None
        self.fixes: Tensor = self.s
        self.positions: Tensor = None
        self.labels: Tensor = None
        self.sharers: list[Roles] = []
        self._unusable = NO_FIXES
        h = self._feeding(None if self.s is None else parameter(self.s, "h"), Labels)
        if self.s is None:
            self._find_own_error(h)
        else:
            self._find_fixes(h)
        self.mu0 = self._feeding(self.positions, SiteCells, SitePoints)
        if h is not None:
            self._find_sticks(h)
        self.probits = self._find_probits()
        if self.probits:
            self._find_process()

    def holds(self, *roles: str) -> bool:
        """Whether every role is a free variable whose update can be used."""
        return all(self.obstacle.get(role, "absent") is None for role in roles)

    def why_not(self, role: str) -> str | None:
        """The reason that `holds` is false."""
        return self.obstacle.get(role, f"the model has no {role}")

    @property
    def records(self) -> list[Tensor]:
        """The probit outcomes other than z."""
        return [rv for rv in self.probits if rv is not self.rv.get("z")]

    @property
    def term(self) -> Tensor:
        """The user's term, or None."""
        offsets = [offset for rv in self.probits if (offset := parameter(rv, "offset")) is not None]
        return next((each for each in ancestors(offsets) if each.name == TERM), None)

    def _own(self, *kinds: type) -> list[Tensor]:
        model = self.graph.model
        return [
            rv for rv in [*model.observed_RVs, *model.free_RVs] if is_a(rv, *kinds) and prefix_of(rv) == self.prefix
        ]

    def _feeding(self, expression: Tensor, *kinds: type) -> Tensor:
        """The variable of these kinds that an expression rests on, or else the animal's own."""
        wired = () if expression is None else ancestors([expression], blockers=self.graph.model.basic_RVs)
        return next((rv for rv in [*wired, *self._own(*kinds)] if is_a(rv, *kinds)), None)

    def _role(self, role: str, rv: Tensor, uses: dict[Tensor, Tensor], *obstacles: str | None) -> None:
        self.rv[role] = rv
        if not self.graph.is_free(rv):
            self.obstacle[role] = f"{role} is not a free variable"
        elif not self.graph.is_writable(rv):
            self.obstacle[role] = f"{rv.name} has a transform of its own"
        else:
            self.obstacle[role] = next(filter(None, obstacles), None) or self.graph.other_use(rv, uses)

    def _unless(self, rv: Tensor, *kinds: type) -> str | None:
        """An obstacle unless the variable has one of these priors, untransformed or non-centred."""
        plain = isinstance(self.graph.model.rvs_to_transforms.get(rv), NonCentred | None)
        return None if is_a(rv, *kinds) and plain else f"the prior of {rv.name} is not one that the kernel knows"

    def _unless_family(self, rv: Tensor, size: int | None = None) -> str | None:
        graph = self.graph
        if not graph.is_free(rv) or graph.family(rv) is None:
            return f"the prior of {rv.name} is not one that the kernel knows"
        return None if size in (None, graph.start[graph.key(rv)].size) else f"{rv.name} does not have {size} values"

    def _find_fixes(self, h: Tensor) -> None:
        s = self.s
        self.positions = parameter(s, "sites")
        self.labels = parameter(s, "h")
        if h is not None:
            self._role("h", h, {s: self.labels}, None if self.labels is h else "h is altered before s")
        if (z := parameter(s, "z")) is not None:
            self._find_states(z, {s: z})
        for role in ERROR_ROLES:
            if (rv := parameter(s, role)) is not None:
                self._role(role, rv, {s: rv}, self._unless_family(rv))

    def _find_own_error(self, h: Tensor) -> None:
        graph = self.graph
        z = next(filter(graph.is_free, self._own(Probit) + self._own(BernoulliRV)), None)
        if graph.is_free(h):
            try:
                self.error = OwnError(graph, h, z)
            except UnsuitableError as reason:
                self._unusable = str(reason)
        if (error := self.error) is None:
            for role, rv in (("h", h), ("z", z if is_a(z, Probit) else None)):
                if rv is not None:
                    self._role(role, rv, {}, self._unusable)
            return
        self.fixes = error.factors[0]
        self.positions = error.positions
        self.labels = h
        self._role("h", h, dict.fromkeys(error.factors))
        if error.z is not None:
            self._find_states(z, dict.fromkeys(error.factors))
        elif is_a(z, Probit):
            self._role("z", z, {}, f"in {self.fixes.name}, a fix depends on the state of another")

    def _find_states(self, z: Tensor, uses: dict[Tensor, Tensor]) -> None:
        self.signal = next((rv for rv in self.graph.model.observed_RVs if _is_signal_of(z, rv)), None)
        if self.signal is not None:
            uses = uses | {self.signal: parameters(self.signal)[0]}
        self._role("z", z, uses, self._unless(z, Probit, BernoulliRV))

    def find_sites(self, sharers: list["Roles"]) -> None:
        """Add the roles of mu0 and gamma, which depend on the other animals that have the same mu0."""
        if (mu0 := self.mu0) is None:
            return
        self.sharers = sharers
        uses: dict[Tensor, Tensor] = {}
        for each in (self, *sharers):
            uses |= dict.fromkeys(each.error.factors) if each.error else {each.s: each.positions}
        obstacles = [each._altered_sites() for each in (self, *sharers)]
        self._role("mu0", mu0, uses, *obstacles, self._unless(mu0, SiteCells, SitePoints))
        self.obstacle["own_sites"] = f"{mu0.name} is shared with another animal" if sharers else None
        if (gamma := parameter(mu0, "gamma")) is not None:
            self._role("gamma", gamma, {mu0: gamma}, self.obstacle["mu0"], self._unless(gamma, NormalRV))

    def _altered_sites(self) -> str | None:
        """An obstacle unless mu0 enters the fixes as the positions that it stands for, and in no other way."""
        if self.positions is None:
            return self._unusable
        if self.error and self.mu0 in self.error.inputs:
            return f"{self.mu0.name} enters {self.fixes.name} in a second way"
        table, index = row_lookup(self.positions) or NO_LOOKUP
        centres = index is self.mu0 and np.array_equal(table.data, self.graph.value(parameter(self.mu0, "xy")))
        return None if centres or self.positions is self.mu0 else "the sites are altered before s"

    def _find_sticks(self, h: Tensor) -> None:
        if (rate := parameter(h, "move_rate")) is not None:
            self._role("move_rate", rate, {h: rate}, self.why_not("h"), self._unless_family(rate))
        if (eta := sticks_of(parameter(h, "pi"))) is None:
            return
        eta = bare(eta)
        beta = is_a(eta, BetaRV) and type(self.graph.model.rvs_to_transforms.get(eta)) is LogOddsTransform
        self._role("eta", eta, {h: parameter(h, "pi")}, None if beta else "eta is not a Beta on the logit scale")
        if beta:
            one, theta = parameters(eta)
            shape = None if _is_all(one, 1) else "the sticks are not Beta(1, theta)"
            self._role("theta", theta, {eta: theta}, shape, self._unless_family(theta, 1))

    def _find_probits(self) -> list[Tensor]:
        z = self.rv.get("z")
        found = list(dict.fromkeys([*self._own(Probit), *([z] if is_a(z, Probit) else [])]))
        lead = z if is_a(z, Probit) else next(iter(found), None)
        return [rv for rv in found if all(parameter(rv, name) is parameter(lead, name) for name in ("beta", "alpha"))]

    def _find_process(self) -> None:
        for role, kinds in (("beta", (NormalRV, MvNormalRV)), ("alpha", (NormalRV,))):
            if (rv := parameter(self.probits[0], role)) is not None:
                self._role(role, rv, dict.fromkeys(self.probits, rv), self._unless(rv, *kinds))
        if self.holds("alpha"):
            mean, sd = parameters(self.rv["alpha"])
            if not (_is_all(mean, 0) and sd.ndim == 0):
                self.obstacle["alpha"] = "alpha is not Normal about zero with one scale"
            conjugate = None if is_a(sd, RootInverseGammaRV) else "its square is not InverseGamma"
            self._role("sigma_alpha", sd, {self.rv["alpha"]: sd}, self.why_not("alpha"), conjugate)
        # beta and alpha are drawn as one block.
        if "alpha" in self.rv and not self.holds("beta", "alpha"):
            reason = self.why_not("beta") or self.why_not("alpha")
            self.obstacle |= {role: self.why_not(role) or reason for role in ("beta", "alpha", "sigma_alpha")}


def _is_all(expression: Tensor, value: float) -> bool:
    return isinstance(expression, Constant) and bool((expression.data == value).all())


def _is_signal_of(z: Tensor, rv: Tensor) -> bool:
    table, index = (is_a(rv, CategoricalRV) and row_lookup(parameters(rv)[0])) or NO_LOOKUP
    return index is z and table.ndim == 2 and len(table.data) == 2 and bool((table.data > 0).all())


def _is_among(seen: np.ndarray, xy: ArrayLike) -> bool:
    """An error of the user's own may cover only some of the fixes, and one coordinate of them."""
    return bool(np.isin(seen, xy).all())


def only_animal(model: pm.Model, xy: ArrayLike = (), graph: Graph | None = None) -> Roles:
    """A model's one animal or, among several, that of a nested model or else the one whose fixes are ``xy``."""
    found = animals(graph := graph or Graph(model.root))
    if len(found) > 1:
        same = [each for each in found if each.fixes is not None and _is_among(graph.value(each.fixes), xy)]
        whole = [each for each in same if np.array_equal(graph.value(each.fixes), xy)]
        found = [each for each in found if each.prefix == model_prefix(model)] or whole or same
    if len(found) != 1:
        raise HauloutsError("The model has several animals. Give the nested model of the one that you mean.")
    return found[0]
