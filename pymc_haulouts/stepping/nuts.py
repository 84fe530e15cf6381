"""PyMC's NUTS on some variables, with a density that leaves out the terms they cannot change."""

import pymc as pm
import pytensor
from pymc.model.core import ValueGradFunction
from pytensor.graph.traversal import graph_inputs

from pymc_haulouts.model.distributions.base import Tensor
from pymc_haulouts.stepping.graph import Graph


def nuts(graph: Graph, rvs: list[Tensor], without: list[Tensor]) -> pm.NUTS:
    """NUTS for ``rvs``. ``without`` lists factors to ignore, which only the cut does."""
    model, logp = graph.model, graph.local_logp(rvs, without)
    values, used = [model.rvs_to_values[rv] for rv in rvs], set(graph_inputs([logp]))
    others = {value: graph.start[value.name] for value in model.value_vars if value in used and value not in values}
    function = ValueGradFunction([logp], values, others, model=model, initial_point=graph.start, ravel_inputs=True)
    function.trust_input = True
    step = pm.NUTS(values, model=model, logp_dlogp_func=function, initial_point=graph.start)
    if not others:
        # NUTS takes the whole point for its own unless it is told of some variable that is not.
        rest = [value.name for value in model.value_vars if value not in values]
        step.shared = {name: pytensor.shared(graph.start[name]) for name in rest[:1]}
    return step
