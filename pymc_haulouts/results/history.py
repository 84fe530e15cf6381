"""Where the animal was at every time, in each draw: its bouts, cut into stays at one site each.

A bout has the labels of its fixes, and changes site midway between two that differ. A bout with no fix has the label
that the label process gives its middle, drawn given the labels on either side and the time between.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from pymc_haulouts.arrays import Floats, Ints, Rng, expand
from pymc_haulouts.design.constants import DRY
from pymc_haulouts.design.timeline import clocks
from pymc_haulouts.model.graph import parameter
from pymc_haulouts.results.draws import Draws
from pymc_haulouts.results.places import Places
from pymc_haulouts.results.states import Bouts, States

# Draws are taken so many at a time that they have about this many pieces of time and fixes in all.
_AT_ONCE = 400_000


class Histories:
    """Draws the stays. Their ``site`` counts from 0, with the drifting bouts after the sites; -1 is no listed site."""

    def __init__(self, states: States, places: Places) -> None:
        self.draws = draws = states.draws
        self.places = places
        self.states = states
        self.hours = draws.design.hours[draws.placed]

    def batches(self, rng: Rng) -> Iterator[pd.DataFrame]:
        """The `stays` of every draw, in bounded memory."""
        size = len(self.states.middle) + len(self.hours)
        count = min(self.draws.count * size // _AT_ONCE + 1, self.draws.count)
        for which in np.array_split(np.arange(self.draws.count), count):
            yield self.stays(self.states.draw(which, rng), rng)

    def stays(self, bouts: Bouts, rng: Rng) -> pd.DataFrame:
        """A row for each stay: draw, bout, start, end, hours, site, x and y."""
        draws, places = self.draws, self.places
        first = np.searchsorted(self.hours, bouts.start)
        count = np.searchsorted(self.hours, bouts.end) - first
        middle = (bouts.start + bouts.end) / 2

        bout, step = expand(np.maximum(count, 1))
        fix = np.minimum(first[bout] + step, len(self.hours) - 1)
        label = draws.h[bouts.draw[bout], fix].astype(np.int64)
        label[count[bout] == 0] = labels_between(draws, bouts.draw[count == 0], middle[count == 0], rng)
        begins = (step == 0) | (label != np.roll(label, 1))
        start = np.where(step == 0, bouts.start[bout], (self.hours[fix] + self.hours[fix - 1]) / 2)[begins]
        bout, label = bout[begins], label[begins]
        end = np.where(np.diff(bout, append=-1) == 0, np.roll(start, -1), bouts.end[bout])
        draw = bouts.draw[bout]

        site = places.site[draw, label]
        # A label that holds no fix ashore stands for any place that the fixes have not shown.
        xy = np.where(places.used[draw, label, None], draws.sites[draw, label], np.nan)
        # Records outrank the doubt about a place.
        kept = ~places.only_wet[draw, label] | self.states.known_ashore((start + end) / 2)
        if draws.design.drifts:
            drift, on_ice = self._drifts(start, end)
            site = np.where(on_ice, np.where(drift >= 0, places.count + drift, -1), site)
            xy[on_ice] = self._drift_centres[drift[on_ice]]
        stays = {"draw": draw, "bout": bout, "start": start, "end": end, "hours": (end - start) * bouts.dry[bout]}
        return pd.DataFrame(stays | {"site": site, "x": xy[:, 0], "y": xy[:, 1]})[kept & (end > start)]

    @cached_property
    def _drift_centres(self) -> Floats:
        return np.array([*(drift.centre for drift in self.draws.design.drifts), (np.nan, np.nan)])

    def _drifts(self, start: Floats, end: Floats) -> tuple[Ints, np.ndarray]:
        """The drift that each stay is, or -1; and whether it is on ice at all, as its nearest dry fix is."""
        design = self.draws.design
        dry = np.flatnonzero(design.state == DRY)
        of_fix = np.full(len(design.hours), -1)
        for k, each in enumerate(design.drifts):
            of_fix[each.fixes] = k
        hours = design.hours[dry]
        nearest = np.searchsorted((hours[1:] + hours[:-1]) / 2, (start + end) / 2)
        drift = of_fix[dry[nearest]]
        return np.where((hours[nearest] >= start) & (hours[nearest] <= end), drift, -1), drift >= 0


def labels_between(draws: Draws, draw: Ints, hours: Floats, rng: Rng) -> Ints:
    """Labels at some times, which are in order of draw and then of time, given the labels of that draw's fixes."""
    if not len(draw):
        return np.zeros(0, np.int64)
    which, row = np.unique(draw, return_inverse=True)
    h = draws.roles.rv.get("h")
    fix_hours = draws.design.hours[draws.placed]
    after = np.searchsorted(fix_hours, hours)
    earlier, later = np.maximum(after - 1, 0), np.minimum(after, len(fix_hours) - 1)
    if h is None:  # the labels have no process of their own
        return draws.h[draw, np.where(hours - fix_hours[earlier] < fix_hours[later] - hours, earlier, later)]
    pi = draws.values(parameter(h, "pi"), which)
    at = row
    if pi.ndim == 3:  # weights by fix: a renewal has those of the next fix
        pi, at = pi[row, later], np.arange(len(row))
    fresh = _fresh_labels(pi, at, rng)
    if (move_rate := parameter(h, "move_rate")) is None:
        return fresh
    rates = draws.values(move_rate, which).reshape(len(which), -1)[row]
    at_fixes = clocks(fix_hours, draws.design.bouts)
    since = ((clocks(hours, draws.design.bouts) - at_fixes[earlier]) * rates).sum(axis=1)
    whole = ((at_fixes[later] - at_fixes[earlier]) * rates).sum(axis=1)
    left = np.where(after > 0, draws.h[draw, earlier], -1)
    right = np.where(after < len(fix_hours), draws.h[draw, later], -1)
    gap = np.cumsum((np.diff(draw, prepend=-1) != 0) | (np.diff(after, prepend=-1) != 0)) - 1
    return bridge(gap, since, whole, left, right, pi[at, right], fresh, rng)


def _fresh_labels(pi: Floats, row: Ints, rng: Rng) -> Ints:
    """A label from the weights in each ``row`` of pi. They are taken by size, so the labels' order plays no part."""
    order = np.argsort(pi, axis=1, kind="stable")
    cumulative = np.cumsum(np.take_along_axis(pi, order, axis=1), axis=1)
    cumulative = cumulative / cumulative[:, -1:] + np.arange(len(pi))[:, None]
    return order.ravel()[np.searchsorted(cumulative.ravel(), row + rng.random(len(row)), side="right")]


def bridge(
    gap: Ints, since: Floats, whole: Floats, left: Ints, right: Ints, pi_right: Floats, fresh: Ints, rng: Rng
) -> Ints:
    """The labels of a Poisson process of renewals, at points between two known labels. All arrays are over the points.

    Args:
        gap: Which pair of known labels each point lies between, from 0. The points are in order.
        since, whole: The expected number of renewals from the left label to the point, and to the right label.
        left, right: Those labels; -1 where there is none, in which case ``whole`` is 0 and ``since`` is from the other.
        pi_right: The chance that a renewal draws the right label.
        fresh: An independent draw from the weights.
        rng: The generator.
    """
    unrenewed, where_first, where_last = rng.random((3, gap[-1] + 1))[:, gap]
    stay, some = np.exp(-whole), -np.expm1(-whole)
    unbroken = (left == right) & (unrenewed * (stay + some * pi_right) < stay)
    first = -np.log1p(-where_first * np.where(right < 0, 1, some))
    first = np.select([unbroken, left < 0], [np.inf, -np.inf], first)
    last = np.where(right < 0, np.inf, np.maximum(first, whole + np.log1p(-where_last)))
    between = (since >= first) & (since < last)
    goes_on = np.roll(between, 1) & (np.diff(gap, prepend=-1) == 0)
    goes_on &= rng.standard_exponential(len(gap)) > np.diff(since, prepend=0)
    renewed_at = np.maximum.accumulate(np.where(goes_on, 0, np.arange(len(gap))))
    return np.select([since < first, between], [left, fresh[renewed_at]], right)
