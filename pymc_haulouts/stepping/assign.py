"""Choosing a valid step for every free variable of a model."""

from typing import Any, Literal

import pandas as pd
import pymc as pm
from pymc.step_methods.compound import CompoundStep
from pytensor.gradient import NullTypeGradError
from pytensor.tensor.random.basic import CategoricalRV

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.kernels import walk
from pymc_haulouts.model.distributions.base import Tensor
from pymc_haulouts.stepping.base import KernelStep
from pymc_haulouts.stepping.concentration import ConcentrationStep
from pymc_haulouts.stepping.error import ErrorStep
from pymc_haulouts.stepping.general import GeneralStep
from pymc_haulouts.stepping.graph import is_a
from pymc_haulouts.stepping.inputs import Inputs
from pymc_haulouts.stepping.label import LabelStep
from pymc_haulouts.stepping.mixture import MixtureStep
from pymc_haulouts.stepping.nuts import nuts
from pymc_haulouts.stepping.probit import ProbitStep, cut_away
from pymc_haulouts.stepping.reading import Point
from pymc_haulouts.stepping.selection import SelectionStep
from pymc_haulouts.stepping.site import SiteStep
from pymc_haulouts.stepping.state import StateStep
from pymc_haulouts.stepping.stick import StickStep
from pymc_haulouts.stepping.structure import ERROR_ROLES
from pymc_haulouts.stepping.summed_probit import SummedProbitStep
from pymc_haulouts.stepping.swap import SwapStep

Blocks = Literal["nuts", "gibbs"]


class Sweeps(CompoundStep):
    """Several steps in turn, several times a draw. It reports the last sweep's statistics."""

    def __init__(self, methods: list[KernelStep], count: int) -> None:
        super().__init__(methods)
        self.count = count

    def step(self, point: Point) -> tuple[Point, list[dict[str, Any]]]:
        with self.methods[0].inputs.watch.holding(point):
            for _ in range(self.count):
                point, stats = super().step(point)
        return point, stats


class Plan(list):
    """A list of steps for ``pm.sample(step=...)``. Its ``table`` says which step took each variable, and why."""

    table: pd.DataFrame
    inputs: Inputs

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
) -> Plan:
    """Give every free variable of a model a step that is exact for it.

    The model is inspected as it stands, so finish editing it first. Where an edit invalidates a special update, the
    variable falls back to NUTS or to `GeneralStep`, and the result's ``table`` gives the reason.

    Args:
        model: By default the current model.
        blocks: ``"nuts"`` leaves the haul-out process, sigma and sigma_mu to PyMC's NUTS. ``"gibbs"`` uses the
            closed-form updates and Metropolis, and is several times faster.
        sweeps: Passes of this package's cheap steps per draw. NUTS runs once.
        collapsed: Use the moves that sum out h, z and the sticks. False gives the plain blocked Gibbs sampler, with
            label swaps: equally exact, and slower to mix.
        cut: Learn the haul-out process from the wet/dry records alone, as the published ``wet_dry`` form did. The
            result is not the model's posterior.
        sorted_sticks: Sort the sites by size before drawing eta, as the original did. **Biased.** Implies
            ``collapsed=False``.
        record_v: Keep the latent v among the sampler's statistics. Needs ``blocks="gibbs"``.
    """
    if blocks not in ("nuts", "gibbs"):
        raise HauloutsError(f"--blocks (blocks) must be 'nuts' or 'gibbs', not {blocks!r}.")
    if sweeps < 1:
        raise HauloutsError(f"sweeps must be at least 1, not {sweeps}.")
    planner = _Planner(Inputs(pm.modelcontext(model)))
    collapsed = collapsed and not sorted_sticks
    planner.mixture(collapsed, sorted_sticks)
    planner.errors(blocks)
    planner.process(blocks, collapsed, cut, record_v)
    cheap = planner.steps
    plan = Plan([*([Sweeps(cheap, sweeps)] if sweeps > 1 and cheap else cheap), *planner.rest(cut)])
    rows = [planner.rows[rv] for rv in planner.inputs.model.free_RVs]
    plan.table = pd.DataFrame(rows, columns=["variable", "step", "why"]).set_index("variable")
    plan.inputs = planner.inputs
    return plan


class _Planner:
    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self.steps: list[Any] = []
        self.rows: dict[Tensor, tuple[str, str, str]] = {}

    def _add(self, kind: type[KernelStep], roles: list[str] | tuple[str, ...], why: str, **options: Any) -> None:
        """Add a step for those of the roles that hold, if any do."""
        if rvs := [self.inputs.rv[role] for role in roles if self.inputs.holds(role)]:
            self.steps.append(kind(rvs, model=self.inputs.model, inputs=self.inputs, **options))
            self.rows |= {rv: (rv.name, kind.__name__, why) for rv in rvs}

    def mixture(self, collapsed: bool, sorted_sticks: bool) -> None:
        holds, add = self.inputs.holds, self._add
        exchangeable = holds("h", "mu0", "eta")
        if collapsed and holds("h"):
            add(MixtureStep if exchangeable else LabelStep, LabelStep.roles, "drawn as one block")
        else:
            add(LabelStep, ["h", "move_rate"], "exact conditional")
            add(StateStep, ["z"], "exact conditional")
        if sorted_sticks:
            self.steps.append(StickStep(model=self.inputs.model, inputs=self.inputs, sort=True))
            self.rows[self.inputs.rv["eta"]] = self.inputs.rv["eta"].name, "StickStep", "sorted, as asked: biased"
        elif exchangeable and collapsed:
            add(SwapStep, SwapStep.roles, "label swaps and theta with the sticks integrated out, then their Beta")
        else:
            if exchangeable:
                add(SwapStep, ["eta"], "Beta conditional, after label swaps")
            add(StickStep, ["eta"], "Beta conditional")
        if self.inputs.rv.get("theta") not in self.rows:
            self._concentration(collapsed)
        add(SiteStep, ["mu0"], "Metropolis-Hastings if occupied, the prior if empty")
        if holds("mu0"):
            add(SelectionStep, ["gamma"], "Metropolis with the empty sites integrated out")

    def _concentration(self, collapsed: bool) -> None:
        holds, add = self.inputs.holds, self._add
        conjugate = holds("theta") and self.inputs.family(self.inputs.rv["theta"]) == walk.GAMMA
        if holds("eta") and (collapsed or not conjugate):
            add(ConcentrationStep, ["theta"], "Metropolis with the sticks integrated out", collapsed=True)
        elif conjugate:
            add(ConcentrationStep, ["theta"], "Gamma conditional")

    def errors(self, blocks: Blocks) -> None:
        # Errors estimated by class move with the labels, so they need a step that is cheap enough for every sweep.
        if blocks == "gibbs" or any(self.inputs.holds(role) for role in ("a", "rho", "nu")):
            self._add(ErrorStep, ERROR_ROLES, "Metropolis with z summed out")

    def process(self, blocks: Blocks, collapsed: bool, cut: bool, record_v: bool) -> None:
        inputs = self.inputs
        if collapsed and not cut and SummedProbitStep.applies(inputs):
            step = SummedProbitStep(model=inputs.model, inputs=inputs)
            self.steps += [step] if step.is_worthwhile else []
        if blocks == "gibbs" and inputs.holds("beta"):
            self._add(ProbitStep, ProbitStep.roles, "closed form, given v", cut=cut, record_v=record_v)
        elif record_v:
            raise HauloutsError(
                f"v is drawn only by the closed-form step: {inputs.why_not('beta') or 'use blocks=gibbs'}."
            )

    def rest(self, cut: bool) -> list[Any]:
        """General steps for whatever is left."""
        inputs, model = self.inputs, self.inputs.model
        roles = {rv: role for role, rv in inputs.rv.items()}
        left = [rv for rv in model.free_RVs if rv not in self.rows]
        why = {rv: inputs.why_not(roles[rv]) or "left to PyMC" if rv in roles else "no special update" for rv in left}
        # NUTS cannot follow a site across cells, and the sticks' gradient is NaN when theta is small.
        smooth = [rv for rv in left if rv.dtype.startswith("float") and roles.get(rv) not in ("mu0", "eta")]
        of_process = [rv for rv in smooth if inputs.probits and self._bears_on_process(rv)]
        chosen = []
        for block in filter(None, (of_process, [rv for rv in smooth if rv not in of_process])):
            # A scale mixes poorly unless the spline moves with it.
            alpha: Tensor = inputs.rv.get("alpha")
            along = [alpha] if alpha in self.rows and inputs.sources(*alpha.owner.inputs) & set(block) else []
            hidden = cut_away(inputs) if cut and block is of_process else []
            try:
                chosen.append(nuts(inputs, block + along, hidden))
            except (NotImplementedError, NullTypeGradError):
                if hidden:
                    raise HauloutsError("The cut needs a haul-out process that has a gradient.") from None
                why |= {rv: f"{why[rv]}; no gradient" for rv in block}
            else:
                self.rows |= {rv: (rv.name, "NUTS", why[rv]) for rv in block}
        for rv in left:
            if rv not in self.rows:
                categorical = is_a(rv, CategoricalRV)
                step = (
                    pm.CategoricalGibbsMetropolis([rv], model=model)
                    if categorical
                    else GeneralStep([rv], model=model, inputs=inputs)
                )
                chosen.append(step)
                self.rows[rv] = rv.name, type(step).__name__, why[rv]
        return chosen

    def _bears_on_process(self, rv: Tensor) -> bool:
        dependents = self.inputs.dependents(rv)
        return any(factor in self.inputs.probits or self._bears_on_process(factor) for factor in dependents)
