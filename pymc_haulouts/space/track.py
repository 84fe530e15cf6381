"""Where an animal really went: its fixes, less those that nothing bears out."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pymc_haulouts.arrays import Floats
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.space.projection import on_sphere

_NEIGHBOURS = 5
_AGREEMENT = 5_000.0
_WINDOW = 9
_WIDEST_SPREAD = 300_000.0
_PRECISE_CLASSES = ("3", "2", "1", "G")


def used_fixes(around: Any) -> pd.DataFrame:
    """One animal's used fixes in order of time, from its telemetry or its table of fixes."""
    fixes = around if isinstance(around, pd.DataFrame) else getattr(around, "fixes", None)
    if not isinstance(fixes, pd.DataFrame) or not {"lon", "lat"} <= set(fixes.columns):
        raise HauloutsError("`around` must be one animal's telemetry, or a DataFrame with the columns lon and lat.")
    if "animal" in fixes and len(animals := fixes["animal"].unique()) > 1:
        names = ", ".join(map(str, animals[:3])) + (", ..." if len(animals) > 3 else "")
        raise HauloutsError(
            f"A shoreline is laid around one animal, but these fixes are of {len(animals)} ({names}). "
            "Select one animal first."
        )
    if "used" in fixes:
        fixes = fixes[fixes["used"].to_numpy(dtype=bool)]
    fixes = fixes[np.isfinite(fixes[["lon", "lat"]].to_numpy(dtype=float)).all(axis=1)]
    if fixes.empty:
        raise HauloutsError("There is no usable fix to lay a shoreline around.")
    if fixes["lat"].abs().max() > 90 or fixes["lon"].abs().max() > 360:
        raise HauloutsError(
            "The fixes are not in degrees: latitude must be within 90 of zero, and longitude within 360. "
            "Are latitude and longitude swapped, or are they metres?"
        )
    return fixes.sort_values("time", kind="stable") if "time" in fixes else fixes


def robust_track(fixes: pd.DataFrame) -> Floats:
    """Longitude and latitude of the fixes that mark a stay or a passage, shape (n, 2)."""
    if "time" in fixes:
        fixes = fixes.drop_duplicates(["time", "lon", "lat"])
    lon_lat = fixes[["lon", "lat"]].to_numpy(dtype=float)
    points = on_sphere(lon_lat)
    precise = fixes["lc"].astype(str).isin(_PRECISE_CLASSES).to_numpy() if "lc" in fixes else np.zeros(len(fixes), bool)
    moment = pd.factorize(fixes["time"])[0] if "time" in fixes else np.arange(len(fixes))
    keep = _stays(points, precise, moment) | _passages(points)
    return lon_lat[keep] if keep.any() else lon_lat


def _stays(points: Floats, precise: NDArray[np.bool_], moment: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Fixes that agree with two of their neighbours in time, or with one where both are precise."""
    votes = np.zeros(len(points))
    for lag in range(1, min(_NEIGHBOURS + 1, len(points))):
        agree = (np.linalg.norm(points[lag:] - points[:-lag], axis=1) <= _AGREEMENT) & (moment[lag:] != moment[:-lag])
        vote = agree * (1 + (precise[lag:] & precise[:-lag]))
        votes[lag:] += vote
        votes[:-lag] += vote
    return votes >= 2


def _passages(points: Floats) -> NDArray[np.bool_]:
    """The most central of each nine fixes in a row, unless they are scattered. This follows a moving animal."""
    keep = np.zeros(len(points), bool)
    for width in range(3, min(_WINDOW, len(points)) + 1, 2):
        windows = sliding_window_view(points, width, axis=0)
        # Narrower windows carry the track out to its two ends.
        every = np.arange(len(windows)) if width == _WINDOW else np.array([0, len(windows) - 1])
        for first in np.array_split(every, len(every) // 20_000 + 1):
            apart = np.linalg.norm(windows[first, :, :, None] - windows[first, :, None, :], axis=1)
            central = apart.sum(axis=2).argmin(axis=1)
            spread = np.median(apart[np.arange(len(first)), central], axis=1)
            keep[(first + central)[spread <= _WIDEST_SPREAD]] = True
    return keep
