"""What is legal but worrying in one animal's data."""

import pandas as pd

from pymc_haulouts.telemetry.tracks import Spans, to_hours
from pymc_haulouts.wording import column_option, count, quote

_FEW_FIXES = 10
_NEAR = pd.Timedelta(hours=1)


def concerns(fixes: pd.DataFrame, wet_dry: pd.DataFrame) -> list[str]:
    used = fixes[fixes["used"]]
    return [*_of_fixes(fixes, used), *_of_wet_dry(used, wet_dry)]


def _of_fixes(fixes: pd.DataFrame, used: pd.DataFrame) -> list[str]:
    if used.empty:
        if fixes.empty:
            return ["There are no fixes. To fit, give them as INPUT, and the records as --wet-dry."]
        reason = fixes["reason"].mode().iloc[0]
        return [f"No fix is usable, of {count(len(fixes), 'row')}. The commonest reason is {quote(reason)}."]
    found = []
    if len(used) < _FEW_FIXES:
        found.append(f"Only {count(len(used), 'usable fix')}: too few to tell sites apart.")
    if used["lc"].eq("").mean() > 0.5:
        found.append(
            "Most fixes have no location class, so the size of their errors is unknown. Add a column lc, with G for "
            f"GPS; or name the one that they have with {column_option(lc='NAME')}."
        )
    lon, lat = used["lon"].median(), used["lat"].median()
    if _looks_swapped(lon, lat):
        found.insert(
            0,
            f"Latitude and longitude may be swapped: the fixes centre on latitude {lat:.1f}, longitude {lon:.1f}, "
            f"where no seal is expected. If so, use {column_option(lon='LATITUDE_COLUMN', lat='LONGITUDE_COLUMN')}.",
        )
    return found


def _looks_swapped(lon: float, lat: float) -> bool:
    """Whether a place is tropical or at a pole, and would be in seal latitudes if its coordinates changed places."""
    off_peru = lon < -69 and lat < 0
    return 30 <= abs(lon) <= 83 and (abs(lat) > 86 or (abs(lat) < 27 and not off_peru))


def _of_wet_dry(used: pd.DataFrame, wet_dry: pd.DataFrame) -> list[str]:
    if wet_dry.empty:
        return [
            "There are no wet/dry records, so nothing but the fixes tells when the animal was hauled out. If "
            "the tag made any, give them as --wet-dry FILE."
        ]
    found = []
    if not wet_dry["dry"].gt(0.5).any():
        found.append("No wet/dry record is dry: the tag never recorded a haul-out.")
    elif not wet_dry["dry"].le(0.5).any():
        found.append(
            "No wet/dry record is wet, so nothing tells when the animal was at sea, or how much of its time it spent "
            "ashore. If the time between haul-outs is known to be wet, add rows for it with dry = 0."
        )
    if used.empty:
        return found
    first, last = wet_dry["start"].min(), wet_dry["end"].max()
    if first - _NEAR > used["time"].max() or last + _NEAR < used["time"].min():
        found.append(
            f"The wet/dry records ({first:%Y-%m-%d} to {last:%Y-%m-%d}) do not overlap the fixes "
            f"({used['time'].min():%Y-%m-%d} to {used['time'].max():%Y-%m-%d}) in time. Check that both are of one "
            "deployment, and that their dates are right."
        )
    elif (share := _covered(used["time"], wet_dry)) < 0.1:
        found.append(f"Wet/dry records overlap only {share:.0%} of the fixes, to within an hour.")
    return found


def _covered(times: pd.Series, wet_dry: pd.DataFrame) -> float:
    """The share of times that are in or near a record."""
    near = Spans.between(to_hours(wet_dry["start"] - _NEAR), to_hours(wet_dry["end"] + _NEAR))
    return float(near.holds(to_hours(times)).mean())
