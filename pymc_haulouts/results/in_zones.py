"""Time ashore inside the user's zones."""

import numpy as np
import pandas as pd
import shapely

from pymc_haulouts.arrays import Floats
from pymc_haulouts.results.counts import interval
from pymc_haulouts.results.findings import Findings
from pymc_haulouts.results.zones import Zones

COLUMNS = ["animal", "zone", "share", "share_low", "share_high", "hours", "hours_low", "hours_high"]


def zone_table(result: Findings, zones: Zones | None) -> pd.DataFrame:
    """A row for each zone. There are none for a result with no history, or with no place on the Earth."""
    if zones is None or (draws := zone_draws(result, zones)) is None:
        return pd.DataFrame(columns=COLUMNS)
    share, hours = draws
    columns = {"animal": result.animal, "zone": zones["name"].to_numpy()}
    return pd.DataFrame(columns | interval("share", share) | interval("hours", hours))[COLUMNS]


def zone_draws(result: Findings, zones: Zones) -> tuple[Floats, Floats] | None:
    """The share of the time ashore and the hours inside each zone, each of shape (draws, zones).

    Each stay counts where its own draw has it, so a site on an edge is inside in some draws and outside in the rest.
    """
    if result.summary.empty or result.support.crs is None:
        return None
    draws = int(result.summary["draws"].iloc[0])
    places = result.history.groupby(["draw", "lon", "lat"], as_index=False)["hours"].sum()
    lon = (places["lon"].to_numpy(float) + 180) % 360 - 180
    points = shapely.STRtree(shapely.points(lon, places["lat"].to_numpy(float)))
    zone, place = points.query(zones.geometry.to_numpy(), "intersects")
    hours = np.zeros((draws, len(zones)))
    np.add.at(hours, (places["draw"].to_numpy(np.int64)[place], zone), places["hours"].to_numpy(float)[place])
    total = np.bincount(result.history["draw"].to_numpy(np.int64), result.history["hours"].to_numpy(float), draws)
    share = np.divide(hours, total[:, None], out=np.zeros_like(hours), where=total[:, None] > 0)
    return share.clip(max=1), hours
