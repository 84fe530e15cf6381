"""Spot fixes from when a tag was not on its animal: at the maker's, in a lab, or on the way.

A track is cut wherever it goes on somewhere else, after a silence or faster than a seal swims. The pieces are then
judged from each end inward, until one could be a seal's. Nothing is left out, since only the user can know.
"""

from itertools import pairwise

import numpy as np
import pandas as pd

from pymc_haulouts.telemetry.tracks import Spans, Track, km, place, spell
from pymc_haulouts.wording import count, option, quote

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
_ELSEWHERE_KM, _SILENCE_HOURS = 15, 48
_STILL_KM = 5


def off_animal(used: pd.DataFrame, wet_dry: pd.DataFrame) -> list[str]:
    """Warnings for one animal's usable fixes, with the option that leaves the doubtful ones out."""
    found = []
    for tag, fixes in used.sort_values("time").groupby("tag"):
        whose = f" of tag {quote(tag)}" if used["tag"].nunique() > 1 else ""
        track, records = Track.of(fixes), wet_dry[wet_dry["tag"] == tag]
        sensor = Spans.of(records[records["dry"] > 0.5]), Spans.of(records[records["dry"] <= 0.5])
        if (maker := _maker(track)) and np.mean(km(track.places, track.centre) < 50) > 0.9:
            found.append(
                f"The fixes{whose} are at {maker}, so they seem to be a test of the tag, not an animal. If so, "
                "leave its rows out."
            )
            continue
        for edge, order in (("start", slice(None)), ("end", slice(None, None, -1))):
            number, evidence = _doubtful(track[order], *sensor)
            if number:
                found.append(_warning(edge, fixes["time"].iloc[order], number, whose, evidence))
    return found


def _doubtful(track: Track, dry: Spans, wet: Spans) -> tuple[int, str]:
    """How many of the first fixes seem not to be the animal's, and the evidence from the last piece of them."""
    across, hours = _across(track), np.abs(np.diff(track.hours))
    distance, carried = np.median(across, axis=0), across.min(axis=0) > 150 + 7 * hours
    cuts = np.flatnonzero(carried | ((distance > _ELSEWHERE_KM) & (hours > _SILENCE_HOURS))) + 1
    number, evidence = 0, ""
    for first, stop in pairwise([0, *cuts]):
        piece, far, silence = track[first:stop], distance[stop - 1], hours[stop - 1]
        period = np.array([piece.hours.min() - 0.5, piece.hours.max() + 0.5])
        dry_hours, wet_hours = (float(np.diff(spans.until(period))[0]) for spans in (dry, wet))
        still = np.median(km(piece.places, piece.centre)) < _STILL_KM
        ashore = wet_hours <= dry_hours / 10
        minor = stop <= len(track) / 2
        remote = far > 500 or (far > 100 and silence > 30 * 24)
        apart = f"{far:,.0f} km and {_duration(silence)} from the rest of the track"
        if maker := _maker(piece):
            reason = f"at {maker}"
        elif len(piece) < _SIDE and silence < (_SILENCE_HOURS if carried[stop - 1] else 30 * 24):
            continue  # an outlier: a tag's first fix is often the wrong one of Argos's two solutions
        elif carried[stop - 1] and minor:
            reason = f"around {spell(piece.centre)}, {apart}, which no seal could swim"
        elif minor and ashore and ((still and (remote or dry_hours >= 24)) or (0 < first == number and dry_hours)):
            reason = f"at {spell(piece.centre)}{', never wet' if dry_hours else ''}, {apart}"
        else:
            continue
        if first == number or carried[stop - 1]:
            number, evidence = stop, f"The tag was {'then ' if first == 0 else 'for part of that time '}{reason}"
    return number, evidence


def _across(track: Track) -> np.ndarray:
    """A column for each step, with the distances between the few fixes before it and the few after."""
    steps = np.arange(len(track) - 1)
    befores = [track.places[np.maximum(steps - back, 0)] for back in range(_SIDE)]
    afters = [track.places[np.minimum(steps + 1 + ahead, len(track) - 1)] for ahead in range(_SIDE)]
    return np.array([km(before, after) for before in befores for after in afters])


def _maker(track: Track) -> str | None:
    centre = track.centre
    return next((name for name, (*at, radius) in _MAKERS.items() if km(centre, place(*at)) < radius), None)


def _duration(hours: float) -> str:
    return count(round(hours), "hour") if hours < 48 else count(round(hours / 24), "day")


def _warning(edge: str, times: pd.Series, number: int, whose: str, evidence: str) -> str:
    doubtful, kept = times.iloc[:number], times.iloc[number]
    if kept.date() != doubtful.iloc[-1].date():
        moment = f"{kept:%Y-%m-%d}"
    else:
        moment = f"{kept.floor('s') if edge == 'start' else kept.ceil('s'):%Y-%m-%dT%H:%M:%S}"
    which, when = ("first", "before the tag was on") if edge == "start" else ("last", "after the tag was off")
    return (
        f"The {which} {count(number, 'fix').removeprefix('1 ')}{whose} ({doubtful.min():%Y-%m-%d} to "
        f"{doubtful.max():%Y-%m-%d}) may be from {when} the animal, and would pass for a haul-out. {evidence}. If so, "
        f"use {option(edge, moment)}. That holds for every tag, so with several use the column {edge} of "
        "--animals FILE."
    )
