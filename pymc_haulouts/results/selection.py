"""What kind of shore the seal chooses."""

import numpy as np
import pandas as pd

from pymc_haulouts.arrays import Floats
from pymc_haulouts.model.distributions.base import Tensor
from pymc_haulouts.model.graph import parameter
from pymc_haulouts.results.draws import Draws

# A potential is tried at this many cells, to see whether it treats every site alike and alone.
_PROBES = 12


def coefficients(draws: Draws) -> pd.DataFrame:
    """gamma, in the covariates' own units. ``sd`` is the amount of a covariate that gamma itself is for."""
    design, rv = draws.design, draws.roles.rv
    gamma = draws.values(rv["gamma"]).reshape(draws.count, -1) if "gamma" in rv else np.zeros((draws.count, 0))
    names = list(design.covariates) if gamma.shape[1] == design.covariates.shape[1] else []
    own, U = design.support.covariates[names], design.covariates[names]
    unit = (own.std() / U.std() * np.sign((own - own.mean()).mul(U).sum())).to_numpy(float)
    per_unit = gamma[:, : len(names)] / unit
    low, high = np.quantile(per_unit, [0.025, 0.975], axis=0) if names else (unit, unit)
    table = {"covariate": pd.Series(names, dtype=str), "mean": per_unit.mean(axis=0), "low": low, "high": high}
    return pd.DataFrame(table | {"sd": np.abs(unit)})


def by_cell(draws: Draws) -> Floats:
    """Each cell's selection relative to the average cell, at the parameters' posterior medians; NaN if it has none.

    It is all that the model says of where a site lies, but for the fixes and the shore's own weights.
    """
    support, mu0 = draws.design.support, draws.roles.rv.get("mu0")
    if mu0 is None:
        return np.ones(len(support))
    declared = parameter(mu0, "log_weight")
    if (gamma := parameter(mu0, "gamma")) is not None:
        declared = declared + parameter(mu0, "U") @ gamma.flatten()  # with one covariate it may be a scalar
    logits = draws.at_medians(declared)() - np.where(np.isfinite(support.log_weight), support.log_weight, 0)
    for potential in draws.graph.model.potentials:
        if mu0 in draws.graph.sources(potential):
            logits = logits + _of_one_site(draws, potential, mu0)
    relative = np.exp(logits - logits.max())
    return relative / relative.mean()


def _of_one_site(draws: Draws, potential: Tensor, mu0: Tensor) -> Floats | float:
    """What a potential gives to a site in each cell, if that is the same whatever the site and the other sites."""
    sites = draws.values(mu0, draws.some(3))
    places = draws.design.support.xy if sites.ndim == 3 else np.arange(len(draws.design.support))
    value = draws.at_medians(potential.sum(), mu0)

    def moved(others: np.ndarray, label: int, to: np.ndarray) -> Floats:
        here = others.copy()
        found = np.empty(len(to))
        for i, place in enumerate(to):
            here[label] = place
            found[i] = value(here)
        return found

    probes = np.concatenate([places[np.linspace(0, len(places) - 1, _PROBES).astype(int)], *sites[:, :2]])
    tried = np.array([moved(others, label, probes) for others in sites for label in (0, 1 % len(others), -1)])
    tried -= tried.max(axis=1, keepdims=True)
    continuous = all(rv.dtype.startswith("float") for rv in draws.graph.sources(potential) - {mu0})
    if continuous and np.allclose(tried, tried[0], atol=1e-6):
        return moved(sites[0], 0, places)
    draws.notes.append(f"Selection by cell is left out, as {potential.name} does not weigh each site alike and alone.")
    return np.nan
