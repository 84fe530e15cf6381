"""Haul-outs on drifting ice, which are no fixed place and so have no part in the mixture.

A dry bout away from the shore drifts if a straight track fits its fixes far better than a point. Where many of an
animal's bouts do, so do all those off the shore that have too few fixes to show that they stayed still.
"""

from dataclasses import dataclass

import numpy as np

from pymc_haulouts.arrays import Floats, Ints
from pymc_haulouts.design.off_shore import NU, log_likelihood
from pymc_haulouts.space import Support

# A bout is off the shore if most of its track is this far from it, beyond its own doubt.
OFF_SHORE_M = 1000.0
# The log likelihood ratio of a track against a point, and the length of the track, that show a drift.
EVIDENCE, LEAST_DRIFT_M = 8.0, 1500.0
# The spread of ice's velocity along each axis.
SPEED_M_PER_HOUR = 700.0
# How far ice wanders from a straight track, as a share of the distance that it covers.
WANDER = 0.25
# Errors are taken to be this many times the table's, since successive ones are alike.
CAUTION = 1.5
_LINES_AT_ONCE = 50


@dataclass(frozen=True, eq=False)
class Drift:
    """One bout's track.

    Attributes:
        fixes: The fixes made on it.
        xy, radius: Where the seal was at each, and the 95% radius of that.
        centre, reach: The middle of the track, and the radius about it that holds the whole bout.
        shown: Whether its own fixes show a drift.
        still: Whether they rule one out.
    """

    fixes: Ints
    xy: Floats
    radius: Floats
    centre: Floats
    reach: float
    shown: bool
    still: bool


def _lines(hours: Floats, xy: Floats, scales: Floats, speeds: Floats | float, at: Floats) -> tuple[Floats, Floats]:
    """Robust regressions on time, under a Normal prior on the velocity: the positions at some times, and their sd.

    There is one for each row of ``scales``, with its own speed and its own row of ``at`` if those have several.
    """
    rows, wanted = (np.stack([np.ones_like(each), each - hours.mean()], axis=-1) for each in (hours, at))
    residual, prior = xy - np.median(xy, axis=0), np.diag([0, 1]) / np.reshape(speeds, (-1, 1, 1)) ** 2
    for _ in range(12):
        weighted = rows.T * ((NU + 2) / (NU * scales**2 + residual[..., 0] ** 2 + residual[..., 1] ** 2))[:, None]
        covariance = np.linalg.inv(weighted @ rows + prior)
        coefficients = covariance @ (weighted @ xy)
        residual = xy - rows @ coefficients
    return wanted @ coefficients, np.sqrt((wanted @ covariance * wanted).sum(axis=-1))


def _track(fixes: Ints, hours: Floats, xy: Floats, scale: Floats, span: Floats) -> Drift:
    both, sd = _lines(hours, xy, np.array([scale, scale]), np.array([SPEED_M_PER_HOUR, 1e-3]), np.r_[hours, span])
    (moving, still), ends, doubt, origin = both[:, :-2], both[0, -2:], sd[0, -2:], np.zeros((1, 2))
    gain = (log_likelihood(xy - moving, scale, origin) - log_likelihood(xy - still, scale, origin))[0]
    length = np.hypot(*(moving[-1] - moving[0]))
    # Each fix is placed by a line of its own, on which the fixes far from it in time count for less.
    speed = length / max(np.ptp(hours), 1.0)
    local = [
        _lines(hours, xy, np.hypot(scale, WANDER * speed * (hours - some)), SPEED_M_PER_HOUR, some)
        for some in np.array_split(hours[:, None], len(hours) // _LINES_AT_ONCE + 1)
    ]
    path, radius = np.vstack([each[0][:, 0] for each in local]), 3 * np.concatenate([each[1][:, 0] for each in local])
    points, margins = np.vstack([path, ends]), np.r_[radius, 2.45 * doubt]
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    shown = gain > EVIDENCE and length > LEAST_DRIFT_M
    at_rest = np.hypot(*(ends[1] - ends[0])) + 2 * doubt.max() < LEAST_DRIFT_M and np.ptp(span) > 4
    return Drift(fixes, path, radius, centre, (np.hypot(*(points - centre).T) + margins).max(), shown, bool(at_rest))


def find_drifts(support: Support, hours: Floats, xy: Floats, scale: Floats, bout: Ints, spans: Floats) -> list[Drift]:
    """The drifting bouts. ``bout`` is each fix's row of ``spans``, their starts and ends, or -1 to pass it over."""
    away, distance = [], np.zeros(len(xy))
    distance[bout >= 0] = support.distance_to_shore(xy[bout >= 0])
    for k in np.unique(bout[distance > OFF_SHORE_M]):
        fixes = np.flatnonzero(bout == k)
        track = _track(fixes, hours[fixes], xy[fixes], CAUTION * scale[fixes], spans[k])
        if np.median(support.distance_to_shore(track.xy) - track.radius) > OFF_SHORE_M:
            away.append(track)
    shown, still = (sum(getattr(each, name) for each in away) for name in ("shown", "still"))
    on_ice = shown >= 3 and 2 * shown >= still
    return [each for each in away if each.shown or (on_ice and not each.still)]
