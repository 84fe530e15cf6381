"""What one animal's draws say about its gamma, with the prior of its own fit divided out.

A draw's occupied sites S bear on gamma only through their number K and the sum T of their covariates:
``L(S | gamma) = exp(T' gamma) / Z(gamma)^K``. The fit drew S under the prior ``m(S) = E L(S | gamma)``, the mean being
over its own prior for gamma. So the likelihood of gamma is the mean over draws of ``L(S | gamma) / m(S)``.
"""

from dataclasses import dataclass
from functools import cache, partial

import arviz as az
import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from scipy.spatial import KDTree
from scipy.special import ndtri, softmax

from pymc_haulouts.arrays import Floats, Ints
from pymc_haulouts.design.forms import gamma_sd
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.output.result import Result
from pymc_haulouts.population.selection.normaliser import Normaliser, compress, exponentiate
from pymc_haulouts.results.findings import is_drifting

Prior = tuple[ArrayLike, ArrayLike]

KEPT_DRAWS = 1000
PROBES = 24
# m(S) is integrated over this many points: a quarter from the prior, and the rest from a Student-t about the draws.
POINTS, NU = 2048, 4
# Doubt about the sites makes the likelihood flatter than it is for any one draw of them.
FLATTER = 0.7
# A prior is refused when gamma's residuals are off by both this much and this many standard errors.
MISFIT, STANDARD_ERRORS = 0.25, 5.0


@dataclass(frozen=True, eq=False)
class Evidence:
    """One animal's likelihood of gamma, on its own standardised covariates.

    Attributes:
        names, sd: The covariates, and the spread by which each was standardised.
        total, count, log_marginal: T, K and log m(S) for each draw kept.
        normaliser: Gives log Z.
        error: The spread of the normaliser's error in the animal's log likelihood.
        slope, information: The log likelihood is roughly ``slope' gamma - gamma' information gamma / 2``. They only
            shape the sampler's proposals.
        prior_fits: Whether the draws of gamma are as the stated prior would make them.
    """

    names: tuple[str, ...]
    sd: Floats
    total: Floats
    count: Floats
    log_marginal: Floats
    normaliser: Normaliser
    error: float
    slope: Floats
    information: Floats
    prior_fits: bool

    def efficiency(self, gamma: Floats) -> float:
        """The share of the draws that still count once they are reweighted to these values of gamma."""
        log_weight = gamma @ self.total.T - np.outer(self.normaliser(gamma), self.count) - self.log_marginal
        weight = softmax(log_weight, axis=1).mean(axis=0)
        return float(1 / (weight @ weight) / len(weight))


def evidence_of(result: Result, prior: Prior | None = None) -> Evidence:
    """The evidence in a result that has covariates.

    Raises:
        HauloutsError: If the prior of gamma cannot be divided out. The message is a clause about the animal.
    """
    form, support, posterior = result.settings["model"], result.support, result.posterior
    step = result.settings.get("sampler", {}).get("steps", {}).get("gamma", "SelectionStep")
    if "gamma" not in posterior or step != "SelectionStep":
        raise HauloutsError("its gamma was fixed, or did not have a Normal prior and the usual role")
    names, sd = tuple(result.selection["covariate"]), result.selection["sd"].to_numpy(float)
    covariates = support.covariates[list(names)].to_numpy(float)
    with np.errstate(divide="ignore"):
        log_mass = support.log_weight + (np.log(support.area) if form["continuous"] else 0)
    weighed = partial(
        weigh,
        names,
        sd,
        (covariates - covariates.mean(axis=0)) / sd,
        log_mass,
        gamma=posterior["gamma"].to_numpy().reshape(posterior.sizes["chain"], posterior.sizes["draw"], -1),
        prior=(0.0, gamma_sd(form["published_priors"])) if prior is None else prior,
    )
    cells = posterior["occupied_cell"].to_numpy()
    evidence = weighed(np.where(_adrift(result)[cells], -1, cells))
    # The fit's own gamma may have seen the drifting sites.
    if not (evidence.prior_fits or weighed(cells).prior_fits):
        raise HauloutsError(
            "its draws of gamma do not match the prior that it is taken to have had. "
            "If you gave it your own, state it with pool(gamma_prior=(mean, sd)); if not, sample for longer"
        )
    return evidence


def _adrift(result: Result) -> np.ndarray:
    """The cells whose nearest site is on drifting ice, and so is no choice of shore."""
    drifting = is_drifting(result.sites).to_numpy(bool)
    if not drifting.any():
        return np.zeros(len(result.support), bool)
    return drifting[KDTree(result.sites[["x", "y"]]).query(result.support.xy)[1]]


def weigh(
    names: tuple[str, ...], sd: Floats, covariates: Floats, log_mass: Floats, cells: Ints, gamma: Floats, prior: Prior
) -> Evidence:
    """The evidence in a fit's draws.

    Args:
        names, sd: As in `Evidence`.
        covariates: Standardised, (cells, covariates).
        log_mass: Each cell's log weight before selection.
        cells: The cell of each occupied label and otherwise -1, (chains, draws, labels).
        gamma: (chains, draws, covariates).
        prior: The mean and standard deviation of the Normal prior that gamma had.
    """
    size = len(names)
    try:
        mean, spread = (np.broadcast_to(np.asarray(each, float), size) for each in prior)
    except ValueError:
        raise HauloutsError(f"gamma_prior does not suit its {size} covariate(s)") from None
    kept = np.unique(np.linspace(0, gamma.shape[1] - 1, max(KEPT_DRAWS // len(gamma), 1)).round().astype(int))
    shape = len(gamma), len(kept), size
    cells, gamma = cells[:, kept].reshape(-1, cells.shape[2]), gamma[:, kept].reshape(-1, size).astype(float)
    count = (cells >= 0).sum(axis=1).astype(float)
    total = np.where(cells[..., None] >= 0, covariates[cells], 0).sum(axis=1)

    possible = np.isfinite(log_mass)
    covariates, log_mass = covariates[possible], log_mass[possible]
    normaliser, error = compress(covariates, log_mass, gamma[:: max(len(gamma) // PROBES, 1)])
    centre = gamma.mean(axis=0)
    chance = softmax(covariates @ centre + log_mass)
    expected_total = count.mean() * (chance @ covariates)
    curvature = count.mean() * np.atleast_2d(np.cov(covariates.T, aweights=chance, ddof=0))
    information = FLATTER * curvature
    slope = total.mean(axis=0) - expected_total + information @ centre

    scatter = np.cov(gamma.T, ddof=0) + np.linalg.inv(curvature + np.diag(spread**-2.0)) / 2
    points, log_weight = _quadrature(mean, spread, centre, scatter)
    weight = np.c_[total, -count, np.ones(len(count))] @ np.c_[points, normaliser(points), log_weight].T
    log_marginal = exponentiate(weight)
    mass = weight.sum(axis=1, keepdims=True)
    expected = weight @ points / mass
    variance = weight @ points**2 / mass - expected**2
    residual = (gamma - expected) / np.sqrt(np.maximum(variance, 1e-12))
    fits = _standard(residual.reshape(shape))
    return Evidence(names, sd, total, count, log_marginal, normaliser, error * count.mean(), slope, information, fits)


def _quadrature(mean: Floats, spread: Floats, centre: Floats, scatter: Floats) -> tuple[Floats, Floats]:
    """Points and log weights for a mean over the prior, dense where the posterior is."""
    normal, student = _standard_points(len(mean))
    quarter = POINTS // 4
    points = centre + student @ np.linalg.cholesky(scatter).T
    points[:quarter] = mean + spread * normal[:quarter]
    log_prior = stats.norm.logpdf(points, mean, spread).sum(axis=1)
    log_near = stats.multivariate_t(centre, scatter, NU, allow_singular=True).logpdf(points)
    return points, log_prior - np.logaddexp(np.log(quarter) + log_prior, np.log(POINTS - quarter) + log_near)


@cache
def _standard_points(size: int) -> tuple[Floats, Floats]:
    """Quasi-random points of the standard Normal, and of the Student-t."""
    uniform = stats.qmc.Sobol(size + 1, seed=0).random(POINTS).clip(1e-12, 1 - 1e-12)
    normal = ndtri(uniform[:, 1:])
    return normal, normal / np.sqrt(stats.chi2.ppf(uniform[:, :1], NU) / NU)


def _standard(residual: Floats) -> bool:
    """Whether (chains, draws, covariates) could have mean 0 and variance 1. Very few draws cannot tell."""
    if residual.shape[1] < 20:
        return True
    for values in np.moveaxis(residual, 2, 0):
        ess = min(float(az.ess(values)), float(az.ess(values**2)), values.size)
        for misfit, variance in ((values.mean(), 1), (np.log(np.mean(values**2)), 2)):
            if abs(misfit) > MISFIT and abs(misfit) > STANDARD_ERRORS * np.sqrt(variance / ess):
                return False
    return True
