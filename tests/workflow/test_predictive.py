import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest

import pymc_haulouts as ph
from pymc_haulouts.compat import group
from tests.workflow.problems import FORMS, PYTHON, as_posterior, fit, five_fixes, prior_draws, sample, square

plots = ph.predictive
TRUTH = {"beta": [0.3, 1.5, 0, 0, 0], "sigma_alpha": 1.0, "sigma_mu": 1000.0, "gamma": 0.0, "theta": 0.5}
# PyMC's default backend spends several seconds compiling each call.
CASES = [pytest.param(form, {"mode": PYTHON}, id=f"{form}-python") for form in FORMS]
for form in FORMS:
    marks = [pytest.mark.slow] if form in ("default", "argos") else [pytest.mark.slow, pytest.mark.exhaustive]
    CASES.append(pytest.param(form, {}, id=f"{form}-compiled", marks=marks))


def simulate(form, days, settle=None, **truth):
    settings = {} if settle is None else {"settle": settle}
    return ph.simulate(form, square(20_000.0), days=days, max_sites=6, priors=TRUTH | truth, seed=2, **settings)


@pytest.mark.parametrize(("form", "backend"), CASES)
def test_pymc_predicts_from_every_form(form, backend):
    design = simulate(form, 5, sigma=200.0).design
    with ph.build_model(design) as model:
        prior = pm.sample_prior_predictive(30, random_seed=1, compile_kwargs=dict(backend))
        trace = sample(model, 30)
        predicted = pm.sample_posterior_predictive(
            trace, random_seed=1, progressbar=False, compile_kwargs=dict(backend)
        )
    before, after = group(prior, "prior_predictive"), group(predicted, "posterior_predictive")
    assert set(before) == set(after) == ({"s"} if form == "probit" else {"s", "y"})
    misses = [np.median(np.linalg.norm(each["s"] - design.xy, axis=-1)) for each in (before, after)]
    assert misses[1] < misses[0]

    for plot in (plots.plot_site_count, plots.plot_range_at_sea, plots.plot_share_ashore):
        ax = plot(prior, design, model)
        assert sum(bar.get_height() for bar in ax.containers[0]) == pytest.approx(1)
        assert plot(trace, design, model, group="posterior", ax=ax) is ax
    for plot in (plots.plot_distances, plots.plot_daily_pattern):
        ax = plt.subplots()[1]
        assert plot(trace, design, model, ax=ax) is ax
        assert np.isfinite(ax.lines[0].get_ydata()).all()


def test_a_result_is_predicted_from_its_own_sites():
    design = simulate("default", 10).design
    model = ph.build_model(design)
    trace = ph.to_trace(fit(design, model, 30), model)
    predicted = pm.sample_posterior_predictive(trace, model, random_seed=1, compile_kwargs={"mode": PYTHON})
    miss = np.linalg.norm(group(predicted, "posterior_predictive")["s"] - design.xy, axis=-1)
    assert np.median(miss[:, :, design.state == 1]) < 1500  # sites from the prior would miss by about 10 km


def test_prior_plots_show_known_values():
    priors = {"beta": [0.6745, 0, 0, 0, 0], "sigma": 1.0, "sigma_mu": 2000.0, "theta": 0.01}
    design = simulate("probit", 20).design
    with ph.build_model(design, priors=priors):
        prior = pm.sample_prior_predictive(50, random_seed=1, compile_kwargs={"mode": PYTHON})

        def mean(plot):
            return sum(bar.get_height() * bar.get_center()[0] for bar in plot(prior, design).containers[0])

        assert mean(plots.plot_site_count) == pytest.approx(1.06, abs=0.15)
        assert mean(plots.plot_share_ashore) == pytest.approx(0.75, abs=0.02)
        assert mean(plots.plot_range_at_sea) == pytest.approx(2 * np.sqrt(2 * np.log(2)), rel=0.03)


@pytest.mark.parametrize("right", [True, False])
def test_the_checks_tell_a_right_model_from_a_wrong_one(right):
    seal = simulate("argos", 40, settle=True)
    wrong = {} if right else {"error": "isotropic", "formula": "1"}
    design = ph.prepare(seal.seal, seal.shore, "argos", max_sites=6, settle=True, **wrong)
    model = ph.build_model(design)
    trace = sample(model)

    ax = plots.plot_distances(trace, design, model)
    bars = np.concatenate([each.get_segments() for each in ax.collections])[:, :, 1]
    points = np.concatenate([line.get_ydata() for line in ax.lines])
    assert (((points < bars[:, 0]) | (points > bars[:, 1])).mean() < 0.25) == right

    ax = plots.plot_daily_pattern(trace, design, model)
    assert (ax.collections[0].get_paths()[0].contains_points(ax.lines[0].get_xydata()[1:-1]).mean() > 0.75) == right


def test_a_prior_draw_is_a_possible_seal():
    series = pd.DataFrame({"time": pd.date_range("2024-04-01", "2024-06-01", tz="UTC"), "wind": np.arange(62.0) % 7})
    seal = simulate("default", 12)
    design = ph.prepare(seal.seal, seal.shore, max_sites=6, series=series)

    def declare(design):
        with pm.Model() as model:
            z = ph.parts.haul_out(design, {"beta": 0.0}, term=lambda at: np.where(at["solar_hour"] < 12, 30, -30))
            ph.parts.fixes(design, ph.parts.sites(design), ph.parts.labels(design, ph.parts.sticks(design)), z)
        return model

    stock, edited = ph.simulate(design, priors={"beta": 0.0}, seed=1), ph.simulate(design, declare=declare, seed=1)
    assert (edited.design.y == (design.process.variables(design.record_hours)["solar_hour"] < 12)).all()
    for drawn in (stock, edited):
        again = ph.prepare(drawn.seal, drawn.shore, series=series)
        ashore, lc = drawn.fixes["hauled_out"], drawn.seal.fixes["lc"]
        assert np.array_equal(again.hours, design.hours) and np.array_equal(again.record_hours, design.record_hours)
        assert (again.y != design.y).mean() > 0.2
        assert (again.state == ashore)[again.state >= 0].all() and (again.state >= 0).mean() > 0.8
        assert (lc[ashore] == "B").mean() < (lc[~ashore] == "B").mean()
        assert np.median(np.hypot(*(again.xy - drawn.fixes[["site_x", "site_y"]].to_numpy())[ashore].T)) < 1500
    for plot in (plots.plot_site_count, plots.plot_range_at_sea, plots.plot_share_ashore):
        assert sum(bar.get_height() for bar in plot([stock, edited]).containers[0]) == pytest.approx(1)
    result = fit(again, ph.build_model(again), 30)
    assert np.hypot(*(result.sites[["x", "y"]].to_numpy() - edited.sites[["x", "y"]].to_numpy()[0]).T).min() < 500


def test_refusals():
    design = five_fixes("default")
    model = ph.build_model(design)
    posterior = as_posterior(prior_draws(model, 2), model)
    with pytest.raises(ph.HauloutsError, match="no prior group"):
        plots.plot_site_count(ph.to_trace(posterior, model), design, model)
    with pytest.raises(ph.HauloutsError, match="not declared over this Design"):
        plots.plot_distances(posterior, simulate("default", 2).design, model)
