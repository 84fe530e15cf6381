"""``model.logp()`` is the stated joint density, checked against SciPy and against stock PyMC."""

import numpy as np
import pymc as pm
import pytest
import shapely
from pytensor.compile.mode import Mode
from scipy import stats

import pymc_haulouts as ph
from pymc_haulouts.design.constants import ECHO_NU
from pymc_haulouts.model.distributions import SitePoints
from pymc_haulouts.model.distributions.sites import cells_of
from tests.benchmarks.rivals import stock_model
from tests.exactness import small

PLAIN = Mode("py", "fast_compile")


@pytest.mark.slow
def test_the_argos_form_has_the_density_of_its_statement_in_stock_distributions():
    design, rng = small.design("argos"), np.random.default_rng(0)
    ours, stock = ph.build_model(design), stock_model(design)
    point = {name: rng.normal(0, 0.5, value.shape) for name, value in ours.initial_point().items()}
    point |= {"h": rng.integers(0, 4, 7), "z": rng.integers(0, 2, 7), "mu0": rng.integers(0, 7, 4)}
    theirs = {**point, "unit": point["alpha_scaled__"], "variance_log__": 2 * point["sigma_alpha_log__"]}
    expected = stock.compile_logp(mode=PLAIN)({value.name: theirs[value.name] for value in stock.value_vars})
    # log sigma_alpha is half of log variance.
    assert ours.compile_logp(mode=PLAIN)(point) == pytest.approx(expected + np.log(2), abs=1e-6)


def test_student_t_fixes_ashore_and_at_sea():
    design = small.design("default", error="table")
    model = ph.build_model(design, priors={"sigma_mu": 700.0})
    point = model.initial_point() | {"z": np.array([1, 0, 0]), "h": np.arange(6) % 4}
    found = model.compile_logp([model["s"]], sum=False, mode=PLAIN)(point)[0]

    xy = 0.7 * np.sqrt(0.6) * 900**2
    halves = [[[900**2 + 400**2, sign * xy], [sign * xy, 0.6 * 900**2 + 400**2]] for sign in (1, -1)]
    ashore = np.mean([stats.multivariate_t(point["mu0"][2], S, df=3).pdf(small.XY[2]) for S in halves])
    at_sea = stats.multivariate_t(design.sea[3, :2], design.sea[3, 2] ** 2 + 700**2, df=2).pdf(small.XY[3])
    np.testing.assert_allclose(found[[2, 3]], np.log([ashore, at_sea]))


@pytest.mark.parametrize("logit", [-150.0, -300.0, -600.0])
def test_a_vanishing_sigma_gives_the_fixes_ashore_no_density(logit):
    model = ph.build_model(small.design("probit"))
    point = model.initial_point() | {"z": np.ones(7, int)}
    point["sigma_interval__"] = np.full_like(point["sigma_interval__"], logit)
    assert model.compile_logp([model["s"]])(point) < -1e50


def test_a_fix_of_class_b_may_echo_the_one_before():
    design, priors = small.design("default", error="table"), {"p_echo": 0.3, "sigma_echo": 250.0}
    models = ph.build_model(design, priors=priors), ph.build_model(small.design("default", error="table", echoes=False))
    echoing, plain = (
        model.compile_logp([model["s"]], sum=False, mode=PLAIN)(model.initial_point())[0] for model in models
    )
    echo = [stats.multivariate_t(small.XY[t - 1], 250**2, df=ECHO_NU).pdf(small.XY[t]) for t in (1, 4, 5)]
    np.testing.assert_allclose(np.exp(echoing[[1, 4, 5]]), 0.7 * np.exp(plain[[1, 4, 5]]) + 0.3 * np.array(echo))
    np.testing.assert_allclose(echoing[[0, 2, 3, 6]], plain[[0, 2, 3, 6]])


def test_a_site_is_uniform_on_its_polygon():
    triangle = shapely.Polygon([(0, 0), (4600, 300), (1300, 2400)])
    sites = SitePoints.dist(labels=np.arange(3000), **cells_of(ph.Support.from_region(triangle, 1000), True))
    drawn = pm.draw(sites, random_seed=0, mode=PLAIN)
    assert shapely.contains_xy(triangle, *drawn.T).all()
    assert (np.abs(drawn.mean(axis=0) - triangle.centroid.coords[0]) < 4 * drawn.std(axis=0) / np.sqrt(3000)).all()
    drawn[:2] = [[100, 900], [9000, 9000]]  # in a cell but outside the polygon, and in no cell
    density = pm.logp(sites, drawn).eval(mode=PLAIN)
    np.testing.assert_allclose(density, np.r_[-np.inf, -np.inf, np.full(2998, -np.log(triangle.area))])


@pytest.mark.parametrize(
    ("form", "names"),
    [
        ("probit", "beta z mu0 theta eta h sigma sigma_mu"),
        ("wet_dry", "beta alpha z mu0 theta eta h sigma sigma_mu"),
        ("selection", "beta alpha z gamma mu0 theta eta h sigma sigma_mu"),
        ("raster", "beta sigma_alpha alpha z mu0 theta eta h sigma sigma_mu"),
        ("argos", "beta sigma_alpha alpha z gamma mu0 theta eta h sigma_mu"),
        (
            "default",
            "beta sigma_alpha alpha z gamma mu0 theta eta move_rate h sigma a rho nu p_echo sigma_echo sigma_mu",
        ),
    ],
)
def test_each_form_has_its_variables(form, names):
    model = ph.build_model(small.design(form))
    assert [rv.name for rv in model.free_RVs] == names.split()
    assert [rv.name for rv in model.observed_RVs] == {"probit": ["s"], "default": ["y", "signal", "s"]}.get(
        form, ["y", "s"]
    )
    assert not model.potentials


def test_a_prior_that_would_be_ignored_is_refused():
    with pytest.raises(ph.HauloutsError, match="no prior named 'thta'"):
        ph.build_model(small.design("argos"), priors={"thta": 1})
    with pytest.raises(ph.HauloutsError, match="one for each of: Intercept, days"):
        ph.build_model(small.design("argos"), priors={"beta": [0, 1, 2]})
    with pytest.raises(ph.HauloutsError, match="given for gamma"):
        ph.build_model(small.design("raster"), priors={"gamma": pm.Normal.dist()})
