"""Fixes and wet/dry records as arrays, to ask how far apart they are in space and time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

EPOCH = pd.Timestamp("1970-01-01", tz="UTC")
EARTH_RADIUS_KM = 6371.0
_STRAY_KM = 15.0


@dataclass(frozen=True)
class Track:
    """Hours since 1970, and places as unit vectors, for which 180 degrees is no edge."""

    hours: np.ndarray
    places: np.ndarray

    @classmethod
    def of(cls, fixes: pd.DataFrame) -> "Track":
        return cls(to_hours(fixes["time"]), place(fixes["lon"].to_numpy(float), fixes["lat"].to_numpy(float)))

    def __len__(self) -> int:
        return len(self.hours)

    def __getitem__(self, rows: Any) -> "Track":
        return Track(self.hours[rows], self.places[rows])

    def steps(self, lag: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """The kilometres and the hours from each fix to the one ``lag`` after it."""
        return km(self.places[:-lag], self.places[lag:]), np.abs(self.hours[lag:] - self.hours[:-lag])

    @property
    def centre(self) -> np.ndarray:
        """The median place."""
        return np.median(self.places, axis=0)

    def mirrored(self) -> "Track":
        """With time running backwards."""
        return Track(-self.hours[::-1], self.places[::-1])

    def smoothed(self, width: int) -> "Track":
        """With each place the median of ``width`` around it."""
        return Track(self.hours, pd.DataFrame(self.places).rolling(width, 1, center=True).median().to_numpy())

    def without_strays(self) -> "Track":
        """Less the fixes, up to about ten in a row, that are far from a track which goes on where it left off."""
        stray = np.zeros(len(self), bool)
        for width in (7, 21):
            before = pd.DataFrame(self.places).rolling(width, 1).median().shift().to_numpy()
            after = pd.DataFrame(self.places[::-1]).rolling(width, 1).median().shift().to_numpy()[::-1]
            off = np.minimum(km(self.places, before), km(self.places, after))
            stray |= off > _STRAY_KM + 1.5 * km(before, after)
        return self[~stray]


@dataclass(frozen=True)
class Spans:
    """The time that some records cover, as sorted spans that do not overlap, in hours since 1970."""

    start: np.ndarray
    end: np.ndarray

    @classmethod
    def of(cls, found: pd.DataFrame) -> "Spans":
        return cls.between(to_hours(found["start"]), to_hours(found["end"]))

    @classmethod
    def between(cls, start: np.ndarray, end: np.ndarray) -> "Spans":
        order = np.argsort(start)
        start, end = start[order], np.maximum.accumulate(end[order])
        return cls(np.maximum(start, np.r_[-np.inf, end][:-1]), end)

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, rows: Any) -> "Spans":
        return Spans(self.start[rows], self.end[rows])

    @property
    def lengths(self) -> np.ndarray:
        return self.end - self.start

    @property
    def hours(self) -> float:
        return float(np.sum(self.lengths))

    def joined(self) -> "Spans":
        """With the spans that touch, to within a minute, made one."""
        if not len(self):
            return self
        apart = self.start[1:] > self.end[:-1] + 1 / 60
        return Spans(self.start[np.r_[True, apart]], self.end[np.r_[apart, True]])

    def clipped(self, first: float, last: float) -> "Spans":
        """Only what lies between two moments."""
        inside = self[(self.end > first) & (self.start < last)]
        return Spans(np.maximum(inside.start, first), np.minimum(inside.end, last))

    def mirrored(self) -> "Spans":
        """With time running backwards."""
        return Spans(-self.end[::-1], -self.start[::-1])

    def holds(self, moments: np.ndarray) -> np.ndarray:
        """Whether each moment is covered."""
        return np.searchsorted(self.start, moments, "right") > np.searchsorted(self.end, moments)

    def within(self, first: float, last: float) -> float:
        """The hours covered between two moments."""
        return self.clipped(first, last).hours if first < last else 0.0

    def until(self, moments: np.ndarray) -> np.ndarray:
        """The hours covered before each moment."""
        if not len(self.start):
            return np.zeros(np.shape(moments))
        done = np.cumsum(self.end - self.start)
        before = done - (self.end - self.start)
        return np.interp(moments, np.c_[self.start, self.end].ravel(), np.c_[before, done].ravel())

    def shared_with(self, other: "Spans") -> float:
        """The hours that both cover."""
        return float(np.sum(self.until(other.end) - self.until(other.start)))


def to_hours(times: pd.Series) -> np.ndarray:
    """Hours since 1970."""
    index = pd.DatetimeIndex(times)
    return (index.to_numpy(f"datetime64[{index.unit}]") - np.datetime64(0, "s")) / np.timedelta64(1, "h")


def to_times(hours: np.ndarray) -> pd.DatetimeIndex:
    """The inverse of `to_hours`, to the second."""
    return pd.to_datetime(np.round(np.asarray(hours) * 3600), unit="s", utc=True)


def place(lon: Any, lat: Any) -> np.ndarray:
    lon, lat = np.radians(lon), np.radians(lat)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def km(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The great-circle distance between places."""
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(np.linalg.norm(one - other, axis=-1) / 2, 1))


def degrees(places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverse of `place`."""
    x, y, z = places.T
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def spell(where: np.ndarray) -> str:
    lon, lat = degrees(where)
    return f"latitude {lat:.2f}, longitude {lon:.2f}"
