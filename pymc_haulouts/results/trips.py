"""Trips to sea, moves between sites, and fidelity.

A stay is a spell ashore: a dry bout or, where there are no records, a run of fixes that were probably made at one
site. A trip is the time between two stays. In each draw a stay is at the site that holds most of it, so counts of
moves carry the posterior's doubt about where the animal was and about which places are one site.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import betainc

from pymc_haulouts.arrays import Floats, Ints
from pymc_haulouts.design.timeline import Timeline, bout_of
from pymc_haulouts.results.findings import Findings, is_drifting
from pymc_haulouts.telemetry.tracks import to_hours, to_times

if TYPE_CHECKING:
    from pymc_haulouts.results.draws import Draws
    from pymc_haulouts.results.places import Places

# With no records, fixes further apart than this belong to different stays.
LONGEST_SILENCE_HOURS = 12.0
# A move less probable than this gets no row.
RARE = 0.01
# No seal keeps up 3 m/s.
_TOP_SPEED_M_PER_HOUR = 10_800.0
# The site of a stay that has no fix ashore. Listed sites count from 1, and places too vague to list are negative.
_NOWHERE = 0


def with_movement(result: Findings, draws: Draws, places: Places) -> Findings:
    """The result with its trips, moves and fidelity."""
    records = draws.design.seal.wet_dry
    timeline = Timeline.from_records(records if draws.timed else records[:0])
    component = np.where(places.site >= 0, places.site + 1, -1 - np.arange(places.site.shape[1]))
    site = np.take_along_axis(component.astype(np.int16), draws.h, axis=1) * draws.ashore
    return movement(result, timeline, draws.placed, site, draws.weight)


def movement(result: Findings, timeline: Timeline, placed: Ints, site: Ints, weight: Floats) -> Findings:
    """`with_movement`, from plain arrays.

    Args:
        result: With its sites, fixes and bouts.
        timeline: The wet/dry records.
        placed: Which of the used fixes can be ashore.
        site: Their site in each draw, shape (draws, placed): from 1, 0 at sea, and negative at an unlisted place.
        weight: What each of them counts for within its stay.
    """
    fixes = result.fixes[result.fixes["used"]]
    stays, stay = _stays(result.bouts, fixes, timeline)
    at = np.full((len(site), len(stays)), _NOWHERE)
    for k, members in pd.Series(placed).groupby(stay[placed]).indices.items():
        if k >= 0:
            at[:, k] = _main_site(site[:, members], weight[members])
    shares = (at == stays["site"].to_numpy(float, na_value=np.nan)).mean(axis=0)
    stays["probability"] = stays["probability"].where(stays["recorded"], shares)
    at[np.isin(at, result.sites.loc[is_drifting(result.sites), "site"])] = _NOWHERE

    known = (at[:, :-1] != _NOWHERE) & (at[:, 1:] != _NOWHERE)
    moved = known & (at[:, :-1] != at[:, 1:])
    trips = _trips(stays, fixes[stay < 0], result.sites, timeline)
    trips.insert(6, "p_moved", moved.sum(axis=0) / np.where(known.any(axis=0), known.sum(axis=0), np.nan))

    draw, left, reached = _moves(at)
    listed = (left > 0) & (reached > 0)
    moves, counts = count_moves(draw[listed], left[listed], reached[listed], len(at))
    fidelity = {"trips": known.sum(axis=1).mean(), **_fidelity((known & ~moved).sum(axis=1), moved.sum(axis=1))}
    fidelity |= _interval("moves", np.bincount(draw, minlength=len(at)))
    tables: dict[str, Any] = {"trips": trips, "moves": moves, "fidelity": pd.DataFrame([fidelity])}
    for table in tables.values():
        table.insert(0, "animal", pd.Series(result.animal, table.index, dtype=str))
    shape = result.posterior.sizes["chain"], result.posterior.sizes["draw"], len(moves)
    posterior = result.posterior.assign(site_moves=(("chain", "draw", "site_pair"), counts.reshape(shape)))
    return replace(result, posterior=posterior, **tables)


def count_moves(draw: Ints, left: Ints, reached: Ints, draws: int) -> tuple[pd.DataFrame, np.ndarray]:
    """From a list of every move in every draw: a row per pair of sites, commonest first, and its count in each draw."""
    each = pd.DataFrame({"from_site": left, "to_site": reached, "draw": draw}, dtype=np.int64).value_counts()
    each = each[each.groupby(level=[0, 1]).transform("size") >= RARE * draws]
    pairs = each.groupby(level=[0, 1]).sum().sort_values(ascending=False, kind="stable").index
    counts = np.zeros((draws, len(pairs)), np.int32)
    counts[each.index.get_level_values(2), pairs.get_indexer(each.index.droplevel(2))] = each
    table = pairs.to_frame(index=False).assign(**_interval("moves", counts), probability=(counts > 0).mean(axis=0))
    return table, counts


def _interval(name: str, counts: np.ndarray) -> dict[str, Any]:
    low, high = np.quantile(counts, [0.025, 0.975], axis=0, method="inverted_cdf")
    return {name: counts.mean(axis=0), f"{name}_low": low, f"{name}_high": high}


def _stays(bouts: pd.DataFrame, fixes: pd.DataFrame, timeline: Timeline) -> tuple[pd.DataFrame, Ints]:
    """The stays in time order, and the stay of each used fix or -1."""
    hours, site = to_hours(fixes["time"]), fixes["site"].to_numpy(float, na_value=np.nan)
    recorded = bouts[["site", "probability"]].assign(start=to_hours(bouts["start"]), end=to_hours(bouts["end"]))
    stay = bout_of(hours, recorded)
    inferred = (fixes["p_hauled_out"] >= 0.5).to_numpy() & np.isfinite(site) & ~timeline.covers(hours) & (stay < 0)
    goes_on = inferred[:-1] & (np.diff(site) == 0) & (np.diff(hours) <= LONGEST_SILENCE_HOURS)
    goes_on &= np.diff(np.searchsorted(timeline.start, hours)) == 0
    stay[inferred] = len(bouts) + np.cumsum(inferred & ~np.r_[False, goes_on])[inferred] - 1
    runs = pd.DataFrame({"site": fixes["site"].array, "start": hours, "end": hours})[inferred].groupby(stay[inferred])
    runs = runs.agg({"site": "first", "start": "min", "end": "max"}).assign(probability=np.nan, recorded=False)
    stays = pd.concat([recorded.assign(recorded=True), runs], ignore_index=True).sort_values("start", kind="stable")
    return stays.reset_index(drop=True), np.r_[np.argsort(stays.index), -1][stay]


def _main_site(site: Ints, weight: Floats) -> Ints:
    """In each draw, the site that holds the most weight."""
    candidates = np.union1d(site, [_NOWHERE])
    held = np.array([(site == each) @ (weight + 1e-9) for each in candidates])
    held[candidates == _NOWHERE] = 1e-12
    return candidates[held.argmax(axis=0)]


def _moves(at: Ints) -> tuple[Ints, Ints, Ints]:
    """The draw and the two sites of each change of site. Stays with no known site are passed over."""
    draw, site = np.nonzero(at != _NOWHERE)[0], at[at != _NOWHERE]
    change = np.flatnonzero((np.diff(draw) == 0) & (np.diff(site) != 0))
    return draw[change], site[change], site[change + 1]


def _fidelity(returns: Ints, moves: Ints) -> dict[str, float]:
    """The chance that a trip ends where it began: in each draw, a Beta posterior under Jeffreys' prior."""
    informed = returns + moves > 0
    if informed.mean() < 0.5:
        return dict.fromkeys(("fidelity", "fidelity_low", "fidelity_high"), np.nan)
    a, b = returns[informed] + 0.5, moves[informed] + 0.5
    low, high = (brentq(lambda p, level: betainc(a, b, p).mean() - level, 0, 1, (level,)) for level in (0.025, 0.975))
    return {"fidelity": float(np.mean(a / (a + b))), "fidelity_low": low, "fidelity_high": high}


def _trips(stays: pd.DataFrame, at_sea: pd.DataFrame, sites: pd.DataFrame, timeline: Timeline) -> pd.DataFrame:
    before, after = stays[:-1].reset_index(drop=True), stays[1:].reset_index(drop=True)
    start, end = before["end"].to_numpy(float), after["start"].to_numpy(float)
    hours, xy = to_hours(at_sea["time"]), at_sea[["x", "y"]].to_numpy(float)
    first, last = np.searchsorted(hours, start), np.searchsorted(hours, end)
    places = sites.set_index("site")[["x", "y"]].reindex(stays["site"].fillna(_NOWHERE)).to_numpy(float)
    farthest = [
        _farthest(places[k], places[k + 1], xy[i:j], hours[i:j] - start[k], end[k] - start[k])
        for k, (i, j) in enumerate(zip(first, last, strict=True))
    ]
    # A trip is covered if it lies within one unbroken run of records.
    run = np.r_[np.cumsum(timeline.start > np.r_[-np.inf, timeline.end[:-1]] + 1e-6), 0]
    left, reached = (run[np.searchsorted(timeline.start, times + 1e-3) - 1] for times in (before["start"], end))
    return pd.DataFrame(
        {
            "trip": np.arange(len(start)) + 1,
            "from_site": before["site"].astype("Int64"),
            "to_site": after["site"].astype("Int64"),
            "start": to_times(start),
            "end": to_times(end),
            "hours": end - start,
            "farthest_m": np.array(farthest, float),
            "fixes": last - first,
            "covered": (before["recorded"] & after["recorded"]).to_numpy(bool) & (left == reached),
            "from_probability": before["probability"].astype(float),
            "to_probability": after["probability"].astype(float),
        }
    )


def _farthest(left: Floats, reached: Floats, xy: Floats, hours: Floats, length: float) -> float:
    """The greatest distance from the site left that two fixes in a row bear out, or that of the site reached."""
    out, back = (np.hypot(*(xy - site).T) for site in (left, reached))
    slack = 0.5  # hours, since a record may round a bout's ends
    wild = (out > _TOP_SPEED_M_PER_HOUR * (hours + slack)) | (back > _TOP_SPEED_M_PER_HOUR * (length - hours + slack))
    if len(out := out[~wild]) < 2:
        return np.nan
    return float(np.fmax(np.minimum(out[1:], out[:-1]).max(), np.hypot(*(reached - left))))
