"""Fitting one sub-model with this package's steps and with NUTS, and measuring how far the two differ."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
from matplotlib.axes import Axes

from pymc_haulouts.arrays import Floats
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.model.distributions.labels import weights_of
from pymc_haulouts.model.graph import Graph
from pymc_haulouts.model.roles import Roles, animals, prefix_of
from pymc_haulouts.sampler.plan import steps as default_steps
from pymc_haulouts.sampler.steps.published import SiteStep
from pymc_haulouts.workflow.conditional import PARTS, Given, condition, value_of
from pymc_haulouts.workflow.marginal import marginalise
from pymc_haulouts.workflow.samplers import Timed, choose_nuts, run_nuts, run_steps

# A correct sampler passes this many Monte Carlo errors once in 16,000 comparisons.
TOLERANCE = 4.0
MAX_RHAT = 1.05
MOST_ELEMENTS = 6
# Smaller weights are too skewed for their Monte Carlo error to be trusted.
LEAST_WEIGHT = 0.02
DIFFERENCES = ["mean_difference", "spread_difference"]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare_with_nuts` found.

    Attributes:
        part: The sub-model.
        table: A row per quantity. For each sampler, prefixed ``gibbs_`` or ``nuts_``: mean, sd, rhat, ess (bulk) and
            ess_per_second. ``mean_difference`` and ``spread_difference`` are Gibbs less NUTS in units of their joint
            Monte Carlo error; the spread is the mean absolute deviation.
        nuts_sampler: ``"nutpie"`` or ``"pymc"``.
        divergences: NUTS's count of them. With many, doubt NUTS before the steps.
        draws: For ``"gibbs"`` and ``"nuts"``, the draws of each quantity in the table, by chain.
    """

    part: str
    table: pd.DataFrame
    nuts_sampler: str
    divergences: int
    draws: dict[str, dict[str, Floats]] = field(default_factory=dict)

    @property
    def largest_difference(self) -> float:
        """In units of Monte Carlo error."""
        return float(np.abs(self.table[DIFFERENCES].to_numpy()).max())

    @property
    def agrees(self) -> bool:
        """Whether both samplers have mixed (R-hat <= 1.05) and every difference is within 4 Monte Carlo errors."""
        return self.largest_difference <= TOLERANCE and not self._unmixed()

    def _unmixed(self) -> list[str]:
        names = {"gibbs": "Gibbs", "nuts": "NUTS"}
        return [name for key, name in names.items() if not (self.table[f"{key}_rhat"] <= MAX_RHAT).all()]

    def __repr__(self) -> str:
        verdict = "the samplers agree" if self.agrees else "the samplers disagree"
        if unmixed := self._unmixed():
            verdict = f"{' and '.join(unmixed)} did not mix"
        return (
            f"<Comparison of {self.part}: {verdict}; largest difference {self.largest_difference:.1f} Monte Carlo "
            f"errors; {self.divergences} divergences>"
        )

    def plot(self, axes: Sequence[Axes] | None = None) -> Sequence[Axes]:
        """Draw the differences on the first of two axes and ESS per second on the second, and return them."""
        import matplotlib.pyplot as plt

        table, y = self.table, -np.arange(len(self.table))
        if axes is None:
            axes = plt.subplots(1, 2, figsize=(9, 1.6 + 0.24 * len(table)), sharey=True, layout="constrained")[1]
        left, right = axes
        left.axvspan(-TOLERANCE, TOLERANCE, color="0.92")
        left.axvline(0, color="0.6", linewidth=0.8)
        left.plot(table["mean_difference"], y, "ko", label="mean")
        left.plot(table["spread_difference"], y, "kx", label="spread")
        left.set_xlabel("Gibbs less NUTS, in Monte Carlo errors")
        right.plot(table["gibbs_ess_per_second"], y, "o", label="Gibbs")
        right.plot(table["nuts_ess_per_second"], y, "s", label=f"NUTS ({self.nuts_sampler})")
        speeds = table[["gibbs_ess_per_second", "nuts_ess_per_second"]].to_numpy()
        right.set(
            xscale="log", xlabel="Effective draws per second", xlim=(np.nanmin(speeds) / 4, np.nanmax(speeds) * 4)
        )
        for ax in axes:
            ax.set_yticks(y, table.index)
            ax.set_ylim(y[-1] - 0.7, 0.7)
            ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
        right.tick_params(labelleft=False)
        right.tick_params(which="minor", labelbottom=False)
        return axes


def compare_with_nuts(
    part: str,
    model: pm.Model,
    given: Given,
    *,
    also: Sequence[str] = (),
    steps: Callable[[pm.Model], Sequence[Any]] | None = None,
    draws: int = 1000,
    tune: int = 500,
    chains: int = 2,
    sweeps: int = 5,
    nuts_sampler: str | None = None,
    seed: int | None = None,
) -> Comparison:
    """Fit a sub-model with this package's steps, and by NUTS with its discrete variables summed out.

    Args:
        part: ``"probit"``, ``"mixture"``, ``"sites"`` or ``"selection"``: see `marginal`.
        model: The declared model, after any edit.
        given: Values by name for what the sub-model holds fixed, such as a simulation's ``parameters``.
        also: The names of further continuous variables to sample.
        steps: Makes the steps to check, from the model with those values fixed. By default ``steps(model, "gibbs")``.
        draws: NUTS's draws in each chain.
        tune: NUTS's warm-up draws in each chain.
        chains: The number of chains for each sampler. They run one after another.
        sweeps: The steps make this many times as many draws, since each is cheaper and says less.
        nuts_sampler: ``"nutpie"`` or ``"pymc"``. By default nutpie where it is installed.
        seed: Determines everything but the times.

    Example:
        >>> ph.compare_with_nuts("selection", model, result.posterior.isel(chain=0, draw=-1))  # doctest: +SKIP
    """
    if draws < 10 or chains < 2 or sweeps < 1 or tune < 0:
        raise HauloutsError("A comparison needs at least 10 draws, 2 chains and 1 sweep, and tune cannot be negative.")
    sampler, (first, second) = choose_nuts(nuts_sampler), np.random.default_rng(seed).spawn(2)
    conditional = condition(part, model, given, also)
    marginal = marginalise(part, model, given, also)
    graph = Graph(conditional)
    every = animals(graph)
    summed = [roles.rv.get(role) for roles in every for role in PARTS[part].summed]
    names = [rv.name for rv in conditional.free_RVs if not any(rv is other for other in summed)]

    plan = default_steps(conditional, "gibbs") if steps is None else steps(conditional)
    if part == "selection":  # the occupied sites stay where they were given
        plan = [step for step in plan if not isinstance(step, SiteStep)]
    start = graph.start
    for mu0 in (roles.mu0 for roles in every):
        if graph.is_free(mu0) and mu0.name in given:
            start = graph.writer(mu0)(start, value_of(mu0, given))
    runs = {
        "gibbs": run_steps(graph, plan, start, names, draws * sweeps, tune * sweeps, chains, first),
        "nuts": run_nuts(marginal, sampler, names, draws, tune, chains, second),
    }
    gibbs, nuts = (_quantities(run, runs["nuts"], every) for run in runs.values())
    rows = {name: _row({"gibbs": gibbs[name], "nuts": nuts[name]}, runs) for name in nuts}
    return Comparison(
        part,
        pd.DataFrame(rows).T.rename_axis("quantity"),
        sampler,
        runs["nuts"].divergences,
        {"gibbs": gibbs, "nuts": nuts},
    )


def _quantities(run: Timed, reference: Timed, every: list[Roles]) -> dict[str, Floats]:
    """Scalars that do not depend on how the sites are labelled. ``reference`` decides which weights are large."""
    graph, found = every[0].graph, dict[str, Floats]()
    model = graph.model
    sites_move = any(graph.is_free(roles.mu0) for roles in every)
    for name, values in run.draws.items():
        prefix = prefix_of(model[name])
        if any(model[name] is roles.mu0 for roles in every):
            for axis, ordered in zip("xy", np.moveaxis(np.sort(values, axis=2), 3, 0), strict=True):
                found |= {f"{prefix}sorted {axis}[{k}]": ordered[..., k] for k in _spread_over(ordered.shape[2])}
        elif any(model[name] is roles.rv.get("eta") for roles in every):
            pi, known = (weights_of(each) for each in (values, reference.draws[name]))
            if sites_move:
                pi, known = (-np.sort(-each, axis=2) for each in (pi, known))
            size = known.mean(axis=(0, 1))
            chosen = sorted(k for k in np.argsort(-size)[:MOST_ELEMENTS] if size[k] >= LEAST_WEIGHT)
            found |= {f"{prefix}{'sorted ' * sites_move}pi[{k}]": pi[..., k] for k in chosen}
        elif values.ndim == 2:
            found[name] = values
        else:
            flat, dims = values.reshape(*values.shape[:2], -1), model.named_vars_to_dims.get(name, ())
            labels = (model.coords.get(dims[0]) if len(dims) == 1 else None) or range(flat.shape[2])
            found |= {f"{name}[{labels[k]}]": flat[..., k] for k in _spread_over(flat.shape[2])}
    return found


def _spread_over(size: int) -> np.ndarray:
    return np.unique(np.linspace(0, size - 1, MOST_ELEMENTS).round().astype(int))


def _row(values: dict[str, Floats], runs: dict[str, Timed]) -> dict[str, float]:
    row = {}
    with np.errstate(divide="ignore", invalid="ignore"):  # a broken step may never move
        deviations = {key: np.abs(each - each.mean()) for key, each in values.items()}
        for column, pair in zip(DIFFERENCES, (values, deviations), strict=True):
            variance = sum(each.var() / float(az.ess(each, method="mean")) for each in pair.values())
            row[column] = (pair["gibbs"].mean() - pair["nuts"].mean()) / np.sqrt(variance)
        measures: dict[str, Callable[[Floats], Any]] = {"mean": np.mean, "sd": np.std, "rhat": az.rhat, "ess": az.ess}
        row |= {f"{key}_{name}": float(f(each)) for name, f in measures.items() for key, each in values.items()}
    return row | {f"{key}_ess_per_second": row[f"{key}_ess"] / run.seconds for key, run in runs.items()}
