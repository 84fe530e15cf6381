"""Telemetry for a made-up problem, whose fixes are on a plane with no CRS."""

import numpy as np
import pandas as pd

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.telemetry import Telemetry
from pymc_haulouts.telemetry.records import FIX_COLUMNS, WET_DRY_COLUMNS
from pymc_haulouts.telemetry.tracks import to_times

START_HOUR = 473_352.0 + 24 * 120  # the last day of April 2024


def telemetry_on_plane(fixes: pd.DataFrame, records: pd.DataFrame | None = None) -> Telemetry:
    """From fixes with ``time``, ``x``, ``y`` and perhaps ``lc`` and ``dry``, and records with start, end and dry.

    Times are dates, or hours from any start.
    """
    if missing := [name for name in ("time", "x", "y") if name not in fixes]:
        raise HauloutsError(f"A table of fixes on a plane needs a column {missing[0]!r}. For lon and lat, use read().")
    if (bad := fixes[["time", "x", "y"]].isna().any(axis=1) | np.isinf(fixes[["x", "y"]]).any(axis=1)).any():
        raise HauloutsError(f"The table of fixes, row {bad.idxmax()}: time, x and y must all be given, and finite.")
    names = {"animal": "simulated", "tag": "simulated"}
    defaults = {**names, "lon": 0.0, "lat": 0.0, "lc": "", "used": True, "reason": "", "file": ""}
    fixes = fixes.assign(**{name: value for name, value in defaults.items() if name not in fixes})
    fixes = fixes.assign(time=_times(fixes["time"]).array, row=np.arange(len(fixes)), lc=fixes["lc"].astype(str))
    fixes = fixes.sort_values("time", kind="stable", ignore_index=True)
    if records is None:
        flags = fixes.reindex(columns=["animal", "tag", "time", "dry"]).dropna()
        records = flags.assign(start=flags["time"], end=flags["time"])
    else:
        records = records.assign(start=_times(records["start"]).array, end=_times(records["end"]).array, **names)
    return Telemetry(
        fixes.reindex(columns=[*FIX_COLUMNS, "x", "y"]).astype({**FIX_COLUMNS, "x": float, "y": float}),
        records.assign(implied=False, copies=1)[list(WET_DRY_COLUMNS)].astype(WET_DRY_COLUMNS),
    )


def _times(values: pd.Series) -> pd.Series:
    numeric = pd.api.types.is_numeric_dtype(values)
    return pd.Series(to_times(START_HOUR + values.to_numpy(float))) if numeric else pd.to_datetime(values, utc=True)
