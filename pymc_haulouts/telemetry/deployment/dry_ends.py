"""A long dry spell at one end of a tag's records: a tag that was shed or not yet on, or a seal that stayed ashore.

The place seldom tells which, since tags are shed where seals haul out. The animal's own habits can. One that stays
ashore for weeks also goes to sea for weeks, and one that hauls out for some hours every few days does neither.
"""

from dataclasses import dataclass

import numpy as np

from pymc_haulouts.telemetry.deployment.findings import Finding, Verdict, duration
from pymc_haulouts.telemetry.deployment.sensor import WHOLE_DAY, Sensor
from pymc_haulouts.telemetry.tracks import Spans, Track, km

_DAY = 24.0
# Any seal may stay ashore this long, as an eared seal does after giving birth.
_ANY_SEAL = 8 * _DAY
_LEAST_CUT = 10 * _DAY
# A harbor seal that seldom stayed a day was seen to lie for 15 at its usual haul-out, and then to swim again.
_LEAST_CUT_AT_HOME = 16 * _DAY
_SPOT_KM = 2.0
# An elephant seal moults, or nurses her pup, in less than the first. No seal fasts ashore for the second.
_LONG_MOULT = 50 * _DAY
_NO_SEAL = 100 * _DAY
# A tag on a beach is wetted now and then. One wet hour undoes this many dry ones.
_WET_WEIGHT = 15
# Shorter dry spells may be rests at the surface, and so may longer ones in the course of a migration.
_HAUL_OUT_HOURS = 3.0
_LONGEST_REST_HOURS = 12.0
_MIGRATION_KM = 200.0
# An animal with this many haul-outs of six hours comes and goes, and does not just migrate between long stays.
OFTEN = 12


@dataclass(frozen=True)
class Habits:
    """How an animal hauls out, in hours.

    Attributes:
        haul_outs, long_haul_outs: How many there were, and how many of them lasted six hours.
        stay: The second longest.
        trip, recorded_trip: The length of the trip that it is typically on: by the calendar, and in recorded wet hours.
    """

    haul_outs: int
    long_haul_outs: int
    stay: float
    trip: float
    recorded_trip: float

    @classmethod
    def of(cls, track: Track, sensor: Sensor, first: float, last: float) -> "Habits":
        """From the end of the spell in question until the end of the data."""
        stays = sensor.stays.clipped(first, last)
        real = stays.lengths >= _HAUL_OUT_HOURS
        if len(spell := track[track.hours <= first]):
            away = np.interp(stays.start, track.hours, km(track.places, spell.centre))
            real &= (away < _MIGRATION_KM) | (stays.lengths > _LONGEST_REST_HOURS)
        lengths = np.sort(stays.lengths[real])
        left = np.r_[first, stays.end[real]]
        back = np.r_[stays.start[real], last]
        wet = sensor.wet.until(back) - sensor.wet.until(left) if len(sensor.wet) else back - left
        # Where the animal is known to have stayed near, a long gap in the records is no migration.
        resident = len(track) > 20 and np.quantile(km(track.places, track.centre), 0.98) < _MIGRATION_KM / 2
        trip = _typical(wet if resident else back - left)
        stay = lengths[-2:][0] if len(lengths) else 0.0
        return cls(len(lengths), int((lengths >= 6).sum()), stay, trip, _typical(wet))

    def allow(self, hours: float) -> bool:
        """Whether a stay this long is like the animal."""
        migrates = self.long_haul_outs < OFTEN and hours <= min(1.5 * self.trip, _LONG_MOULT)
        return migrates or hours <= min(5 * self.stay, _LONG_MOULT)

    def rule_out(self, hours: float) -> bool:
        """Whether enough of the animal was seen to say that it makes no such stay."""
        return self.haul_outs >= 5 and hours >= max(_LEAST_CUT, 8 * self.stay, 3 * self.recorded_trip)


def dry_end(track: Track, sensor: Sensor, others_wet: Spans, *, may_be_shed: bool) -> Finding | None:
    """The dry spell with which the data begin, unless it is like the animal.

    Args:
        track, sensor: One tag's data.
        others_wet: When the animal's other tags were wet.
        may_be_shed: Whether this is truly the end of the data. Pups are tagged in a fast that is unlike their later
            habits, so habits alone never cut a start.
    """
    spell = _dry_spell(sensor)
    if not len(spell) or _swam_before(track, spell):
        return None
    moment = spell.end[-1]
    seen = np.r_[sensor.stays.start, sensor.stays.end, sensor.wet.start, sensor.wet.end, track.hours]
    last = seen.max()
    outer, inner = spell.start[0] - seen.min(), last - moment
    if outer > inner + _DAY or (inner < _DAY and not may_be_shed):  # it belongs to the other end
        return None
    span = moment - spell.start[0]
    hours = min(span, 2 * spell.hours)
    lay = f"lay dry for {duration(span)}"
    if (contradicted := others_wet.shared_with(spell)) >= max(_DAY, spell.hours / 10):
        return Finding(moment, Verdict.ACT, f"{lay}, while the animal's other tag was wet for {duration(contradicted)}")

    habits = Habits.of(track, sensor, moment, last)
    if span > _NO_SEAL and spell.hours >= 5 * WHOLE_DAY:
        verdict, evidence = Verdict.ACT, f"{lay}, which is longer than any seal stays ashore"
    elif hours < 3 * _DAY or habits.allow(hours):
        return None
    elif habits.haul_outs < 2:
        if hours < _ANY_SEAL:
            return None
        verdict, evidence = Verdict.REFUSE, f"{lay}, and too little else was recorded to tell the animal's habits"
    else:
        evidence = f"{lay}, though the animal seldom stayed ashore for over {duration(habits.stay)}"
        # A tag that is wet again afterwards was washed away, or else its seal left.
        wet_beyond = sensor.wet.within(-np.inf, spell.start[0]) >= 6
        unusual = hours >= _LEAST_CUT_AT_HOME or _not_at_a_haul_out(track, sensor, moment)
        if may_be_shed and unusual and habits.rule_out(hours):
            verdict = Verdict.REFUSE if wet_beyond else Verdict.ACT
        else:
            verdict = Verdict.DOUBT if wet_beyond or hours < _ANY_SEAL else Verdict.REFUSE
    # If the tag fell silent as the spell began, its last fixes may be of an ordinary haul-out.
    if len(track) and moment - min(habits.stay, _DAY) < track.hours[0] < moment:
        moment = np.floor(track.hours[0])
    return Finding(moment, verdict, evidence)


def _dry_spell(sensor: Sensor) -> Spans:
    """The stays of a day or more with which the records begin, as far as hardly any wet time parts them."""
    stays = sensor.stays
    long = stays.lengths >= WHOLE_DAY
    if not long.any():
        return stays[:0]
    # A list of haul-outs has no wet time, so all that it leaves out may be.
    wet = sensor.wet.until(stays.end) if len(sensor.wet) else stays.end - stays.start[0] - np.cumsum(stays.lengths)
    gain = np.cumsum(stays.lengths * long) - _WET_WEIGHT * wet
    return stays[long & (np.arange(len(stays)) <= gain.argmax()) & (gain.max() > 0)]


def _swam_before(track: Track, spell: Spans) -> bool:
    """Whether fixes from before the records show the animal elsewhere, so that the spell is not at an end."""
    before = track[track.hours < spell.start[0] - _DAY]
    during = track[(track.hours >= spell.start[0]) & (track.hours <= spell.end[-1])]
    if len(before) < 10:
        return False
    return bool(np.mean(km(before.places, (during if len(during) else before).centre) > 10) > 0.25)


def _not_at_a_haul_out(track: Track, sensor: Sensor, moment: float) -> bool:
    """Whether the fixes of a spell that ends at ``moment`` are adrift, or where the animal did not otherwise lie."""
    spell = track[track.hours <= moment]
    if not len(spell):
        return False
    ashore = track[(track.hours > moment) & sensor.stays.holds(track.hours)]
    is_new = len(ashore) >= 10 and np.sum(km(ashore.places, spell.centre) < _SPOT_KM) < 2
    return bool(is_new or np.median(km(spell.places, spell.centre)) > _SPOT_KM)


def _typical(lengths: np.ndarray) -> float:
    """The length of the span that a moment typically falls in: the median, weighted by length."""
    lengths = np.sort(lengths)
    return float(lengths[np.searchsorted(np.cumsum(lengths), lengths.sum() / 2).clip(max=len(lengths) - 1)])
