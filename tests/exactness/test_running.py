"""Extreme values, repeatability across processes, and what a step may not do to the point."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import pymc_haulouts as ph
from pymc_haulouts.compat import group, start_chain
from pymc_haulouts.model.simulate import telemetry_on
from pymc_haulouts.numerics import normal, vector_math
from pymc_haulouts.sampler.derived import densities
from pymc_haulouts.sampler.mixture.sweep import PLAIN_EVERY
from pymc_haulouts.sampler.steps.base import bindings
from tests.exactness import small
from tests.exactness.monte_carlo import QUIET


@pytest.mark.parametrize(("form", "blocks"), [("argos", "gibbs"), ("argos", "nuts"), ("default", "gibbs")])
@pytest.mark.slow
def test_extremes_give_no_nan_and_no_minus_infinity(form, blocks):
    # The predictor runs from about -40 to 40, against records on both sides.
    priors = {"theta": pm.Gamma.dist(100, 10_000), "beta": pm.Normal.dist([-17, 24], 0.01), "sigma_alpha": 0.1}
    model = ph.build_model(small.design(form, max_sites=50), priors=priors)
    pm.set_data({"s_data": small.XY + 5e6 * np.eye(7)[:, :2]}, model=model)
    plan, logp = ph.steps(model, blocks), model.compile_logp()
    point = plan.graph.start
    for step in plan:
        start_chain(step, np.random.default_rng(0), 60, 0)
    for _ in range(60):
        for step in plan:
            point = step.step(point)[0]
            assert all(np.isfinite(value).all() for value in point.values())
            assert np.isfinite(logp(point))
    assert point["eta_logodds__"].max() > 40
    assert np.exp(point["theta_log__"]) < 0.02


@pytest.mark.parametrize("blocks", ["gibbs", "nuts"])
@pytest.mark.slow
def test_one_seed_gives_the_same_draws_in_any_process(blocks):
    model = small.model("default")
    options = {"draws": 20, "tune": 20, "chains": 2, "random_seed": 5, "initvals": ph.initial_values(model, 2, seed=1)}
    first, *others = (
        group(pm.sample(step=ph.steps(model, blocks, sweeps=2), model=model, **options, **where, **QUIET), "posterior")
        for where in ({"cores": 1}, {"cores": 2, "mp_ctx": "fork"}, {"cores": 2, "mp_ctx": "spawn"})
    )
    assert all(first.equals(other) for other in others)
    for name in ("theta", "mu0", "h", "z", "sigma", "beta"):
        assert not np.array_equal(*first[name].to_numpy())


@pytest.mark.slow
@pytest.mark.exhaustive
def test_fresh_and_cached_code_give_the_same_draws(tmp_path):
    script = (
        "import pymc_haulouts as ph; from tests.exactness import small;"
        "fit = ph.fit(small.design('default'), blocks='gibbs', draws=100, chains=1, seed=1, progress=False);"
        "print(fit.posterior['sigma'].values[0, -1].tolist())"
    )
    options = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "cwd": Path(__file__).parents[2]}
    fresh, cached = (subprocess.check_output([sys.executable, "-c", script], **options) for _ in range(2))
    assert fresh == cached != b""


@pytest.mark.parametrize("collapsed", [True, False])
def test_labels_are_not_drawn_from_a_density_that_is_nan(collapsed):
    plan = ph.steps(ph.build_model(small.design("probit")), "gibbs", collapsed=collapsed)
    point = plan.graph.start | {"z": np.ones(7, int)}
    plan[0].step(point)
    point["sigma_interval__"] = np.full_like(point["sigma_interval__"], -300.0)
    with pytest.raises(FloatingPointError, match="NaN or zero"):
        plan[0].step(point)


def test_steps_leave_the_point_they_were_given_and_keep_its_order():
    for collapsed in (True, False):
        plan = ph.steps(small.model("default"), "gibbs", collapsed=collapsed)
        point = plan.graph.start
        for step in plan * 5:
            before = {name: value.copy() for name, value in point.items()}
            after = step.step(point)[0]
            assert all(np.array_equal(point[name], value) for name, value in before.items())
            assert [(k, v.shape, v.dtype) for k, v in after.items()] == [
                (k, v.shape, v.dtype) for k, v in before.items()
            ]
            point = after


@pytest.mark.parametrize(
    ("form", "collapsed"), [("default", True), ("default", False), ("argos", True), ("probit", True)]
)
def test_every_update_keeps_what_follows_from_its_values_in_step(form, collapsed):
    """Several sweeps share one state, so it must stay what a fresh reading of its values would give."""
    model = small.model(form)
    plan, other = ph.steps(model, "gibbs", collapsed=collapsed), bindings(model)[0]
    (binding,), point = plan.animals, plan.graph.start
    state, data, priors = binding.read(point)
    for seed, step in enumerate(plan):
        step.set_rng(np.random.default_rng(seed))
    for step in plan * 20:
        step.advance(state, data, priors)
        fresh = other.read(binding.write(point, state))[0]
        ours, theirs = (
            [s.cells, s.log_pi, s.stay, s.site_prior.log_density, *s.emission[:-1], *densities(s)]
            for s in (state, fresh)
        )
        for kept, exact in zip(ours, theirs, strict=True):
            np.testing.assert_allclose(kept, exact, rtol=1e-9, atol=1e-12, err_msg=type(step).__name__)
        shares = [s.site_prior.cumulative / s.site_prior.cumulative[-1] for s in (state, fresh)]
        np.testing.assert_allclose(*shares, rtol=1e-9)


def test_v_can_be_recorded_and_has_the_sign_of_each_outcome():
    design, model = small.design("argos"), small.model("argos")
    trace = pm.sample(
        20, tune=5, chains=1, step=ph.steps(model, "gibbs", record_v=True), model=model, random_seed=1, **QUIET
    )
    v = np.stack(list(group(trace, "sample_stats")["v"].to_numpy()[0])).astype(float)
    np.testing.assert_array_equal(v > 0, np.c_[np.tile(design.y, (20, 1)), group(trace, "posterior")["z"][0]])


@pytest.mark.parametrize(
    ("kind", "names"),
    [(ph.ErrorStep, ["by_class", "echo", "at_sea"]), (ph.MixtureStep, ["scale", "move_rate", "sightings", "odds"])],
)
def test_proposals_tune_in_warm_up_only(kind, names):
    step = kind(model=(model := small.model("default")), rng=0)
    point, states = model.initial_point(), []
    for count in (20, 60, 60):
        for _ in range(count):
            point = step.step(point)[0]
        states.append(step.sampling_state.tuning)
        step.tune = len(states) < 2
    for name in names:
        first, tuned, last = (np.hstack([*map(np.ravel, (each.proposals | each.arrays)[name])]) for each in states)
        assert not np.array_equal(tuned, first)
        np.testing.assert_array_equal(last, tuned)


def test_a_label_with_next_to_no_weight_can_still_lose_its_fixes():
    step = ph.MixtureStep(model=(model := small.model("argos")), rng=0)
    point = model.initial_point() | {"eta_logodds__": np.full(3, 20.0), "h": np.full(7, 3)}
    for _ in range(PLAIN_EVERY):
        point = step.step(point)[0]
    assert (point["h"] == 0).all()


def test_fixes_keep_their_sites_when_the_labels_are_reordered():
    shore = small.shore("argos")
    seal, errors = telemetry_on(shore, small.CELLS, small.HOURS, "3"), small.ERRORS.assign(sigma_m=20.0, nu=np.inf)
    model = ph.build_model(seal, shore, "argos", errors=errors, max_sites=12, priors={"sigma_mu": 20.0})
    step, seen = ph.MixtureStep(model=model, rng=0), set()
    point = model.initial_point() | {"h": np.arange(7), "mu0": np.arange(12) % 7}
    for _ in range(200):
        point = step.step(point)[0]
        np.testing.assert_array_equal(point["mu0"][point["h"]], np.arange(7))
        seen.add(tuple(point["h"]))
    assert len(seen) > 100


@pytest.mark.parametrize("options", [{"blocks": "gibbs"}, {"blocks": "nuts"}, {"blocks": "nuts", "collapsed": False}])
def test_a_state_that_is_kept_between_steps_is_the_one_that_their_point_gives(options):
    model = small.model("default")
    plan, point = ph.steps(model, sweeps=2, **options), model.initial_point()
    binding, other = plan.animals[0], ph.steps(model, "gibbs").animals[0]
    for step in plan * 3:
        point = step.step(point)[0]
        last = binding.state.record
        kept, fresh = binding.read(point)[0], other.read(point)[0]
        assert kept is last
        for name in ("h", "z", "sites", "log_pi", "stay", "beta", "alpha", "sigma_alpha"):
            np.testing.assert_allclose(getattr(kept, name), getattr(fresh, name), rtol=1e-9, err_msg=name)
        for ours, theirs in zip(kept.emission[:-1], fresh.emission[:-1], strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=1e-9)
        assert binding.read(point)[0] is not kept  # its reader may have changed it


def test_a_step_sees_a_point_or_data_changed_in_place():
    model = small.model("default")
    step, point = ph.LabelStep([model["h"]], model=model, rng=0), model.initial_point()

    def likelihood(step):
        return step.step(point)[1][0]["fix_log_likelihood"]

    seen = [likelihood(step)]
    for change in (lambda: point["sigma_log__"].fill(5.0), lambda: pm.set_data({"s_data": small.XY + 70}, model=model)):
        change()
        seen.append(likelihood(step))
        assert seen[-1] == likelihood(ph.LabelStep([model["h"]], model=model)) != seen[-2]


def test_the_vectorised_functions_have_double_precision():
    x = np.random.default_rng(0).uniform(-690, 690, 2000) * np.tile([1, 1e-2, 1e-4, 1e-12], 500)
    np.testing.assert_allclose([vector_math.exp(each) for each in x], np.exp(x), rtol=1e-15)
    for ours, theirs in ((vector_math.log, np.log), (vector_math.log1p, np.log1p)):
        np.testing.assert_allclose([ours(each) for each in np.exp(x)], theirs(np.exp(x)), rtol=2e-13, atol=1e-300)
    value, slope = normal.log_phi_and_slope(x)
    np.testing.assert_allclose(value, stats.norm.logcdf(x), rtol=1e-13, atol=1e-14)
    np.testing.assert_allclose(normal.log_state_weights(x), stats.norm.logcdf([x, -x]), rtol=1e-13, atol=1e-14)
    np.testing.assert_allclose(slope, np.exp(stats.norm.logpdf(x) - stats.norm.logcdf(x)), rtol=1e-9, atol=1e-300)
    for log_odds in (-np.inf, -30.0, 0.5, 200.0, np.inf):
        dry, wet = min(log_odds, 0), min(-log_odds, 0)
        value, slope = normal.log_either_and_slope(x, np.full(x.size, np.exp(dry)), np.full(x.size, np.exp(wet)))
        exact = np.logaddexp(dry + stats.norm.logcdf(x), wet + stats.norm.logcdf(-x))
        np.testing.assert_allclose(value, exact, rtol=1e-13, atol=1e-14)
        exact = (np.exp(dry) - np.exp(wet)) * np.exp(stats.norm.logpdf(x) - exact)
        np.testing.assert_allclose(slope, exact, rtol=1e-9, atol=1e-200)


def test_nuts_runs_when_the_records_settle_every_fix():
    shore = small.shore("argos")
    seal = telemetry_on(shore, small.XY[:4], small.HOURS[:4], "3", [0, 1, 2], [1, 1, 0])
    plan = ph.steps(ph.build_model(seal, shore, formula="1", max_sites=3))
    assert "z" not in plan.table.index
    before = plan.graph.start
    after = plan[-1].step(before)[0]
    assert list(after) == list(before)
    assert np.array_equal(after["mu0"], before["mu0"])


@pytest.mark.parametrize("changed", ["sigma_log__", "spread", "s_data"])
def test_a_kept_state_is_dropped_when_its_point_or_a_fixed_value_changes(changed):
    with pm.Model() as model:
        ph.build_model(small.design("default"), priors={"sigma_mu": pm.Data("spread", 900.0)})
    step = ph.LabelStep([model["h"]], model=model, rng=0)
    point = step.step(model.initial_point())[0]
    if changed in point:
        point[changed].fill(5.0)
    else:
        pm.set_data({changed: model[changed].get_value() + 70}, model=model)
    ours, fresh = (each.step(point)[1][0] for each in (step, ph.LabelStep([model["h"]], model=model)))
    assert ours["fix_log_likelihood"] == pytest.approx(fresh["fix_log_likelihood"], rel=1e-12)


@pytest.mark.parametrize(
    ("options", "reached"),
    [({"max_treedepth": 1, "early_max_treedepth": 1}, True), ({"max_treedepth": 12, "early_max_treedepth": 12}, False)],
)
def test_nuts_says_whether_a_trajectory_was_cut_short(options, reached):
    plan = ph.steps(small.model("default"), nuts=options)
    start_chain(plan[-1], np.random.default_rng(0), 0, 5)
    plan[-1].stop_tuning()
    assert any(plan[-1].step(plan.graph.start)[1][0]["reached_max_treedepth"] for _ in range(5)) == reached
