"""A simulated animal's true sites, beside the estimates."""

import json
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from pymc_haulouts.results.findings import LIKELY, Findings

Found = TypeVar("Found", bound=Findings)
_COLUMNS = ["lon", "lat", "x", "y", "use", "fixes"]


def with_truth(result: Found, sites: pd.DataFrame) -> Found:
    """A result that holds ``Simulation.sites`` in its settings, so that its maps and report show them."""
    records = json.loads(sites[_COLUMNS].to_json(orient="records"))
    return replace(result, settings={**result.settings, "truth": records})


def truth_of(result: Findings) -> pd.DataFrame:
    """The true sites. There are no rows unless the result went through `with_truth`."""
    return pd.DataFrame(result.settings.get("truth") or None, columns=_COLUMNS)


def true_sites(result: Findings) -> pd.DataFrame:
    """Each true site and the nearest likely estimate: site, error_m, radius_m, covered and estimated_use."""
    truth = truth_of(result)
    likely = result.sites[result.sites["probability"] >= LIKELY].reset_index(drop=True)
    error, row = KDTree(likely[["x", "y"]].to_numpy()).query(truth[["x", "y"]].to_numpy(float))
    nearest = likely.reindex(row).reset_index(drop=True)
    return truth.assign(
        site=nearest["site"].astype("Int64"),
        error_m=np.where(np.isfinite(error), error, np.nan),
        radius_m=nearest["radius_m"],
        covered=error <= nearest["radius_m"],
        estimated_use=nearest["use"],
    )
