"""The predictor of hauling out, at times other than those of the model's own rows."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from pytensor.graph.traversal import ancestors
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from scipy.sparse import csr_array

from pymc_haulouts.arrays import Floats, Ints, Rng, Rows
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.model.distributions.base import Tensor
from pymc_haulouts.model.graph import is_a, named_parameters, parameter, parameters
from pymc_haulouts.results.draws import Draws

# A row of the model's stands for the times this near to it.
_NEAR_HOURS = 0.5 + 1e-6


class Predictor:
    """``X beta + W alpha`` and the user's term, as a model has them.

    The model holds X and W only at its records and open fixes, and the design gives them at any time. That serves as
    long as the two agree, or the model's X is a linear function of the design's. Otherwise the predictor is known only
    near the model's rows.

    Attributes:
        rv: The records or, without any, the states of the open fixes.
        hours, own: The times of its rows, and the rows.
        beta, alpha: (draws, columns).
    """

    def __init__(self, draws: Draws, rv: Tensor, hours: Floats) -> None:
        self.draws, self.rv, self.hours = draws, rv, hours
        self.process = draws.design.process
        self.beta = draws.values(parameter(rv, "beta")).reshape(draws.count, -1)
        self.alpha = np.zeros((draws.count, 0))
        self.own = Rows(draws.graph.value(parameter(rv, "X")), np.zeros(len(hours), int), np.zeros((len(hours), 0)))
        if (alpha := parameter(rv, "alpha")) is not None:
            self.alpha = draws.values(alpha).reshape(draws.count, -1)
            self.own = Rows(self.own.X, *(draws.graph.value(parameter(rv, name)) for name in ("first", "W")))

    @classmethod
    def of(cls, draws: Draws) -> "Predictor | None":
        """None if the model has no haul-out process of this package's, over the design's records or fixes."""
        design, roles = draws.design, draws.roles
        rv = next(iter(roles.records or roles.probits), None)
        hours = design.record_hours if roles.records else design.hours[design.open_fixes]
        if rv is None:
            return None
        if draws.graph.sources(*(each for name, each in named_parameters(rv).items() if name in ("X", "W"))):
            return None
        return cls(draws, rv, hours) if len(draws.graph.value(parameter(rv, "X"))) == len(hours) else None

    @cached_property
    def _designed(self) -> Rows:
        return self.process.rows(self.hours)

    @cached_property
    def from_design(self) -> Floats | None:
        """The matrix that turns the design's X into the model's, if there is one."""
        designed, X = self._designed.X, self.own.X
        if np.array_equal(designed, X):
            return np.eye(X.shape[1])
        matrix, _, rank, _ = np.linalg.lstsq(designed, X, rcond=None)
        return matrix if rank == designed.shape[1] < len(X) and np.allclose(designed @ matrix, X) else None

    @cached_property
    def has_design_basis(self) -> bool:
        """Whether W is the design's, or there is no spline."""
        same = all(np.array_equal(*pair) for pair in zip(self._designed[1:], self.own[1:], strict=True))
        return same or not self.alpha.size

    @property
    def is_complete(self) -> bool:
        """Whether the predictor is known at every time."""
        return self.from_design is not None and self.has_design_basis

    def at(self, hours: Floats) -> Callable[[Ints | slice], Floats]:
        """From some draws to (draws, times), at some of the design's times; NaN where the model does not say.

        The rows are made once, for a caller that takes the draws in batches.
        """
        X = self._covariates(hours)
        basis = self.basis(*self._basis(hours)) if self.alpha.size else csr_array((len(hours), 0))
        return lambda which: self.beta[which] @ X.T + self.alpha[which] @ basis.T + self._term(hours, which)

    def without_spline(self, hours: Floats) -> Floats:
        """``X beta`` and the user's term in every draw, at some of the design's times."""
        return self.beta @ self._covariates(hours).T + self._term(hours, slice(None))

    def _term(self, hours: Floats, which: Ints | slice) -> Floats | float:
        if (term := self.draws.roles.term) is None:
            return 0.0
        return self.draws.values(term, which)[:, np.searchsorted(self.draws.design.times, hours)]

    def _covariates(self, hours: Floats) -> Floats:
        if self.from_design is not None:
            return self.process.covariates(self.process.variables(hours)) @ self.from_design
        nearest, known = self._nearest(hours)
        return self.own.X[nearest] * known

    def _basis(self, hours: Floats) -> tuple[Ints, Floats]:
        if self.has_design_basis:
            return self.process.rows(hours)[1:]
        nearest, known = self._nearest(hours)
        return self.own.first[nearest], self.own.weights[nearest] * known

    def _nearest(self, hours: Floats) -> tuple[Ints, Floats]:
        """The model's nearest row to each time, and a column that is 1 where that is near enough and else NaN."""
        nearest = np.searchsorted((self.hours[1:] + self.hours[:-1]) / 2, hours)
        return nearest, np.where(np.abs(self.hours[nearest] - hours) <= _NEAR_HOURS, 1, np.nan)[:, None]

    def basis(self, first: Ints, weights: Floats) -> csr_array:
        """Some rows of W, from the form in which `Rows` holds them."""
        rows, band = np.indices(weights.shape)
        places = rows.ravel(), (first[:, None] + band).ravel()
        return csr_array((weights.ravel(), places), (len(first), self.alpha.shape[1]))

    @cached_property
    def _knot_variables(self) -> list[Tensor]:
        """The free variables that make the spline's coefficients differ, as against those that they share."""
        graph, size = self.draws.graph, self.alpha.shape[1]
        sources = graph.sources(parameter(self.rv, "alpha"))
        return [rv for rv in graph.model.free_RVs if rv in sources and self.draws.values(rv)[0].size > size / 2]

    def new_alpha(self, rng: Rng) -> Floats:
        """The spline's coefficients, drawn afresh from their prior in each draw.

        Raises:
            HauloutsError: If something other than the outcomes bears on them, so that the prior is not all declared.
        """
        self._check_prior()
        return self.draws.redrawn(parameter(self.rv, "alpha"), self._knot_variables, rng)

    def check_exchangeable(self) -> None:
        """Raise unless the spline's coefficients are independent and alike, so that the prior says what others are."""
        self._check_prior()
        graph, alpha, varying = self.draws.graph, parameter(self.rv, "alpha"), self._knot_variables
        steps = [each for each in ancestors([alpha], graph.model.basic_RVs) if each not in varying and each.ndim]
        mixed = [each for each in steps if graph.sources(each) & {*varying}]
        by_element = all(is_a(each, Elemwise, DimShuffle) for each in mixed)
        by_element &= all(self._is_level(each) for each in steps if each not in mixed)
        alike = all(not rv.owner.op.ndim_supp and all(map(self._is_level, parameters(rv))) for rv in varying)
        if not (by_element and alike):
            raise HauloutsError(
                "The spline's coefficients are not declared as independent and alike, so the model does not say what "
                "they are beyond the deployment."
            )

    def _is_level(self, expression: Tensor) -> bool:
        return not np.ptp(self.draws.values(expression, slice(1)))

    def _check_prior(self) -> None:
        graph = self.draws.graph
        for rv in self._knot_variables:
            if others := [each for each in graph.dependents(rv) if each not in self.draws.roles.probits]:
                raise HauloutsError(
                    f"{others[0].name} depends on {rv.name}, so new bouts cannot be drawn from its prior alone."
                )
