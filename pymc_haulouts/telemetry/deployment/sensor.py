"""One tag's wet/dry records, as the spans of time in which it was dry and wet."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pymc_haulouts.telemetry.tracks import Spans, Track, to_hours

# A day's records may lack an hour.
WHOLE_DAY = 23.0
_DRY_FROM = 0.75
_INSTANT_HOURS = 12.0
# Two GPS fixes are of a tag that lay still if they are this near in space and time.
_SAME_PLACE_KM = 0.15
_SAME_STAY_HOURS = 48.0


@dataclass(frozen=True)
class Sensor:
    """Times are hours since 1970.

    Attributes:
        stays: The unbroken dry spells.
        wet: All wet time.
        measured_wet: Wet time, less what was deduced from the numbers of haul-outs. A tag that was switched off between
            two haul-outs numbers them one after the other too.
    """

    stays: Spans
    wet: Spans
    measured_wet: Spans

    @classmethod
    def of(cls, records: pd.DataFrame) -> "Sensor":
        """From records in order of time. An instant holds until the next, if the tag reports wet ones too."""
        start = to_hours(records["start"])
        end = to_hours(records["end"])
        dry = records["dry"].to_numpy() >= _DRY_FROM
        if not dry.all():
            end = np.where(end > start, end, start + np.diff(start, append=start[-1]).clip(max=_INSTANT_HOURS))
        measured = ~dry & ~records["implied"].to_numpy()
        return cls(
            Spans.between(start[dry], end[dry]).joined(),
            Spans.between(start[~dry], end[~dry]),
            Spans.between(start[measured], end[measured]),
        )

    @classmethod
    def of_gps(cls, track: Track) -> "Sensor":
        """What GPS fixes alone suggest: dry while the tag lay still, and wet while it moved."""
        stray = np.zeros(len(track), bool)
        stray[1:-1] = (track.steps(2)[0] <= _SAME_PLACE_KM) & (track.steps()[0][1:] > _SAME_PLACE_KM)
        track = track[~stray]
        distance, hours = track.steps()
        start = track.hours[:-1]
        end = track.hours[1:]
        moved = distance > _SAME_PLACE_KM
        still = ~moved & (hours <= _SAME_STAY_HOURS)
        wet = Spans.between(start[moved], end[moved])
        return cls(Spans.between(start[still], end[still]).joined(), wet, wet)

    def mirrored(self) -> "Sensor":
        """With time running backwards."""
        return Sensor(self.stays.mirrored(), self.wet.mirrored(), self.measured_wet.mirrored())

    def clipped(self, first: float, last: float) -> "Sensor":
        """Only what lies between two moments."""
        return Sensor(*(spans.clipped(first, last) for spans in (self.stays, self.wet, self.measured_wet)))
