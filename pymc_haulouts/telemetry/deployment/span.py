"""The span in which one tag was on a living animal."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from pymc_haulouts.telemetry.deployment.dry_ends import dry_end
from pymc_haulouts.telemetry.deployment.findings import Finding, Verdict, duration
from pymc_haulouts.telemetry.deployment.off_animal import YEAR, at_maker, leap, off_animal
from pymc_haulouts.telemetry.deployment.sensor import Sensor
from pymc_haulouts.telemetry.tracks import Spans, Track, km, to_times

# The direction in which time runs from each edge into the data.
EDGES = {"start": 1, "end": -1}


@dataclass
class Span:
    """Times are hours since 1970.

    Attributes:
        findings: For the start and the end, what was found there. The last one lies furthest in.
        problem: Why the data cannot be taken as one deployment at all, in words that go on from "the tag".
    """

    findings: dict[str, list[Finding]] = field(default_factory=lambda: {edge: [] for edge in EDGES})
    problem: str = ""

    def edge(self, edge: str) -> float:
        """Where the strong evidence puts the start or the end. It is infinite if there is none."""
        strong = [found.moment for found in self.findings[edge] if found.verdict is Verdict.ACT]
        return strong[-1] if strong else -EDGES[edge] * np.inf

    def holds(self, hours: np.ndarray) -> np.ndarray:
        return (hours >= self.edge("start")) & (hours <= self.edge("end"))

    def add(self, edge: str, found: Finding | None) -> None:
        """Keep what was found with time running inward from an edge."""
        if found:
            self.findings[edge].append(replace(found, moment=EDGES[edge] * found.moment))


def find_span(fixes: pd.DataFrame, records: pd.DataFrame, others: pd.DataFrame) -> Span:
    """From one tag's usable fixes and its records, and the records of the animal's other tags, all in order of time."""
    span = Span()
    track = Track.of(fixes).without_strays()
    sensor = Sensor.of(records)
    for edge in EDGES:
        span.add(edge, off_animal(*_inward(track, sensor, span, edge), is_start=edge == "start"))
    span.problem = _problem(*_inward(track, sensor, span, "start"))

    others_wet = Sensor.of(others).measured_wet
    gps = fixes[fixes["lc"] == "G"]
    by_gps = records.empty and len(gps) > 1
    if by_gps:
        sensor = Sensor.of_gps(Track.of(gps))
    for edge in ("end", "start"):
        if all(found.verdict is Verdict.ACT for found in span.findings[edge]):
            span.add(edge, _dry_end(*_inward(track, sensor, span, edge), others_wet, edge, by_gps))
    return span


def _inward(track: Track, sensor: Sensor, span: Span, edge: str) -> tuple[Track, Sensor]:
    """What is left of the data, with time running from an edge."""
    track = track[span.holds(track.hours)]
    sensor = sensor.clipped(span.edge("start"), span.edge("end"))
    return (track, sensor) if edge == "start" else (track.mirrored(), sensor.mirrored())


def _dry_end(track: Track, sensor: Sensor, others_wet: Spans, edge: str, by_gps: bool) -> Finding | None:
    found = dry_end(track, sensor, others_wet if edge == "start" else others_wet.mirrored(), may_be_shed=edge == "end")
    if not (found and by_gps):
        return found
    # A tag that takes fixes only ashore lies still from one haul-out to the next.
    if sensor.wet.within(found.moment, np.inf) <= sensor.stays.within(found.moment, np.inf):
        return None
    return replace(found, evidence=found.evidence.replace("lay dry", "lay still"))


def _problem(track: Track, sensor: Sensor) -> str:
    if not len(track):
        return ""
    maker = at_maker(track)
    if maker and sensor.wet.hours <= sensor.stays.hours and np.mean(km(track.places, track.centre) < 50) > 0.9:
        return f"was at {maker} throughout, so this seems to be a test of it"
    if (step := leap(track)) is not None:
        (distance,), (hours,) = track[step : step + 2].steps()
        day = to_times(track.hours[step : step + 1])[0]
        if hours > YEAR:
            return f"was silent for {duration(hours)} from {day:%Y-%m-%d}, so it seems to have been used twice"
        return f"moved {distance:,.0f} km in {duration(hours)} from {day:%Y-%m-%d}, which no seal could swim"
    return ""
