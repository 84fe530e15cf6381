"""The four sub-models, as the declared model with the rest of its variables held at given values."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.model.distributions import SitePoints
from pymc_haulouts.model.distributions.base import Tensor
from pymc_haulouts.model.graph import Graph, is_a, parameter, shape_of
from pymc_haulouts.model.roles import ERROR_ROLES, NO_FIXES, Roles, animals

Given = Mapping[str, Any]


@dataclass(frozen=True)
class SubModel:
    """The roles that a sub-model samples, with whatever they depend on, and those that it sums out."""

    sampled: tuple[str, ...]
    summed: tuple[str, ...]


PARTS = {
    "probit": SubModel(("beta", "alpha", "sigma_mu"), ("z",)),
    "mixture": SubModel(("eta", "move_rate", *ERROR_ROLES), ("h", "z")),
    "sites": SubModel(("mu0",), ("h", "z")),
    "selection": SubModel(("gamma",), ("mu0",)),
}


def condition(part: str, model: pm.Model, given: Given, also: Sequence[str] = (), keep_h: bool = False) -> pm.Model:
    """A copy of the whole model in which only the sub-model's variables are free, discrete ones included.

    With ``keep_h`` the labels stay free too, so that a user's own error can still be found by them.
    """
    if part not in PARTS:
        raise HauloutsError(f"There is no sub-model {part!r}. Choose from: {', '.join(PARTS)}.")
    model = model.root
    graph = Graph(model)
    every = animals(graph)
    sampled = set().union(*(_sampled(part, roles, [also] if isinstance(also, str) else also) for roles in every))
    if not sampled:
        raise HauloutsError(f"The {part} sub-model has nothing to sample: {PARTS[part].sampled[0]} is fixed or absent.")
    summed = {roles.rv.get(role) for roles in every for role in PARTS[part].summed}
    labels = {roles.rv.get("h") for roles in every if keep_h}
    held = {}
    for rv in model.free_RVs:
        if rv in sampled or rv in summed:
            continue
        if rv.name not in given:
            raise HauloutsError(f"The {part} sub-model holds {rv.name} fixed, so `given` needs a value for it.")
        if parents := graph.sources(*rv.owner.inputs) & sampled:
            raise HauloutsError(f"The {part} sub-model holds {rv.name} fixed, so it cannot sample {parents.pop()}.")
        if rv not in labels:
            held[rv.name] = value_of(rv, given)
    with copyable(model):
        return pm.do(model, held)


@contextmanager
def copyable(model: pm.Model) -> Iterator[None]:
    """Set the model's initial values aside for the time being, since PyMC refuses to copy a model that has any."""
    initial = dict(model.rvs_to_initial_values)
    model.rvs_to_initial_values.update(dict.fromkeys(initial))
    try:
        yield
    finally:
        model.rvs_to_initial_values.update(initial)


def value_of(rv: Tensor, given: Given) -> np.ndarray:
    """A variable's given value. One number may stand for all its elements."""
    value, shape = np.array(given[rv.name], rv.dtype), shape_of(rv)
    if value.shape not in (shape, ()):
        raise HauloutsError(f"The given {rv.name} has shape {value.shape}, and the model's has {shape}.")
    return np.full(shape, value)


def _sampled(part: str, roles: Roles, also: Sequence[str]) -> set[Tensor]:
    model, rv = roles.graph.model, roles.rv
    if roles.fixes is None:
        raise HauloutsError(f"The {part} sub-model cannot be built: {roles.why_not('h') if 'h' in rv else NO_FIXES}.")
    if part == "sites" and not is_a(rv.get("mu0"), SitePoints):
        raise HauloutsError("NUTS can move only continuous sites. Use a form with continuous=True.")
    if part == "selection" and not roles.graph.is_free(rv.get("mu0")):
        raise HauloutsError("The selection sub-model takes the sites from `given`. Leave mu0 free in the model.")
    if strangers := [name for name in also if not roles.graph.is_free(model.named_vars.get(name))]:
        raise HauloutsError(f"`also` names {strangers[0]!r}, which is not a free variable of the model.")
    wanted = [rv[role] for role in PARTS[part].sampled if role in rv]
    if part == "probit":
        wanted += [each for probit in roles.probits for each in probit.owner.inputs]
    if part == "mixture":
        wanted += [parameter(rv["h"], "pi")] if "h" in rv else []
        wanted += [] if roles.error is None else roles.error.inputs
    if part == "selection":
        wanted += rv["mu0"].owner.inputs
    sampled, new = set[Tensor](), roles.graph.sources(*wanted, *(model[name] for name in also))
    while new:
        sampled |= new
        # Selection is a sub-model of its own, so the sites do not bring gamma with them.
        new = roles.graph.sources(*(each for one in new if one is not rv.get("mu0") for each in one.owner.inputs))
        new -= sampled
    if discrete := sorted(one.name for one in sampled if not one.dtype.startswith("float")):
        raise HauloutsError(f"NUTS cannot sample {discrete[0]}, which is discrete.")
    return sampled
