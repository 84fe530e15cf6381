"""An edited model is sampled exactly, or refused. Each edit is checked against importance sampling."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest

import pymc_haulouts as ph
from tests.exactness import oracle, small
from tests.exactness.monte_carlo import beyond, sample, z_scores
from tests.exactness.oracle import COUNT

DESIGN = small.design("argos", max_sites=3)
NAMES = ["theta", "gamma", "beta", "sigma_alpha", "sigma_mu", "z"]
STATES = np.array([1, 1, 0, 0, 1, 0, 1])


def build(**priors):
    return ph.build_model(DESIGN, priors=small.priors("argos") | priors)


def check(model, taken_by, extra=(), plan=None, **edit):
    """The named variables went to the expected steps, and the posterior is the edited model's."""
    plan = plan or ph.steps(model, "gibbs")
    assert {name: plan.table.step[name] for name in taken_by} == taken_by
    draws = sample(model, 2500, plan)
    names = [name for name in [*NAMES, *extra] if name in draws]
    assert not beyond(z_scores(oracle.summaries(draws, names), *oracle.posterior(DESIGN, names, **edit)))


def constant(value):
    return lambda rng, d: np.broadcast_to(value, (COUNT, *np.shape(value)))


@pytest.mark.slow
def test_other_gamma_parameters_on_theta():
    model = build(theta=pm.Gamma.dist(9, 2))
    plan = ph.steps(model, "gibbs", collapsed=False)
    check(model, {"theta": "ConcentrationStep"}, plan=plan, given={"theta": lambda rng, d: rng.gamma(9, 1 / 2, COUNT)})


@pytest.mark.slow
def test_lognormals_on_theta_and_sigma_mu():
    model = build(theta=pm.LogNormal.dist(1, 0.4), sigma_mu=pm.LogNormal.dist(6.5, 0.5))
    given = {
        "theta": lambda rng, d: rng.lognormal(1, 0.4, COUNT),
        "sigma_mu": lambda rng, d: rng.lognormal(6.5, 0.5, COUNT),
    }
    check(model, {"theta": "SwapStep", "sigma_mu": "ErrorStep"}, given=given)
    with pytest.raises(ph.HauloutsError, match="needs a Gamma prior"):
        ph.ConcentrationStep(model=model)


@pytest.mark.slow
def test_hyper_priors_on_the_rate_of_theta_and_the_mean_of_gamma():
    model = build(
        theta=lambda name, dims: pm.Gamma(name, 4, pm.LogNormal("rate", 0.5, 0.5)),
        gamma=lambda name, dims: pm.Normal(name, pm.Normal("centre", 1, 0.7), 0.5, dims=dims),
    )
    given = {
        "rate": lambda rng, d: rng.lognormal(0.5, 0.5, COUNT),
        "centre": lambda rng, d: rng.normal(1, 0.7, COUNT),
        "theta": lambda rng, d: rng.gamma(4, 1 / d["rate"]),
        "gamma": lambda rng, d: rng.normal(d["centre"], 0.5),
    }
    taken_by = {"theta": "SwapStep", "gamma": "SelectionStep", "rate": "NUTS", "centre": "NUTS"}
    check(model, taken_by, ["rate", "centre"], given=given)


@pytest.mark.slow
def test_priors_that_no_kernel_knows():
    model = build(sigma_alpha=pm.HalfNormal.dist(0.7), theta=pm.Weibull.dist(3, 2), gamma=pm.Laplace.dist(-1, 0.5))
    given = {
        "sigma_alpha": lambda rng, d: np.abs(rng.normal(0, 0.7, COUNT)),
        "theta": lambda rng, d: 2 * rng.weibull(3, COUNT),
        "gamma": lambda rng, d: rng.laplace(-1, 0.5, COUNT),
    }
    check(model, {"sigma_alpha": "NUTS", "theta": "NUTS", "gamma": "NUTS", "beta": "ProbitStep"}, given=given)


@pytest.mark.parametrize("fix", [pm.do, pm.observe])
@pytest.mark.slow
def test_fixing_theta_gamma_and_z(fix):
    model = fix(build(), {"theta": 3.0, "gamma": np.array([-1.0]), "z": STATES})
    # Observed states inform the haul-out process; states that were set do not.
    weight = (lambda d: np.where(STATES, d["p"], 1 - d["p"]).prod(axis=1)) if fix is pm.observe else None
    given = {"theta": constant(3.0), "gamma": constant(-1.0), "z": constant(STATES)}
    check(model, {"h": "MixtureStep", "beta": "ProbitStep"}, given=given, weight=weight)


@pytest.mark.slow
def test_data_set_after_the_steps_were_made():
    model, moved = build(), small.XY * [0.5, 1] + [2200, 0]
    plan = ph.steps(model, "gibbs")
    sample(model, 5, plan)
    pm.set_data({"s_data": moved}, model=model)
    check(model, {}, plan=plan, xy=moved)


@pytest.mark.slow
def test_a_new_term_in_the_predictor():
    with pm.Model() as model:
        priors, tide = small.priors("argos"), pm.Normal("tide", 1, 0.7)
        z = ph.parts.haul_out(DESIGN, priors, term=lambda at: tide * np.cos(at["solar_hour"].to_numpy()))
        h = ph.parts.labels(DESIGN, ph.parts.sticks(DESIGN, priors))
        ph.parts.fixes(DESIGN, ph.parts.sites(DESIGN, priors), h, z)
    given = {"tide": lambda rng, d: rng.normal(1, 0.7, COUNT)}
    taken_by = {"tide": "NUTS", "beta": "ProbitStep", "z": "MixtureStep"}
    check(
        model,
        taken_by,
        ["tide"],
        given=given,
        term=lambda d, at: d["tide"][:, None] * np.cos(at["solar_hour"].to_numpy()),
    )


@pytest.mark.slow
def test_a_potential_on_mu0():
    with build() as model:
        pm.Potential("eastward", 0.3 * model["mu0"].sum())
    check(
        model,
        {"mu0": "GeneralStep", "gamma": "NUTS", "h": "LabelStep"},
        weight=lambda d: np.exp(0.3 * d["mu0"].sum(axis=1)),
    )
    assert ph.steps(model, "gibbs").table.why["mu0"] == "eastward depends on mu0"
    with pytest.raises(ph.HauloutsError, match="eastward depends on mu0"):
        ph.SiteStep(model=model)


@pytest.mark.slow
def test_a_second_observed_variable_on_z():
    with build() as model:
        pm.Normal("seen_ashore", model["z"].sum(), 1.5, observed=2.0)
    taken_by = {"z": "GeneralStep", "h": "MixtureStep", "sigma_mu": "ErrorStep"}
    check(model, taken_by, weight=lambda d: np.exp(-0.5 * ((d["z"].sum(axis=1) - 2) / 1.5) ** 2))


@pytest.mark.slow
def test_a_potential_on_eta():
    with build() as model:
        pm.Potential("even", -2 * model["eta"][0])
    taken_by = {"eta": "GeneralStep", "theta": "ConcentrationStep", "h": "MixtureStep"}
    check(model, taken_by, ["eta"], weight=lambda d: np.exp(-2 * d["eta"][:, 0]))


@pytest.mark.slow
def test_an_error_distribution_of_ones_own():
    with pm.Model() as model:
        priors = small.priors("argos")
        z, positions = ph.parts.haul_out(DESIGN, priors), ph.parts.sites(DESIGN, priors)
        h = ph.parts.labels(DESIGN, ph.parts.sticks(DESIGN, priors))
        scale = pt.sqrt(900.0**2 + (1 - z) * pm.Uniform("sigma_mu", 0, 5000) ** 2)
        pm.Laplace("s", positions[h], scale[:, None], observed=small.XY)

    def laplace(residual, extra):
        scale = np.sqrt(900.0**2 + extra)
        return np.exp(-np.abs(residual).sum(axis=0) / scale) / scale**2

    check(model, {"h": "MixtureStep", "z": "MixtureStep", "mu0": "SiteStep", "eta": "SwapStep"}, density=laplace)


def test_a_variable_on_which_nothing_depends_is_drawn_from_its_prior():
    with build(theta=2.0) as model:
        pm.Beta("share", [2, 5], 3)
    plan = ph.steps(model, "gibbs")
    assert plan.table.step["share"] == "PriorStep"
    share = sample(model, 500, plan)["share"]
    assert not beyond(
        z_scores({"mean": share, "square": share**2}, {"mean": [2 / 5, 5 / 8], "square": [1 / 5, 5 / 12]})
    )


def test_a_variable_that_enters_twice_is_not_conjugate():
    with pm.Model() as model:
        ph.parts.haul_out(DESIGN, small.priors("argos"), term=lambda at: model["beta"][0] ** 2)
    with pytest.raises(ph.HauloutsError, match=r"beta enters . in a second way"):
        ph.ProbitStep(model=model)


def test_an_edit_after_the_steps_were_made_is_refused():
    plan = ph.steps(model := build(), "gibbs")
    with model:
        pm.Potential("late", -model["theta"])
    with pytest.raises(ph.HauloutsError, match="changed since"):
        sample(model, 5, plan)


@pytest.mark.parametrize("blocks", ["gibbs", "nuts"])
@pytest.mark.slow
def test_the_cut_learns_the_process_from_the_records_alone(blocks):
    draws, names = sample(build(), 2500, blocks=blocks, cut=True), ["beta", "sigma_alpha"]
    means, errors = oracle.posterior(DESIGN, names, density=lambda residual, extra: np.ones_like(extra))
    assert not beyond(z_scores(draws, {name: means[name] for name in names}, errors))
