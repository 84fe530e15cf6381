"""Each step alone, against the conditional that differences of ``model.logp()`` give on a grid."""

import itertools

import numpy as np
import pymc as pm
import pytest
from scipy.special import expit, logsumexp, softmax

import pymc_haulouts as ph
from pymc_haulouts.compat import start_chain
from pymc_haulouts.model.graph import PYTHON
from pymc_haulouts.numerics.banded import times_upper
from pymc_haulouts.sampler.density import log_states
from pymc_haulouts.sampler.steps.base import bindings
from pymc_haulouts.sampler.steps.nuts import ProbitNUTS
from tests.exactness import small
from tests.exactness.monte_carlo import beyond, z_scores

DRAWS = 4000
# PyTensor takes half a minute to compile each model's density.
pytestmark = pytest.mark.slow


class Case:
    def __init__(self, form, settings=None, **priors):
        self.model = ph.build_model(
            small.design(form, max_sites=3, **settings or {}), priors=small.priors(form) | priors
        )
        self.logp, (self.binding,), rng = self.model.compile_logp(), bindings(self.model), np.random.default_rng(0)
        self.point = {
            name: np.array(value + rng.normal(0, 0.4, value.shape)) if value.dtype == float and name != "mu0" else value
            for name, value in self.binding.graph.start.items()
        }
        self.point |= {"h": np.arange(self.point["h"].size) // 2 % 2, "z": np.arange(self.point["z"].size) % 2}

    def all_of(self, name, values):
        return [np.array(each) for each in itertools.product(values, repeat=self.point[name].size)]

    def log_odds(self, point):
        """On each z being 1, by the kernels."""
        state, data, _ = self.binding.read(point)
        dry, wet = log_states(e := state.emission, state.sites, state.h)
        return (dry + e.log_dry - wet - e.log_wet)[data.open]

    def check(self, step, **grids):
        """The step's long-run means of the gridded variables, and of their squares, are the conditional's."""
        nodes = [dict(zip(grids, node, strict=True)) for node in itertools.product(*grids.values())]
        nodes = [{name: np.reshape(value, self.point[name].shape) for name, value in node.items()} for node in nodes]
        weights = softmax([self.logp(self.point | node) for node in nodes])
        step.set_rng(np.random.default_rng(1))
        point, seen = self.point, []
        for i in range(-300, DRAWS):
            step.tune = i < 0
            point = step.step(point)[0]
            seen += [point] * (i >= 0)
        assert all(np.array_equal(point[name], self.point[name]) for name in point if name not in grids)

        def moments(points):
            return {name: np.array([np.r_[p[name].ravel(), p[name].ravel() ** 2] for p in points]) for name in grids}

        assert not beyond(z_scores(moments(seen), {name: weights @ value for name, value in moments(nodes).items()}))


@pytest.fixture(scope="module")
def argos():
    return Case("argos")


@pytest.fixture(scope="module")
def default():
    # Wider than the defaults, so that seven fixes move them.
    return Case("default", sigma_mu=pm.LogNormal.dist(7.5, 1), move_rate=pm.LogNormal.dist(0, 2))


@pytest.fixture(params=["argos", "default"])
def case(request):
    return request.getfixturevalue(request.param)


def test_h(case):
    case.check(ph.LabelStep([case.model["h"]], model=case.model), h=case.all_of("h", range(3)))


def test_z(case):
    case.check(ph.StateStep(model=case.model), z=case.all_of("z", range(2)))


def test_h_and_z_together(default):
    step = ph.LabelStep([default.model["h"], default.model["z"]], model=default.model)
    default.check(step, h=default.all_of("h", range(3)), z=default.all_of("z", range(2)))


def test_eta(case):
    case.check(ph.StickStep(model=case.model), eta_logodds__=case.all_of("eta_logodds__", np.arange(-14, 24, 0.5)))


def test_theta(case):
    case.check(ph.ConcentrationStep(model=case.model), theta_log__=np.arange(-5, 4, 0.05))


def test_mu0_on_cells(argos):
    argos.check(ph.SiteStep(model=argos.model), mu0=argos.all_of("mu0", range(7)))


def test_mu0_with_echoes_and_fixes_in_the_water_beside_it():
    case = Case("default", {"continuous": False}, p_beside=0.6, sigma_echo=1500.0)
    case.check(ph.SiteStep(model=case.model), mu0=case.all_of("mu0", range(8)))


def test_gamma_with_the_empty_site(argos):
    sites = [np.r_[argos.point["mu0"][:2], cell] for cell in range(7)]
    argos.check(ph.SelectionStep(model=argos.model), gamma=np.arange(-6, 6, 0.1), mu0=sites)


def test_sigma_mu_with_z(default):
    step = ph.ErrorStep([default.model["sigma_mu"]], model=default.model)
    default.check(step, sigma_mu_log__=np.arange(1, 14, 0.15), z=default.all_of("z", range(2)))


@pytest.mark.parametrize(
    ("name", "key", "width"),
    [
        ("sigma", "log", 2),
        ("a", "log", 2),
        ("rho", "logodds", 4),
        ("nu", "log", 2),
        ("p_echo", "logodds", 4),
        ("p_beside", "logodds", 4),
        ("sigma_echo", "log", 2.5),
    ],
)
def test_each_error_parameter_with_z(default, name, key, width):
    key, step = f"{name}_{key}__", ph.ErrorStep([default.model[name]], model=default.model)
    nodes = [
        default.binding.graph.start[key] + offset for offset in default.all_of(key, np.linspace(-width, width, 19))
    ]
    default.check(step, **{key: nodes}, z=default.all_of("z", range(2)))


def test_move_rate_with_h_summed_out(default):
    """The reference averages over the prior, with the forward likelihood that the last test here checks."""
    model, point, rng = default.model, default.point, np.random.default_rng(0)
    labels, step = (
        ph.LabelStep([model["h"]], model=model, rng=0),
        ph.LabelStep([model["h"], model["move_rate"]], model=model, rng=1),
    )
    prior = rng.normal(0, 2, (DRAWS, 3))
    weights = softmax([labels.step(point | {"move_rate_log__": each})[1][0]["fix_log_likelihood"] for each in prior])
    seen = []
    for i in range(-300, DRAWS):
        step.tune = i < 0
        point = step.step(point)[0]
        seen.append(point["move_rate_log__"])
    mean = weights @ prior
    assert not beyond(
        z_scores({"rate": seen[300:]}, {"rate": mean}, {"rate": np.sqrt(weights**2 @ (prior - mean) ** 2)})
    )


def test_beta_without_a_spline():
    case = Case("probit")
    case.check(ph.ProbitStep(model=case.model), beta=case.all_of("beta", np.arange(-4, 4, 0.2)))
    betas = case.all_of("beta", np.arange(-4, 4, 0.45))
    case.check(ph.SummedProbitStep(model=case.model), beta=betas, z=case.all_of("z", range(2)))


@pytest.mark.parametrize("kind", [ph.ErrorStep, ph.SummedProbitStep, ph.ProbitStep, ProbitNUTS])
def test_a_step_that_sums_z_out_draws_it_afresh_given_its_new_values(default, kind):
    """Whatever was known before the draw then says nothing of z's surprise, be it the old z or its old chance."""
    plan = ph.steps(default.model, "nuts" if kind is ProbitNUTS else "gibbs")
    step, points = next(each for each in plan if isinstance(each, kind)), [default.point]
    start_chain(step, np.random.default_rng(1), DRAWS, 0)
    for _ in range(DRAWS // 4 if kind is ProbitNUTS else DRAWS):
        points.append(step.step(points[-1])[0])
    z, p = np.array([each["z"] for each in points]), expit([default.log_odds(each) for each in points])
    surprise = (z - p)[1:]
    products = {"old z": surprise * (z - p)[:-1], "old chance": surprise * np.diff(p, axis=0)}
    sums = {name: each.sum(axis=1) for name, each in products.items()}
    assert not beyond({name: each.mean() / each.std() * np.sqrt(len(each)) for name, each in sums.items()})


def test_the_kernels_density_is_the_models_to_rounding(case):
    odds, point = case.log_odds(case.point), case.point
    flips = np.eye(len(odds), dtype=int)
    differences = [
        case.logp(point | {"z": point["z"] | one}) - case.logp(point | {"z": point["z"] & ~one}) for one in flips
    ]
    np.testing.assert_allclose(odds, differences, atol=1e-10)


def test_the_reported_likelihood_sums_out_h_and_z(default):
    model, point = default.model, default.point
    others = [rv for rv in model.basic_RVs if rv.name not in ("h", "z", "signal", "s")]
    pairs = itertools.product(default.all_of("h", range(3)), default.all_of("z", range(2)))
    exact = logsumexp([default.logp(point | {"h": h, "z": z}) for h, z in pairs])
    exact -= model.compile_logp(others, mode=PYTHON)(point)
    at_sea = model.compile_logp([model["s"]], sum=False, mode=PYTHON)(point)[0][3]
    stats = ph.LabelStep([model["h"], model["z"]], model=model, rng=0).step(point)[1][0]
    assert stats["fix_log_likelihood"] + at_sea == pytest.approx(exact, abs=1e-9)
    records = model.compile_logp([model["y"]], mode=PYTHON)(point)
    assert stats["total_log_likelihood"] == pytest.approx(exact + records, abs=1e-9)


def test_the_density_that_nuts_is_given_is_the_models_with_z_summed_out(default, monkeypatch):
    # At this scale the coordinates are far from the declared ones.
    monkeypatch.setattr("pymc_haulouts.sampler.process.gradient.SCALES", [4.0])
    step = ph.steps(default.model)[-1]
    step.step(default.point)
    c, size = step.coordinates, default.point["beta"].size
    sheared = c.shear
    to_beta, unmix = (np.linalg.inv([times_upper(factor, each) for each in np.eye(len(factor))]).T for factor in c[:2])
    assert min(np.abs(sheared).max(), np.abs(np.triu(unmix, 1)).max()) > 0.3
    assert abs(to_beta[0, 1]) > 0.01

    dlogp = default.model.compile_dlogp([default.model[name] for name in ("beta", "alpha", "sigma_alpha")])

    def points(values):
        beta, log_sd = to_beta @ values[:size], c.unit * values[-1]
        unit = unmix @ values[size:-1] - beta @ sheared / np.exp(log_sd)
        moved = dict(zip(step.needed, (beta, unit, log_sd), strict=True))
        return [default.point | moved | {"z": z} for z in default.all_of("z", range(2))]

    def exact(values):
        return logsumexp([default.logp(point) for point in points(values)])

    def exact_gradient(values):
        """PyMC's gradient, averaged over z and carried into the coordinates that NUTS sees."""
        total = exact(values)
        mean = sum(np.exp(default.logp(point) - total) * dlogp(point) for point in points(values))
        through = sheared @ mean[size:-1] / np.exp(c.unit * values[-1])
        by_scale = c.unit * (mean[-1] + to_beta @ values[:size] @ through)
        return np.r_[(mean[:size] - through) @ to_beta, mean[size:-1] @ unmix, by_scale]

    gaps = []
    for factor in (1.0, -3.0):
        values = factor * np.hstack([default.point[key] for key in step.needed])
        logp, gradient = step.density(values)
        np.testing.assert_allclose(gradient, exact_gradient(values), rtol=1e-9)
        slopes = [exact(values + each) - exact(values - each) for each in 1e-5 * np.eye(values.size)]
        np.testing.assert_allclose(gradient, np.array(slopes) / 2e-5, atol=1e-7)
        gaps.append(logp - exact(values))
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-9)
