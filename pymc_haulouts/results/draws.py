"""A posterior's draws by role, whatever was fixed, observed or renamed in the model."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph.replace import graph_replace

from pymc_haulouts.arrays import Floats, Ints, Rng
from pymc_haulouts.design.constants import DRY, OPEN
from pymc_haulouts.design.prepare import Design
from pymc_haulouts.design.timeline import hours_represented
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.model.distributions.base import Tensor, bare
from pymc_haulouts.model.distributions.labels import sticks_of, weights_of
from pymc_haulouts.model.graph import PYTHON, named_parameters, row_lookup
from pymc_haulouts.model.roles import NO_FIXES, Roles
from pymc_haulouts.results.declared import as_declared, fixes_in


class Draws:
    """Arrays here have the chains laid end to end on their first axis. Those over fixes cover the labelled fixes.

    Attributes:
        design: With the data that the model holds.
        notes: What a summary has had to leave out, and why.
    """

    def __init__(self, posterior: xr.Dataset, design: Design, roles: Roles) -> None:
        self.posterior, self.roles, self.graph = posterior, roles, roles.graph
        self.design = as_declared(design, roles)
        self.notes: list[str] = []
        self.shape = posterior.sizes["chain"], posterior.sizes["draw"]
        self.count = self.shape[0] * self.shape[1]
        self.placed = design.placed_fixes

    def values(self, expression: Tensor, which: Ints | slice = slice(None)) -> np.ndarray:
        """Any expression in the model's variables, at each draw or at some."""
        expression, graph = bare(expression), self.graph
        if graph.is_free(expression):
            if expression.name not in self.posterior:
                raise HauloutsError(f"The trace has no draws of {expression.name}, which the summary needs.")
            values = self.posterior[expression.name].to_numpy()
            return values.reshape(self.count, *values.shape[2:])[which]
        if lookup := row_lookup(expression):
            return lookup[0].data[self.values(lookup[1], which)]
        if (sticks := sticks_of(expression)) is not None:
            return weights_of(self.values(sticks, which))
        if not (sources := list(graph.sources(expression))):
            value = graph.value(expression)
            return np.broadcast_to(value, (self.count, *np.shape(value)))[which]
        return self._at_each(self._function(sources, expression), sources, which)

    def redrawn(self, expression: Tensor, rvs: list[Tensor], rng: Rng, which: Ints | slice = slice(None)) -> np.ndarray:
        """`values`, with some variables drawn afresh from their declared distributions."""
        held = self.graph.sources(expression, *(each for rv in rvs for each in rv.owner.inputs))
        sources = list(held - set(rvs))
        return self._at_each(self._function(sources, expression, rvs, int(rng.integers(2**31))), sources, which)

    def at_medians(self, expression: Tensor, *varied: Tensor) -> Callable[..., np.ndarray]:
        """An expression as a function of some variables, with the others at their posterior medians."""
        held = list(self.graph.sources(expression) - set(varied))
        medians = [np.median(self.values(rv), axis=0) for rv in held]
        return partial(self._function([*held, *varied], expression), *medians)

    def _function(
        self, inputs: list[Tensor], expression: Tensor, drawn: Sequence[Tensor] = (), seed: int = 0
    ) -> Callable[..., np.ndarray]:
        """Observed variables stand for their data, unless they are ``drawn``."""
        model = self.graph.model
        given = {rv: model.rvs_to_values[rv].astype(rv.dtype) for rv in model.observed_RVs if rv not in drawn}
        given |= {rv: rv.type() for rv in inputs}
        arguments, output = [given[rv] for rv in inputs], graph_replace(expression, given, strict=False)
        options = {"mode": PYTHON, "allow_input_downcast": True, "on_unused_input": "ignore"}
        return pm.compile(arguments, output, random_seed=seed, **options)

    def _at_each(self, function: Callable[..., np.ndarray], sources: list[Tensor], which: Ints | slice) -> np.ndarray:
        values = [self.values(rv, which) for rv in sources]
        with np.errstate(divide="ignore"):  # a stick may have rounded to 1
            return np.array([function(*(each[i] for each in values)) for i in range(np.arange(self.count)[which].size)])

    def parameter_values(self, rv: Tensor, which: Ints | slice = slice(None)) -> dict[str, np.ndarray]:
        """The parameters of one of this package's distributions, in the shapes that its ``draw`` takes."""
        found = {name: self.values(each, which) for name, each in named_parameters(rv).items()}
        return {
            name: each[:, None] if rv.owner.op.axes[name] and each.ndim == 1 else each for name, each in found.items()
        }

    def _of_role(self, role: str, as_used: Tensor = None) -> np.ndarray:
        """A role's values as the fixes use them or, if that is not known, as they are."""
        if as_used is None and role not in self.roles.rv:
            raise HauloutsError(f"The model has no {role} to summarise.")
        return self.values(self.roles.rv[role] if as_used is None else as_used)

    def replicated_fixes(self, rng: Rng, which: Ints | slice = slice(None), **changes: np.ndarray) -> Floats:
        """The fixes drawn afresh, (draws, fixes, 2). An error of the user's own gives only the labelled ones.

        An echo is of the fix that was seen, so that each replica is a prediction one step ahead.
        """
        s, error = self.roles.s, self.roles.error
        if s is not None:
            return self.replicated(s, rng, which, self.design.xy, **changes)
        if error is None:
            raise HauloutsError(f"The fixes cannot be simulated here: {self.roles.why_not('h') or NO_FIXES}.")
        if not np.array_equal(fixes_in(self.roles), self.design.xy[self.placed]):
            raise HauloutsError("The fixes cannot be simulated here: the model has them in units of its own.")
        try:
            return self.redrawn(
                pt.concatenate([each.reshape((error.count, -1)) for each in error.factors], 1),
                error.factors,
                rng,
                which,
            )
        except NotImplementedError as cause:
            raise HauloutsError(f"The fixes cannot be simulated here: {cause}") from cause

    def replicated(
        self, rv: Tensor, rng: Rng, which: Ints | slice = slice(None), *seen: Floats, **changes: np.ndarray
    ) -> np.ndarray:
        """One of this package's distributions drawn afresh, perhaps with other values for some of its parameters."""
        op, values = rv.owner.op, self.parameter_values(rv, which)
        values |= {name: each for name, each in changes.items() if name in values}
        return np.array([op.draw(rng, op.named(draw), *seen) for draw in zip(*values.values(), strict=True)])

    def distances(self, xy: Floats, which: Ints | slice = slice(None)) -> Floats:
        """Metres from each labelled fix to its site, given all the fixes or just those: (draws, fixes)."""
        fixes = xy if xy.shape[-2] == len(self.placed) else xy.take(self.placed, axis=-2)
        x, y = (np.take_along_axis(self.sites[which, :, axis], self.h[which], axis=1) for axis in range(2))
        return np.sqrt((fixes[..., 0] - x) ** 2 + (fixes[..., 1] - y) ** 2)

    def by_chain(self, values: np.ndarray) -> np.ndarray:
        """With the first axis split into chain and draw."""
        return values.reshape(*self.shape, *values.shape[1:])

    def some(self, count: int) -> Ints:
        """At most ``count`` draws, evenly spread."""
        return np.unique(np.linspace(0, self.count - 1, count).round().astype(np.int64))

    @cached_property
    def sites(self) -> Floats:
        """(draws, labels, 2). What a user's own error does to the positions is part of that error."""
        roles = self.roles
        sites = self._of_role("mu0", None if roles.error and "mu0" in roles.rv else roles.positions)
        return sites if sites.ndim == 3 else self.design.support.xy[sites]

    @cached_property
    def h(self) -> Ints:
        return self._of_role("h", self.roles.labels)

    @cached_property
    def ashore(self) -> np.ndarray:
        """Whether each fix is ashore at its site."""
        state = self.design.state[self.placed]
        ashore = np.tile((state == DRY) & ~self.design.drifting[self.placed], (self.count, 1))
        if (state == OPEN).any():
            ashore[:, state == OPEN] = self._of_role("z") == 1
        return ashore

    @cached_property
    def timed(self) -> bool:
        """Whether use is a share of time, which takes wet/dry records, or of fixes."""
        return bool(len(self.design.y) or len(self.design.bouts))

    @cached_property
    def weight(self) -> Floats:
        """What each fix counts for when it is ashore."""
        hours = self.design.hours[self.placed]
        return hours_represented(hours, self.design.bouts) if self.timed else np.ones(len(hours))

    @cached_property
    def fixes_ashore(self) -> Floats:
        """The number at each label: (draws, labels)."""
        return self.by_label(1.0)

    @cached_property
    def fixes_held(self) -> Floats:
        """The same, with the fixes at sea where those share the sites."""
        return self.by_label(1.0, 1.0) if self.design.sea is None else self.fixes_ashore

    def by_label(self, ashore: Floats | float, at_sea: Floats | float = 0.0) -> Floats:
        """Sum a value over each label's fixes, by their state: (draws, labels)."""
        pairs, size = zip(self.h, self.ashore, strict=True), self.sites.shape[1]
        return np.array([np.bincount(h, np.where(dry, ashore, at_sea), size) for h, dry in pairs])
