"""Six fixes on eight cells under the argos form: small enough to enumerate."""

import json

import numpy as np
import pandas as pd
import pymc as pm
from scipy.special import ndtri

import pymc_haulouts as ph
from pymc_haulouts.model.simulate import telemetry_on


def tiny_problem(data):
    return json.loads((data / "tiny_exact.json").read_text())


def tiny_model(problem):
    fixed = problem["fixed"]
    covariate = np.array(problem["covariate"])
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
