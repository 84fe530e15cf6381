"""Six fixes on eight cells, whose posterior is known by enumeration, through ``pm.sample``."""

import json

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy.special import ndtri

import pymc_haulouts as ph
from pymc_haulouts.kernels import grid, sites
from pymc_haulouts.model.simulate import telemetry_on
from pymc_haulouts.stepping import site
from tests.exactness.monte_carlo import beyond, cell_use, occupied, sample, z_scores

DRAWS = 8000


@pytest.fixture(scope="module")
def problem(data):
    return json.loads((data / "tiny_exact.json").read_text())


@pytest.fixture(scope="module")
def model(problem):
    fixed, covariate = problem["fixed"], np.array(problem["covariate"])
    shore = ph.Support.from_cells(problem["cells"], problem["cell_size"], {"u": covariate})
    seal = telemetry_on(shore, np.array(problem["fixes"]), np.arange(6.0), "3")
    errors = pd.DataFrame([{"lc": "3", "sigma_m": fixed["sigma"], "a": fixed["a"], "rho": fixed["rho"], "nu": np.inf}])
    priors = {
        "theta": pm.Gamma.dist(2, 2),
        "gamma": pm.Normal.dist(0, 1),
        "beta": ndtri(fixed["p_hauled_out"]),
        "sigma_mu": fixed["sigma_mu"],
    }
    model = ph.build_model(seal, shore, "argos", errors=errors, max_sites=fixed["H"], priors=priors)
    pm.set_data({"U": covariate[:, None]}, model=model)  # as given, not standardised
    return model


def misses(draws, problem):
    draws |= {"occupied_labels": occupied(draws["h"]), "cell_use": cell_use(draws["h"], draws["mu0"], 8)}
    return beyond(z_scores(draws, problem["posterior_mean"]))


@pytest.mark.parametrize("collapsed", [True, False])
def test_every_exact_figure_is_reproduced(model, problem, collapsed):
    assert not misses(sample(model, DRAWS, collapsed=collapsed), problem)


def test_sorting_the_sticks_gives_too_few_sites(model, problem):
    found = misses(sample(model, DRAWS, sorted_sticks=True), problem)
    assert found["theta[0]"] < 0
    assert found["occupied_labels[0]"] < 0


@pytest.mark.parametrize("factor", [True, False])
def test_a_cell_proposal_needs_its_hastings_factor(model, problem, monkeypatch, factor):
    def to_a_neighbour(*arguments):
        """The narrowest window. Tuning would widen it to all eight cells, where the factor is 1."""
        *proposal, hastings = grid.propose_nearby(*arguments[:4], 0.0, arguments[5])
        return *proposal, hastings * factor

    monkeypatch.setattr(site, "update_sites", sites.update_sites.py_func)
    monkeypatch.setattr(sites, "propose_nearby", to_a_neighbour)
    found = misses(sample(model, DRAWS, collapsed=False), problem)
    assert not found if factor else found["cell_use[7]"] < 0
