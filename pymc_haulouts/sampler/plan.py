"""Choosing a valid step for every free variable of a model."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Literal, get_args

import pandas as pd
import pymc as pm
from pymc.step_methods.compound import CompoundStep
from pytensor.gradient import NullTypeGradError
from pytensor.tensor.random.basic import CategoricalRV

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.model.distributions.base import Tensor
from pymc_haulouts.model.graph import Graph, is_a
from pymc_haulouts.model.latent import restore_latent
from pymc_haulouts.model.roles import ERROR_ROLES, prefix_of
from pymc_haulouts.numerics.families import GAMMA
from pymc_haulouts.sampler.bind import Binding
from pymc_haulouts.sampler.process.summed import is_worthwhile
from pymc_haulouts.sampler.steps.base import Sweeps, UpdateStep, bindings
from pymc_haulouts.sampler.steps.collapsed import ErrorStep, MixtureStep, SelectionStep, SummedProbitStep, SwapStep
from pymc_haulouts.sampler.steps.general import GeneralStep, PriorStep
from pymc_haulouts.sampler.steps.nuts import has_standard_process, nuts, probit_nuts, process_variables
from pymc_haulouts.sampler.steps.probit import ProbitStep, RescaleStep, cut_away
from pymc_haulouts.sampler.steps.published import ConcentrationStep, LabelStep, SiteStep, StateStep, StickStep
from pymc_haulouts.sampler.steps.shared import SharedSiteStep

Blocks = Literal["nuts", "gibbs"]
# Sweeps of the cheap steps in each draw of `fit` and of plain ``pm.sample``. NUTS runs once a draw.
SWEEPS = 4
# For each variable, the name of the step that takes it, and why.
Assignments = dict[Tensor, tuple[str, str]]


class Plan(list):
    """A list of steps for ``pm.sample(step=...)``. Its ``table`` says which step took each variable, and why."""

    table: pd.DataFrame

    def __init__(self, graph: Graph, animals: Sequence[Binding] = (), steps: Sequence[Any] = ()) -> None:
        super().__init__(steps)
        self.graph = graph
        self.animals = list(animals)

    def __repr__(self) -> str:
        return self.table.to_string()

    def _repr_html_(self) -> str:
        return self.table.to_html()


def steps(
    model: pm.Model | None = None,
    blocks: Blocks = "nuts",
    *,
    sweeps: int = 1,
    collapsed: bool = True,
    cut: bool = False,
    sorted_sticks: bool = False,
    record_v: bool = False,
    nuts: dict[str, Any] | None = None,
) -> Plan:
    """Give every free variable of a model a step that is exact for it. Plain ``pm.sample()`` does this by itself.

    The model is inspected as it stands, so finish editing it first. Where an edit invalidates a special update, the
    variable falls back to NUTS or to `GeneralStep`, and the result's ``table`` gives the reason.

    Args:
        model: By default the current model. It may hold several animals, each in a nested model.
        blocks: ``"nuts"`` leaves the haul-out process, sigma and sigma_mu to PyMC's NUTS. ``"gibbs"`` uses the
            closed-form updates and Metropolis, and is faster.
        sweeps: Passes of this package's cheap steps per draw. NUTS runs once.
        collapsed: Use the moves that sum out h, z and the sticks. False gives the plain blocked Gibbs sampler, with
            label swaps: equally exact, and slower to mix.
        cut: Learn the haul-out process from the wet/dry records alone, as the published ``wet_dry`` form did. The
            result is not the model's posterior.
        sorted_sticks: Sort the sites by size before drawing eta, as the original did. **Biased.** Implies
            ``collapsed=False``.
        record_v: Keep the posterior draws of the latent v among the sampler's statistics.
        nuts: Keywords for ``pm.NUTS``, such as ``target_accept``.

    Examples:
        >>> trace = pm.sample(step=ph.steps(model, "gibbs", sweeps=4), model=model)  # doctest: +SKIP
    """
    check_blocks(blocks)
    if sweeps < 1:
        raise HauloutsError(f"sweeps must be at least 1, not {sweeps}.")
    animals = bindings(model)
    taken = Assignments()
    collapsed = collapsed and not sorted_sticks
    plan = Plan(animals[0].graph, animals)
    processes = []
    for binding in animals:
        restore_latent(binding.roles)
        own = _AnimalPlanner(binding, taken)
        own.mixture(collapsed, cut, sorted_sticks)
        own.errors(blocks)
        processes += own.process(blocks, collapsed, cut, record_v, nuts or {})
        plan += [Sweeps(own.steps, sweeps)] if sweeps > 1 and own.steps else own.steps
    plan += _shared_steps(animals, taken, sweeps)
    plan += processes
    plan += _general_steps(animals, taken, cut, nuts or {})
    rows = [(rv.name, *taken[rv]) for rv in plan.graph.model.free_RVs]
    plan.table = pd.DataFrame(rows, columns=["variable", "step", "why"]).set_index("variable")
    return plan


def check_blocks(blocks: str) -> None:
    """Raise unless this is one of `Blocks`."""
    if blocks not in get_args(Blocks):
        raise HauloutsError(f"--blocks (blocks) must be 'nuts' or 'gibbs', not {blocks!r}.")


def automatic(model: pm.Model, values: list[Tensor], nuts: dict[str, Any]) -> CompoundStep:
    """What plain ``pm.sample`` runs for some variables: each of the model's steps that has one of them."""
    return CompoundStep([step for step in steps(model, sweeps=SWEEPS, nuts=nuts) if {*step.vars} & {*values}])


class _AnimalPlanner:
    def __init__(self, binding: Binding, taken: Assignments) -> None:
        self.binding, self.roles, self.taken = binding, binding.roles, taken
        self.steps: list[UpdateStep] = []

    def _add(self, kind: type[UpdateStep], roles: list[str] | tuple[str, ...], why: str, **options: Any) -> None:
        """Add a step for those of the roles that hold and have no step yet, if any."""
        if rvs := [
            self.roles.rv[role] for role in roles if self.roles.holds(role) and self.roles.rv[role] not in self.taken
        ]:
            self.steps.append(self._make(kind, rvs, **options))
            self.taken |= dict.fromkeys(rvs, (kind.__name__, why))

    def _make(self, kind: type[UpdateStep], *vars: Any, **options: Any) -> UpdateStep:
        return kind(*vars, model=self.binding.graph.model, binding=self.binding, **options)

    def mixture(self, collapsed: bool, cut: bool, sorted_sticks: bool) -> None:
        holds, add = self.roles.holds, self._add
        exchangeable = holds("h", "mu0", "eta", "own_sites")
        if collapsed and holds("h", "mu0"):
            add(MixtureStep, LabelStep.roles, "drawn as one block", spline=not cut)
        elif collapsed and holds("h"):
            add(LabelStep, LabelStep.roles, "drawn as one block")
        else:
            add(LabelStep, ["h", "move_rate"], "exact conditional")
            add(StateStep, ["z"], "exact conditional")
        if sorted_sticks and self.roles.fixes is not None:
            self.steps.append(self._make(StickStep, sort=True))
            self.taken[self.roles.rv["eta"]] = "StickStep", "sorted, as asked: biased"
        elif exchangeable and collapsed:
            add(SwapStep, SwapStep.roles, "label swaps and theta with the sticks integrated out, then their Beta")
        elif exchangeable:
            add(SwapStep, ["eta"], "Beta conditional, after label swaps")
        add(StickStep, ["eta"], "Beta conditional")
        conjugate = holds("theta") and self.binding.graph.family(self.roles.rv["theta"]) == GAMMA
        if holds("eta") and (collapsed or not conjugate):
            add(ConcentrationStep, ["theta"], "Metropolis with the sticks integrated out", collapsed=True)
        elif conjugate:
            add(ConcentrationStep, ["theta"], "Gamma conditional")
        if holds("own_sites"):
            add(SiteStep, ["mu0"], "Metropolis-Hastings if occupied, the prior if empty")
        if holds("mu0"):
            add(SelectionStep, ["gamma"], "Metropolis with the empty sites integrated out")

    def errors(self, blocks: Blocks) -> None:
        # Errors estimated by class move with the labels, so they need a step that is cheap enough for every sweep.
        if blocks == "gibbs" or any(map(self.roles.holds, ("a", "rho", "nu", "p_echo", "sigma_echo"))):
            self._add(ErrorStep, ERROR_ROLES, "Metropolis with z summed out")

    def process(self, blocks: Blocks, collapsed: bool, cut: bool, record_v: bool, nuts: dict[str, Any]) -> list[Any]:
        """Add the steps that run in every sweep. Returns the NUTS for a standard process, which runs once a draw."""
        roles, binding = self.roles, self.binding
        if (
            collapsed
            and not cut
            and SummedProbitStep.applies(roles)
            and is_worthwhile(binding.data(binding.graph.start))
        ):
            self.steps.append(self._make(SummedProbitStep))
        if record_v and roles.fixes is not None and not roles.holds("beta"):
            raise HauloutsError(f"v cannot be recorded: {roles.why_not('beta')}.")
        options = {"collapsed": collapsed, "cut": cut, "record_v": record_v}
        if blocks == "gibbs" and roles.holds("beta"):
            self._add(ProbitStep, ProbitStep.roles, "closed form, given v", **options)
            return []
        found = []
        if has_standard_process(roles):
            with suppress(AttributeError):  # a PyMC that asks more of a density than `as_logp_dlogp` gives
                found.append(probit_nuts(binding, collapsed and not record_v, cut, nuts))
                self.taken |= dict.fromkeys(process_variables(roles), ("NUTS", "left to PyMC"))
        if roles.holds("beta") and (record_v or (roles.holds("sigma_alpha") and not found)):
            self.steps.append(self._make(RescaleStep, **options))
        return found


def _shared_steps(animals: list[Binding], taken: Assignments, sweeps: int) -> list[SharedSiteStep]:
    """A step for each set of sites that several animals share."""
    chosen = []
    for mu0 in dict.fromkeys(each.roles.mu0 for each in animals if each.roles.holds("mu0") and each.roles.sharers):
        sharing = [each for each in animals if each.roles.mu0 is mu0]
        chosen.append(SharedSiteStep([mu0], model=sharing[0].graph.model, animals=sharing, count=sweeps))
        taken[mu0] = "SharedSiteStep", "Metropolis-Hastings on the fixes of all its animals"
    return chosen


def _general_steps(animals: list[Binding], taken: Assignments, cut: bool, options: dict[str, Any]) -> list[Any]:
    """Steps for whatever is left: NUTS for each haul-out process and for the rest that is smooth, then Metropolis."""
    graph = animals[0].graph
    chosen = []
    role_of = {rv: (role, each.roles) for each in reversed(animals) for role, rv in each.roles.rv.items()}
    for rv in graph.model.free_RVs:
        if rv not in role_of and PriorStep.applies(graph, rv):
            chosen.append(PriorStep([rv], model=graph.model, binding=animals[0]))
            taken[rv] = "PriorStep", "nothing depends on it"
    left = [rv for rv in graph.model.free_RVs if rv not in taken]
    why = dict.fromkeys(left, "no special update")
    why |= {rv: roles.why_not(role) or "left to PyMC" for rv, (role, roles) in role_of.items()}
    # NUTS cannot follow a site across cells, and the sticks' gradient is NaN when theta is small.
    smooth = [rv for rv in left if rv.dtype.startswith("float") and role_of.get(rv, [None])[0] not in ("mu0", "eta")]
    for block, owners in _blocks(animals, smooth):
        # A scale mixes poorly unless the spline moves with it.
        alphas = [each.roles.rv["alpha"] for each in owners if each.roles.rv.get("alpha") in taken]
        along = [alpha for alpha in alphas if graph.sources(*alpha.owner.inputs) & set(block)]
        hidden = [rv for each in owners for rv in cut_away(each.roles)] if cut else []
        try:
            chosen.append(nuts(animals, block + along, hidden, options))
        except (NotImplementedError, NullTypeGradError):
            if hidden:
                raise HauloutsError("The cut needs a haul-out process that has a gradient.") from None
            why |= {rv: f"{why[rv]}; no gradient" for rv in block}
        else:
            taken |= {rv: ("NUTS", why[rv]) for rv in block}
    for rv in (rv for rv in left if rv not in taken):
        if is_a(rv, CategoricalRV):
            chosen.append(pm.CategoricalGibbsMetropolis([rv], model=graph.model))
        else:
            owner = next((each for each in animals if each.roles.prefix == prefix_of(rv)), animals[0])
            chosen.append(GeneralStep([rv], model=graph.model, binding=owner))
        taken[rv] = type(chosen[-1]).__name__, why[rv]
    return chosen


def _blocks(animals: list[Binding], smooth: list[Tensor]) -> list[tuple[list[Tensor], list[Binding]]]:
    """The variables that bear on each haul-out process, with its animals; then the others. Linked ones go together."""
    graph = animals[0].graph

    def bears_on(rv: Tensor, probits: list[Tensor]) -> bool:
        return any(factor in probits or bears_on(factor, probits) for factor in graph.dependents(rv))

    groups: list[tuple[set[Tensor], list[Binding]]] = []
    for binding in animals:
        rvs = {rv for rv in smooth if bears_on(rv, binding.roles.probits)}
        owners = [binding]
        for linked in [group for group in groups if group[0] & rvs]:
            groups.remove(linked)
            rvs, owners = rvs | linked[0], linked[1] + owners
        groups.append((rvs, owners))
    groups.append((set(smooth).difference(*(rvs for rvs, _ in groups)), []))
    return [([rv for rv in smooth if rv in rvs], owners) for rvs, owners in groups if rvs]
