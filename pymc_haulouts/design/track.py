"""Where a fix would be expected if the seal were at sea: near the fixes around it in time."""

import numpy as np

from pymc_haulouts.arrays import Floats

NEIGHBOURS = 3
DRIFT_M_PER_HOUR = 500.0
LONGEST_GAP_HOURS = 48.0
# The scale at sea combines these shares of the fix's own error, of its neighbours' scatter, and of the drift. They
# come from the likelihood of the wet fixes of nine harbor seals.
OWN, SCATTER, DRIFT = 0.6, 0.4, 0.4


def sea_centres(xy: Floats, hours: Floats, scale: Floats) -> Floats:
    """Each fix's centre x, y and scale at sea, from its neighbours and never from its own position.

    The centre is their robust weighted mean. The scale grows with their scatter, so that a seal which rests in the
    water is not taken to be ashore merely for keeping still.
    """
    count = len(hours)
    if count == 1:
        return np.c_[xy, np.hypot(scale, DRIFT_M_PER_HOUR * LONGEST_GAP_HOURS)]
    index = np.arange(count)[:, None] + np.r_[-NEIGHBOURS:0, 1 : NEIGHBOURS + 1]
    real, index = (index >= 0) & (index < count), index.clip(0, count - 1)
    drift = DRIFT_M_PER_HOUR * np.minimum(
        np.where(real, np.abs(hours[index] - hours[:, None]), np.inf), LONGEST_GAP_HOURS
    )
    weight, near = real / np.hypot(scale[index], drift), xy[index]
    centre = np.column_stack([_weighted_median(near[..., axis], weight) for axis in range(2)])
    for _ in range(3):
        pull = weight**2 / (1 + ((near - centre[:, None]) ** 2).sum(axis=2) * weight**2 / 3)
        centre = centre + (pull[..., None] * (near - centre[:, None])).sum(axis=1) / pull.sum(axis=1, keepdims=True)
    scatter = np.exp(np.average(np.log(np.linalg.norm(near - centre[:, None], axis=2) + 50), axis=1, weights=weight))
    return np.c_[centre, np.linalg.norm([OWN * scale, SCATTER * scatter, DRIFT * drift.min(axis=1)], axis=0)]


def _weighted_median(values: Floats, weight: Floats) -> Floats:
    order, rows = np.argsort(values, axis=1), np.arange(len(values))
    cumulative = np.cumsum(np.take_along_axis(weight, order, axis=1), axis=1)
    return values[rows, order[rows, np.argmax(cumulative >= cumulative[:, -1:] / 2, axis=1)]]


def on_track(xy: Floats, sea: Floats) -> np.ndarray:
    """Whether each fix is borne out by its neighbours, given `sea_centres`. A lone wild fix is not."""
    return np.hypot(*(xy - sea[:, :2]).T) < 5000 + 20 * sea[:, 2]
