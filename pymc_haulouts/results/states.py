"""When the animal was ashore, in each draw. Times are hours since 1970.

Records settle the state where they exist. Elsewhere each hour is ashore with the probability that the draw's probit
gives it. Independent hours would cut every bout and trip to pieces, so successive hours share one uniform variate,
which is renewed about as often as this animal changes state. At a constant probability that is a Markov chain.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtr, ndtri

from pymc_haulouts.arrays import Floats, Ints, Rng
from pymc_haulouts.design.constants import DRY, TOP_SPEED_M_PER_HOUR
from pymc_haulouts.design.prepare import Design
from pymc_haulouts.design.timeline import INSTANT_HOURS, bout_of, dry_spells
from pymc_haulouts.design.track import on_track
from pymc_haulouts.results.draws import Draws
from pymc_haulouts.results.predictor import Predictor
from pymc_haulouts.results.visits import dry_share, fix_visits

# The hours between renewals where no record tells them. It gives a harbor seal's bouts of about 6 hours.
USUAL_MEMORY_HOURS = 3.0
# The spline is drawn afresh in a gap, and so cannot hold a state for much longer than this many knots.
_KNOTS_HELD = 1.5
# Fixes tell the state imperfectly, in a way that leans to one side for a whole deployment. On days whose records were
# hidden, the probit was out by about a tenth of the share ashore, which is this much in its predictor.
_LEVEL_DOUBT = 0.35
# The gaps need not change state as often as the records do. This is the spread of the log of `States.memory`.
_MEMORY_DOUBT = 0.7
_SOME_DRAWS = 100
# An Argos tag with this share of its fixes at sites is not heard at sea, so its silence says nothing.
UNHEARD_AT_SEA = 0.85
# A fix is within this many of its scales of where it was made.
_SCALES = 6.0
_TINY = 1e-6


class Bouts(NamedTuple):
    """Spells in order of draw, and then of time. ``dry`` is the share of each that counts as time ashore."""

    draw: Ints
    start: Floats
    end: Floats
    dry: Floats


class States:
    """The deployment cut into pieces: each run of time whose state is known, and each hour of the rest."""

    def __init__(self, draws: Draws) -> None:
        self.draws = draws
        self.design = design = draws.design
        self.span = _span(design)
        heard = dry_spells(design.hours[self.heard_dry], design.bouts[:0])
        recorded = design.timeline.runs()
        marks = np.arange(np.ceil(self.span[0]), self.span[1])
        limits = [table[["start", "end"]].to_numpy().ravel() for table in (recorded, design.bouts, heard)]
        edges = np.concatenate([self.span, marks[~design.timeline.covers(marks)], *limits])
        self.edges = np.unique(edges.clip(*self.span).round(6))
        self.length = np.diff(self.edges)
        self.middle = self.edges[:-1] + self.length / 2

        covered = design.timeline.covers(self.middle)
        bout = bout_of(self.middle, design.bouts)
        self.heard = ~covered & (bout_of(self.middle, heard) >= 0)
        self.ashore = (bout >= 0) | self.heard
        self.unknown = np.flatnonzero(~covered & ~self.heard)
        bout_length = (design.bouts["end"] - design.bouts["start"]).to_numpy()
        usual = design.bouts["hours"].sum() / bout_length.sum() if len(bout_length) else 1.0
        self.dry = np.r_[design.bouts["hours"] / bout_length, usual][bout]

    @cached_property
    def unheard_at_sea(self) -> bool:
        """Whether, with no records to say so, the tag seems to send only when it is dry."""
        design = self.design
        return design.form.visits and not design.gps.any() and self.draws.ashore.mean() > UNHEARD_AT_SEA

    @cached_property
    def heard_dry(self) -> np.ndarray:
        """The fixes that show the tag to be dry where no record does."""
        design = self.design
        dry = design.state == DRY
        if self.unheard_at_sea:
            dry[self.draws.placed] |= self.draws.ashore.mean(axis=0) > 0.5
        return dry & ~design.timeline.covers(design.hours)

    @cached_property
    def persistence(self) -> float:
        """The hours between renewals under which a Markov chain changes state as often as the records do."""
        timeline = self.design.timeline
        covered = timeline.covers(self.middle)
        ashore = self.length[covered & self.ashore].sum()
        at_sea = self.length[covered & ~self.ashore].sum()
        changes = (covered[1:] & covered[:-1] & (self.ashore[1:] != self.ashore[:-1])).sum()
        return _persistence(ashore, at_sea, changes)

    @cached_property
    def memory(self) -> float:
        """The hours between renewals at which the gaps change state as often as that chain would at their share.

        It is shorter than the chain's, since the probit's own rise and fall already holds successive hours together.
        """
        steps = np.diff(self.middle[self.unknown])
        inside = (np.diff(self.unknown) == 1) & (steps > 0.99)
        if self.design.form.visits or self._probit is None or not inside.any():
            return self.persistence
        chance = ndtr(self._usual)
        first, second = chance[:, :-1][:, inside], chance[:, 1:][:, inside]
        if_kept, if_renewed = np.abs(first - second).mean(), (first + second - 2 * first * second).mean()
        least = -np.expm1(-1 / self.persistence)
        wanted = 2 * first.mean() * (1 - first.mean()) * least
        renewals = np.clip((wanted - if_kept) / (if_renewed - if_kept + _TINY), least, 1 - _TINY)
        return float(-1 / np.log1p(-renewals))

    def known_ashore(self, hours: Floats) -> np.ndarray:
        """Whether every draw has the seal ashore at each of some times."""
        return self.ashore[np.searchsorted(self.edges[1:-1], hours)]

    def draw(self, which: Ints, rng: Rng) -> Bouts:
        """The bouts of some draws."""
        ashore = np.tile(self.ashore, (len(which), 1))
        if len(self.unknown):
            if self.design.form.visits:
                chance = self._at_site(which, rng) * self._dry_share[which, None]
            else:
                chance = self._chance(which, rng)
            chance = self._given_records(self._given_silence(chance)) * self._within_reach
            ashore[:, self.unknown] = self._variates(len(which), self.memory, rng) < chance
        draw, edge = np.nonzero(np.diff(ashore, axis=1, prepend=False, append=False))
        first, last = edge[::2], edge[1::2]
        start, end = self.edges[first], self.edges[last]
        dry_hours = np.r_[0, np.cumsum(self.length * self.dry)]
        dry = (dry_hours[last] - dry_hours[first]) / (end - start)
        # The wet minutes of a bout may be spray, or be made up by the dry ones of the hours on either side.
        credit = rng.random(len(which))[draw[::2]]
        return Bouts(which[draw[::2]], start, end, np.minimum(dry + credit * (1 - dry), 1))

    def _chance(self, which: Ints, rng: Rng) -> Floats:
        """The probability of each unknown piece being ashore or, with `Form.visits`, at a site: (draws, pieces)."""
        if self.unheard_at_sea or self._probit is None:
            # Nothing was learnt of the share, so any is as likely as another.
            return np.repeat(rng.random((len(which), 1)), len(self.unknown), axis=1)
        shift = _LEVEL_DOUBT * rng.standard_normal((len(which), 1))
        if not self.design.form.visits:
            shift += self._toward_records * rng.random((len(which), 1))
        return ndtr(self._modelled(which) + shift)

    @cached_property
    def _toward_records(self) -> float:
        """The shift of the predictor, within that doubt, that would give the gaps the records' own share ashore."""
        length, chance = self.length[self.unknown], ndtr(self._usual)
        recorded = self.design.y.mean() if len(self.design.y) else chance.mean()
        shortfall = (recorded - chance.mean(axis=0)) @ length
        slope = np.exp(-(self._usual**2) / 2).mean(axis=0) @ length / np.sqrt(2 * np.pi)
        return float(np.clip(shortfall / (slope + _TINY), -2 * _LEVEL_DOUBT, 2 * _LEVEL_DOUBT))

    def _at_site(self, which: Ints, rng: Rng) -> Floats:
        """Whether the seal is at a site, given the fixes on either side; or the chance of it, where they cannot say."""
        chance = self._chance(which, rng).clip(_TINY, 1 - _TINY)
        if self.unheard_at_sea or self._probit is None:
            return chance
        hours, middle = self.design.hours[self.draws.placed], self.middle[self.unknown]
        at_site, worth = fix_visits(self.draws, which, rng)
        after = np.searchsorted(hours, middle)
        sides = []
        for fix in (after - 1, after):
            exists = (fix >= 0) & (fix < len(hours))
            fix = fix.clip(0, len(hours) - 1)
            kept = exists * np.exp(-np.abs(middle - hours[fix]) / self._visit_memory)
            sides.append(kept * at_site[:, fix] + (1 - kept) * chance)
        visiting = self._variates(len(which), self._visit_memory, rng) < _given_both(chance, sides)
        return visiting * worth[:, np.searchsorted((hours[1:] + hours[:-1]) / 2, middle)]

    @cached_property
    def _visit_memory(self) -> float:
        """The same as `persistence`, for being at a site, from the states of the fixes."""
        at_site = self.draws.ashore[self.draws.some(_SOME_DRAWS)]
        hours = np.ptp(self.span)
        changes = (at_site[:, 1:] != at_site[:, :-1]).sum(axis=1).mean()
        return _persistence(hours * at_site.mean(), hours * (1 - at_site.mean()), changes)

    def _modelled(self, which: Ints) -> Floats:
        """The predictor. For an animal that keeps its state for days, each draw's wiggles give way to their mean."""
        assert self._probit is not None
        own = min(_KNOTS_HELD * (self.design.form.knot_hours or np.inf) / self.persistence, 1) ** 2
        linear = self._probit(which)
        return linear if own == 1 else ndtri(own * ndtr(linear) + (1 - own) * self._mean_chance)

    @cached_property
    def _usual(self) -> Floats:
        return self._modelled(self.draws.some(_SOME_DRAWS))

    @cached_property
    def _mean_chance(self) -> Floats:
        assert self._probit is not None
        return ndtr(self._probit(self.draws.some(_SOME_DRAWS))).mean(axis=0)

    @cached_property
    def _probit(self) -> Callable[[Ints], Floats] | None:
        """The model's predictor in the hour of each unknown piece, by draw; None if it has none to give."""
        design = self.design
        hour = (np.floor(self.middle[self.unknown]) - np.floor(design.hourly[0])).astype(np.int64)
        hours = design.hourly[hour.clip(0, len(design.hourly) - 1)].clip(*design.process.span)
        if (predictor := Predictor.of(self.draws)) is None or not predictor.is_complete:
            return None
        return predictor.at(hours)

    @cached_property
    def _dry_share(self) -> Floats:
        return dry_share(self.draws)

    def _variates(self, count: int, memory: float, rng: Rng) -> Floats:
        """Uniform variates over the unknown pieces, each kept until a renewal: (draws, pieces)."""
        shape = count, len(self.unknown)
        steps = np.diff(self.middle[self.unknown], prepend=-np.inf)
        own_memory = memory * rng.lognormal(0, _MEMORY_DOUBT, (count, 1))
        renewed = rng.random(shape) < -np.expm1(-steps / own_memory)
        renewals = np.flatnonzero(renewed)  # each draw begins with one
        return rng.random(shape).take(renewals).repeat(np.diff(renewals, append=renewed.size)).reshape(shape)

    def _given_silence(self, chance: Floats) -> Floats:
        """The hours in which a tag was heard dry are part of the time ashore, and so leave less for its silences."""
        if not (heard := self.length[self.heard].sum()):
            return chance
        length = self.length[self.unknown]
        expected = chance @ length * (1 + heard / length.sum())
        unheard = chance * (1 - heard / np.maximum(expected, heard))[:, None]
        return unheard / np.maximum(unheard + 1 - chance, _TINY)

    def _given_records(self, chance: Floats) -> Floats:
        """The known state beside a gap bounds the variate there, which then holds some way into the gap."""
        if len(self.unknown) == len(self.middle):
            return chance
        chance = chance.clip(_TINY, 1 - _TINY)
        sides = []
        for wet, kept, edge in self._beside_gaps:
            # The variate is below the chance at an edge that is ashore, and above it at one that is wet.
            at_edge = chance.take(edge, axis=1)
            bounded = ((chance - wet * at_edge) / np.abs(wet - at_edge)).clip(0, 1)
            sides.append(chance + kept * (bounded - chance))
        return _given_both(chance, sides)

    @cached_property
    def _beside_gaps(self) -> list[tuple[Floats, Floats, Ints]]:
        """Before each unknown piece, and after: 1 if the known one is wet, how far that holds, and the gap's edge."""
        known = np.setdiff1d(np.arange(len(self.middle)), self.unknown)
        after = np.searchsorted(known, self.unknown)
        sides = []
        for side, way in ((after - 1, 1), (after, -1)):
            piece = known[side.clip(0, len(known) - 1)]
            distance = np.abs(self.middle[self.unknown] - self.middle[piece]) - self.length[piece] / 2
            # A spell of fixes has no known end to go on from.
            kept = np.exp(-distance / self.memory) * ((side >= 0) & (side < len(known)) & ~self.heard[piece])
            edge = np.searchsorted(self.unknown, piece + way).clip(0, len(self.unknown) - 1)
            sides.append((1.0 - self.ashore[piece], kept, edge))
        return sides

    @cached_property
    def _within_reach(self) -> np.ndarray:
        """Whether, from the fixes before and after each unknown piece, the seal could swim to any shore and back."""
        design = self.design
        reach = np.ones(len(self.unknown), bool)
        if design.sea is None or design.drifts or not (good := on_track(design.xy, design.sea)).any():
            return reach
        tree = KDTree(design.support.xy, balanced_tree=False)
        # Both a fix and the track through its neighbours must lie far out, since either may be wild.
        distance = np.minimum(tree.query(design.xy[good])[0], tree.query(design.sea[good, :2])[0])
        needed = (distance - _SCALES * design.errors.scale[good]) / TOP_SPEED_M_PER_HOUR - 0.5
        hours, middle = design.hours[good], self.middle[self.unknown]
        after = np.searchsorted(hours, middle)
        for fix in (np.maximum(after - 1, 0), np.minimum(after, len(hours) - 1)):
            reach &= np.abs(middle - hours[fix]) >= needed[fix]
        return reach


def _persistence(hours_in: float, hours_out: float, changes: float) -> float:
    """With few changes to go by, it leans on a harbor seal's."""
    return (2 * hours_in * hours_out / (hours_in + hours_out + _TINY) + USUAL_MEMORY_HOURS) / (changes + 1)


def _given_both(chance: Floats, sides: list[Floats]) -> Floats:
    """A probability given what came before and after, from that given each. It is exact for a Markov chain."""
    before, after = (side.clip(_TINY**2, 1 - _TINY**2) for side in sides)
    ashore = before * after * (1 - chance)
    return ashore / (ashore + (1 - before) * (1 - after) * chance)


def _span(design: Design) -> Floats:
    """From the first fix or record to the last."""
    timeline = design.timeline
    margin = 0.0 if len(timeline.start) else INSTANT_HOURS
    times = np.r_[design.hours[0] - margin, design.hours[-1] + margin, timeline.start[:1], timeline.end[-1:]]
    return np.array([times.min(), times.max()]).round(6)
