"""PyMC's NUTS on some variables, with a density that leaves out the terms they cannot change."""

from typing import Any

import numpy as np
import pymc as pm
from pymc.model.core import ValueGradFunction
from pymc.step_methods.hmc.quadpotential import QuadPotentialDiag
from pytensor.graph.traversal import graph_inputs

from pymc_haulouts.arrays import Floats
from pymc_haulouts.compat import as_logp_dlogp
from pymc_haulouts.model.distributions import NonCentred
from pymc_haulouts.model.distributions.base import Tensor
from pymc_haulouts.model.graph import Graph, Point
from pymc_haulouts.model.roles import Roles
from pymc_haulouts.numerics.held import hold, once
from pymc_haulouts.numerics.stream import stream
from pymc_haulouts.sampler.bind import Binding
from pymc_haulouts.sampler.derived import follow_process
from pymc_haulouts.sampler.process.gradient import Target, as_declared, as_seen, coordinates, log_density_and_gradient
from pymc_haulouts.sampler.process.probit import evidence, new_scale, probit_design, regression, sums_z
from pymc_haulouts.sampler.state import Stats
from pymc_haulouts.sampler.steps.probit import ProbitStep

# The process's scale and log-likelihood move only when the momentum is redrawn. Several short trajectories a draw
# therefore do more for them than one long one of the same cost.
TRAJECTORIES, SHORT = 3, {"max_treedepth": 4, "early_max_treedepth": 4, "target_accept": 0.65}


class NUTS(pm.NUTS):
    """``pm.NUTS`` itself, shown only the part of the point that it needs, and saying so if it runs under the cut."""

    stats_dtypes: list[dict[str, Any]]
    stats_dtypes_shapes: dict[str, Any]

    def __init__(self, vars: list[Tensor], *, others: list[str], cut: str | None, **kwargs: Any) -> None:
        super().__init__(vars, **kwargs)
        self.needed, self.marks = [value.name for value in vars] + others, {cut: 1.0} if cut else {}
        self.stats_dtypes = [{**self.stats_dtypes[0], **dict.fromkeys(self.marks, float)}]
        self.stats_dtypes_shapes = {**self.stats_dtypes_shapes, **{name: (float, []) for name in self.marks}}

    def step(self, point: Point) -> tuple[Point, list[Stats]]:
        moved, (stats,) = super().step({name: point[name] for name in self.needed})
        return {**point, **moved}, [stats | self.marks]


class ProbitNUTS(NUTS):
    """NUTS for an animal that `has_standard_process`, with its density and gradient from one kernel.

    Each trajectory is followed by `new_scale`. With ``collapsed``, z is summed out of them all and then redrawn.
    """

    def __init__(
        self, vars: list[Tensor], *, binding: Binding, collapsed: bool, under_cut: bool, **kwargs: Any
    ) -> None:
        self.binding, self.collapsed, self.under_cut, self.density = binding, collapsed, under_cut, Density()
        mark = f"{binding.roles.prefix}cut" if under_cut else None
        data, priors = binding.data(binding.graph.start), binding.priors(binding.graph.start)
        self.coordinates = coordinates(data, priors, once(probit_design, data, under_cut))
        if "scaling" not in kwargs:
            kwargs.setdefault("potential", QuadPotentialDiag(np.ones(priors.beta_mean.size + data.knots + 1)))
        super().__init__(vars, logp_dlogp_func=as_logp_dlogp(self.density), others=[], cut=mark, **kwargs)

    def step(self, point: Point) -> tuple[Point, list[Stats]]:
        (state, data, priors), rng, diverging = self.binding.read(point), stream(self.rng), False
        design, c = once(probit_design, data, self.under_cut), self.coordinates
        p, summed = regression(state, data, priors, design), sums_z(data, self.collapsed, self.under_cut)
        self.density.target = hold(Target(p, evidence(p.outcomes, state, data, summed), c, priors.sigma_alpha))
        beta, alpha, sd = state.beta, state.alpha, state.sigma_alpha
        for _ in range(TRAJECTORIES):
            seen = as_seen(beta, alpha, sd, c)
            moved, (stats,) = super().step(dict(zip(self.needed, seen, strict=True)))
            beta[:], alpha[:], sd[0] = as_declared(np.concatenate([moved[name] for name in self.needed]), c)
            new_scale(state, data, priors, design, summed, rng)
            diverging |= stats["diverging"]
        follow_process(state, data, priors, summed, rng)
        # A trajectory that is cut short by design is nothing for PyMC to warn of.
        stats |= {"diverging": diverging, "reached_max_treedepth": False}
        return self.binding.write(point, state), [stats]


class Density:
    """`log_density_and_gradient` as a function of the values alone."""

    target: Target

    def __call__(self, values: Floats) -> tuple[np.float64, Floats]:
        logp, gradient = log_density_and_gradient(values, self.target)
        return np.float64(logp), gradient


def has_standard_process(roles: Roles) -> bool:
    """Whether the haul-out process is declared as `parts` declares it, and depends on no other free variable."""
    if not roles.holds(*ProbitStep.roles):
        return False
    own, graph = [roles.rv[role] for role in ProbitStep.roles], roles.graph
    transforms = [type(graph.model.rvs_to_transforms.get(rv)) for rv in own]
    sources = graph.sources(*(each for rv in (*own, *roles.probits) for each in rv.owner.inputs))
    return sources <= {*own} and transforms == [type(None), NonCentred, type(pm.distributions.transforms.log)]


def probit_nuts(binding: Binding, collapsed: bool, cut: bool, options: dict[str, Any]) -> pm.NUTS:
    """A `ProbitNUTS`, with short trajectories unless the options say otherwise."""
    roles, model = binding.roles, binding.graph.model
    values = [model.rvs_to_values[roles.rv[role]] for role in ProbitStep.roles]
    keywords = {"model": model, "initial_point": binding.graph.start, **SHORT, **options}
    return ProbitNUTS(values, binding=binding, collapsed=collapsed, under_cut=cut, **keywords)


def nuts(graph: Graph, rvs: list[Tensor], without: list[Tensor], options: dict[str, Any]) -> pm.NUTS:
    """NUTS for any ``rvs``. ``without`` lists factors to ignore, which only the cut does."""
    model, logp = graph.model, graph.local_logp(rvs, without)
    values, used = [model.rvs_to_values[rv] for rv in rvs], set(graph_inputs([logp]))
    others = {value: graph.start[value.name] for value in model.value_vars if value in used and value not in values}
    function = ValueGradFunction([logp], values, others, model=model, initial_point=graph.start, ravel_inputs=True)
    function.trust_input = True
    keywords = {"model": model, "logp_dlogp_func": function, "initial_point": graph.start, **options}
    return NUTS(values, others=[value.name for value in others], cut="cut" if without else None, **keywords)
