"""The fitted population model of hauling out, and the share ashore that it implies."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr

from pymc_haulouts.arrays import Floats
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.population import convergence
from pymc_haulouts.population.hauling import design as d
from pymc_haulouts.population.hauling.bouts import Summary, spread_out

if TYPE_CHECKING:
    import pymc as pm

COEFFICIENT_COLUMNS = ["term", "mean", "low", "high", "tau", "tau_low", "tau_high", "centre", "scale"]
_WATCHED = 12
_NEEDED = ("mu", "tau", "season", "sigma_week", "sigma_drift")


@dataclass(frozen=True, eq=False, repr=False)
class Hauling:
    """When a population hauls out. ``docs/population.md`` states the model.

    Attributes:
        design: The records, the formula and the animals' traits.
        summaries: What the first stage made of each animal's records.
        posterior: Draws of mu, tau, season, kappa and the other spreads.
    """

    design: d.Design
    summaries: tuple[Summary, ...]
    posterior: xr.Dataset

    def __repr__(self) -> str:
        return f"<Hauling of {len(self.design.traits)} animal(s): {self.design.formula}>"

    def model(self, priors: Mapping[str, Any] | None = None, *, joint: bool = True) -> pm.Model:
        """The model as an ordinary ``pm.Model``, to edit and sample. Give the trace to `using`.

        Args:
            priors: By variable name: a distribution's ``.dist()``, a fixed value, or a function of ``(name, dims)``
                that declares the variable. The names are mu, tau, kappa, tau_kappa, sigma_season, season_step,
                sigma_week and sigma_drift.
            joint: Use every record. Otherwise the first stage's summaries stand for them, which is much faster.
        """
        from pymc_haulouts.population.hauling.declaration import declare

        return declare(self.design, None if joint else self.summaries, priors)

    def using(self, trace: Any) -> Hauling:
        """The same, with the draws that ``pm.sample`` made from `model`."""
        from pymc_haulouts.compat import group

        posterior = group(trace, "posterior")
        for name in _NEEDED:
            if name not in posterior or posterior[name].shape[2:] != self.posterior[name].shape[2:]:
                raise HauloutsError(f"The trace has no {name} of this model's shape. Sample what model() returns.")
        return replace(self, posterior=posterior[[name for name in self.posterior if name in posterior]])

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        """A row per term: mu and tau with their intervals, for the column less ``centre`` and divided by ``scale``."""
        table = pd.DataFrame({"centre": self.design.centre, "scale": self.design.scale}, self.design.terms)
        for name, dim, columns in (("mu", "term", slice(1, 4)), ("tau", "varying_term", slice(4, 7))):
            draws = self._draws[name]
            summary = np.c_[draws.mean(axis=0), np.quantile(draws, [0.025, 0.975], axis=0).T]
            table = table.join(pd.DataFrame(summary, self.design.coords[dim], COEFFICIENT_COLUMNS[columns]))
        return table.reset_index(names="term")[COEFFICIENT_COLUMNS]

    @cached_property
    def diagnostics(self) -> tuple[float, float]:
        """The worst R-hat and least bulk effective sample size of mu, and of the share ashore at some records."""
        records, shape = self.design.records, self.posterior["mu"].shape[:2]
        rows = records.sort_values("day_of_year").iloc[np.linspace(0, len(records) - 1, _WATCHED).astype(int)]
        return convergence.worst(np.c_[self._draws["mu"], self._average(*self._probit(rows))].reshape(*shape, -1))

    @property
    def converged(self) -> bool:
        """Whether R-hat is at most 1.01 and ESS at least 400."""
        return convergence.settled(*self.diagnostics)

    def doubts(self) -> Iterator[str]:
        """Reasons for doubt."""
        return convergence.doubts("The model of hauling out", "terms", *self.diagnostics, len(self.design.traits))

    def share(self, rows: pd.DataFrame) -> Floats:
        """Draws of the share of the population that is ashore, (draws, rows).

        Args:
            rows: solar_hour, day_of_year and the formula's other variables. A trait that is absent or empty is
                averaged over the tagged animals.
        """
        traits, total = self.design.traits, np.zeros((len(self._draws["mu"]), len(rows)))
        kinds = traits.value_counts(normalize=True).items() if len(traits.columns) else [((), 1.0)]
        for kind, weight in kinds:
            filled = {
                name: rows[name].where(rows[name].notna(), value).infer_objects() if name in rows else value
                for name, value in zip(traits, kind, strict=True)
            }
            total += weight * self._average(*self._probit(rows.assign(**filled)))
        return total

    def averaged(self, rows: pd.DataFrame) -> tuple[Floats, Floats]:
        """Draws of the mean share over some rows that have every trait: the population's, and one more animal's."""
        (mean, own, passing), tau = self._probit(rows), self._draws["tau"]
        z = np.random.default_rng(0).standard_normal((len(tau), 1 + tau.shape[1]))
        another = mean + (tau * z[:, 1:]) @ own.T + np.sqrt(passing) * z[:, :1]
        return self._average(mean, own, passing).mean(axis=1), ndtr(another).mean(axis=1)

    def _average(self, mean: Floats, own: Floats, passing: Floats) -> Floats:
        """The mean of Phi(m + e), for Normal e, is Phi(m / sqrt(1 + var e))."""
        return ndtr(mean / np.sqrt(1 + self._draws["tau"] ** 2 @ own.T**2 + passing))

    def _probit(self, rows: pd.DataFrame) -> tuple[Floats, Floats, Floats]:
        """The mean probit, the columns whose coefficients vary, and the variance of the weekly and slow effects."""
        X, draws = self.design.covariates(rows), self._draws
        knots, first, weights = d.week_basis(rows["day_of_year"].to_numpy())
        W = spread_out(first, weights, len(knots))
        passing = np.outer(draws["sigma_week"] ** 2, (W**2).sum(axis=1))
        passing += np.outer(draws["sigma_drift"] ** 2, ((W @ d.drift_basis(knots)) ** 2).sum(axis=1))
        return draws["mu"] @ X.T + draws["season"][:, knots % d.WEEKS] @ W.T, X[:, self.design.varying], passing

    @cached_property
    def _draws(self) -> dict[str, Floats]:
        arrays = {name: self.posterior[name].to_numpy() for name in _NEEDED}
        count = self.posterior.sizes["chain"] * self.posterior.sizes["draw"]
        return {name: values.reshape(count, *values.shape[2:]) for name, values in arrays.items()}
