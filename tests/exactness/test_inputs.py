"""Edits of the mixture's two inputs and of its sites, under plain ``pm.sample``, against enumeration."""

import itertools

import cloudpickle
import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats
from scipy.special import betaln, ndtri, softmax

import pymc_haulouts as ph
from pymc_haulouts.compat import group, start_chain
from pymc_haulouts.design.timeline import exposure
from pymc_haulouts.model.graph import PYTHON
from pymc_haulouts.model.simulate import telemetry_on
from pymc_haulouts.sampler.derived import densities
from pymc_haulouts.sampler.steps.base import bindings
from tests.exactness import small
from tests.exactness.enumeration import PROBLEM
from tests.exactness.monte_carlo import QUIET, beyond, occupied, z_scores

CELLS, COVARIATE, XY = (np.array(PROBLEM[name]) for name in ("cells", "covariate", "fixes"))
U = (COVARIATE - COVARIATE.mean()) / COVARIATE.std()
SITES, SIGMA, SIGMA_MU, ASHORE, THETA = 3, 700.0, 1200.0, 0.6, 1.5
FIXED = {"theta": THETA, "gamma": 0.0, "beta": ndtri(ASHORE), "sigma_mu": SIGMA_MU, "move_rate": 10.0}
LABELLINGS = np.array(list(itertools.product(range(SITES), repeat=len(XY))))
# Each edit has one free parameter, b, whose prior is a standard Normal.
GRID = np.arange(-5, 5.01, 0.2)
SEASON, SLOPES = np.linspace(-1.5, 1.5, len(XY)), np.array([1.5, 0.0, -1.0])


def design_of(xy=XY, **settings):
    shore = ph.Support.from_cells(CELLS, 1000, {"u": COVARIATE})
    seal = telemetry_on(shore, xy, np.arange(len(xy), dtype=float), "3")
    errors = pd.DataFrame([{"lc": "3", "sigma_m": SIGMA, "a": 1.0, "rho": 0.0, "nu": np.inf}])
    return ph.prepare(seal, shore, "argos", errors=errors, max_sites=SITES, **settings)


def normal(residual, ashore):
    return stats.norm.pdf(residual, scale=SIGMA if ashore else np.hypot(SIGMA, SIGMA_MU)).prod(axis=-1)


def by_sticks(h):
    """The chance of each labelling, with the sticks integrated out."""
    counts = (h[..., None] == np.arange(SITES)).sum(axis=1)
    later = h.shape[1] - counts.cumsum(axis=1)
    return np.exp(betaln(1 + counts, THETA + later)[:, :-1].sum(axis=1))


def exact(density=lambda b, r, ashore: normal(r, ashore), labels=lambda b, h: by_sticks(h), shore=None, places=CELLS):
    """Posterior means. Each argument gives one factor of the model at a value of b."""
    totals, members = {}, LABELLINGS[..., None] == np.arange(SITES)
    for b in GRID:
        dry, wet = (p * density(b, XY[:, None] - places, state) for p, state in ((ASHORE, 1), (1 - ASHORE, 0)))
        prior = softmax(np.zeros(len(places)) if shore is None else shore(b))
        joint = prior * np.exp(np.einsum("ltk,tc->lkc", members, np.log(dry + wet)))
        weight = stats.norm.pdf(b) * labels(b, LABELLINGS) * joint.sum(axis=2).prod(axis=1)
        where = np.einsum("ltk,lkc->ltc", members, joint / joint.sum(axis=2, keepdims=True))
        values = {"one": 1.0, "b": b, "b squared": b**2}
        sums = {name: weight.sum() * value for name, value in values.items()}
        values = {"h": members, "occupied": occupied(LABELLINGS), "at": where @ places / 1000}
        values["z"] = (where * dry / (dry + wet)).sum(axis=2)
        sums |= {name: np.tensordot(weight, value, 1) for name, value in values.items()}
        totals = {name: totals.get(name, 0) + value for name, value in sums.items()}
    return {name: value / totals["one"] for name, value in totals.items() if name != "one"}


def misses(model, taken_by, means, animals=("",)):
    assert ph.steps(model).table.step[list(taken_by)].to_dict() == taken_by
    trace = pm.sample(1500, tune=200, chains=1, model=model, random_seed=1, **QUIET)
    draws = {name: each.to_numpy()[0] for name, each in group(trace, "posterior").items()}
    h, z = (np.hstack([draws[prefix + name] for prefix in animals]) for name in "hz")
    sites = draws["mu0"] if draws["mu0"].ndim == 3 else CELLS[draws["mu0"]]
    found = {"b": draws["b"], "b squared": draws["b"] ** 2, "h": h[..., None] == np.arange(SITES), "z": z}
    found |= {"occupied": occupied(h), "at": np.take_along_axis(sites, h[..., None], axis=1) / 1000}
    return beyond(z_scores(found, means))


def declare(design, positions=None, pi=None, error=None):
    z = ph.parts.haul_out(design, FIXED)
    positions = ph.parts.sites(design, FIXED) if positions is None else positions
    h = ph.parts.labels(design, ph.parts.sticks(design, FIXED) if pi is None else None, FIXED, pi=pi)
    return error(positions, h, z) if error else ph.parts.fixes(design, positions, h, z, FIXED)


FAST = {"h": "MixtureStep", "z": "MixtureStep", "mu0": "SiteStep", "b": "NUTS"}


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_term_in_the_choice_of_shore():
    with pm.Model() as model:
        b, design = pm.Normal("b"), design_of()
        declare(design, ph.parts.sites(design, FIXED | {"gamma": 0.5}, lambda at: b * at["x"].to_numpy() / 500))
    assert not misses(model, FAST, exact(shore=lambda b: 0.5 * U + b * CELLS[:, 0] / 500))


@pytest.mark.slow
@pytest.mark.parametrize("with_z", [True, pytest.param(False, marks=pytest.mark.exhaustive)])
def test_an_error_of_ones_own_with_a_free_scale(with_z):
    def error(positions, h, z):
        scale = 300 * pt.exp(pm.Normal("b") / 2)
        if with_z:
            return pm.Logistic("s", positions[h], scale * (3 - 2 * z[:, None]), observed=XY)
        return [pm.Logistic(name, positions[h, i], scale, observed=XY[:, i]) for i, name in enumerate("xy")]

    def logistic(b, residual, ashore):
        return stats.logistic.pdf(residual, scale=300 * np.exp(b / 2) * (3 - 2 * ashore) ** with_z).prod(axis=-1)

    with pm.Model() as model:
        declare(design_of(), error=error)
    assert not misses(model, FAST | {"eta": "SwapStep"}, exact(density=logistic))


@pytest.mark.slow
@pytest.mark.parametrize("bouts", [True, pytest.param(False, marks=pytest.mark.exhaustive)])
def test_weights_that_vary_by_fix(bouts):
    design = design_of(bouts=bouts)
    stay = np.r_[0, np.exp(-exposure(design.hours, design.bouts).sum(axis=1) * FIXED["move_rate"])[1:]] * bouts
    assert not bouts or 0.1 < stay[1:].mean() < 0.9

    def labels(b, h):
        fresh = softmax((1 + b) * SEASON[:, None] * SLOPES, axis=1)[np.arange(len(XY)), h]
        return ((1 - stay) * fresh + stay * (h == np.roll(h, 1, axis=1))).prod(axis=1)

    with pm.Model() as model:
        declare(design, pi=pt.special.softmax((1 + pm.Normal("b")) * SEASON[:, None] * SLOPES, axis=1))
    assert not misses(model, FAST, exact(labels=labels))


@pytest.mark.slow
@pytest.mark.parametrize("continuous", [True, pytest.param(False, marks=pytest.mark.exhaustive)])
def test_sites_that_two_animals_share(continuous):
    designs = {"a": design_of(XY[:4], continuous=continuous), "c": design_of(XY[4:], continuous=continuous)}
    with pm.Model() as model:
        positions = ph.parts.sites(designs["a"], {"gamma": pm.Normal("b", shape=1)})
        for name, design in designs.items():
            with pm.Model(name):
                declare(design, positions)
    within = np.array(list(itertools.product(np.arange(-400, 401, 200), repeat=2))) if continuous else np.zeros((1, 2))
    means = exact(
        labels=lambda b, h: by_sticks(h[:, :4]) * by_sticks(h[:, 4:]),
        shore=lambda b: b * U.repeat(len(within)),
        places=(CELLS[:, None] + within).reshape(-1, 2),
    )
    taken_by = {"a::h": "MixtureStep", "c::h": "MixtureStep", "mu0": "SharedSiteStep", "b": "SelectionStep"}
    assert not misses(model, taken_by, means, ("a::", "c::"))
    with pytest.raises(ph.HauloutsError, match="mu0 is shared with another animal"):
        ph.SwapStep([model["a::eta"]], model=model)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_sticks_in_ones_own_weights_move_where_they_round_to_one():
    with pm.Model() as model:
        design = design_of()
        weights = ph.parts.weights(ph.parts.sticks(design, {"theta": 0.02}))
        declare(design, pi=pt.special.softmax(pt.log(weights) + SEASON[:, None] * SLOPES, axis=1))
    step, point = ph.steps(model)[-1], model.initial_point() | {"eta_logodds__": np.full(2, 60.0)}
    start_chain(step, np.random.default_rng(0), 5, 0)
    moved, (statistics,) = step.step(point)
    assert not statistics["diverging"]
    assert (moved["eta_logodds__"] != 60).all()


def lagged(values):
    return pt.roll(values, 1, axis=0)


@pytest.mark.parametrize(
    ("mean", "slow", "why"),
    [
        (lambda at, h, z: at[h] + pm.Normal("lag") * lagged(at[h]), "h", "a fix depends on the site of another"),
        (lambda at, h, z: at[h] + h[:, None], "h", "h is not used only as in positions[h]"),
        (lambda at, h, z: at[h] + lagged(z)[:, None], "z", "a fix depends on the state of another"),
        (lambda at, h, z: at[h] + 1e-3 * at.mean(), "mu0", "mu0 enters s in a second way"),
        (lambda at, h, z: (at + 5)[h], "mu0", "the sites are altered before s"),
    ],
)
def test_an_error_that_is_no_product_over_the_fixes_is_left_to_the_general_step(mean, slow, why):
    with pm.Model() as model:
        declare(design_of(), error=lambda *given: pm.Normal("s", mean(*given), 500, observed=XY))
    roles = bindings(model)[0].roles
    assert why in roles.why_not(slow)
    assert roles.holds("h") == (slow != "h")


@pytest.mark.slow
@pytest.mark.exhaustive
def test_an_error_of_ones_own_in_the_default_form_follows_its_data_into_another_process():
    design = small.design("default")
    placed = design.placed_fixes
    with pm.Model() as model:

        def error(positions, h, z):
            spread = pt.ones(len(placed))[np.searchsorted(placed, design.open_fixes)].set(3 - 2 * z)
            seen = pm.Data("s_data", design.xy[placed])
            pm.MvStudentT("s", 3, mu=positions[h], scale=5e5 * spread[:, None, None] * np.eye(2), observed=seen)

        z, positions = ph.parts.haul_out(design), ph.parts.sites(design)
        error(positions, ph.parts.labels(design, ph.parts.sticks(design)), z)
    step = ph.LabelStep([model["h"]], model=model, rng=0)
    point = step.step(model.initial_point())[0]
    step = cloudpickle.loads(cloudpickle.dumps(step))
    model = step.binding.graph.model
    pm.set_data({"s_data": design.xy[placed] + 300}, model=model)
    state, data, _ = step.binding.read(point)
    ashore = data.known.copy()
    ashore[data.open] = state.z
    wanted = model.compile_logp([model["s"]], sum=False, mode=PYTHON)(point)[0]
    np.testing.assert_allclose(np.where(ashore, *densities(state)), wanted)


@pytest.mark.parametrize(
    ("pi", "message"),
    [(np.full(4, 0.25), r"pi has shape \(4,\)"), (np.ones((6, 3)), "must add up to 1"), (None, "either the sticks")],
)
def test_weights_that_do_not_fit_are_refused(pi, message):
    with pytest.raises(ph.HauloutsError, match=message), pm.Model() as model:
        ph.parts.labels(design_of(), pi=pi)
        ph.steps(model)
