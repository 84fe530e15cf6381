"""Rows that say again what another row says."""

import numpy as np
import pandas as pd

from pymc_haulouts.telemetry import reasons

_RANK = {lc: rank for rank, lc in enumerate(["G", "3", "2", "1", "0", "A", "B", ""])}
_PASS = ["animal", "tag", "time"]


def flag_repeated_fixes(fixes: pd.DataFrame) -> pd.DataFrame:
    """Use one fix for each tag and time: the best class, then the smallest ellipse, then the nearest to the track.

    The choice does not depend on the order of the rows.
    """
    usable = fixes[fixes["reason"] == ""]
    shared = usable.duplicated(_PASS, keep=False)
    if not shared.any():
        return fixes
    rivals = usable[shared].assign(
        rank=lambda rows: rows["lc"].map(_RANK),
        area=lambda rows: rows["semi_major_m"] * rows["semi_minor_m"],
        detour=lambda rows: _detour(rows, usable[~shared]),
    )
    rivals = rivals.sort_values(
        ["rank", "area", "detour", "lon", "lat", "semi_major_m", "orientation_deg", "file", "row"]
    )
    reason = fixes["reason"].copy()
    reason[rivals.index[rivals.duplicated(_PASS)]] = reasons.SECOND_SOLUTION
    reason[rivals.index[rivals.duplicated([*_PASS, "lon", "lat"])]] = reasons.DUPLICATE
    return fixes.assign(reason=reason)


def merge_repeated_records(wet_dry: pd.DataFrame) -> pd.DataFrame:
    """One row for each record. ``copies`` is how often it stood in its file; a copy in another file is not counted."""
    same = ["animal", "tag", "start", "end", "dry", "implied"]
    copies = wet_dry.groupby([*same, "file"]).size().groupby(same).max()
    return copies.rename("copies").reset_index()


def _detour(rivals: pd.DataFrame, settled: pd.DataFrame) -> pd.Series:
    """How far each rival is from the animal's nearest undisputed fix in time, in degrees of arc."""
    columns = ["animal", "time", "lon", "lat"]
    ordered = rivals[columns].sort_values("time")
    near = pd.merge_asof(
        ordered,
        settled[columns].sort_values(["time", "lon", "lat"]),
        on="time",
        by="animal",
        direction="nearest",
        suffixes=("", "_near"),
    )
    east = ((near["lon"] - near["lon_near"] + 180) % 360 - 180) * np.cos(np.radians(near["lat"]))
    return np.hypot(east, near["lat"] - near["lat_near"]).set_axis(ordered.index)
