"""Two declarations of the same posterior give the same summaries. Both get the same draws, so nothing is sampled."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from scipy import stats
from scipy.special import ndtr

import pymc_haulouts as ph
from pymc_haulouts.compat import group, new_trace
from pymc_haulouts.model.simulate import telemetry_on
from pymc_haulouts.output.methods import methods
from pymc_haulouts.results.summary import labelled
from pymc_haulouts.telemetry.tracks import to_times
from pymc_haulouts.workflow.replicas import Replicas
from tests.workflow.problems import MODEST, PYTHON, square

RNG = np.random.default_rng(1)
XY, HOURS = RNG.uniform(200, 1800, (12, 2)), np.sort(RNG.uniform(1, 95, 12))
RECORD_HOURS = np.r_[0:40, 52:96]
DRY = RECORD_HOURS % 24 < 10
FORMULA = "1 + cycle(solar_hour, 24)"
TABLES = ("sites", "fixes", "bouts", "ashore", "selection", "cells", "checks")


def design_of(xy=XY, dry=DRY, shore=None, formula=FORMULA, **settings):
    seal = telemetry_on(square(), xy, HOURS, "3", RECORD_HOURS, dry)
    return ph.prepare(seal, shore or square(), "argos", formula=formula, max_sites=3, **settings)


DESIGN = design_of()
TIMES = to_times(DESIGN.record_hours[0] + np.array([5.0, 45, 98, 500]))


def declare(design=DESIGN, term=None, sticks=None, positions=None, pi=None, error=None, **priors):
    priors = MODEST | {"sigma_alpha": pm.HalfNormal.dist(1)} | priors
    with pm.modelcontext(None) if pm.Model.get_context(error_if_none=False) else pm.Model() as model:
        z = ph.parts.haul_out(design, priors, term)
        positions = ph.parts.sites(design, priors) if positions is None else positions
        eta = (sticks or ph.parts.sticks)(design)
        h = ph.parts.labels(design, pi=pi(eta)) if pi else ph.parts.labels(design, eta)
        error(positions[h]) if error else ph.parts.fixes(design, positions, h, z, priors)
    return model


def draws_from(model, count=6):
    values = pm.draw(model.free_RVs, count, random_seed=1, mode=PYTHON)
    return {rv.name: each for rv, each in zip(model.free_RVs, values, strict=True)}


def trace_of(values, model):
    posterior = labelled({rv.name: values[rv.name][None] for rv in model.root.free_RVs}, model.root)
    posterior = posterior.assign_coords(chain=[0], draw=range(posterior.sizes["draw"]))
    return new_trace(posterior=posterior, sample_stats=xr.Dataset({"lp": 0 * posterior["chain"] * posterior["draw"]}))


def summarize(design, model, values):
    return ph.summarize(trace_of(values, model), design, model)


VALUES = draws_from(declare())


def wave(at):
    return np.sin(2 * np.pi * at["solar_hour"].to_numpy() / 24)


def replaced(model, **data):
    pm.set_data(data, model)
    return model


def other_fixes():
    design = design_of(XY[::-1])
    return (design, replaced(declare(design), s_data=XY), VALUES), None


def observed_fixes():
    design = design_of(XY[::-1])
    return (design, pm.observe(declare(design), {"s": XY}), VALUES), None


def other_records():
    design = design_of(dry=~DRY)
    return (design, replaced(declare(design), y_data=DESIGN.y), VALUES), None


def other_covariates():
    design = design_of(
        shore=replace(square(), covariates=square().covariates.sample(frac=1, random_state=1, ignore_index=True))
    )
    return (design, replaced(declare(design), U=DESIGN.covariates.to_numpy()), VALUES), None


def rescaled_columns():
    model, change = declare(), np.array([[1, 0, 0], [0, 0, -2], [0, 1, 0]])
    data = {name: model[name].get_value() @ change for name in ("X_y", "X_z")}
    values = VALUES | {"beta": VALUES["beta"] @ np.linalg.inv(change).T, "gamma": VALUES["gamma"] / -2}
    return (DESIGN, replaced(model, U=-2 * model["U"].get_value(), **data), values), None


def spline_off_centre():
    def alpha(name, dims):
        return pm.Normal(name, -2, pm.HalfNormal("sigma_alpha", 1), dims=dims)

    values = VALUES | {"alpha": VALUES["alpha"] - 2, "beta": VALUES["beta"] + [2, 0, 0]}
    return (DESIGN, declare(alpha=alpha), values), None


def wave_as_a_term():
    design = design_of(formula="1")
    with pm.Model():
        size = pm.Normal("size", shape=2)
        model = declare(design, lambda at: size[0] * wave(at) + size[1] * wave(at + 6))
    return (design, model, VALUES | {"beta": VALUES["beta"][:, :1], "size": VALUES["beta"][:, 1:]}), None


def term_fixed_by_do():
    with pm.Model():
        size = pm.Normal("size")
        model = declare(term=lambda at: size * wave(at))
    return (DESIGN, pm.do(model, {"size": 0.7}), VALUES | {"beta": VALUES["beta"] - [0, 0.7, 0]}), None


def selection_by_potential():
    with declare() as model:
        pm.Potential("eastward", 0.8 * pt.constant(DESIGN.covariates["east"].to_numpy())[model["mu0"]].sum())
    return (DESIGN, model, VALUES | {"gamma": VALUES["gamma"] - [0.8, 0]}), "selection"


def nested():
    other = design_of(XY[::-1])
    with pm.Model() as model:
        pm.Normal("theta")
        for name, design in (("other", other), ("own", DESIGN)):
            with pm.Model(name):
                declare(design)
    return (DESIGN, model, draws_from(model) | {f"own::{name}": each for name, each in VALUES.items()}), None


def weights_by_fix():
    return (DESIGN, declare(pi=lambda eta: pt.tile(ph.parts.weights(eta), (len(XY), 1))), VALUES), None


def selection_by_term():
    with pm.Model():
        east = DESIGN.covariates["east"].to_numpy()
        model = declare(positions=ph.parts.sites(DESIGN, term=lambda at: pm.Normal("b") * east))
    return (DESIGN, model, VALUES | {"b": VALUES["gamma"][:, 0], "gamma": VALUES["gamma"] * [0, 1]}), "selection"


def shared_sites():
    with pm.Model() as model:
        positions = ph.parts.sites(DESIGN)
        for name, design in (("other", design_of(XY[::-1])), ("own", DESIGN)):
            with pm.Model(name):
                declare(design, positions=positions)
    return (DESIGN, model, draws_from(model) | VALUES | {f"own::{name}": each for name, each in VALUES.items()}), None


def named_like_summaries():
    with declare() as model:
        model.add_coord("site", ["a", "b"])
        pm.Normal("daily", dims="site")
        pm.Deterministic("n_sites", 2 * model["theta"])
    return (DESIGN, model, VALUES | {"daily": np.ones((6, 2))}), None


@pytest.fixture(scope="module")
def plain():
    model = declare()
    result = summarize(DESIGN, model, VALUES)
    return result, ph.predict(result, DESIGN, TIMES, model)


@pytest.mark.parametrize(
    "declaration",
    [
        other_fixes,
        observed_fixes,
        other_records,
        other_covariates,
        rescaled_columns,
        spline_off_centre,
        wave_as_a_term,
        term_fixed_by_do,
        selection_by_potential,
        nested,
        weights_by_fix,
        selection_by_term,
        shared_sites,
        named_like_summaries,
    ],
)
def test_the_same_posterior_has_the_same_summaries(declaration, plain):
    (design, model, values), differs = declaration()
    result, (expected, predicted) = summarize(design, model, values), plain
    for name in set(TABLES) - {differs}:
        tables = (getattr(each, name).drop(columns="sd", errors="ignore") for each in (result, expected))
        pd.testing.assert_frame_equal(*tables, atol=1e-4, obj=name)
    for name in ("daily", "seasonal", "n_sites", "site_use"):
        np.testing.assert_allclose(result.posterior[name], expected.posterior[name], atol=1e-4, err_msg=name)
    np.testing.assert_allclose(ph.predict(result, design, TIMES, model), predicted, atol=1e-5)

    restored = group(ph.to_trace(result, model), "posterior")
    for name in (rv.name for rv in model.free_RVs if not rv.name.startswith("other::")):
        np.testing.assert_allclose(restored[name][0], values[name], atol=1e-5, err_msg=name)


def test_a_deterministic_with_a_summarys_name_is_kept():
    result = summarize(*named_like_summaries()[0])
    np.testing.assert_allclose(result.posterior["model_n_sites"][0], 2 * VALUES["theta"])
    assert any("model_n_sites" in note for note in result.notes)


@pytest.mark.parametrize("declaration", [nested, shared_sites])
def test_a_nested_result_has_the_same_log_likelihood_and_replicas(declaration, plain):
    design, model, values = declaration()[0]
    result, stock = summarize(design, model, values), declare()
    found, expected = (
        group(ph.log_likelihood(*pair), "log_likelihood") for pair in ((result, model), (plain[0], stock))
    )
    np.testing.assert_allclose(found["own::s"], expected["s"])
    replicas = (
        Replicas(each, design, of, "posterior").distances()[1] for each, of in ((result, model), (plain[0], stock))
    )
    np.testing.assert_allclose(*replicas)
    both = [result, summarize(design_of(XY[::-1]), model, values)]
    assert {rv.name for rv in model.free_RVs} <= set(group(ph.to_trace(both, model), "posterior"))


@pytest.mark.slow
@pytest.mark.exhaustive
def test_an_own_error_is_checked_and_follows_its_data_but_not_its_units():
    def summary(error, design=DESIGN):
        return summarize(design, declare(design, error=error), VALUES)

    expected = summary(lambda at: pm.Normal("s", at, 300, observed=XY))
    assert expected.checks["predicted_median_m"].item() == pytest.approx(300 * np.sqrt(2 * np.log(2)), rel=0.3)
    moved = summary(lambda at: pm.Normal("s", at, 300, observed=XY), design_of(XY[::-1]))
    pd.testing.assert_frame_equal(moved.checks, expected.checks)
    in_km = summary(lambda at: pm.Normal("s", at / 1000, 0.3, observed=XY / 1000))
    undrawable = summary(lambda at: pm.CustomDist("s", at, logp=lambda x, at: -abs(x - at) / 300, observed=XY))
    for result in (moved, in_km, undrawable):
        pd.testing.assert_frame_equal(result.fixes, expected.fixes)
    for result in (in_km, undrawable):
        assert result.checks.empty and any("check of the errors is left out" in note for note in result.notes)
    mixed = summary(lambda at: pm.Mixture("s", [0.5, 0.5], [pm.Normal.dist(at, sd) for sd in (299, 301)], observed=XY))
    assert mixed.checks["predicted_median_m"].item() == pytest.approx(300 * np.sqrt(2 * np.log(2)), rel=0.3)


def test_rows_that_the_design_cannot_give_are_used_where_the_model_has_them():
    model = declare()
    X = RNG.standard_normal(model["X_y"].get_value().shape)
    result = summarize(DESIGN, replaced(model, X_y=X, W=0 * model["W"].get_value()), VALUES)
    by_hour = ndtr(VALUES["beta"] @ X.T).T
    expected = pd.DataFrame(by_hour).groupby(DESIGN.process.variables(DESIGN.record_hours)["solar_hour"] // 1).mean()
    daily = result.posterior["daily"][0].to_numpy().T
    assert np.corrcoef(daily.ravel(), expected.to_numpy().ravel())[0, 1] > 0.9
    assert any("X or W was replaced" in note for note in result.notes)
    with pytest.raises(ph.HauloutsError, match="X or W was replaced"):
        ph.predict(result, DESIGN, TIMES, model)


def test_a_potential_that_ties_sites_together_gives_no_selection_by_cell():
    with declare() as model:
        pm.Potential("apart", abs(model["mu0"][0] - model["mu0"][1]) / 50)
    result = summarize(DESIGN, model, VALUES)
    assert result.cells["selection"].isna().all() and any("apart" in note for note in result.notes)


def test_an_edited_process_is_not_predicted_without_its_model():
    design, model, values = wave_as_a_term()[0]
    for draws in (summarize(design, model, values), trace_of(values, model)):
        with pytest.raises(ph.HauloutsError, match="edited model"):
            ph.predict(draws, design, TIMES)


def test_any_prior_on_the_spline_gives_new_bouts_and_predictions():
    model = declare(alpha=pm.StudentT.dist(3, mu=-1, sigma=0.5))
    fitted = np.broadcast_to(np.where(DESIGN.process.knots[2:-2] % 24 < 12, 9.0, -9.0), VALUES["alpha"].shape)
    trace = trace_of(VALUES | {"alpha": fitted, "beta": 0 * VALUES["beta"]}, model)
    new = stats.t(3, -1, 0.5).rvs((100_000, 3), random_state=1) @ [1 / 6, 4 / 6, 1 / 6]
    far = ph.predict(trace, DESIGN, to_times(DESIGN.process.knots[[3]] + 600), model)
    # Each of the 600 values is shared by three neighbours.
    assert far.mean() == pytest.approx(ndtr(new).mean(), abs=4 * ndtr(new).std() * np.sqrt(3 / 600))
    replicas = Replicas(trace, DESIGN, model, "posterior").states(new_bouts=True)[2]
    assert replicas.mean() == pytest.approx(ndtr(new).mean(), abs=0.1)

    walk = declare(alpha=lambda name, dims: pm.Normal(name, dims=dims).cumsum())
    assert ph.predict(trace_of(VALUES, walk), DESIGN, TIMES[:2], walk).notnull().all()
    with pytest.raises(ph.HauloutsError, match="independent and alike"):
        ph.predict(trace_of(VALUES, walk), DESIGN, TIMES, walk)


def test_the_methods_describe_the_model_that_was_fitted():
    model = ph.build_model(DESIGN)
    result = summarize(DESIGN, model, VALUES)
    assert not result.settings["edits"] and "differed" not in methods(result)
    assert not summarize(DESIGN, pm.observe(model, {"s": XY}), VALUES).settings["edits"]

    def sticks(design):
        return pm.Beta("eta", 0.5, 2, shape=2)

    text = methods(summarize(DESIGN, declare(term=wave, sticks=sticks, sigma=300.0), VALUES))
    for part in ("sigma was fixed at 300", "eta ~ Beta(0.5, 2)", "plus a further term"):
        assert part in text
    assert "Dirichlet" not in text and "fixed from" not in text

    with pm.Model() as own:
        ph.parts.haul_out(DESIGN)
        h = ph.parts.labels(DESIGN, ph.parts.sticks(DESIGN))
        pm.Logistic("s", ph.parts.sites(DESIGN)[h], 100, observed=DESIGN.xy)
    text = methods(summarize(DESIGN, own, VALUES))
    assert "s ~ Logistic" in text and "Student-t" not in text and "Normal" not in text
