"""Whole fits of simulated seals."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import pymc_haulouts as ph
from pymc_haulouts.design.forms import FORMS

QUICK = {"blocks": "gibbs", "seed": 1, "cores": 1, "progress": False}
TRUTH = {"theta": 2, "sigma_alpha": 3, "beta": [-1.5, 1.5, 0, 0, 0], "gamma": 0, "move_rate": [0.01, 1, 0.3]}


@pytest.fixture(scope="module")
def simulation():
    return ph.simulate(days=30, priors=TRUTH, seed=1)


@pytest.fixture(scope="module")
def result(simulation):
    return ph.fit(simulation.seal, simulation.shore, **QUICK)


def test_it_samples_until_it_converges(result):
    assert result.rhat_max <= 1.01
    assert result.ess_min >= 400
    covered = {name.split("[")[0] for name in result.diagnostics["quantity"]}
    assert covered >= {"theta", "sigma_mu", "sigma_alpha", "beta", "gamma", "sigma", "nu", "n_sites", "site_use"}
    assert "total_log_likelihood" in covered


def test_the_main_sites_and_their_use_are_found(simulation, result):
    for true in simulation.sites[simulation.sites["fixes"] >= 8].itertuples():
        site = result.sites.loc[np.hypot(result.sites["x"] - true.x, result.sites["y"] - true.y).idxmin()]
        assert np.hypot(site["x"] - true.x, site["y"] - true.y) < 1.5 * site["radius_m"] < 1000
        assert site["probability"] > 0.9
        assert site["use"] == pytest.approx(true.use, abs=0.08)
    assert result.sites["use"].sum() == pytest.approx(1, abs=0.02)


def test_wet_fixes_have_no_site_and_dry_ones_do(simulation, result):
    wet, dry = (result.fixes[simulation.design.state == state] for state in (0, 1))
    assert (wet["p_hauled_out"] == 0).all()
    assert wet["site_lon"].isna().all()
    assert (dry["p_hauled_out"] == 1).all()
    assert dry["site_lon"].notna().all()


def test_the_daily_pattern_peaks_in_the_morning_as_simulated(result):
    assert 3 < result.posterior["daily"].mean(("chain", "draw")).idxmax() < 9


def test_summaries_do_not_depend_on_labels(simulation, result):
    design, rng = ph.prepare(simulation.seal, simulation.shore), np.random.default_rng(0)
    model = ph.build_model(design)
    shuffled = result.posterior[[rv.name for rv in model.free_RVs]].copy(deep=True)
    h, mu0, eta = (shuffled[name].to_numpy() for name in ("h", "mu0", "eta"))
    for draw in np.ndindex(h.shape[:2]):
        order = rng.permutation(design.max_sites)
        h[draw], mu0[draw] = np.argsort(order)[h[draw]], mu0[draw][order]
        pi = result.posterior["pi"].to_numpy()[draw][order]
        eta[draw] = (pi / np.maximum(np.cumsum(pi[::-1])[::-1], 1e-300))[:-1]
    again = ph.summarize({"posterior": shuffled, "sample_stats": result.sample_stats}, design, model)
    pd.testing.assert_frame_equal(again.sites, result.sites)
    pd.testing.assert_frame_equal(again.fixes, result.fixes)


def test_the_draws_do_not_depend_on_the_cores(simulation):
    one, two = (ph.fit(simulation.design, **QUICK | {"cores": cores}, draws=10, tune=10).posterior for cores in (1, 2))
    assert one.equals(two)
    assert not np.array_equal(*one["theta"].to_numpy())


def test_a_capped_run_and_a_full_truncation_say_what_to_do(simulation):
    result = ph.fit(simulation.seal, simulation.shore, **QUICK, tune=10, max_sweeps=200, max_sites=3)
    assert result.posterior.sizes["draw"] == 50
    text = " ".join(result.warnings)
    assert "not converged" in text
    assert "--max-sites 6" in text
    assert "too few to learn" in text


@pytest.mark.slow
def test_gamma_is_recovered_in_the_covariates_units():
    many = TRUTH | {"theta": 80, "gamma": [1.2, -0.8], "beta": [1, 0, 0, 0, 0], "move_rate": [0.1, 5, 5]}
    simulation = ph.simulate(days=88, fixes_per_day=11, priors=many, max_sites=300, seed=2)
    result = ph.fit(simulation.seal, simulation.shore, **QUICK, draws=100, tune=60, chains=1, max_sites=300)
    table = result.selection
    truth, error = (
        [1.2, -0.8] / simulation.shore.covariates.std(ddof=0).to_numpy(),
        (table["high"] - table["low"]) / 3.92,
    )
    assert (np.abs(table["mean"] - truth) < 3 * error).all()
    assert (np.abs(table["mean"]) > 2 * error).all()


@pytest.mark.parametrize("form", [name for name in FORMS if name != "default"])
def test_each_published_form_places_the_fixes_of_its_own_simulation(form):
    priors = {"theta": 1, "sigma_mu": 1500, "beta": 0.3, "gamma": 0, "sigma_alpha": 1}
    priors |= {"sigma": 300} if form != "argos" else {}
    simulation = ph.simulate(form, days=8, fixes_per_day=20, priors=priors, seed=1)
    fixes = ph.fit(simulation.seal, simulation.shore, form, **QUICK, draws=50, tune=50, chains=1).fixes
    error, raw = (
        np.hypot(*(fixes[xy].to_numpy() - simulation.fixes[["site_x", "site_y"]].to_numpy()).T)
        for xy in (["site_x", "site_y"], ["x", "y"])
    )
    assert np.nanmedian(error) < np.nanmedian(raw) / 2


def test_one_fix_is_enough_to_run(simulation):
    first = simulation.seal.fixes[simulation.design.state == 1][:1]
    result = ph.fit(replace(simulation.seal, fixes=first), simulation.shore, **QUICK, draws=30, tune=10)
    assert (result.posterior["n_sites"] == 1).all()
    assert result.fixes["site_radius_m"].item() > 100


def test_an_edited_model_can_be_fitted(simulation):
    model = pm.do(ph.build_model(simulation.design), {"theta": 0.5})
    result = ph.fit(simulation.design, model=model, **QUICK, draws=10, tune=10)
    assert "theta" not in result.posterior
    assert result.sites["use"].sum() > 0.9
