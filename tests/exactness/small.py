"""A problem for every form, small enough that its prior and posterior overlap."""

import numpy as np
import pandas as pd
import pymc as pm
import shapely

import pymc_haulouts as ph
from pymc_haulouts.design.forms import FORMS
from pymc_haulouts.model.distributions import RootInverseGamma
from pymc_haulouts.model.simulate import telemetry_on

CELLS = np.array([[0, 0], [1, 0], [2, 0], [2, 1], [1, 1], [3, 1], [4, 1]]) * 1000.0 + 500
COVARIATE = np.array([1.0, -0.6, 0.2, -1.5, 0.9, 0.4, -0.4])
XY = np.array([[900, 300], [1400, 900], [3900, 1200], [2300, 200], [4100, 2100], [700, 1100], [2800, 1500.0]])
HOURS = np.array([0.3, 0.8, 1.5, 2.4, 3.5, 9.2, 17.5])
CLASSES = ["3", "B", "3", "3", "B", "B", "3"]
# The records leave three fixes dry, one wet, one in a mixed hour and two in a gap.
RECORD_HOURS, DRY = [0, 1, 2, 3, 4, 5], [1, 1, 0, 0.6, 0, 1]
ERRORS = pd.DataFrame({"lc": ["3", "B"], "sigma_m": [900.0, 1500], "a": [0.6, 1.3], "rho": [0.7, 0.3], "nu": [3.0, 2]})
FORM_NAMES = list(FORMS)


def shore(form):
    if form == "default":
        cells = ph.Support.from_cells(CELLS, 1000, {"u": COVARIATE})
        return cells.with_off_shore([[500, 2500]], 0, -1.0)
    if FORMS[form].continuous:
        triangle = shapely.Polygon([(0, 0), (4600, 300), (1300, 2400)])
        return ph.Support.from_region(triangle, 1000, {"u": lambda x, y: np.sin(x / 900) + y / 1500})
    return ph.Support.from_cells(CELLS, 1000, {"u": COVARIATE})


def design(form, **settings):
    support = shore(form)
    seal = telemetry_on(support, XY, HOURS, CLASSES, RECORD_HOURS, DRY)
    seal.fixes.loc[[0, 3], ["semi_major_m", "semi_minor_m", "orientation_deg"]] = [[2000, 700, 30], [1500, 900, 110]]
    defaults = {"max_sites": 4, "errors": ERRORS, "formula": "1 + days", "off_shore": False}
    if form == "default":
        defaults["site_spread"] = 400.0
    return ph.prepare(seal, support, form, **defaults | settings)


def priors(form):
    """Of the default families, but narrow enough for moments to be estimated."""
    chosen = {"theta": pm.Gamma.dist(4, 3), "beta": pm.Normal.dist([0.3, -0.2], [0.8, 0.5])}
    if form == "probit":
        chosen["beta"] = pm.MvNormal.dist([0.3, -0.2], [[0.7, 0.3], [0.3, 0.4]])
    if FORMS[form].selection:
        chosen["gamma"] = pm.Normal.dist(0.3, 1)
    if form in ("raster", "argos", "default"):
        chosen["sigma_alpha"] = RootInverseGamma.dist(3, 4)
    if form == "default":
        chosen["p_beside"] = pm.Beta.dist(4, 8)
    if FORMS[form].error == "isotropic":
        chosen["sigma"] = pm.Uniform.dist(300, 2000)
    return chosen


def model(form, **settings):
    return ph.build_model(design(form, **settings), priors=priors(form))
