"""The lists of bouts and trips: one timeline for all the draws, with the sites that the histories give it.

The trips lie between the spells ashore, which are the recorded bouts and, where there are no records, the runs of
hours that were probably spent at a haul-out.
"""

import numpy as np
import pandas as pd

from pymc_haulouts.arrays import Floats
from pymc_haulouts.design.constants import TOP_SPEED_M_PER_HOUR, WET
from pymc_haulouts.design.prepare import Design
from pymc_haulouts.design.timeline import Timeline, bout_of
from pymc_haulouts.results.counts import overlaps
from pymc_haulouts.telemetry.tracks import to_hours, to_times


def spells_ashore(design: Design, likely: np.ndarray) -> pd.DataFrame:
    """Their start and end. ``likely`` marks the hours of the design that were probably spent at a haul-out."""
    hours = design.hourly[likely & ~design.timeline.covers(design.hourly)]
    start, end = np.r_[design.bouts["start"], hours - 0.5], np.r_[design.bouts["end"], hours + 0.5]
    spans = pd.DataFrame({"start": to_times(start), "end": to_times(end), "dry": 1.0})
    return Timeline.from_records(spans).runs()


def _hours_at(spells: pd.DataFrame, history: pd.DataFrame) -> pd.DataFrame:
    """A row for each meeting of a spell with a stay: spell, draw, site, area and hours."""
    start, end = (to_hours(history[edge]) for edge in ("start", "end"))
    stay, spell, share = overlaps(start, end, spells["start"].to_numpy(), spells["end"].to_numpy())
    met = history[["draw", "site", "area"]].iloc[stay]
    return met.assign(spell=spell, hours=history["hours"].to_numpy()[stay] * share).reset_index(drop=True)


def _likeliest_sites(met: pd.DataFrame, count: int) -> pd.DataFrame:
    """For each spell, its likeliest site and the share of its time ashore that is expected there."""
    hours = met.groupby(["spell", "site"], as_index=False)["hours"].sum()
    best = hours.sort_values("hours", kind="stable").drop_duplicates("spell", keep="last").set_index("spell")
    best["probability"] = (best["hours"] / met.groupby("spell")["hours"].sum()).clip(0, 1)
    return best[["site", "probability"]].reindex(range(count))


def bout_table(design: Design, history: pd.DataFrame) -> pd.DataFrame:
    """Every recorded dry bout, with its likeliest site and the expected share of it spent there. A rest has none."""
    bouts = design.bouts
    bout = bout_of(design.hours[design.state != WET], bouts)
    table = bouts.join(_likeliest_sites(_hours_at(bouts, history), len(bouts)))
    table = table.assign(fixes=np.bincount(bout[bout >= 0], minlength=len(bouts)), kind="ashore")
    if len(design.rests):
        rests = design.rests[["start", "end", "hours", "fixes"]].assign(kind="rest")
        table = pd.concat([table, rests]).sort_values("start", ignore_index=True)
    table = table.assign(start=to_times(table["start"].to_numpy()), end=to_times(table["end"].to_numpy()))
    return table.astype({"kind": str})


def trip_table(spells: pd.DataFrame, history: pd.DataFrame, sites: pd.DataFrame, design: Design) -> pd.DataFrame:
    """A row for each trip between two of the `spells_ashore`."""
    met = _hours_at(spells, history)
    spells = spells.join(_likeliest_sites(met, len(spells)))
    before, after = spells[:-1].reset_index(drop=True), spells[1:].reset_index(drop=True)
    start, end = before["end"].to_numpy(float), after["start"].to_numpy(float)

    # The meetings are in order of draw and time, so a trip lies between two rows.
    draw, spell, area = met[["draw", "spell", "area"]].dropna().to_numpy(np.int64).T
    trip = (np.diff(draw) == 0) & (np.diff(spell) == 1)
    p_moved = pd.Series(np.diff(area)[trip] != 0, dtype=float).groupby(spell[:-1][trip]).mean()

    first, last = np.searchsorted(design.hours, start), np.searchsorted(design.hours, end)
    places = sites.set_index("site")[["x", "y"]].reindex(spells["site"].fillna(0)).to_numpy(float)
    farthest = [
        _farthest(places[k], places[k + 1], design.xy[i:j], design.hours[i:j] - start[k], end[k] - start[k])
        for k, (i, j) in enumerate(zip(first, last, strict=True))
    ]
    runs = design.timeline.runs()
    run_left, run_reached = bout_of(start - 1e-3, runs), bout_of(end + 1e-3, runs)
    return pd.DataFrame(
        {
            "trip": np.arange(len(start)) + 1,
            "from_site": before["site"].astype("Int64"),
            "to_site": after["site"].astype("Int64"),
            "start": to_times(start),
            "end": to_times(end),
            "hours": end - start,
            "p_moved": p_moved.reindex(before.index),
            "farthest_m": np.array(farthest, float),
            "fixes": last - first,
            "covered": (run_left >= 0) & (run_left == run_reached),
            "from_probability": before["probability"].astype(float),
            "to_probability": after["probability"].astype(float),
        }
    )


def _farthest(left: Floats, reached: Floats, xy: Floats, hours: Floats, length: float) -> float:
    """The greatest distance from the site left that two fixes in a row bear out, or that of the site reached."""
    out, back = (np.hypot(*(xy - site).T) for site in (left, reached))
    slack = 0.5  # hours, since a record may round a bout's ends
    wild = (out > TOP_SPEED_M_PER_HOUR * (hours + slack)) | (back > TOP_SPEED_M_PER_HOUR * (length - hours + slack))
    if len(out := out[~wild]) < 2:
        return np.nan
    return float(np.fmax(np.minimum(out[1:], out[:-1]).max(), np.hypot(*(reached - left))))
