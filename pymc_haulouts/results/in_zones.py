"""Time ashore inside the user's zones."""

import numpy as np
import pandas as pd
import shapely

from pymc_haulouts.arrays import Floats
from pymc_haulouts.results.counts import by_draw, interval
from pymc_haulouts.results.findings import Findings
from pymc_haulouts.results.zones import Zones

COLUMNS = ["animal", "zone", "share", "share_low", "share_high", "hours", "hours_low", "hours_high", "share_unlocated"]


def zone_table(result: Findings, zones: Zones | None) -> pd.DataFrame:
    """A row for each zone. There are none for a result with no history, or with no place on the Earth."""
    if zones is None or (draws := zone_draws(result, zones)) is None:
        return pd.DataFrame(columns=COLUMNS)
    columns = {"animal": result.animal, "zone": zones["name"].to_numpy()}
    for name, values in draws.items():
        columns |= interval(name, values)
    return pd.DataFrame(columns)[COLUMNS]


def zone_draws(result: Findings, zones: Zones) -> dict[str, Floats] | None:
    """The ``share`` of the time ashore and the ``hours`` inside each zone, each of shape (draws, zones).

    Each stay counts where its own draw has it, so a site on an edge is inside in some draws and outside in the rest.
    ``share_unlocated``, of shape (draws,), is the share that has no position, and so is in no zone.
    """
    if result.summary.empty or result.support.crs is None:
        return None
    draws = int(result.summary["draws"].iloc[0])
    history = result.history
    places = history.groupby(["draw", "lon", "lat"], as_index=False)["hours"].sum()
    lon = (places["lon"].to_numpy(float) + 180) % 360 - 180
    points = shapely.STRtree(shapely.points(lon, places["lat"].to_numpy(float)))
    zone, place = points.query(zones.geometry.to_numpy(), "intersects")
    inside = places.iloc[place]
    hours = by_draw(inside["draw"], zone, inside["hours"], (draws, len(zones)))
    by_position = by_draw(history["draw"], history["lon"].isna(), history["hours"], (draws, 2))
    total = by_position.sum(axis=1)
    total[total == 0] = np.inf
    return {"share": (hours / total[:, None]).clip(max=1), "hours": hours, "share_unlocated": by_position[:, 1] / total}
