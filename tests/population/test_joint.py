"""The two-stage fit against the joint model of three tiny animals, summed over every allocation and every cell."""

from dataclasses import replace
from itertools import product

import arviz as az
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import betaln, logsumexp, softmax

import pymc_haulouts as ph
from pymc_haulouts.population.selection.hierarchy import MU_SD, TAU_SD
from tests.population import made

SITES, THETA, SIGMA = 3, 1.5, 120.0
# Each animal's covariate on six cells, and its fixes along the shore. They leave the sites in real doubt.
ANIMALS = {
    "a": ([0, 3, 1, 8, 2, 9], [130, 290, 480, 430]),
    "b": ([2, 0, 5, 1, 4, 3], [20, 260, 390, 330]),
    "c": ([12, 1, 0, 7, 2, 3], [60, 170, 250, 470]),
}
SHORES = {name: made.line(6, {"u": u}) for name, (u, _) in ANIMALS.items()}
SCALE = np.sqrt(np.mean([np.var(u) for u, _ in ANIMALS.values()]))
GRID = np.linspace(-14, 14, 1401)


def states(name):
    """Each set of occupied cells, and its log density with the fixes, but for the cells' own prior."""
    fixes, found = np.array(ANIMALS[name][1]), {}
    for h in map(np.array, product(range(SITES), repeat=len(fixes))):
        n = np.bincount(h, minlength=SITES)
        sticks = sum(betaln(1 + n[k], THETA + n[k + 1 :].sum()) for k in range(SITES - 1))
        for cells in product(*(range(6) if count else [-1] for count in n)):
            key = tuple(sorted(cells))
            misfit = ((fixes - 100 * np.array(cells)[h]) ** 2).sum() / (2 * SIGMA**2)
            found[key] = np.logaddexp(found.get(key, -np.inf), sticks - misfit)
    return np.array(list(found)), np.array(list(found.values()))


def log_density(name, gamma):
    """The states, and the log density of each with the fixes at each standardised gamma."""
    cells, rest = states(name)
    logits = made.standardised(SHORES[name]) * gamma
    log_cell = np.vstack([logits - logsumexp(logits, axis=0), np.zeros(len(gamma))])
    return cells, rest[:, None] + log_cell[cells].sum(axis=1)


@pytest.fixture(scope="module")
def exact():
    """Posterior moments of the joint model, per common standard deviation, by quadrature."""
    mu, tau = np.linspace(-9, 9, 181)[:, None, None], (np.arange(100)[:, None] + 0.5) / 20
    z, weight = np.polynomial.hermite_e.hermegauss(60)
    gamma, joint, means = mu + tau * z, (stats.norm.pdf(mu, 0, MU_SD) * stats.norm.pdf(tau, 0, TAU_SD))[..., 0], {}
    for name, (u, _) in ANIMALS.items():
        curve = logsumexp(log_density(name, GRID * np.std(u) / SCALE)[1], axis=0)
        likelihood = np.exp(np.interp(gamma, GRID, curve))
        joint, means[name] = joint * (likelihood @ weight), (likelihood * gamma) @ weight / (likelihood @ weight)
    means |= {"mu": mu[..., 0], "mu^2": mu[..., 0] ** 2, "tau": tau[:, 0], "tau^2": tau[:, 0] ** 2}
    return {name: (joint * values).sum() / joint.sum() for name, values in means.items()}


def quantities(population):
    mu, tau, gamma = (SCALE * population.posterior[name].sel(covariate="u") for name in ("mu", "tau", "gamma"))
    found = {"mu": mu, "mu^2": mu**2, "tau": tau, "tau^2": tau**2} | {name: gamma.sel(animal=name) for name in ANIMALS}
    return {name: values.to_numpy() for name, values in found.items()}


def first_stage(name, prior, rng, draws=1000):
    """A systematic sample of the animal's own posterior, which adds next to no Monte Carlo error."""
    grid = np.linspace(-5, 5, 2001) * prior[1] + prior[0]
    cells, density = log_density(name, grid)
    cumulative = softmax(density + stats.norm.logpdf(grid, *prior)).cumsum()
    state, at = np.divmod(rng.permutation(np.searchsorted(cumulative, (np.arange(draws) + 0.5) / draws)), len(grid))
    return made.with_selection(name, SHORES[name], cells[state], grid[at, None])


@pytest.mark.parametrize("prior", [(0.0, 1.0), (-0.5, 2.0)])
def test_two_stages_agree_with_the_joint_model(exact, prior, monkeypatch):
    monkeypatch.setattr("pymc_haulouts.population.selection.estimate.STRETCH", 6000)
    rng = np.random.default_rng(1)
    population = ph.pool([first_stage(name, prior, rng) for name in ANIMALS], seed=1, gamma_prior=prior)
    for name, values in quantities(population).items():
        error = values.std() / np.sqrt(float(az.ess(values, method="mean")))
        assert error < 0.03 * values.std(), name
        assert values.mean() == pytest.approx(exact[name], abs=4 * error), name


@pytest.mark.slow
@pytest.mark.exhaustive
def test_real_fits_pooled_agree_with_the_joint_model(exact):
    """The error of both stages is measured by repeating both."""
    from pymc_haulouts.model.simulate import telemetry_on

    errors = pd.DataFrame([{"lc": "3", "sigma_m": SIGMA, "a": 1.0, "rho": 0.0, "nu": np.inf}])
    priors = {"theta": THETA, "beta": 0.0, "sigma_mu": 1e-3}
    settings = {"errors": errors, "max_sites": SITES, "published_priors": False}
    repeats, fits = 8, {}
    for name, (_, fixes) in ANIMALS.items():
        seal = telemetry_on(SHORES[name], np.c_[fixes, np.zeros(4)], np.arange(4.0), "3")
        seal = ph.Telemetry(seal.fixes.assign(animal=name), seal.wet_dry)
        run = {"blocks": "gibbs", "chains": repeats, "draws": 500, "tune": 100, "cores": 1, "progress": False}
        fits[name] = ph.fit(seal, SHORES[name], "argos", priors=priors, seed=1, **run, **settings)
    means = []
    for chain in range(repeats):
        results = [replace(fit, posterior=fit.posterior.isel(chain=[chain])) for fit in fits.values()]
        means.append({name: values.mean() for name, values in quantities(ph.pool(results, seed=chain)).items()})
    for name, values in pd.DataFrame(means).items():
        assert values.mean() == pytest.approx(exact[name], abs=stats.t.isf(0.0005, repeats - 1) * values.sem()), name
