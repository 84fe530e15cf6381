"""What the step classes share: their variables, their generator, their tuning, and the way to and from the point."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import pymc as pm
from pymc.step_methods.compound import BlockedStep, CompoundStep, StepMethodState
from pymc.step_methods.state import dataclass_state
from pymc.util import get_random_generator

from pymc_haulouts.compat import STEPS_REPORT_TUNE
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.model.distributions.base import Tensor
from pymc_haulouts.model.graph import Graph, Point
from pymc_haulouts.model.roles import animals, model_prefix
from pymc_haulouts.model.validation import validate
from pymc_haulouts.sampler.bind import Binding
from pymc_haulouts.sampler.state import Data, Priors, State, Stats, Tuning


@dataclass_state
class TuningState(StepMethodState):
    tune: bool
    tuning: Tuning


def bindings(model: pm.Model | None) -> list[Binding]:
    """Validate a model, and bind each of its animals."""
    validate(graph := Graph(pm.modelcontext(model).root))
    return [Binding(roles) for roles in animals(graph)]


class UpdateStep(BlockedStep):
    """A step that runs one update. It refuses, with the reason, a model in which that would not be exact.

    Args:
        vars: The variables to update; by default, those of its roles that it can, for the model's first animal.
        model: By default the current model. Finish editing it first.
        rng: A seed or rng. ``pm.sample`` replaces it for each chain.
        binding: For sharing work between steps; `steps` passes it.
    """

    _state_class: type = TuningState
    # The roles that it can be assigned, and those that must hold for any of them.
    roles: ClassVar[tuple[str, ...]] = ()
    needs: tuple[str, ...] = ()
    statistics: tuple[str, ...] = ()
    update: Callable[..., Stats]

    def __init__(
        self,
        vars: Sequence[Tensor] | Tensor | None = None,
        *,
        model: pm.Model | None = None,
        rng: Any = None,
        binding: Binding | None = None,
    ) -> None:
        model = binding.graph.model if binding else pm.modelcontext(model)
        given = [] if vars is None else list(vars) if isinstance(vars, list | tuple) else [vars]
        rvs = [model.root.values_to_rvs.get(variable, variable) for variable in given]
        # The animal that has the most of the variables or, failing that, the one whose nested model was given.
        self.binding = binding or max(
            bindings(model),
            key=lambda b: (len({*rvs} & {*b.roles.rv.values()}), b.roles.prefix == model_prefix(model)),
        )
        self.rvs = self._accept(rvs)
        self.vars = [model.root.rvs_to_values[rv] for rv in self.rvs]
        self.options = self._options()
        # The statistics of one sampler need distinct names, so each animal's have its prefix.
        kinds: dict[str, Any] = {name: (object, None) if name == "v" else (float, []) for name in self.statistics}
        self.stats_dtypes_shapes = {self.binding.roles.prefix + name: kind for name, kind in kinds.items()}
        self.stats_dtypes_shapes |= {"tune": (bool, [])} if STEPS_REPORT_TUNE else {}
        self.stats_dtypes = [{name: dtype for name, (dtype, _) in self.stats_dtypes_shapes.items()}]
        self.set_rng(rng)

    def _accept(self, rvs: list[Tensor]) -> list[Tensor]:
        found, step = self.binding.roles, type(self).__name__
        role_of = {found.rv[role]: role for role in self.roles if role in found.rv}
        if strangers := [rv.name for rv in rvs if rv not in role_of]:
            raise HauloutsError(f"{step} updates {', '.join(self.roles)}; it cannot update {strangers[0]}.")
        roles = [role_of[rv] for rv in rvs] or [role for role in self.roles if found.holds(role)] or [self.roles[0]]
        for role in [*roles, *self.needs]:
            if not found.holds(role):
                raise HauloutsError(f"{step} would not be exact for this model: {found.why_not(role)}.")
        self.assigned = set(roles) | (set(self.needs) & set(self.roles))
        return [found.rv[role] for role in self.roles if role in self.assigned]

    def _options(self) -> dict[str, Any]:
        """The update's keywords, once the roles are assigned."""
        return {}

    def advance(self, state: State, data: Data, priors: Priors) -> Stats:
        """One update of the sampler's own state, in place."""
        self._count()
        return type(self).update(state, data, priors, self.tuning, self.rng, **self.options)

    def report(self, stats: Stats, state: State, data: Data, priors: Priors) -> Stats:
        """The statistics of a draw, from those of its last update."""
        named = {self.binding.roles.prefix + name: value for name, value in stats.items()}
        return named | {"tune": self.tune} if STEPS_REPORT_TUNE else named

    def step(self, point: Point) -> tuple[Point, list[Stats]]:
        """One update. The point that is passed in is left unchanged."""
        return sweep([self], 1, point)

    def _count(self) -> None:
        self.tuning.iteration += 1
        self.tuning.gain = 2 / (10 + self.tuning.iteration) ** 0.6 if self.tune else 0.0

    def reset_tuning(self) -> None:
        """Forget the last chain."""
        self.tune = True
        self.tuning = Tuning()

    def set_rng(self, rng: Any) -> None:
        """Start a chain (PyMC 5's hook)."""
        if not self.binding.graph.is_current():
            raise HauloutsError("The model has changed since its steps were made. Call steps(model) again.")
        self.rng = get_random_generator(rng, copy=False)
        self.reset_tuning()

    def setup_chain(self, rng: Any, tune: int, draws: int) -> None:
        """Start a chain (PyMC 6's hook)."""
        self.set_rng(rng)


class Sweeps(CompoundStep):
    """One animal's steps in turn, several times a draw. It reports the last sweep's statistics."""

    def __init__(self, methods: list[UpdateStep], count: int) -> None:
        super().__init__(methods)
        self.count = count

    def step(self, point: Point) -> tuple[Point, list[Stats]]:
        return sweep(self.methods, self.count, point)


def sweep(steps: Sequence[UpdateStep], count: int, point: Point) -> tuple[Point, list[Stats]]:
    """Read the point once, run some steps of one animal ``count`` times in turn, and write it once."""
    binding = steps[0].binding
    stats = [Stats() for _ in steps]
    state, data, priors = binding.read(point)
    for _ in range(count):
        for i, step in enumerate(steps):
            stats[i] = step.advance(state, data, priors)
    reports = [step.report(each, state, data, priors) for step, each in zip(steps, stats, strict=True)]
    return binding.write(point, state), reports
