"""How plain ``pm.sample()`` comes to use this package's steps.

PyMC asks each class in its list how competent it is for a variable, and sees the variable alone. This class claims the
package's distributions and the priors that `parts` declared, and then stands aside for the steps that suit the model.
"""

from importlib import import_module
from typing import Any

import pymc as pm
from pymc.step_methods.compound import BlockedStep, Competence
from pytensor.graph.traversal import ancestors

from pymc_haulouts.model.distributions.base import Tensor, WholeArrayRV


def claim(rv: Tensor) -> Tensor:
    """Mark a variable of a stock distribution as one for this package's steps."""
    rv.tag.haulouts = True
    return rv


def claim_sources(expression: Tensor) -> Tensor:
    """`claim` every free variable that an expression rests on, and return the expression."""
    for rv in {*ancestors([expression])} & {*pm.modelcontext(None).root.free_RVs}:
        claim(rv)
    return expression


class AutoStep(BlockedStep):
    # Under this name, pm.sample passes on target_accept and the other options for NUTS.
    name = "nuts"

    def __new__(cls, vars: list[Tensor], model: pm.Model, initial_point: Any, compile_kwargs: Any, **nuts: Any) -> Any:
        return import_module("pymc_haulouts.sampler.plan").automatic(model, vars, nuts)

    @staticmethod
    def competence(var: Tensor, has_grad: bool) -> Competence:
        ours = isinstance(var.owner.op, WholeArrayRV) or getattr(var.tag, "haulouts", False)
        return Competence.IDEAL if ours else Competence.INCOMPATIBLE


# First, because a tie goes to the earlier class.
pm.step_methods.STEP_METHODS.insert(0, AutoStep)
