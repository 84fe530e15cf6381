"""The probit's latent v, given the states and the records as they were observed.

It is neither free nor a Deterministic, so that it is drawn only when it is asked for by name.
"""

import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import equal_computations
from pytensor.graph.traversal import ancestors

from pymc_haulouts.model.distributions import Latent
from pymc_haulouts.model.distributions.base import Tensor, bare, declared_parameters
from pymc_haulouts.model.distributions.probit import predictor
from pymc_haulouts.model.graph import is_a, shape_of
from pymc_haulouts.model.roles import Roles


def declare_latent(model: pm.Model, name: str, probits: list[Tensor], dims: tuple[str] | None = None) -> None:
    """Add v to a model, over some probit outcomes end to end."""
    mean = pt.concatenate([predictor(declared_parameters(rv)) for rv in probits])
    v = Latent.dist(mean=mean, outcomes=_outcomes(model, probits))
    v.name = name
    model.add_named_variable(v, dims)


def restore_latent(roles: Roles) -> None:
    """Mend v in a model from ``pm.do`` or ``pm.observe``. Its outcomes may have new data, and PyMC 5 drops it."""
    model = roles.graph.model
    name = f"{roles.prefix}v"
    probits = sorted(roles.probits, key=lambda rv: rv is roles.rv.get("z"))
    if not probits:
        return
    if name not in model.named_vars:
        declare_latent(model, name, probits)
    seen = _outcomes(model, probits)
    for v in list(ancestors([model.named_vars[name], *model.deterministics])):
        own = v.name == name or v is bare(model.named_vars[name])
        stale = own and is_a(v, Latent) and not equal_computations([v.owner.inputs[-1]], [seen])
        if stale and shape_of(v) == shape_of(seen):
            v.owner.inputs[-1] = seen  # in place, so that a Deterministic of v follows


def _outcomes(model: pm.Model, probits: list[Tensor]) -> Tensor:
    """Prediction would draw an observed variable afresh, so its data stand for it."""
    return pt.concatenate(
        [model.rvs_to_values[rv].astype(rv.dtype) if rv in model.observed_RVs else rv for rv in probits]
    )
