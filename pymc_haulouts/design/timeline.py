"""What the wet/dry records say: the probit's outcomes, the dry bouts, and the state of each fix. Times are hours."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pymc_haulouts.arrays import Floats, Ints, expand
from pymc_haulouts.design.constants import DRY, OPEN, WET
from pymc_haulouts.telemetry.tracks import to_hours

# A tag on a swimming seal is dry whenever the seal breathes: such hours commonly read 10 or 20%.
WET_UP_TO = 0.2
DRY_FROM = 0.9
# An instantaneous record speaks for at most this long either side.
INSTANT_HOURS = 0.25
# With no records, dry fixes further apart than this are taken to be in different bouts.
SILENCE_HOURS = 4.0
MOVES = ("hour ashore", "trip to sea", "day away")


@dataclass(frozen=True, eq=False)
class Timeline:
    """Records as disjoint, sorted spans, each with the least and greatest dry share that any record gives it."""

    start: Floats
    end: Floats
    least: Floats
    most: Floats

    @classmethod
    def from_records(cls, records: pd.DataFrame) -> "Timeline":
        """Overlay records, which may be instants and may overlap."""
        start, end, dry = to_hours(records["start"]), to_hours(records["end"]), records["dry"].to_numpy(float)
        instant = end <= start
        if instant.any():
            moments, which = np.unique(start[instant], return_inverse=True)
            middles = np.r_[-np.inf, (moments[1:] + moments[:-1]) / 2, np.inf]
            start, end = start.copy(), end.copy()
            start[instant] = np.maximum(moments - INSTANT_HOURS, middles[:-1])[which]
            end[instant] = np.minimum(moments + INSTANT_HOURS, middles[1:])[which]
        edges = np.unique(np.r_[start, end])
        first, last = np.searchsorted(edges, start), np.searchsorted(edges, end)
        record, step = expand(last - first)
        least, most = np.full(max(len(edges) - 1, 0), np.inf), np.full(max(len(edges) - 1, 0), -np.inf)
        np.minimum.at(least, first[record] + step, dry[record])
        np.maximum.at(most, first[record] + step, dry[record])
        covered = np.isfinite(least)
        return cls(edges[:-1][covered], edges[1:][covered], least[covered], most[covered])

    @property
    def disputed(self) -> np.ndarray:
        """Spans that one record calls dry and another wet."""
        return (self.least <= WET_UP_TO) & (self.most >= DRY_FROM)

    def covers(self, hours: Floats) -> np.ndarray:
        """Whether any record holds each time."""
        if not len(self.start):
            return np.zeros(len(hours), bool)
        span = np.searchsorted(self.start, hours, side="right") - 1
        return (span >= 0) & (hours < self.end[span])

    def states(self, hours: Floats) -> Ints:
        """Dry or wet where all records of that time agree, and otherwise open."""
        state, covered = np.full(len(hours), OPEN), self.covers(hours)
        span = np.searchsorted(self.start, hours[covered], side="right") - 1
        state[covered] = np.select([self.least[span] >= DRY_FROM, self.most[span] <= WET_UP_TO], [DRY, WET], OPEN)
        return state

    def outcomes(self) -> tuple[Floats, Ints]:
        """The times and values of y: one for each undisputed span, or each hour of a longer one; 1 if mostly dry."""
        length = np.where(self.disputed, 0, self.end - self.start)
        pieces = np.ceil(length - 1e-6).astype(np.int64).clip(0)
        span, piece = expand(pieces)
        times = self.start[span] + (piece + 0.5) * length[span] / pieces[span]
        return times, (self.least[span] + self.most[span] >= 1).astype(np.int64)

    def bouts(self) -> pd.DataFrame:
        """Unbroken runs of mostly dry spans: start, end and dry hours."""
        return self.runs(self.least + self.most >= 1)

    def runs(self, chosen: np.ndarray | slice = slice(None)) -> pd.DataFrame:
        """Unbroken runs of the spans, or of some of them: start, end and dry hours."""
        start, end = self.start[chosen], self.end[chosen]
        share = (self.least + self.most)[chosen] / 2
        spans = pd.DataFrame({"start": start, "end": end, "hours": (end - start) * share})
        run = np.cumsum(start > np.r_[-np.inf, end[:-1]] + 1e-6)
        return spans.groupby(run).agg({"start": "min", "end": "max", "hours": "sum"}).reset_index(drop=True)


def settle(fixes: pd.DataFrame, records: pd.DataFrame, timeline: Timeline) -> Ints:
    """Each fix's state by its own tag's records, or another tag's where its own has none. A dispute leaves it open."""
    hours = to_hours(fixes["time"])
    state = timeline.states(hours)
    disputed = Timeline(*(column[timeline.disputed] for column in vars(timeline).values())).covers(hours)
    for tag, own_records in records.groupby("tag"):
        own = Timeline.from_records(own_records)
        mine = (fixes["tag"] == tag).to_numpy() & own.covers(hours) & ~disputed
        state[mine] = own.states(hours[mine])
    return state


def bout_of(hours: Floats, bouts: pd.DataFrame) -> Ints:
    """The bout that holds each time, or -1."""
    bout = np.searchsorted(bouts["start"].to_numpy(), hours, side="right") - 1
    return np.where(hours < np.r_[bouts["end"].to_numpy(), -np.inf][bout], bout, -1)


def dry_spells(dry_hours: Floats, bouts: pd.DataFrame) -> pd.DataFrame:
    """The bouts and, outside them, each run of dry fixes with no long silence: start and end."""
    loose = dry_hours[bout_of(dry_hours, bouts) < 0]
    starts = np.r_[bouts["start"], loose - INSTANT_HOURS]
    spans = pd.DataFrame({"start": starts, "end": np.r_[bouts["end"], loose + INSTANT_HOURS]})
    spans = spans.assign(recorded=np.arange(len(spans)) < len(bouts)).sort_values("start")
    silence = np.where(spans["recorded"] & spans["recorded"].shift(fill_value=True), 0, SILENCE_HOURS)
    spell = np.cumsum(spans["start"] > spans["end"].cummax().shift(fill_value=-np.inf) + silence)
    return spans.groupby(spell).agg({"start": "min", "end": "max"}).reset_index(drop=True)


def clocks(hours: Floats, bouts: pd.DataFrame) -> Floats:
    """Up to each time, from a common origin: hours in dry bouts, bouts ended, and days outside bouts."""
    start, end = bouts["start"].to_numpy(), bouts["end"].to_numpy()
    ashore = np.zeros(len(hours))
    if len(bouts):
        done = np.cumsum(end - start)
        ashore = np.interp(hours, np.c_[start, end].ravel(), np.c_[done - (end - start), done].ravel())
    return np.c_[ashore, np.searchsorted(end, hours, side="right"), (hours - ashore) / 24]


def exposure(hours: Floats, bouts: pd.DataFrame) -> Floats:
    """How far the `clocks` run between each fix and the one before.

    Each is additive over time, so an extra fix in between does not change the chance that the seal has moved.
    """
    readings = clocks(hours, bouts)
    gaps = np.diff(readings, axis=0, prepend=readings[:1]).clip(0)
    gaps[:, 0] += 1 / 60  # fixes at one moment may still differ
    return gaps


def hours_represented(hours: Floats, bouts: pd.DataFrame) -> Floats:
    """The time ashore that each fix stands for: its bout's dry hours nearest to it or, outside bouts, up to an hour."""
    bout = bout_of(hours, bouts)
    start, end, dry = (np.r_[bouts[column].to_numpy(), np.nan][bout] for column in ("start", "end", "hours"))
    middles = (hours[1:] + hours[:-1]) / 2
    before, after, same = np.r_[-np.inf, middles], np.r_[middles, np.inf], bout[1:] == bout[:-1]
    inside = np.where(np.r_[same, False], after, end) - np.where(np.r_[False, same], before, start)
    outside = np.minimum(after, hours + 0.5) - np.maximum(before, hours - 0.5)
    return np.where(bout >= 0, inside * dry / (end - start), outside)
