"""Whether the wet/dry records keep the same time as the rest of a tag's data.

A dry tag is heard better, so its fixes are of better classes; many tags also get more fixes then. Both are correlated
with the records at each whole-hour shift. The mean of each hour of the day is taken out first, since satellites, duty
cycles and seals all keep daily rhythms that would agree at some shift by themselves.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pymc_haulouts.telemetry.tracks import to_hours
from pymc_haulouts.wording import count, quote

# Whole hours since 1970, and a value for each that is higher when the tag is dry.
Sign = tuple[np.ndarray, np.ndarray]

_SHIFTS = np.arange(-26, 27)
_QUALITY = {"3": 1.0, "2": 1.0, "1": 1.0, "0": 0.5, "A": 0.5, "B": 0.0}
_LEAST_PAIRS = 30
_LONGEST = 24 * 366 * 10


def clock_warnings(used: pd.DataFrame, wet_dry: pd.DataFrame) -> list[str]:
    """A warning for each tag of one animal whose records fit its Argos fixes far better at another time."""
    found = []
    argos = used[used["lc"].isin(list(_QUALITY))]
    for tag, records in wet_dry.groupby("tag"):
        fixes = argos[argos["tag"] == tag] if used["tag"].eq(tag).any() else argos
        if len(fixes) < _LEAST_PAIRS:
            continue
        hours = np.floor(to_hours(fixes["time"])).astype(int)
        signs = [(hours, fixes["lc"].map(_QUALITY).to_numpy(float))]
        if records["end"].gt(records["start"]).any():  # instants often exist only where there is a fix
            rate = np.sqrt(np.bincount(hours - hours.min())[:_LONGEST])
            signs.append((hours.min() + np.arange(len(rate)), rate))
        if shift := likely_shift(records, signs):
            whose = f" of tag {quote(tag)}" if wet_dry["tag"].nunique() > 1 else ""
            found.append(
                f"The wet/dry records{whose} {advice(shift, 'the rate and classes of the fixes')}. "
                "Add to it any shift that is given already."
            )
    return found


def advice(shift: int, evidence: str) -> str:
    return (
        f"seem to be {count(abs(shift), 'hour')} {'early' if shift > 0 else 'late'}: they fit {evidence} far better "
        f"once moved. If their clock or time zone differs, use --wet-dry-shift {shift} (wet_dry_shift={shift} in "
        "Python), or for this tag alone the column wet_dry_shift of --animals FILE"
    )


def likely_shift(records: pd.DataFrame, signs: Sequence[Sign]) -> int | None:
    """The hours to add to the records, if some sign agrees with them strongly there and all do much less at 0."""
    first = min(hours.min() for hours, _ in signs) + _SHIFTS[0]
    dry = _hourly(records, first, min(max(hours.max() for hours, _ in signs) + _SHIFTS[-1] + 1 - first, _LONGEST))
    scores = np.array(
        [
            max(_agreement(dry.take(hours - shift - first, mode="clip"), values, hours % 24) for hours, values in signs)
            for shift in _SHIFTS
        ]
    )
    shift, best, as_given = int(_SHIFTS[scores.argmax()]), scores.max(), scores[_SHIFTS == 0][0]
    return shift if abs(shift) > 1 and best > max(5, as_given + 3, as_given / 0.75) else None


def _hourly(records: pd.DataFrame, first: int, length: int) -> np.ndarray:
    """The mean of the records that touch each hour from ``first``; NaN where none does, and at the end."""
    start = np.floor(to_hours(records["start"])) - first
    stop = np.maximum(np.ceil(to_hours(records["end"])) - first, start + 1)
    start, stop = (edge.clip(0, length).astype(int) for edge in (start, stop))
    total, number = (
        np.cumsum(np.bincount(start, weights, length + 1) - np.bincount(stop, weights, length + 1))
        for weights in (records["dry"].to_numpy(float), np.ones(len(records)))
    )
    return total / np.where(number > 0, number, np.nan)


def _agreement(dry: np.ndarray, values: np.ndarray, hour_of_day: np.ndarray) -> float:
    """The correlation within hours of the day, times the root of the number of pairs."""
    known = ~np.isnan(dry)
    if known.sum() < _LEAST_PAIRS:
        return 0.0
    hour = hour_of_day[known]
    size = np.bincount(hour).clip(min=1)
    x, y = (series[known] - (np.bincount(hour, series[known]) / size)[hour] for series in (dry, values))
    return float(np.sum(x * y) * np.sqrt(known.sum() / (np.sum(x * x) * np.sum(y * y) + 1e-9)))
