"""Fixes from when a tag was somewhere else than its animal: at the maker's, in a lab, or on the way.

A track is cut wherever it goes on somewhere else: after a silence, while dry, or faster than a seal swims. The pieces
are then judged from the outside inward, until one could be a seal's.
"""

from itertools import pairwise

import numpy as np

from pymc_haulouts.telemetry.deployment.dry_ends import OFTEN, Habits
from pymc_haulouts.telemetry.deployment.findings import Finding, Verdict, duration
from pymc_haulouts.telemetry.deployment.sensor import WHOLE_DAY, Sensor
from pymc_haulouts.telemetry.tracks import Track, km, place, spell

# Longitude, latitude and a radius in km. Seals haul out 4 km from St Andrews, and nowhere near the others.
_MAKERS = {
    "the Sea Mammal Research Unit in St Andrews": (-2.785, 56.335, 2),
    "Wildlife Computers in Redmond": (-122.13, 47.68, 6),
    "Telonics in Mesa": (-111.81, 33.39, 30),
    "Lotek in Newmarket": (-79.44, 44.05, 30),
    "Lotek in Havelock North": (176.88, -39.67, 6),
    "CLS in Toulouse": (1.49, 43.55, 30),
}
_SIDE = 3  # fixes on each side of a cut, so that an outlier makes none
_ELSEWHERE_KM = 15
_SILENCE_HOURS = 48
_STILL_KM = 5
_LONG_STAY_HOURS = 4 * 24
_MONTH = 30 * 24
YEAR = 365 * 24


def off_animal(track: Track, sensor: Sensor, *, is_start: bool) -> Finding | None:
    """The first fixes of a track that has no strays, if they seem not to be the animal's."""
    found = _elsewhere(track, sensor, is_start) if len(track) > 1 else None
    if found and found.verdict is not Verdict.ACT:
        return found
    rest = track[track.hours >= found.moment] if found else track
    sensor = sensor.clipped(found.moment, np.inf) if found else sensor
    return _in_transit(rest, sensor) or found or (_indoors(track, sensor) if is_start else None)


def at_maker(track: Track) -> str | None:
    """The maker at whose address a track is centred."""
    centre = track.centre
    return next((name for name, (*at, radius) in _MAKERS.items() if km(centre, place(*at)) < radius), None)


def leap(track: Track) -> int | None:
    """The first step that no seal could swim, or that takes over a year, where many fixes on both sides bear it out."""
    side = 3 * _SIDE
    if len(track) < 2 * side:
        return None
    hours = np.diff(track.hours)
    steps = np.flatnonzero(_too_far(_across(track).min(axis=0), hours) | (hours > YEAR))
    for step in steps[(steps >= side - 1) & (steps < len(track) - side)]:
        before = track[step + 1 - side : step + 1]
        after = track[step + 1 : step + 1 + side]
        between = np.median(after.hours) - np.median(before.hours)
        if hours[step] > YEAR or _too_far(km(before.centre, after.centre), between):
            return int(step)
    return None


def _too_far(distance: np.ndarray, hours: np.ndarray) -> np.ndarray:
    return distance > 150 + 7 * hours


def _elsewhere(track: Track, sensor: Sensor, is_start: bool) -> Finding | None:
    across = _across(track)
    hours = np.diff(track.hours)
    distance = np.median(across, axis=0)
    carried = _too_far(across.min(axis=0), hours)
    moved_dry = (across.min(axis=0) > _ELSEWHERE_KM) & (np.diff(sensor.stays.until(track.hours)) > 0.9 * hours)
    silent = (hours > YEAR) | ((distance > _ELSEWHERE_KM) & (hours > _SILENCE_HOURS))
    cuts = np.flatnonzero(carried | moved_dry | silent) + 1
    found, number = None, 0
    for first, stop in pairwise([0, *cuts]):
        piece = track[first:stop]
        silence = hours[stop - 1]
        apart = f"{duration(silence)} from the rest of the track"
        where = f"{spell(piece.centre)}, {distance[stop - 1]:,.0f} km and {apart}"
        outermost = first - number < _SIDE
        if _alive(track[number:stop], piece, sensor):
            break
        if maker := at_maker(piece):
            verdict, evidence = Verdict.ACT, f"was at {maker}"
        elif silence > YEAR and stop < min(3 * _SIDE, len(track) / 10):
            verdict, evidence = Verdict.ACT, f"gave only a few fixes, {apart}"
        elif len(piece) < _SIDE and silence < (_SILENCE_HOURS if carried[stop - 1] else _MONTH):
            continue  # an outlier: a tag's first fix is often the wrong one of Argos's two solutions
        elif len(piece) < 2 * _SIDE and silence < 6 and not number:
            continue  # a run of outliers
        elif stop > len(track) / 2 and not (_still(piece) and sensor.wet.within(track.hours[stop], np.inf)):
            continue  # most of the track, and nothing shows the rest to be more like a seal
        elif carried[stop - 1]:
            verdict, evidence = Verdict.ACT, f"was around {where}, which no seal could swim"
        elif outermost and (judged := _lay_apart(track, first, stop, sensor, is_start, after_bench=number > 0)):
            verdict, evidence = judged, f"lay at {where}"
        else:
            continue
        finding = Finding(_put_on(track.hours[stop - 1], track.hours[stop], sensor), verdict, evidence)
        if verdict is not Verdict.ACT:
            return found or finding
        found, number = finding, stop
    return found


def _put_on(last_off: float, first_on: float, sensor: Sensor) -> float:
    """When a deployment began, between two fixes. A tag that is seldom heard may swim for days before the second."""
    wet = sensor.measured_wet.clipped(last_off, first_on)
    if wet.hours >= 24 and sensor.stays.within(wet.start[0], first_on):
        return wet.start[0]
    return max(np.floor(first_on), (last_off + first_on) / 2)


def _alive(outer: Track, piece: Track, sensor: Sensor) -> bool:
    """Whether some fixes, which end with ``piece``, are of a tag that swam and hauled out, or roamed for days."""
    period = outer.hours[0], outer.hours[-1]
    dry = sensor.stays.within(*period)
    if dry and sensor.measured_wet.within(*period) >= max(24, dry / 10):
        return True
    return not _still(piece) and len(np.unique(piece.hours // 24)) >= 5 and dry < np.ptp(piece.hours) / 2


def _lay_apart(
    track: Track, first: int, stop: int, sensor: Sensor, is_start: bool, after_bench: bool
) -> Verdict | None:
    """The verdict on a piece from which a seal could have swum to the rest, or None if it seems that one did."""
    piece = track[first:stop]
    rest = track[stop:]
    began, ended, resumed = piece.hours[0] - 0.5, piece.hours[-1], rest.hours[0]
    distance = km(piece.centre, rest[:_SIDE].centre)
    dry = sensor.stays.within(began, ended + 0.5)
    wet = sensor.wet.within(began, ended)
    if not _still(piece) or wet > dry / 10 or _returns(piece, rest, sensor):
        return None
    stays = sensor.stays
    longest = stays.lengths[(stays.start <= ended) & (stays.end >= began)].max(initial=0)
    later = stays.clipped(resumed, np.inf).lengths
    commutes = (later >= 6).sum() >= OFTEN
    home_range = np.quantile(km(rest.places, rest.centre), 0.95)
    if commutes and distance > max(500, 4 * home_range) and (dry or is_start):
        return Verdict.ACT

    # A tag is put on, and taken off, a seal that is out of the water.
    first_wet = sensor.wet.clipped(resumed + 12, np.inf).start.min(initial=resumed + 24)
    handled = sensor.stays.within(resumed - 1, first_wet) > 0
    silence = resumed - ended
    remote = distance > 500 or (distance > 100 and silence > _MONTH)
    own = not (remote or after_bench) and _stay_and_trip(piece, rest, sensor, longest, handled)
    unlike_it = commutes and longest > max(WHOLE_DAY, 2 * np.quantile(later[later >= 6], 0.95))
    if unlike_it and silence > _SILENCE_HOURS and not sensor.wet.within(ended, ended + _SILENCE_HOURS):
        return Verdict.REFUSE if own else Verdict.ACT
    if sensor.measured_wet.within(ended, resumed - 1) > distance / 20:
        return None

    first_day = rest[rest.hours < resumed + 24]
    travelling = km(first_day[:_SIDE].centre, first_day[-_SIDE:].centre) > 40
    if travelling and not handled:
        return None
    if longest >= WHOLE_DAY and sensor.stays.within(ended, resumed) > 0.9 * silence:  # it was moved while dry
        return Verdict.ACT
    if len(rest) <= _SIDE or silence <= max(_SILENCE_HOURS, 3 * np.quantile(np.diff(rest.hours), 0.9)):
        return None  # it was not switched off
    lay_first = is_start and (remote or longest >= WHOLE_DAY or dry >= (ended - began) / 2 or (after_bench and dry))
    if lay_first or (longest >= WHOLE_DAY and handled):
        return Verdict.REFUSE if own else Verdict.ACT
    if remote or (is_start and not dry and _on_one_spot(piece)):
        return Verdict.REFUSE if len(piece) > len(track) / 20 else Verdict.DOUBT
    return None


def _stay_and_trip(piece: Track, rest: Track, sensor: Sensor, longest: float, handled: bool) -> bool:
    """Whether a still piece and the silence after it may as well be the animal's own stay, and a trip unheard."""
    ended = piece.hours[-1]
    stays = sensor.stays.clipped(-np.inf, ended)
    if len(stays) > 1 and not len(sensor.wet):  # a list of haul-outs hides the swims between them
        return True
    habits = Habits.of(rest, sensor, rest.hours[0], rest.hours[-1])
    like_it = habits.allow(longest) and rest.hours[0] - ended <= 1.5 * habits.trip
    return like_it and (stays.hours >= _LONG_STAY_HOURS or not handled)


def _returns(piece: Track, rest: Track, sensor: Sensor) -> bool:
    """Whether the tag came back to a place and left it again. It may well end in the lab where it began."""
    there = km(rest.places, piece.centre) < _STILL_KM
    away = np.flatnonzero(km(rest.places, piece.centre) > _ELSEWHERE_KM)
    if len(sensor.wet):
        return bool((there & (rest.hours < sensor.wet.end[-1] - 24)).sum() >= _SIDE)
    return len(away) >= _SIDE and bool(there[: away[-_SIDE]].sum() >= _SIDE)


def _in_transit(track: Track, sensor: Sensor) -> Finding | None:
    """A journey, before the tag is first wet, that is too fast for a seal or, if it is dry, for ice."""
    outer = track[: len(track) // 2].smoothed(5)
    outer = outer[sensor.wet.until(outer.hours) < 3]
    last = -1
    for lag in (lag for lag in (1, 2, 4, 8, 16, 32) if lag < len(outer)):
        distance, hours = outer.steps(lag)
        dry = sensor.stays.until(outer.hours[lag:]) - sensor.stays.until(outer.hours[:-lag]) > 0.9 * hours
        last = int(np.flatnonzero(distance > np.where(dry, 30 + 5 * hours, 150 + 12 * hours)).max(initial=last))
    if last < _SIDE:
        return None
    distance, hours = track.smoothed(5).steps(_SIDE)
    slow = np.flatnonzero(distance[last + 1 :] < _STILL_KM + 7 * hours[last + 1 :])
    arrival = last + 1 + (slow[0] if len(slow) else 0)
    origin = track[:_SIDE].centre
    journey = km(origin, track[arrival : arrival + 3 * _SIDE].centre)
    if journey < 30 or _alive(track[:last], track[:last], sensor):
        return None
    moment = _put_on(track.hours[arrival - 1], track.hours[arrival], sensor)
    return Finding(moment, Verdict.ACT, f"was carried {journey:,.0f} km, between {spell(origin)} and the animal")


def _indoors(track: Track, sensor: Sensor) -> Finding | None:
    """Days of dry records before the first fix, from a tag that is otherwise heard often."""
    if len(track) < 10 * _SIDE:
        return None
    moment = np.floor(track.hours[0])
    before = sensor.clipped(-np.inf, moment)
    unheard = before.stays.lengths.max(initial=0)
    if unheard < max(2 * WHOLE_DAY, 4 * np.quantile(np.diff(track.hours), 0.9)):
        return None
    if before.measured_wet.hours > before.stays.hours / 10:
        return None
    return Finding(moment, Verdict.ACT, f"was dry for {duration(before.stays.hours)} with no fix, as it is indoors")


def _still(piece: Track) -> bool:
    return bool(np.median(km(piece.places, piece.centre)) < _STILL_KM)


def _on_one_spot(piece: Track) -> bool:
    """Whether the fixes are closer together than those of a seal that swims about a haul-out."""
    return bool(np.quantile(km(piece.places, piece.centre), 0.6) < 1.5)


def _across(track: Track) -> np.ndarray:
    """A column for each step, with the distances between the few fixes before it and the few after."""
    steps = np.arange(len(track) - 1)
    befores = [track.places[np.maximum(steps - back, 0)] for back in range(_SIDE)]
    afters = [track.places[np.minimum(steps + 1 + ahead, len(track) - 1)] for ahead in range(_SIDE)]
    return np.array([km(before, after) for before in befores for after in afters])
