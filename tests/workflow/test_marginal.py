"""The sub-models' densities against sums over the declared model's. Nothing is sampled here."""

import itertools

import numpy as np
import pymc as pm
import pytest
from scipy import stats
from scipy.special import logsumexp

import pymc_haulouts as ph
from pymc_haulouts.model.simulate import telemetry_on
from tests.workflow.problems import MODEST, density, every_state, five_fixes, prior_draws, total

SAMPLED = {
    "probit": {"beta", "alpha", "sigma_alpha", "sigma_mu"},
    "mixture": {"theta", "eta", "move_rate", "sigma", "a", "rho", "nu", "sigma_mu", "p_echo", "sigma_echo"},
    "sites": {"mu0"},
}


def marginal_density(logp, point):
    """In terms of eta, where the sub-model samples ``-theta log(1 - eta)``."""
    if "eta" not in point:
        return total(logp(point))
    terms = logp(point | {"eta_scaled": -point["theta"] * np.log1p(-point["eta"])})
    return total(terms) + ("eta_scaled" in terms) * np.log(point["theta"] / (1 - point["eta"])).sum()


def assert_proportional(part, model, sampled):
    given, other = prior_draws(model, 2)
    marginal = getattr(ph.marginal, part)(model, given)
    assert {rv.name.removesuffix("_scaled") for rv in marginal.free_RVs} == sampled & set(given)
    full, summed, gaps = density(model), density(marginal), []
    for point in (given, given | {name: other[name] for name in sampled & set(given)}):
        exact = logsumexp([total(full(each)) for each in every_state(point, "z" if part == "probit" else "hz")])
        gaps.append(marginal_density(summed, point) - exact)
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-7)


@pytest.mark.parametrize("part", SAMPLED)
@pytest.mark.parametrize(("form", "settings"), [("default", {}), ("selection", {"settle": True})])
@pytest.mark.slow
def test_density_is_the_sum_over_states(part, form, settings):
    assert_proportional(part, ph.build_model(five_fixes(form, **settings), priors=MODEST), SAMPLED[part])


def test_cells_and_no_records():
    assert_proportional("probit", ph.build_model(five_fixes("argos", wet_dry=False), priors=MODEST), SAMPLED["probit"])


def test_edits_carry_over():
    def theta(name, dims):
        return pm.Gamma(name, 3.0, pm.LogNormal("rate", 0, 0.5, initval=2.0))

    with ph.build_model(five_fixes("default"), priors=MODEST | {"theta": theta}) as model:
        pm.Potential("nudge", -model["theta"])
        pm.Normal("survey", model["eta"][0], 0.2, observed=0.4)
    assert_proportional("mixture", model, SAMPLED["mixture"] | {"rate"})


@pytest.mark.parametrize("continuous", [False, True])
def test_selection_integrates_out_the_sites_that_no_fix_depends_on(continuous):
    shore = ph.Support.from_cells([[0, 0], [100, 0], [200, 0], [200, 100]], 100, {"u": [0.0, 1, 3, -1]})
    seal = telemetry_on(shore, np.zeros((3, 2)), np.arange(3) + 0.5, "3", [0, 1, 2], [1, 0.5, 0])
    model = ph.build_model(
        seal, shore, max_sites=3, continuous=continuous, beside=False, priors={"gamma": pm.Normal.dist(1, 2)}
    )
    where = shore.xy + 30 if continuous else np.arange(4)
    given = prior_draws(model, 2)[0] | {"mu0": where[[0, 2, 1]], "h": np.array([1, 2]), "z": np.array([0])}
    full, summed = density(model), density(ph.marginal.selection(model, given))
    gaps = []
    for gamma in np.array([[-0.7], [1.2]]):
        sites = (where[[first, 2, last]] for first, last in itertools.product(range(4), repeat=2))
        exact = logsumexp([total(full(given | {"gamma": gamma, "mu0": mu0})) for mu0 in sites])
        gaps.append(total(summed({"gamma": gamma})) - exact)
        assert summed({"gamma": gamma})["gamma"] == pytest.approx(stats.norm.logpdf(gamma, 1, 2))
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-7)


def test_refusals():
    model = ph.build_model(five_fixes("raster"))
    given = prior_draws(model, 2)[0]
    for call, message in [
        (lambda: ph.marginal.sites(model, given), "only continuous sites"),
        (lambda: ph.marginal.selection(model, given), "gamma is fixed or absent"),
        (lambda: ph.marginal.mixture(model, {}), "holds beta fixed, so `given` needs"),
        (lambda: ph.marginal.mixture(model, given | {"mu0": [1, 2, 3]}), r"mu0 has shape \(3,\)"),
        (lambda: ph.marginal.mixture(model, given, also=["bet"]), "names 'bet'"),
        (lambda: ph.marginal.mixture(model, given, also=["mu0"]), "mu0, which is discrete"),
        (lambda: ph.marginal.probit(model, given, also=["theta"]), "holds eta fixed, so it cannot sample theta"),
        (lambda: ph.compare_with_nuts("all", model, given), "no sub-model 'all'"),
        (lambda: ph.compare_with_nuts("probit", model, given, nuts_sampler="stan"), "'nutpie' or 'pymc'"),
    ]:
        with pytest.raises(ph.HauloutsError, match=message):
            call()
    with model:
        pm.Potential("nudge", 0.1 * model["h"].sum())
    with pytest.raises(ph.HauloutsError, match="nudge depends on h"):
        ph.marginal.mixture(model, given)


def test_a_potential_may_involve_the_data():
    with ph.build_model(five_fixes("argos"), priors=MODEST) as model:
        pm.Potential("records", model["y"].sum() * model["beta"][0] + model["s"].mean() / model["sigma_mu"])
    assert_proportional("probit", model, SAMPLED["probit"])


def test_the_mixture_given_observed_labels():
    model = ph.build_model(five_fixes("argos"), priors=MODEST)
    given, other = prior_draws(model, 2)
    observed = pm.observe(model, {"h": given["h"]})
    marginal = ph.marginal.mixture(observed, given)
    full, summed = density(model), density(marginal)
    points = given, given | {rv.name: other[rv.name] for rv in marginal.free_RVs}
    gaps = [total(summed(at)) - logsumexp([total(full(each)) for each in every_state(at, "z")]) for at in points]
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-7) and "pi" in marginal.named_vars


def edited(design, edit, positions=None):
    """Each edit has one free parameter, b."""
    b, size = pm.Normal("b"), len(design.placed_fixes)
    z = ph.parts.haul_out(design, MODEST)
    if positions is None:
        positions = ph.parts.sites(design, term=(lambda at: b * at["y"].to_numpy() / 900) if edit == "term" else None)
    if edit == "weights":
        h = ph.parts.labels(design, pi=pm.math.softmax(b * np.outer(np.arange(size), [0, 1]), axis=1))
    else:
        h = ph.parts.labels(design, ph.parts.sticks(design))
    if edit == "error":
        pm.Logistic("s", positions[h], 300 * pm.math.exp(b / 2) * (3 - 2 * z[:, None]), observed=design.xy)
    else:
        ph.parts.fixes(design, positions, h, z, MODEST)


@pytest.mark.parametrize(
    ("edit", "form", "part", "sampled"),
    [
        ("error", "selection", "mixture", {"b", "theta", "eta"}),
        ("error", "selection", "probit", SAMPLED["probit"]),
        ("error", "selection", "sites", {"mu0"}),
        ("weights", "default", "mixture", SAMPLED["mixture"] | {"b"}),
    ],
)
@pytest.mark.slow
@pytest.mark.exhaustive
def test_the_mixtures_inputs_may_be_the_users(edit, form, part, sampled):
    with pm.Model() as model:
        edited(five_fixes(form), edit)
    assert_proportional(part, model, sampled)


def test_selection_samples_a_term_given_the_sites_of_every_animal():
    design = five_fixes("raster")
    north = design.support.xy[:, 1] / 900
    with pm.Model() as model:
        positions = ph.parts.sites(design, term=lambda at: pm.Normal("slope") * north)
        for name, edit in (("first", None), ("second", "error")):
            with pm.Model(name):
                edited(design, edit, positions)
    given = prior_draws(model, 2)[0] | {"first::h": 0, "second::h": 1, "mu0": np.array([3, 97])}
    summed = density(ph.marginal.selection(model, given))
    for slope in (-0.7, 1.2):
        exact = (slope * north[[3, 97]] - logsumexp(slope * north)).sum() + stats.norm.logpdf(slope)
        assert total(summed({"slope": np.array(slope)})) == pytest.approx(exact)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_shared_sites_have_every_animals_fixes():
    design, models = five_fixes("probit"), []
    for names in (["first", "second"], ["first"]):
        with pm.Model() as model:
            positions = ph.parts.sites(design)
            for name in names:
                with pm.Model(name):
                    edited(design, None, positions)
        models.append(model)
    given, other = prior_draws(models[1], 2)
    given |= {name.replace("first", "second"): value for name, value in given.items()}
    both, one = (density(ph.marginal.sites(model, given)) for model in models)
    gains = [total(each(other)) - total(each(given)) for each in (both, one)]
    assert gains[0] == pytest.approx(2 * gains[1])
