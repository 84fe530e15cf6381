"""All that is counted from a history: time ashore, bouts, trips, moves and fidelity. Nothing here imports PyMC.

A history has a row for each stay ashore in each draw; see `Findings`. A trip is the time between two bouts, and a move
is a change of area from one stay to the next. Stays in no area, such as those on drifting ice, are passed over.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import betainc

from pymc_haulouts.arrays import Floats, Ints, expand
from pymc_haulouts.results.findings import Findings
from pymc_haulouts.telemetry.tracks import to_hours

# A move less probable than this gets no row.
RARE = 0.01
_LEVELS = 0.025, 0.975


def interval(name: str, draws: Any) -> dict[str, Any]:
    """The mean over the first axis as ``name``, and the central 95% interval, widened if need be to hold the mean.

    Draws that are NaN are left out.
    """
    values = np.asarray(draws, float)
    table = pd.DataFrame(values.reshape(len(values), int(np.prod(values.shape[1:]))))
    mean = table.mean()
    low = np.minimum(table.quantile(_LEVELS[0], interpolation="lower"), mean)
    high = np.maximum(table.quantile(_LEVELS[1], interpolation="higher"), mean)
    found = mean, low, high
    names = name, f"{name}_low", f"{name}_high"
    return {key: each.to_numpy().reshape(values.shape[1:])[()] for key, each in zip(names, found, strict=True)}


def by_draw(draw: Any, kind: Any, values: Any, shape: tuple[int, int]) -> Floats:
    """Sum some values by draw and by kind, both counted from 0, into an array of that shape."""
    index = np.asarray(draw, np.int64) * shape[1] + np.asarray(kind, np.int64)
    return np.bincount(index, np.broadcast_to(values, index.shape), shape[0] * shape[1]).reshape(shape).astype(float)


def overlaps(start: Floats, end: Floats, other_start: Floats, other_end: Floats) -> tuple[Ints, Ints, Floats]:
    """Each meeting of a span with one of some others, which are sorted and disjoint: both, and the first's share."""
    first = np.searchsorted(other_end, start, side="right")
    span, step = expand((np.searchsorted(other_start, end) - first).clip(0))
    other = first[span] + step
    shared = np.minimum(end[span], other_end[other]) - np.maximum(start[span], other_start[other])
    return span, other, shared / (end - start)[span]


def moves_in(history: pd.DataFrame) -> pd.DataFrame:
    """A row for each move of each draw: draw, from_area and to_area."""
    placed = history["area"].notna().to_numpy()
    draw, area = (history[name][placed].to_numpy(np.int64) for name in ("draw", "area"))
    change = np.flatnonzero((np.diff(draw) == 0) & (np.diff(area) != 0))
    return pd.DataFrame({"draw": draw[change], "from_area": area[change], "to_area": area[change + 1]})


def count_moves(draw: Ints, left: Ints, reached: Ints, draws: int) -> tuple[pd.DataFrame, np.ndarray]:
    """From a list of every move in every draw: a row per pair of sites, commonest first, and its count in each draw."""
    each = pd.DataFrame({"from_site": left, "to_site": reached, "draw": draw}, dtype=np.int64).value_counts()
    each = each[each.groupby(level=[0, 1]).transform("size") >= RARE * draws]
    pairs = each.groupby(level=[0, 1]).sum().sort_values(ascending=False, kind="stable").index
    counts = np.zeros((draws, len(pairs)), np.int32)
    counts[each.index.get_level_values(2), pairs.get_indexer(each.index.droplevel(2))] = each
    table = pairs.to_frame(index=False).assign(**interval("moves", counts), probability=(counts > 0).mean(axis=0))
    table["moves_high"] = np.ceil(table["moves_high"])
    return table.astype({"moves_low": np.int64, "moves_high": np.int64}), counts


def totals(result: Findings) -> pd.DataFrame:
    """`totals_of` a result's history. It has no rows if the result was saved without one."""
    return totals_of(result.history, int(result.summary["draws"].sum()), float(result.summary["hours_tagged"].sum()))


def totals_of(history: pd.DataFrame, draws: int, hours_tagged: float) -> pd.DataFrame:
    """A row for each draw, with the quantities of the summary; and ``returns``, ``departures`` and ``moves``.

    The first two are the trips that end in the area where they began, and those that end in another.
    """
    draw = history["draw"].to_numpy(np.int64)
    area = history["area"].to_numpy(np.int64, na_value=0)
    hours = history["hours"].to_numpy(float)
    start, end = to_hours(history["start"]), to_hours(history["end"])
    begins_draw = np.diff(draw, prepend=-1) != 0
    begins_bout = begins_draw | (np.diff(history["bout"], prepend=-1) != 0)
    ends_trip = begins_bout & ~begins_draw
    left = np.roll(area, 1)
    placed_trip = ends_trip & (area > 0) & (left > 0)

    def total(values: np.ndarray) -> pd.Series:
        return pd.Series(np.bincount(draw, values, draws), dtype=float)

    ashore = total(hours)
    placed_trips = total(placed_trip)
    returns = total(placed_trip & (area == left))
    stays_by_area = by_draw(draw, area, 1.0, (draws, area.max(initial=0) + 1))
    return pd.DataFrame(
        {
            "share_ashore": ashore / hours_tagged,
            "hours_ashore": ashore,
            "hours_unplaced": total(hours * history["site"].isna().to_numpy()),
            "mean_bout_hours": total(end - start) / total(begins_bout),
            "mean_trip_hours": total(ends_trip * (start - np.roll(end, 1))) / total(ends_trip),
            "fidelity": returns / placed_trips,
            "areas": (stays_by_area[:, 1:] > 0).sum(axis=1, dtype=float),
            "returns": returns,
            "departures": placed_trips - returns,
            "moves": np.bincount(moves_in(history)["draw"], minlength=draws).astype(float),
        }
    )


def fidelity(totals: pd.DataFrame) -> dict[str, float]:
    """The chance that a trip ends where it began: in each draw, a Beta posterior under Jeffreys' prior."""
    informed = totals.dropna(subset="fidelity")
    if len(informed) < len(totals) / 2:
        return dict.fromkeys(("fidelity", "fidelity_low", "fidelity_high"), np.nan)
    a, b = informed[["returns", "departures"]].to_numpy().T + 0.5
    low, high = (brentq(lambda p, level: betainc(a, b, p).mean() - level, 0, 1, (level,)) for level in _LEVELS)
    return {"fidelity": float(np.mean(a / (a + b))), "fidelity_low": low, "fidelity_high": high}
