"""The model as a PyMC user meets it: its names, several animals, terms, and edits that must be refused."""

import re

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy.special import ndtr

import pymc_haulouts as ph
from pymc_haulouts.compat import group
from pymc_haulouts.model.graph import PYTHON, parameter
from pymc_haulouts.model.simulate import telemetry_on
from pymc_haulouts.telemetry.tracks import to_times
from tests.exactness import small
from tests.exactness.monte_carlo import QUIET

SHORT = {"blocks": "gibbs", "draws": 60, "tune": 60, "chains": 1, "seed": 1, "progress": False}


def with_parts(design, sticks=None, term=None, priors=None):
    z = ph.parts.haul_out(design, priors, term)
    eta = ph.parts.sticks(design) if sticks is None else sticks()
    ph.parts.fixes(design, ph.parts.sites(design), ph.parts.labels(design, eta), z)


def test_the_declaration_names_its_parts_and_inputs():
    model = small.model("default")
    v, y, z, pi = pm.draw([model[name] for name in ("v", "y_data", "z", "pi")], random_seed=0, mode=PYTHON)
    np.testing.assert_array_equal(v > 0, np.r_[y, z])
    assert pi.sum() == pytest.approx(1)
    parents = pm.model_graph.ModelGraph(model).make_compute_graph()
    assert parents["h"] >= {"pi", "move_rate", "exposure"}
    assert parents["y"] >= {"X_y", "beta", "W", "alpha"}
    assert parents["v"] >= {"y_data", "z", "beta"}
    for formatting in ("plain", "latex"):
        text = re.split(r"\n|\\\\", model.str_repr(formatting))
        for name, inputs in {
            "Probit": ("beta", "alpha", "W"),
            "Labels": ("pi", "exposure"),
            "Fixes": ("mu0", "track"),
        }.items():
            (line, *_) = (line for line in text if name in line)
            assert all(each in line for each in inputs)
            assert "<shared>" not in line
            assert "f()" not in line


@pytest.mark.slow
def test_plain_pm_sample_and_fit_give_the_same_kind_of_result():
    design = small.design("default")
    with ph.build_model(design, priors=small.priors("default")) as model:
        pm.Deterministic("twice", 2 * model["theta"])
        trace = pm.sample(40, tune=40, chains=1, random_seed=1, **QUIET)
        v = group(pm.sample_posterior_predictive(trace, var_names=["v"], progressbar=False), "posterior_predictive")[
            "v"
        ]
    assert "v" not in group(trace, "posterior")
    np.testing.assert_array_equal(v[0, :, -3:] > 0, group(trace, "posterior")["z"][0])
    sampled, fitted = ph.summarize(trace, design, model), ph.fit(design, model=model, **SHORT | {"blocks": "nuts"})
    for result in (sampled, fitted):
        np.testing.assert_allclose(result.posterior["twice"], 2 * result.posterior["theta"])
        assert "total_log_likelihood" in result.diagnostics["quantity"].tolist()
        assert result.settings["sampler"]["blocks"] == "nuts"
    assert {k: v.dtype for k, v in sampled.posterior.items()} == {k: v.dtype for k, v in fitted.posterior.items()}


def test_a_summary_says_when_the_run_was_not_exact():
    design, model = small.design("argos"), small.model("argos")
    step = ph.steps(model, "gibbs", cut=True, sorted_sticks=True)
    sampler = ph.summarize(pm.sample(10, tune=5, chains=1, step=step, model=model, **QUIET), design, model).settings[
        "sampler"
    ]
    assert (sampler["cut"], sampler["sorted_sticks"], sampler["blocks"]) == (True, True, "gibbs")


def test_a_second_animal_keeps_its_own_classes_days_and_sites():
    shore, rng = small.shore("argos"), np.random.default_rng(0)
    xy = small.CELLS[0] + rng.normal(0, 100, (40, 2))
    other = telemetry_on(shore, xy, np.arange(40.0), "A", np.arange(40), np.ones(40))
    second = ph.prepare(other, shore, max_sites=6, off_shore=False, formula="1")
    with pm.Model() as model:
        for name, design in (("first", small.design("default")), ("second", second)):
            with pm.Model(name):
                ph.build_model(design)
    result = ph.fit(second, model=model, **SHORT)
    assert result.posterior["error_class"].to_numpy().tolist() == ["A"]
    assert result.posterior.sizes["label"] == 6
    assert 70 < result.posterior["sigma"].mean() < 180
    with pytest.raises(ph.HauloutsError, match="nested model of its own"), pm.Model():
        ph.parts.sticks(second), ph.parts.sticks(small.design("default"))


def test_a_term_is_in_the_curves_and_in_predictions():
    shore, hours = small.shore("argos"), np.arange(240)
    seal = telemetry_on(shore, small.XY, small.HOURS, "3", hours, hours % 24 < 12)
    design, calls = ph.prepare(seal, shore, formula="1", knot_hours=None, max_sites=3, off_shore=False), []
    with pm.Model() as model:
        size = pm.Normal("size", 0, 5)

        def term(at):
            calls.append(wave := np.sin(2 * np.pi * at["solar_hour"].to_numpy() / 24))
            return size * (wave - wave.mean())

        with_parts(design, term=term)
    assert len(calls) == 1
    result = ph.fit(design, model=model, **SHORT)
    daily = result.posterior["daily"].mean(("chain", "draw"))
    assert daily[3:9].min() > 0.95 > 0.05 > daily[15:21].max()
    assert (result.ashore["p"] - result.ashore["dry"]).abs().mean() < 0.1
    later = ph.predict(result, design, ["2025-01-01 06:00", "2025-01-01 18:00"], model).mean(("chain", "draw"))
    assert later[0] > 0.95 > 0.05 > later[1]


def test_predictions_follow_the_spline_within_the_data_and_integrate_it_out_beyond():
    design = small.design("argos", formula="1 + days")
    result = ph.fit(design, priors=small.priors("argos"), **SHORT)
    inside = result.ashore[1:-1]
    rows = design.process.rows(design.hourly[1:-1])
    beta, alpha = (result.posterior[name].to_numpy()[0] for name in ("beta", "alpha"))
    linear = beta @ rows.X.T + (alpha[:, rows.first[:, None] + np.arange(4)] * rows.weights).sum(axis=2)
    np.testing.assert_allclose(ph.predict(result, design, inside["time"])[0], ndtr(linear), atol=1e-6)
    # At a knot the basis is 1/6, 4/6, 1/6, whose squares add up to a half.
    far = pd.DataFrame({"time": to_times(design.process.knots[[3]] + 600), "days": 0.25})
    beta, sigma_alpha = (result.posterior[name].to_numpy()[0] for name in ("beta", "sigma_alpha"))
    exact = ndtr(beta @ design.process.covariates(far)[0] / np.sqrt(1 + sigma_alpha**2 / 2))
    np.testing.assert_allclose(ph.predict(result, design, far)[0, :, 0], exact, atol=1e-4)
    with pytest.raises(ph.HauloutsError, match="no covariate 'wind'"):
        ph.predict(result, design, far.assign(wind=1))


@pytest.mark.slow
@pytest.mark.parametrize(
    "edit", [*(pytest.param(each, marks=pytest.mark.exhaustive) for each in ("none", "do")), "observe"]
)
def test_v_agrees_with_the_records_and_has_fresh_noise_in_each_draw(edit):
    design = small.design("argos")
    with ph.build_model(design, priors={"alpha": 0.0, "beta": 0.0}) as model:
        pm.Deterministic("first", model["v"][0] * (model["sigma_mu"] > 0))
    y, z = design.y, None
    if edit == "do":
        model = pm.do(model, {"theta": 1.0})
    elif edit == "observe":
        y, z = 1 - y, np.arange(7) % 2
        model = pm.observe(model, {"y": y, "z": z})
    trace = pm.sample(20, tune=5, chains=1, step=ph.steps(model, "gibbs"), model=model, random_seed=1, **QUIET)
    drawn = pm.sample_posterior_predictive(trace, model, var_names=["v"], random_seed=1, progressbar=False)
    v = group(drawn, "posterior_predictive")["v"].to_numpy()[0]
    assert ((v[:, : len(y)] > 0) == y).all()
    assert ((v[:, len(y) :] > 0) == (group(trace, "posterior")["z"].to_numpy()[0] if z is None else z)).all()
    for posterior in (group(trace, "posterior"), ph.fit(design, model=model, **SHORT | {"draws": 20}).posterior):
        assert len(np.unique(posterior["first"])) == 20
        assert ((posterior["first"] > 0) == y[0]).all()


def test_a_density_that_rests_on_v_is_refused():
    with small.model("argos") as model:
        pm.Potential("small", -(model["v"] ** 2).sum())
    with pytest.raises(ph.HauloutsError, match="small depends on v"):
        ph.steps(model)


def test_a_prior_with_an_unregistered_parameter_is_refused():
    with pytest.raises(ph.HauloutsError, match="not in the model, so it would never be sampled"):
        ph.fit(small.design("argos"), priors={"theta": pm.Gamma.dist(2, pm.LogNormal.dist())}, **SHORT)


@pytest.mark.parametrize("count", [1, 2, 4, 9])
def test_sticks_of_the_wrong_length_are_refused(count):
    with pytest.raises(ph.HauloutsError, match="4 sites need 3 sticks"), pm.Model():
        with_parts(small.design("argos"), sticks=lambda: pm.Beta("eta", 1, 2, shape=count))


def test_an_exponential_gets_the_steps_of_the_same_gamma():
    design, priors = small.design("argos"), (pm.Exponential.dist(1), pm.Gamma.dist(1, 1))
    first, second = (ph.fit(design, priors={"theta": prior}, **SHORT).posterior["theta"] for prior in priors)
    np.testing.assert_allclose(first, second)


@pytest.mark.parametrize("name", ["y_data", "s_data", "W", "W_first", "X_y", "X_z", "U", "signal_data"])
def test_data_that_no_longer_fit_are_refused_before_any_kernel_runs(name):
    plan = ph.steps(model := small.model("default"), "gibbs")
    value = model[name].get_value()
    for wrong in (value[:2], value + 99 if value.dtype.kind == "i" else value * np.nan):
        model[name].set_value(wrong)
        with pytest.raises(ph.HauloutsError):
            plan[0].step(plan.graph.start)
        with pytest.raises(ph.HauloutsError):
            ph.steps(model, "gibbs")


@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 24))])
def test_any_sizes_and_nesting_are_sampled_or_refused(seed):
    """Whatever is accepted must keep a finite density, and give every animal the custom steps."""
    rng, shore, names = np.random.default_rng(seed), small.shore("argos"), []

    def animal():
        count, records = rng.integers(1, 12), rng.integers(0, 9)
        xy, hours = rng.uniform(0, 5000, (count, 2)), np.sort(rng.uniform(0, 12, count))
        seal = telemetry_on(
            shore, xy, hours, rng.choice(list("31AB"), count), np.arange(records), rng.choice([1, 0.5], records)
        )
        switches = {name: bool(rng.integers(2)) for name in ("bouts", "own_centres", "continuous", "echoes", "settle")}
        design = ph.prepare(seal, shore, max_sites=int(rng.integers(2, 7)), formula="1", **switches)
        names.append(ph.build_model(design, priors={"theta": theta} if rng.integers(2) else {})["h"].name)

    with pm.Model() as model:
        theta = (
            pm.Gamma("shared", 2, pt.exp(pm.Normal("log_rate", 0, 0.1))) if seed % 8 == 7 else pm.Gamma("shared", 2, 1)
        )
        for k in range(rng.integers(1, 4)):
            with pm.Model(f"group{k}"), pm.Model("seal" * rng.integers(2)):
                animal()
    plan = ph.steps(model, "gibbs", sweeps=5)
    assert set(plan.table["step"][names]) == {"MixtureStep"}
    point = plan.graph.start
    for step in plan * 4:
        point = step.step(point)[0]
    assert all(np.isfinite(each).all() for each in model.compile_logp(sum=False, mode=PYTHON)(point))


def test_a_design_and_a_simulation_show_themselves():
    simulation = ph.simulate(days=3, seed=1)
    assert f"{len(simulation.sites)} sites" in simulation._repr_html_()
    assert "theta" in simulation._repr_html_()
    assert simulation.design.form.formula in simulation.design._repr_html_()


@pytest.mark.parametrize("prior", [[100.0, 900.0], pm.Gamma.dist(mu=np.array([100.0, 900.0]), sigma=0.01)])
def test_a_prior_given_by_class_serves_every_tag(prior):
    seal = telemetry_on(shore := small.shore("argos"), small.XY, small.HOURS, list("BBBB33B"))
    seal.fixes.loc[4:, "tag"] = "flipper"
    design = ph.prepare(seal, shore, max_sites=3)
    assert list(design.errors.table.index) == ["B", "3 (flipper)", "B (flipper)"]
    sigma = parameter(ph.build_model(design, priors={"sigma": prior})["s"], "sigma")
    np.testing.assert_allclose(pm.draw(sigma, random_seed=0, mode=PYTHON), [900, 100, 900], atol=0.1)


@pytest.mark.slow
def test_a_gaussian_process_can_be_the_term():
    design = small.design("argos", knot_hours=None, formula="1")
    with pm.Model() as model:
        gp = pm.gp.HSGP([4], c=1.5, cov_func=pm.gp.cov.ExpQuad(1, 0.3))
        with_parts(design, term=lambda at: gp.prior("f", X=at[["days"]].to_numpy()))
    result = ph.fit(design, model=model, **SHORT | {"draws": 10, "tune": 10})
    f = result.posterior["f"].to_numpy()[0][:, np.searchsorted(design.times, design.hourly[1:-1])]
    exact = ndtr(result.posterior["beta"].to_numpy()[0] + f).mean(axis=0)
    np.testing.assert_allclose(ph.predict(result, design, result.ashore["time"][1:-1], model)[0].mean("draw"), exact)
    with pytest.raises(ph.HauloutsError, match="known only within the deployment"):
        ph.predict(result, design, ["2030-01-01"], model)
