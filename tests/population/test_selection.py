"""Population selection: recovery of the truth, and what is refused or doubted."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

import pymc_haulouts as ph
from pymc_haulouts.population.selection import estimate as selection
from pymc_haulouts.population.selection.evidence import evidence_of
from pymc_haulouts.population.selection.normaliser import Normaliser, compress
from tests.population import made

MU, TAU = np.array([0.12, -4.0]), np.array([0.06, 1.0])


def study(rng, animals, mu=MU, tau=TAU, **options):
    return [made.simulated_selection(f"seal {i}", rng.normal(mu, tau), rng, **options) for i in range(animals)]


def test_recovers_the_population():
    population = ph.pool(study(np.random.default_rng(1), 30), seed=1)
    for name, truth in (("mu", MU), ("tau", TAU)):
        draws = population.posterior[name].to_numpy()
        assert (np.abs(draws.mean(axis=(0, 1)) - truth) < 3 * draws.std(axis=(0, 1))).all()
    table = population.selection
    assert table["low"][0] > 0 > table["high"][1]
    assert table["p_positive"].tolist() == pytest.approx([1, 0], abs=0.01)
    # These made-up results have neither records nor histories.
    assert not [text for text in population.warnings if "hauling out" not in text and "no history" not in text]


@pytest.mark.slow
@pytest.mark.exhaustive
def test_intervals_are_calibrated():
    """With the truth drawn from the prior, its rank among the posterior's draws is uniform."""
    rng, ranks = np.random.default_rng(2), []
    for seed in range(40):
        # The shores decide the common scale, so they are drawn once to learn it and again with the sites.
        seeds = rng.integers(2**31, size=8)
        shores = [made.simulated_selection("", np.zeros(2), np.random.default_rng(each)) for each in seeds]
        scale = np.sqrt(np.mean([each.selection["sd"] ** 2 for each in shores], axis=0))
        truth = {"mu": rng.normal(0, 2, 2) / scale, "tau": np.abs(rng.normal(0, 1, 2)) / scale}
        results = [
            made.simulated_selection(str(each), rng.normal(*truth.values()), np.random.default_rng(each), 5, (0.0, 3.0))
            for each in seeds
        ]
        posterior = ph.pool(results, seed=seed, gamma_prior=(0, 3)).posterior
        ranks.append([(posterior[name] < truth[name]).mean(("chain", "draw")) for name in truth])
    for rank in np.swapaxes(ranks, 0, 1):
        assert stats.kstest(rank.ravel(), "uniform").pvalue > 0.001
        assert stats.binomtest(int((np.abs(rank - 0.5) < 0.475).sum()), rank.size, 0.95).pvalue > 0.001


@pytest.mark.slow
@pytest.mark.exhaustive
def test_recovers_the_population_from_fitted_seals():
    rng, shore, results = np.random.default_rng(3), ph.made_up_coast(), []
    mu, tau, sd = np.array([1.0, -0.7]), 0.3, shore.covariates.std(ddof=0).to_numpy()
    for seed in range(16):
        priors = {"gamma": rng.normal(mu, tau), "theta": 4.0, "beta": 0.0, "sigma_alpha": 2.0}
        seal = ph.simulate(shore=shore, days=30, priors=priors, seed=seed).seal
        fit = ph.fit(seal, shore, blocks="gibbs", draws=200, tune=100, cores=1, seed=1, progress=False)
        results.append(replace(fit, animal=str(seed)))
    population = ph.pool(results, seed=1)
    draws = population.posterior["mu"].to_numpy() * sd
    assert population.selection["animals"].tolist() == [16, 16]
    assert (np.abs(draws.mean(axis=(0, 1)) - mu) < 3 * draws.std(axis=(0, 1))).all()
    assert population.selection["low"][0] > 0 > population.selection["high"][1]


@pytest.mark.parametrize("size", [1, 2, 4])
def test_normaliser_matches_the_sum_over_cells(size):
    rng = np.random.default_rng(size)
    covariates = np.c_[rng.exponential(size=20_000) - 1, rng.normal(size=(20_000, size - 1))]
    log_mass, gamma = rng.normal(size=20_000), rng.normal(0, 0.7, (48, size))
    normaliser, error = compress(covariates, log_mass, gamma[:24])
    exact = logsumexp(gamma @ covariates.T + log_mass, axis=1)
    assert np.abs(normaliser(gamma) - exact).max() < 0.02
    assert error < 0.005
    small = compress(covariates[:9], log_mass[:9], gamma)[0]
    both = Normaliser.stack([small, normaliser])(np.array([gamma, gamma]))
    np.testing.assert_allclose(both[0], logsumexp(gamma @ covariates[:9].T + log_mass[:9], axis=1))


@pytest.mark.parametrize("prior", [(0.0, 3.0), (0.0, 0.3), (1.0, 1.0)])
def test_an_unstated_prior_is_refused(prior, hurried):
    (result,) = study(np.random.default_rng(4), 1, sites=3, prior=prior)
    population = ph.pool(result, seed=1)
    assert population.selection.empty
    assert "gamma_prior" in population.warnings[0]
    assert len(ph.pool(result, seed=1, gamma_prior=prior).selection) == 2


def test_the_published_prior_is_known_from_the_settings():
    (result,) = study(np.random.default_rng(5), 1, sites=3, prior=(0.0, 10.0))
    with pytest.raises(ph.HauloutsError, match="do not match the prior"):
        evidence_of(result)
    result.settings["model"]["published_priors"] = True
    assert evidence_of(result).prior_fits


def test_other_kinds_of_gamma_are_left_out(hurried):
    a, b, fixed, laplace, other = study(np.random.default_rng(6), 5)
    fixed = replace(fixed, posterior=fixed.posterior.drop_vars("gamma"))
    laplace.settings["sampler"] = {"steps": {"gamma": "NUTS"}}
    other.support.covariates.columns = other.selection["covariate"] = ["depth", "tide"]
    population = ph.pool([a, b, fixed, laplace, other], seed=1)
    assert population.posterior["animal"].to_numpy().tolist() == ["seal 0", "seal 1"]
    for words in ("out seal 2: its gamma", "out seal 3: its gamma", "out seal 4: the covariates", "not converged"):
        assert words in " ".join(population.warnings)


def test_the_order_of_covariates_does_not_matter():
    (result,) = study(np.random.default_rng(7), 1)
    swapped = replace(result, selection=result.selection[::-1], posterior=result.posterior.isel(covariate=[1, 0]))
    first, gamma = evidence_of(result), np.array([[0.5, -1.0], [2.0, 0.3]])
    second = selection._in_order(evidence_of(swapped), first.names)
    np.testing.assert_allclose(second.normaliser(gamma), first.normaliser(gamma))
    for name in ("sd", "total", "slope", "information"):
        np.testing.assert_allclose(getattr(second, name), getattr(first, name))


def test_warns_when_few_draws_count(hurried):
    population = ph.pool(study(np.random.default_rng(8), 2, draws=30), seed=1)
    assert "Few draws of the sites of seal 0, seal 1" in " ".join(population.warnings)


def test_efficiency_falls_away_from_the_first_stage():
    (result,) = study(np.random.default_rng(9), 1)
    evidence, own = evidence_of(result), result.posterior["gamma"].to_numpy().reshape(-1, 2)
    assert evidence.efficiency(own) > 0.95
    assert evidence.efficiency(own + 6) < selection.LEAST_EFFICIENCY


def test_drifting_sites_do_not_count_towards_selection():
    result = made.simulated_selection("a", MU, np.random.default_rng(1))
    sites = pd.DataFrame({"x": [0.0, 3900.0], "y": 0.0, "kind": ["shore", "drifting"]})
    cells = result.posterior["occupied_cell"]
    on_shore = ((cells >= 0) & (cells < 20)).sum("label").to_numpy().ravel()
    assert 0 < on_shore.mean() < 8
    assert evidence_of(replace(result, sites=sites)).count.tolist() == on_shore.tolist()
