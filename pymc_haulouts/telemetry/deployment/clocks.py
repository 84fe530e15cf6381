"""Whether the wet/dry records keep the same time as the rest of a tag's data.

A dry tag is heard better, so its fixes are of better classes; they crowd together at haul-outs; and many tags get more
of them then. Each is correlated with the records at each whole-hour shift. The mean of each hour of the day is taken
out first, since satellites, duty cycles and seals all keep daily rhythms that would agree at some shift by themselves.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial import KDTree

from pymc_haulouts.telemetry.deployment.findings import Verdict
from pymc_haulouts.telemetry.tracks import Track, to_hours
from pymc_haulouts.wording import count

# Whole hours since 1970, and a value for each that is higher when the tag is dry.
Sign = tuple[np.ndarray, np.ndarray]

_FURTHEST = 26
_FURTHEST_ZONE = 14
_SHIFTS = np.arange(-_FURTHEST, _FURTHEST + 1)
_QUALITY = {"3": 1.0, "2": 1.0, "1": 1.0, "0": 0.5, "A": 0.5, "B": 0.0}
_LEAST_PAIRS = 30
_LONGEST = 24 * 366 * 10
# Scores are roughly standard errors. These are the least that show a shift, the least that suggest one, and the least
# by which either must beat the records as they are.
_SURE = 6.5
_LIKELY = 5.0
_MARGIN = 3.0


@dataclass(frozen=True)
class Fit:
    """How well one tag's records agree with its fixes, at each of `_SHIFTS`.

    ``inverted`` is whether they would agree far better still, as they are, with wet and dry exchanged.
    """

    scores: np.ndarray
    inverted: bool = False

    def __getitem__(self, shift: int) -> float:
        return float(self.scores[shift + _FURTHEST])

    @property
    def best(self) -> int:
        return int(_SHIFTS[self.scores.argmax()])

    def shows(self, least: float) -> int:
        """The best shift if it scores at least this, and far more than none does. Otherwise 0."""
        # Haul-outs last for hours, so records that are only a little out still fit fairly well as they are.
        share = {1: 0.75, 2: 0.88, 3: 0.8, 4: 0.65}.get(abs(self.best), 0.55)
        if abs(self.best) > _FURTHEST_ZONE:  # no time zone explains it, and a seal's days are alike
            least += _MARGIN
        return self.best if self[self.best] >= max(least, self[0] + _MARGIN, self[0] / share) else 0


@dataclass(frozen=True)
class Clock:
    """The hours to add to one tag's records. It is 0 for records that seem inverted, which no shift mends."""

    shift: int
    verdict: Verdict
    evidence: str


def fit_to_fixes(fixes: pd.DataFrame, records: pd.DataFrame) -> Fit:
    """The agreement of one tag's records with its usable fixes."""
    if len(fixes) < _LEAST_PAIRS or records.empty:
        return Fit(np.zeros(len(_SHIFTS)))
    track = Track.of(fixes)
    hours = np.floor(track.hours).astype(int)
    quality = fixes["lc"].map(_QUALITY).astype(float)
    crowding = pd.Series(-KDTree(track.places).query(track.places, [4])[0][:, 0]).rank()
    signs = [(hours, _standardised(quality)), (hours, _standardised(quality) + _standardised(crowding))]
    if records["end"].gt(records["start"]).any():  # instants often exist only where there is a fix
        rate = np.sqrt(np.bincount(hours - hours.min())[:_LONGEST])
        signs.append((hours.min() + np.arange(len(rate)), rate))
    return _fit(records, signs)


def find_clocks(fits: Sequence[Fit]) -> list[Clock | None]:
    """The clock of each tag that needs one. Tags that were read together often share one, which helps the weak."""
    own = [0 if fit.inverted else fit.shows(_SURE) for fit in fits]
    moved = [fit for fit, shift in zip(fits, own, strict=True) if shift]
    right = sum(abs(fit.best) <= 1 and fit[0] >= _LIKELY and not shift for fit, shift in zip(fits, own, strict=True))
    common = _pooled(fits).shows(_SURE) or _pooled(moved).shows(_SURE)
    return [_clock(fit, common, len(moved), right) for fit in fits]


def _clock(fit: Fit, common: int, moved: int, right: int) -> Clock | None:
    """One tag's clock, given the shift that tags share, and how many surely need one and surely need none."""
    if fit.inverted:
        return Clock(0, Verdict.REFUSE, "the fixes are best and closest together when they say wet")
    like_others = bool(common) and fit[common] >= fit[fit.best] - max(2, fit[fit.best] / 10)
    if shift := fit.shows(_SURE):
        return Clock(common if like_others else shift, Verdict.ACT, "they fit the fixes far better when moved")
    gain = fit[common] - fit[0]
    usual = not right or moved > 4 * right
    if common and (gain > -min(max(moved, 1), _MARGIN) if usual else like_others and gain >= _MARGIN):
        return Clock(common, Verdict.ACT, "the tags that were read with it fit their fixes far better when moved")
    if common and moved >= right and gain > -1 and fit[0] < _LIKELY:
        return Clock(common, Verdict.REFUSE, "most other tags' are, but not all, and its own fixes cannot tell")
    if abs(shift := fit.shows(_LIKELY)) > 1:
        return Clock(shift, Verdict.REFUSE, "they fit the fixes somewhat better when moved")
    return None


def _pooled(fits: Sequence[Fit]) -> Fit:
    telling = [fit.scores for fit in fits if fit.scores.any() and not fit.inverted]
    return Fit(np.sum(telling, axis=0) / np.sqrt(len(telling)) if telling else np.zeros(len(_SHIFTS)))


def how_far_out(shift: int) -> str:
    return f"{count(abs(shift), 'hour')} {'early' if shift > 0 else 'late'}"


def shift_option(shift: int) -> str:
    return f"--wet-dry-shift {shift} (wet_dry_shift={shift} in Python)"


def likely_shift(records: pd.DataFrame, signs: Sequence[Sign]) -> int | None:
    """The hours to add to the records, if some sign agrees with them strongly there and all do much less at 0."""
    shift = _fit(records, signs).shows(_LIKELY)
    return shift if abs(shift) > 1 else None


def _fit(records: pd.DataFrame, signs: Sequence[Sign]) -> Fit:
    first = min(hours.min() for hours, _ in signs)
    days = min(max(hours.max() for hours, _ in signs) + 1 - first, _LONGEST) // 24 + 1
    dry = _hourly(records, first - _FURTHEST, 24 * days + 2 * _FURTHEST)
    scores = [_agreement(dry, hours - first, values) for hours, values in signs]
    # Only the first two signs are sure to be higher when dry. Some tags get fewer fixes then.
    return Fit(np.max(scores, axis=0), -min(each[_FURTHEST] for each in scores[:2]) > max(_SURE, np.max(scores)))


def _standardised(values: pd.Series) -> np.ndarray:
    """With a mean of 0 and a spread of 1, and 0 where a value is missing or all are the same."""
    return ((values - values.mean()) / (values.std() + 1e-9)).fillna(0).to_numpy()


def _hourly(records: pd.DataFrame, first: int, length: int) -> np.ndarray:
    """The mean of the records that touch each hour from ``first``; NaN where none does."""
    start = np.floor(to_hours(records["start"])) - first
    stop = np.maximum(np.ceil(to_hours(records["end"])) - first, start + 1)
    start, stop = (edge.clip(0, length).astype(int) for edge in (start, stop))
    total, number = (
        np.cumsum(np.bincount(start, weights, length + 1) - np.bincount(stop, weights, length + 1))[:-1]
        for weights in (records["dry"].to_numpy(float), np.ones(len(records)))
    )
    return total / np.where(number > 0, number, np.nan)


def _agreement(dry: np.ndarray, hours: np.ndarray, values: np.ndarray) -> np.ndarray:
    """At each shift, the correlation within hours of the day, times the root of the number of pairs.

    ``dry`` covers whole days from hour 0, and `_FURTHEST` hours more on both sides.
    """
    length = len(dry) - 2 * _FURTHEST
    known = ~np.isnan(dry)

    def total(dry_power: int, value_power: int) -> np.ndarray:
        """The sum of a product over the pairs, (shifts, hours of the day)."""
        moved = sliding_window_view(np.where(known, dry**dry_power, 0), length)[::-1]
        by_hour = np.bincount(hours, values**value_power, length)[:length]
        return np.einsum("sdh,dh->sh", moved.reshape(len(_SHIFTS), -1, 24), by_hour.reshape(-1, 24))

    size, x, y = total(0, 0), total(1, 0), total(0, 1)
    xy, xx, yy = (
        np.sum(products - sums / size.clip(min=1), axis=1).round(9)  # so that a constant gives exactly 0
        for products, sums in ((total(1, 1), x * y), (total(2, 0), x * x), (total(0, 2), y * y))
    )
    pairs = size.sum(axis=1)
    return np.where(pairs < _LEAST_PAIRS, 0, xy * np.sqrt(pairs / (np.abs(xx * yy) + 1e-9)))
