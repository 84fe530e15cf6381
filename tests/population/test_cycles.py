"""The pooled daily and seasonal pattern."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import pymc_haulouts as ph
from pymc_haulouts.population.cycles import MU_SD, TAU_SD, draw_population
from tests.population import made

DAILY, SEASONAL = -0.7 - 0.5 * np.cos(made.HOURS * np.pi / 12), -0.7 - 0.4 * np.cos(made.WEEKS * np.pi / 182.5)
TAU = 0.3
SHORE = replace(made.line(5), crs=None)


def animal(name, rng, error=0.1, weeks=slice(None), offset=0.0):
    def curve(truth):
        measured = truth + offset + rng.normal(0, TAU) + rng.normal(0, error)
        return ndtr(measured + error * rng.standard_normal((400, 1)))

    seasonal = np.full((400, 52), np.nan)
    seasonal[:, weeks] = curve(SEASONAL)[:, weeks]
    return made.result(name, SHORE, daily=(["solar_hour"], curve(DAILY)), seasonal=(["day_of_year"], seasonal))


def test_posterior_is_calibrated():
    rng, ranks = np.random.default_rng(1), []
    for _ in range(600):
        truth, variance = np.array([rng.normal(0, MU_SD), abs(rng.normal(0, TAU_SD))]), rng.uniform(0.01, 1, 3) ** 2
        measured = rng.normal(truth[0], np.sqrt(truth[1] ** 2 + variance))
        ranks.append((np.transpose(draw_population(measured, variance, rng)) < truth).mean(axis=0))
    for rank in np.transpose(ranks):
        assert stats.kstest(rank, "uniform").pvalue > 0.001


def test_posterior_matches_quadrature():
    measured, variance = np.array([-2.0, -0.8, -1.6]), np.array([0.01, 0.2, 0.5])
    mu, tau = np.meshgrid(np.linspace(-6, 6, 601), np.arange(0.005, 3, 0.01))
    density = stats.norm.pdf(measured, mu[..., None], np.sqrt(tau[..., None] ** 2 + variance)).prod(axis=2)
    density *= stats.norm.pdf(mu, 0, MU_SD) * stats.norm.pdf(tau, 0, TAU_SD)
    for draws, grid in zip(draw_population(measured, variance, np.random.default_rng(1)), (mu, tau), strict=True):
        for power in (1, 2):
            expected = np.average(grid**power, weights=density)
            assert np.mean(draws**power) == pytest.approx(expected, abs=4 * stats.sem(draws**power))


def test_recovers_both_curves_from_staggered_deployments():
    rng = np.random.default_rng(2)
    results = [animal(str(i), rng, rng.uniform(0.05, 0.5), slice(i % 4 * 5, 25 + i % 4 * 5)) for i in range(120)]
    population = ph.pool(results, seed=1)
    for table, truth in ((population.daily, DAILY), (population.seasonal[:40], SEASONAL[:40])):
        error = (table["high"] - table["low"]) / 3.92
        assert (np.abs(table["mean"] - ndtr(truth / np.sqrt(1 + TAU**2))) < 3.5 * error).all()
        assert error.max() < 0.04
        assert ((table["animal_low"] < table["low"]) & (table["high"] < table["animal_high"])).all()
    assert population.seasonal["animals"][::5].tolist() == [30, 60, 90, 120, 120, 90, 60, 30, 0, 0, 0]
    assert population.seasonal["mean"][40:].isna().all()


def test_the_mean_is_over_animals_not_that_of_the_median_animal():
    rng = np.random.default_rng(3)
    results = [animal(str(i), rng, 0.01, offset=offset) for i, offset in enumerate(rng.normal(-0.5, 1, 200))]
    table = ph.pool(results, seed=1).daily
    error = (table["high"] - table["low"]) / 3.92
    assert (np.abs(table["mean"] - ndtr((DAILY - 0.5) / np.sqrt(2 + TAU**2))) < 3.5 * error).all()


def test_an_uncertain_animal_counts_for_little():
    rng = np.random.default_rng(4)
    sure = [animal(str(i), rng) for i in range(8)]
    vague = made.result("vague", daily=(["solar_hour"], ndtr(DAILY + rng.normal(1.5, 1.5, (400, 1)))))
    sharp = made.result("sharp", daily=(["solar_hour"], ndtr(DAILY + rng.normal(1.5, 0.01, (400, 1)))))
    base, little, much = (ph.pool([*sure, *extra], seed=1).daily["mean"].mean() for extra in ([], [vague], [sharp]))
    assert abs(little - base) < 0.2 * (much - base)


def test_curves_that_tell_nothing_are_not_pooled():
    rng = np.random.default_rng(5)
    good, unrecorded = animal("good", rng), animal("unrecorded", rng)
    unrecorded = replace(unrecorded, ashore=unrecorded.ashore * np.nan)
    level = rng.uniform(0.8, 0.9, (400, 1))
    flat = made.result(
        "flat", daily=(["solar_hour"], level * np.ones(24)), seasonal=(["day_of_year"], level * np.ones(52))
    )
    alone, together = ph.pool([good], seed=1), ph.pool([good, unrecorded, flat], seed=1)
    assert together.daily.equals(alone.daily) and together.seasonal.equals(alone.seasonal)
    assert "daily pattern leaves out flat, unrecorded" in " ".join(together.warnings)


def test_a_short_deployment_informs_its_own_weeks():
    weeks = np.random.default_rng(6).uniform(0.2, 0.3, (400, 1)) * np.where(np.arange(52) < 6, 1, np.nan)
    assert ph.pool(made.result("a", seasonal=(["day_of_year"], weeks)), seed=1).seasonal["animals"].sum() == 6
