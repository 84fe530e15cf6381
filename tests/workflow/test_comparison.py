"""The steps against NUTS. A difference of more than 4 Monte Carlo errors fails.

Compiling a sub-model takes up to a minute, so these are slow tests.
"""

from importlib.util import find_spec

import numpy as np
import pymc as pm
import pytest

import pymc_haulouts as ph
from pymc_haulouts.sampler.derived import set_sticks
from pymc_haulouts.sampler.mixture.sticks import draw_sticks
from pymc_haulouts.sampler.state import Priors
from tests.workflow.problems import square

pytestmark = pytest.mark.slow
TRUTH = {"beta": [0.3, 0.5, 0, 0, 0], "sigma_alpha": 1.0, "sigma_mu": 700.0, "gamma": [1.0, -0.5], "theta": 2.0}


def problem(form, side=6000.0, days=6, max_sites=4, priors=None, **settings):
    truth = TRUTH | ({} if form in ("default", "argos") else {"sigma": 300.0})
    seal = ph.simulate(form, square(side), days=days, max_sites=max_sites, priors=truth, seed=1, **settings)
    return ph.build_model(seal.design, priors=priors), seal.parameters


def assert_agree(part, model, given, **options):
    comparison = ph.compare_with_nuts(part, model, given, seed=1, **options)
    print(comparison, comparison.table.round(2).to_string(), sep="\n")
    assert comparison.agrees
    return comparison


@pytest.mark.parametrize("form", ["default", pytest.param("argos", marks=pytest.mark.exhaustive), "probit"])
def test_probit(form):
    priors = {"beta": pm.MvNormal.dist(np.zeros(5), 0.5 + np.eye(5))} if form == "probit" else {}
    assert_agree("probit", *problem(form, priors=priors, settle=False), draws=600)


@pytest.mark.parametrize(
    "form", ["argos", *(pytest.param(form, marks=pytest.mark.exhaustive) for form in ("default", "raster"))]
)
def test_mixture(form):
    assert_agree("mixture", *problem(form), draws=600)


@pytest.mark.parametrize("form", [pytest.param("wet_dry", marks=pytest.mark.exhaustive), "default"])
def test_sites(form):
    """In a region this small the sites overlap, so NUTS too can exchange them, and the weights can be left free."""
    comparison = assert_agree("sites", *problem(form, side=600.0, days=2, max_sites=3, selection=False), also=["eta"])
    assert {"sorted x[0]", "sorted pi[0]", "theta"} <= set(comparison.table.index)


def test_sites_under_selection():
    """The prior has steps but no gradient, so NUTS needs sites that the fixes hold to a few cells."""
    assert_agree("sites", *problem("selection", days=10, max_sites=2))


@pytest.mark.parametrize("sampler", [None, "pymc"] if find_spec("nutpie") else [None])
def test_selection(sampler):
    comparison = assert_agree("selection", *problem("default", days=20, max_sites=12), nuts_sampler=sampler)
    assert comparison.nuts_sampler == (sampler or ("nutpie" if find_spec("nutpie") else "pymc"))
    left, right = comparison.plot()
    np.testing.assert_allclose(left.lines[1].get_xdata(), comparison.table["mean_difference"])
    np.testing.assert_allclose(right.lines[0].get_xdata(), comparison.table["gibbs_ess_per_second"])


def test_a_wrong_spread_alone_is_caught():
    class TooSure(ph.SelectionStep):
        """Uses a prior that is too narrow."""

        @staticmethod
        def update(state, data, priors, *rest):
            narrow = Priors(gamma=priors.gamma._replace(second=priors.gamma.second / 2), log_weight=priors.log_weight)
            return ph.SelectionStep.update(state, data, narrow, *rest)

    model, given = problem("default", days=20, max_sites=12)
    comparison = ph.compare_with_nuts("selection", model, given, steps=lambda model: [TooSure(model=model)], seed=1)
    assert (comparison.table["spread_difference"] < -4).all()
    assert "disagree" in repr(comparison)


def test_a_miscounting_stick_step_is_caught():
    class OffByOne(ph.StickStep):
        @staticmethod
        def update(state, data, priors, tuning, rng, sort):
            counts = np.bincount(state.h, minlength=len(state.sites))
            set_sticks(state, draw_sticks(counts + 1, priors.stick_a, state.theta, rng))
            return {}

    def steps(model):
        kinds = ph.LabelStep, OffByOne, ph.ConcentrationStep, ph.ErrorStep
        return [kind(model=model) for kind in kinds]

    comparison = ph.compare_with_nuts("mixture", *problem("argos"), steps=steps, draws=600, seed=1)
    assert "disagree" in repr(comparison)
