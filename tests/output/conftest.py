from dataclasses import replace
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import pymc_haulouts as ph


@pytest.fixture(scope="session")
def saved():
    """A simulated seal. Sites 1 to 3 are real, 4 rests on one fix 2,500 km away, and 5 is doubtful."""
    return Path(__file__).with_name("format_1.nc")


@pytest.fixture(scope="session")
def result(saved):
    return ph.load(saved)


@pytest.fixture(scope="session")
def bare(result):
    """One draw, with no site, wet/dry record, covariate, land or CRS."""
    posterior = result.posterior.isel(chain=[0], draw=[0], site=[]).drop_vars(["daily", "seasonal"])
    support = replace(result.support, land=None, coast=None, crs=None, covariates=result.support.covariates.iloc[:, :0])
    return replace(
        result,
        **{name: getattr(result, name)[:0] for name in ("sites", "bouts", "selection", "checks")},
        fixes=result.fixes.assign(p_hauled_out=0.0, site=None).astype({"site": "Int64"}),
        ashore=result.ashore.assign(p=float("nan"), dry=float("nan")),
        diagnostics=result.diagnostics.assign(rhat=float("nan"), ess=float("nan")),
        posterior=posterior.assign(n_sites=0 * posterior["n_sites"]),
        support=support,
        cells=result.cells.assign(selection=1.0),
    )


@pytest.fixture
def ax():
    return Figure(figsize=(7, 5), dpi=50).add_subplot()


@pytest.fixture(scope="session")
def labelled(result):
    """Site 1 is a known one, and site 3 drifts."""
    kind, known = ["shore", "shore", "drifting", "off_shore", "shore"], ["Seal <b>Rock {{7*7}}", "", None, "", ""]
    return replace(result, sites=result.sites.assign(kind=kind, known_site=known))
