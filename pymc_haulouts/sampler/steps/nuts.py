"""PyMC's NUTS on some variables, with a density that leaves out the terms they cannot change."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.transforms import LogTransform
from pymc.model.core import ValueGradFunction
from pymc.step_methods.hmc.quadpotential import QuadPotentialDiag
from pytensor.graph.replace import clone_replace
from pytensor.graph.rewriting.basic import PatternNodeRewriter, in2out
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.graph.traversal import graph_inputs

from pymc_haulouts.arrays import Floats, Rng, integers
from pymc_haulouts.compat import as_logp_dlogp
from pymc_haulouts.model.distributions import NonCentred
from pymc_haulouts.model.distributions.base import Tensor
from pymc_haulouts.model.graph import Point, parameter
from pymc_haulouts.model.roles import Roles
from pymc_haulouts.numerics.records import once
from pymc_haulouts.sampler.bind import Binding
from pymc_haulouts.sampler.derived import attached, follow_process
from pymc_haulouts.sampler.mixture.sites import redraw_empty
from pymc_haulouts.sampler.process.gradient import Target, as_declared, as_seen, coordinates, log_density_and_gradient
from pymc_haulouts.sampler.process.probit import evidence, new_scale, probit_design, regression, sums_z
from pymc_haulouts.sampler.state import VECTOR, Stats
from pymc_haulouts.sampler.steps.probit import ProbitStep

# The process's scale and log-likelihood move only when the momentum is redrawn. Several short trajectories a draw
# therefore do more for them than one long one of the same cost. NUTS makes the first, and finds the step size. The rest
# have a fixed length, which goes nearly as far for half the gradients, since the coordinates are whitened.
FIXED_TRAJECTORIES = 2
FIXED_LENGTH = {"path_length": 2.5, "max_steps": 12}
SHORT = {"max_treedepth": 4, "early_max_treedepth": 4, "target_accept": 0.7}
# The labels hold the user's weights in place, so a long trajectory of those would go no further than a short one.
GIVEN_LABELS = {"max_treedepth": 4, "early_max_treedepth": 4}


class NUTS(pm.NUTS):
    """``pm.NUTS`` itself, shown only the part of the point that it needs, and saying so if it runs under the cut."""

    stats_dtypes: list[dict[str, Any]]
    stats_dtypes_shapes: dict[str, Any]

    def __init__(self, vars: list[Tensor], *, others: list[str], cut: str | None, **kwargs: Any) -> None:
        super().__init__(vars, **kwargs)
        self.needed = [value.name for value in vars] + others
        self.marks = {cut: 1.0} if cut else {}
        self.stats_dtypes = [{**self.stats_dtypes[0], **dict.fromkeys(self.marks, float)}]
        self.stats_dtypes_shapes = {**self.stats_dtypes_shapes, **{name: (float, []) for name in self.marks}}

    def step(self, point: Point) -> tuple[Point, list[Stats]]:
        moved, (stats,) = super().step({name: point[name] for name in self.needed})
        return {**point, **moved}, [stats | self.marks]


class SelectionNUTS(NUTS):
    """NUTS for variables of the sites' prior, with the empty sites integrated out and then redrawn.

    The many empty sites say nothing of the shore, yet would hold those variables in place. ``masks`` has, for each set
    of sites, the weight of each one in the density.
    """

    def __init__(self, vars: list[Tensor], *, masks: dict[Binding, Any], **kwargs: Any) -> None:
        self.masks = masks
        super().__init__(vars, **kwargs)

    def step(self, point: Point) -> tuple[Point, list[Stats]]:
        for binding, mask in self.masks.items():
            state, data, _ = binding.read(point)
            mask.set_value((attached(state, data) > 0).astype(float))
        point, stats = super().step(point)
        for binding, mask in self.masks.items():
            state, data, _ = binding.read(point)
            redraw_empty(state, data, integers(mask.get_value()), self.rng)
            point = binding.write(point, state)
        return point, stats


class ProbitNUTS(NUTS):
    """NUTS for an animal that `has_standard_process`, with its density and gradient from one kernel.

    ``pm.HamiltonianMC`` then makes the `FIXED_TRAJECTORIES`. Each trajectory is followed by `new_scale`, unless
    sigma_alpha is fixed. With ``collapsed``, z is summed out of them all and then redrawn.
    The statistics are those of NUTS, but for whether any trajectory diverged.
    """

    def __init__(
        self, vars: list[Tensor], *, binding: Binding, collapsed: bool, under_cut: bool, **kwargs: Any
    ) -> None:
        self.binding, self.collapsed, self.under_cut = binding, collapsed, under_cut
        self.density = Density()
        self.scaled = binding.roles.holds("sigma_alpha")
        mark = f"{binding.roles.prefix}cut" if under_cut else None
        state, data, priors = binding.read(binding.graph.start)
        fixed = None if self.scaled else state.sigma_alpha[0]
        self.coordinates = coordinates(data, priors, once(probit_design, data, under_cut), fixed)
        if "scaling" not in kwargs:
            kwargs.setdefault("potential", QuadPotentialDiag(np.ones(priors.beta_mean.size + data.knots + self.scaled)))
        function = as_logp_dlogp(self.density)
        super().__init__(vars, logp_dlogp_func=function, others=[], cut=mark, **kwargs)
        self.hmc = pm.HamiltonianMC(
            vars,
            model=binding.graph.model,
            initial_point=binding.graph.start,
            logp_dlogp_func=function,
            potential=self.potential,
            step_rand=self._jittered_step_size,
            **FIXED_LENGTH,
        )
        self.hmc.stop_tuning()

    def _jittered_step_size(self, _own: float, rng: Rng) -> float:
        return self.step_size * rng.uniform(0.85, 1.15)

    def step(self, point: Point) -> tuple[Point, list[Stats]]:
        state, data, priors = self.binding.read(point)
        design = once(probit_design, data, self.under_cut)
        c = self.coordinates
        p = regression(state, data, priors, design)
        summed = sums_z(data, self.collapsed, self.under_cut)
        self.density.target = Target(
            p=p, weights=evidence(p.outcomes, state, data, summed), coordinates=c, prior=priors.sigma_alpha
        )
        beta, alpha, sd = state.beta, state.alpha, state.sigma_alpha
        self.hmc.rng = self.rng  # it keeps no state of its own
        stats: list[Stats] = []
        for trajectory in (super().step, *[self.hmc.step] * FIXED_TRAJECTORIES):
            seen = as_seen(beta, alpha, sd, c)
            self.density.fixed = VECTOR if self.scaled else seen[-1]
            with np.errstate(over="ignore", invalid="ignore"):  # one that diverges is run to its end, and rejected
                moved, its_stats = trajectory(dict(zip(self.needed, seen, strict=False)))
            stats += its_stats
            values = np.concatenate([*(moved[name] for name in self.needed), self.density.fixed])
            beta[:], alpha[:], new_sd = as_declared(values, c)
            if self.scaled:
                sd[0] = new_sd
                new_scale(state, data, priors, design, summed, self.rng)
        follow_process(state, data, priors, summed, self.rng)
        return self.binding.write(point, state), [stats[0] | {"diverging": any(each["diverging"] for each in stats)}]


class Density:
    """`log_density_and_gradient` as a function of the values alone. ``fixed`` is the last one, if it does not move."""

    target: Target
    fixed: Floats

    def __call__(self, values: Floats) -> tuple[np.float64, Floats]:
        logp, gradient = log_density_and_gradient(np.concatenate([values, self.fixed]), self.target)
        return np.float64(logp), gradient[: values.size]


def has_standard_process(roles: Roles) -> bool:
    """Whether the haul-out process is declared as `parts` declares it, and depends on no other free variable."""
    if not roles.holds("beta", "alpha"):
        return False
    graph = roles.graph
    own = process_variables(roles)
    transforms = [type(graph.model.rvs_to_transforms.get(rv)) for rv in own]
    sources = graph.sources(*(each for rv in (*own, *roles.probits) for each in rv.owner.inputs))
    return sources <= {*own} and transforms == [type(None), NonCentred, LogTransform][: len(own)]


def process_variables(roles: Roles) -> list[Tensor]:
    """beta, alpha and sigma_alpha, but for any that is fixed."""
    return [roles.rv[role] for role in ProbitStep.roles if roles.holds(role)]


def probit_nuts(binding: Binding, collapsed: bool, cut: bool, options: dict[str, Any]) -> pm.NUTS:
    """A `ProbitNUTS`, with short trajectories unless the options say otherwise."""
    roles, model = binding.roles, binding.graph.model
    values = [model.rvs_to_values[rv] for rv in process_variables(roles)]
    keywords = {"model": model, "initial_point": binding.graph.start, **SHORT, **options}
    return ProbitNUTS(values, binding=binding, collapsed=collapsed, under_cut=cut, **keywords)


def nuts(animals: list[Binding], rvs: list[Tensor], without: list[Tensor], options: dict[str, Any]) -> pm.NUTS:
    """NUTS for any ``rvs``. ``without`` lists factors to ignore, which only the cut does."""
    graph = animals[0].graph
    model = graph.model
    instead = dict.fromkeys(without, pt.constant(0.0))
    masks = {}
    for mu0, binding in {each.roles.mu0: each for each in animals if each.roles.holds("mu0")}.items():
        if graph.sources(*mu0.owner.inputs) & {*rvs}:
            masks[binding] = pytensor.shared(np.ones(len(graph.value(mu0))))
            instead[mu0] = masks[binding] * graph.densities[graph.factors.index(mu0)]
    logp = _finite_at_one(graph.local_logp(rvs, instead))
    values = [model.rvs_to_values[rv] for rv in rvs]
    used = set(graph_inputs([logp]))
    others = {value: graph.start[value.name] for value in model.value_vars if value in used and value not in values}
    function = ValueGradFunction([logp], values, others, model=model, initial_point=graph.start, ravel_inputs=True)
    function.trust_input = True
    weights = [parameter(each.roles.rv["h"], "pi") for each in animals if "h" in each.roles.rv]
    depth = GIVEN_LABELS if graph.sources(*weights) & {*rvs} else {}
    keywords = {"model": model, "logp_dlogp_func": function, "initial_point": graph.start, **depth, **options}
    keywords |= {"others": [value.name for value in others], "cut": "cut" if without else None}
    return SelectionNUTS(values, masks=masks, **keywords) if masks else NUTS(values, **keywords)


def _finite_at_one(logp: Tensor) -> Tensor:
    """``log(1 - p)`` in terms of the logit of p. A stick may round to 1, where the plain form's gradient is NaN."""
    stable = (pt.neg, (pt.softplus, "x"))
    negatives = [(pt.neg, (pt.sigmoid, "x")), (pt.mul, -1.0, (pt.sigmoid, "x"))]
    rules = [PatternNodeRewriter((pt.log1p, each), stable, allow_multiple_clients=True) for each in negatives]
    (copy,) = clone_replace([logp])
    return rewrite_graph(copy, include=(), custom_rewrite=in2out(*rules))
