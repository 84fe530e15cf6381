"""Six fixes on eight cells, whose posterior is known by enumeration, through ``pm.sample``."""

import json

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy.special import ndtri

import pymc_haulouts as ph
from pymc_haulouts.compat import group
from pymc_haulouts.model.simulate import telemetry_on
from pymc_haulouts.numerics import grid
from pymc_haulouts.sampler.mixture import sites
from tests.exactness.enumeration import PROBLEM, posterior_means
from tests.exactness.monte_carlo import QUIET, beyond, cell_use, occupied, sample, z_scores

DRAWS = 8000
# Far from the first animal's fixes, and on cells of high covariate: it pulls a shared gamma up.
SECOND = PROBLEM | {
    "fixes": [[1500.0, 400], [3500, 1600], [1400, 500], [2500, 500], [5500, 1400]],
    "fixed": PROBLEM["fixed"] | {"H": 5, "sigma": 250.0, "sigma_mu": 200.0},
}


def declare(problem, **priors):
    fixed, covariate = problem["fixed"], np.array(problem["covariate"])
    shore = ph.Support.from_cells(problem["cells"], problem["cell_size"], {"u": covariate})
    seal = telemetry_on(shore, np.array(problem["fixes"]), np.arange(len(problem["fixes"]), dtype=float), "3")
    errors = pd.DataFrame([{"lc": "3", "sigma_m": fixed["sigma"], "a": fixed["a"], "rho": fixed["rho"], "nu": np.inf}])
    priors = {"theta": pm.Gamma.dist(2, 2), "gamma": pm.Normal.dist(0, 1)} | priors
    priors |= {"beta": ndtri(fixed["p_hauled_out"]), "sigma_mu": fixed["sigma_mu"]}
    model = ph.build_model(
        design := ph.prepare(seal, shore, "argos", errors=errors, max_sites=fixed["H"]), priors=priors
    )
    model["U"].set_value(covariate[:, None])  # as given, not standardised
    return model, design


@pytest.fixture(scope="module")
def model():
    return declare(PROBLEM)[0]


@pytest.fixture(scope="module")
def exact():
    return posterior_means(PROBLEM)


def misses(draws, exact):
    draws |= {"occupied_labels": occupied(draws["h"]), "cell_use": cell_use(draws["h"], draws["mu0"], 8)}
    return beyond(z_scores(draws, exact))


def test_the_enumeration_matches_an_independent_one(data):
    problem = json.loads((data / "tiny_exact.json").read_text())
    for name, found in posterior_means(problem).items():
        np.testing.assert_allclose(found, problem["posterior_mean"][name], atol=2e-4, err_msg=name)


@pytest.mark.parametrize("collapsed", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_every_exact_figure_is_reproduced(model, exact, collapsed):
    assert not misses(sample(model, DRAWS, collapsed=collapsed), exact)


def test_plain_pm_sample_is_exact(model, exact):
    trace = pm.sample(DRAWS // 4, tune=100, chains=1, model=model, random_seed=1, **QUIET)
    assert not misses({name: each.to_numpy()[0] for name, each in group(trace, "posterior").items()}, exact)


@pytest.mark.slow
def test_sorting_the_sticks_gives_too_few_sites(model, exact):
    found = misses(sample(model, DRAWS, sorted_sticks=True), exact)
    assert found["theta[0]"] < 0
    assert found["occupied_labels[0]"] < 0


@pytest.mark.parametrize("factor", [True, False])
@pytest.mark.slow
def test_a_cell_proposal_needs_its_hastings_factor(model, exact, monkeypatch, factor):
    def to_a_neighbour(*arguments):
        """The narrowest window. Tuning would widen it to all eight cells, where the factor is 1."""
        *proposal, hastings = grid.propose_nearby(*arguments[:4], 0.0, arguments[5])
        return *proposal, hastings * factor

    for name in ("_walk_own", "walk_sites", "_propose"):
        monkeypatch.setattr(sites, name, getattr(sites, name).py_func)
    monkeypatch.setattr(sites, "propose_nearby", to_a_neighbour)
    found = misses(sample(model, DRAWS, collapsed=False), exact)
    assert not found if factor else found["cell_use[7]"] < 0


@pytest.mark.parametrize("shared", [pytest.param(("gamma",), marks=pytest.mark.exhaustive), ("theta", "gamma")])
@pytest.mark.slow
def test_two_animals_that_share_parameters_are_exact_and_each_is_summarised(shared, exact):
    with pm.Model() as both:
        makers = {"theta": lambda: pm.Gamma("theta", 2, 2), "gamma": lambda: pm.Normal("gamma", 0, 1)}
        priors, designs = {name: makers[name]() for name in shared}, {}
        for name, problem in (("first", PROBLEM), ("second", SECOND)):
            with pm.Model(name):
                designs[name] = declare(problem, **priors)[1]
        plan = ph.steps(sweeps=2)
        trace = pm.sample(DRAWS // 4, tune=200, chains=1, random_seed=1, step=plan, **QUIET)
    assert set(plan.table.loc[["first::h", "second::h"], "step"]) == {"MixtureStep"}
    assert {"first::gamma", "second::gamma"}.isdisjoint(both.named_vars)
    for name, problems in (("first", (PROBLEM, SECOND)), ("second", (SECOND, PROBLEM))):
        result, joint = ph.summarize(trace, designs[name], both), posterior_means(*problems, shared)
        assert not misses({key: each.to_numpy()[0] for key, each in result.posterior.items()}, joint)
        assert len(result.fixes) == len(problems[0]["fixes"])
    assert joint["gamma"] - exact["gamma"] > 0.3
