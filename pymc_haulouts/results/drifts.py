"""The bouts on drifting ice, which the mixture does not place."""

import numpy as np
import pandas as pd

from pymc_haulouts.design.prepare import Design
from pymc_haulouts.results.tables import degrees
from pymc_haulouts.telemetry.tracks import to_times


def drift_table(design: Design) -> pd.DataFrame:
    """A row for each drifting bout, with the columns of `site_table`."""
    drifts = design.drifts
    xy = np.array([drift.centre for drift in drifts])
    lon, lat = degrees(design.support, xy)
    return pd.DataFrame(
        {
            "lon": lon,
            "lat": lat,
            "radius_m": [drift.reach for drift in drifts],
            "probability": 1.0,
            "fixes": [float(len(drift.fixes)) for drift in drifts],
            "first_use": to_times(design.hours[[drift.fixes[0] for drift in drifts]]),
            "last_use": to_times(design.hours[[drift.fixes[-1] for drift in drifts]]),
            "off_shore": True,
            "shore_distance_m": design.support.distance_to_shore(xy),
            "x": xy[:, 0],
            "y": xy[:, 1],
            "kind": "drifting",
            "known_site": "",
        }
    )


def along_drifts(fixes: pd.DataFrame, design: Design, numbers: np.ndarray) -> pd.DataFrame:
    """Place the fixes of each drifting bout along its track, with radii that hold it all, and give them its number."""
    fixes, used = fixes.copy(), np.flatnonzero(fixes["used"])
    for number, drift in zip(numbers, design.drifts, strict=True):
        own = used[drift.fixes]
        radius = np.hypot(*(drift.xy - drift.centre).T) + drift.reach
        place = np.c_[*degrees(design.support, drift.xy), drift.xy, radius, np.ones(len(own))]
        fixes.loc[own, ["site_lon", "site_lat", "site_x", "site_y", "site_radius_m", "p_hauled_out"]] = place
        fixes.loc[own, "site"] = number
    return fixes
