"""Convergence of the quantities that do not depend on labels, and how well the error model fits."""

import arviz as az
import numpy as np
import pandas as pd

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.model.roles import animals
from pymc_haulouts.results.draws import Draws
from pymc_haulouts.results.places import Places

# Indexed by label, fix or knot. A label's meaning changes between draws, and the rest are too many to hold to a limit.
LATENT_ROLES = ("h", "z", "mu0", "eta", "alpha")
MAIN_SITE_USE = 0.05
CHECK_DRAWS = 60


def _quantities(draws: Draws, places: Places) -> dict[str, np.ndarray]:
    latent = {each.rv.get(role) for each in animals(draws.graph) for role in LATENT_ROLES}
    names, found = [rv.name for rv in draws.graph.model.free_RVs if rv not in latent], {}
    for full in filter(draws.posterior.__contains__, [*names, "total_log_likelihood"]):
        array, name = draws.posterior[full], full.removeprefix(draws.roles.prefix)
        name = f"model_{name}" if name in ("n_sites", "site_use") else name
        for index in np.ndindex(array.shape[2:]):
            where = ", ".join(str(array[dim].to_numpy()[i]) for dim, i in zip(array.dims[2:], index, strict=True))
            found[f"{name}[{where}]" if index else name] = array.to_numpy()[:, :, *index]
    found["n_sites"] = draws.by_chain(places.number)
    use = places.total(places.share)
    for k in np.flatnonzero(use.mean(axis=0) >= MAIN_SITE_USE):
        found[f"site_use[{k + 1}]"] = draws.by_chain(use[:, k].round(9))
    return found


def diagnose(draws: Draws, places: Places) -> pd.DataFrame:
    """Rank-normalised split R-hat and bulk ESS; NaN for a quantity that never varies, or with too few draws."""
    rows = []
    for name, values in _quantities(draws, places).items():
        values, rhat, ess = values.astype(float), np.nan, np.nan
        if np.ptp(values) > 0 and values.shape[1] >= 8:
            # One chain is compared with itself, half against half.
            compared = values if len(values) > 1 else values[0, : values.size // 2 * 2].reshape(2, -1)
            rhat, ess = float(az.rhat(compared)), float(az.ess(values))
        rows.append((name, values.mean(), values.std(), rhat, ess))
    return pd.DataFrame(rows, columns=["quantity", "mean", "sd", "rhat", "ess"])


def check_errors(draws: Draws) -> pd.DataFrame:
    """By class, the distance from fixes ashore to their sites, observed and as the fitted model would draw them."""
    design, some, rows = draws.design, draws.some(CHECK_DRAWS), []
    try:
        replicas = draws.replicated_fixes(np.random.default_rng(0), some)
    except HauloutsError as reason:
        draws.notes.append(f"The check of the errors is left out. {reason}")
    else:
        observed, predicted = (draws.distances(xy, some) for xy in (design.xy, replicas))
        for index, name in enumerate(design.errors.table.index):
            if (chosen := draws.ashore[some] & (design.errors.classes[draws.placed] == index)).any():
                seen, expected = observed[chosen], predicted[chosen]
                beyond = (seen > np.quantile(expected, 0.95)).mean()
                rows.append((name, chosen.sum() / len(some), np.median(seen), np.median(expected), beyond))
    return pd.DataFrame(rows, columns=["error_class", "fixes", "median_m", "predicted_median_m", "beyond_95"])
