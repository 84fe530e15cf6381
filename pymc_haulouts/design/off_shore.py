"""Room for haul-outs that the shoreline lacks: unmapped rocks, ice, or rest at the surface.

In principle a site may lie anywhere, at a low prior density away from the shore. Only near dry fixes that no shore
explains could such a site ever be occupied, so only there are the cells made.
"""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from pymc_haulouts.arrays import Floats, Ints
from pymc_haulouts.space import Support

# An off-shore cell is this much less likely, in logs, than one on the line.
LOG_WEIGHT = -7.0
# Cells are added where the fixes fit better off the shore than on it by this log likelihood ratio.
EVIDENCE = 5.0
NU = 3.0
PIECE = 12
RADIUS_M = (600.0, 2500.0)
# A spell of keeping still has fixes with errors up to the first figure, and steps of up to this many of their scales.
GOOD_M, STILL_SCALES = 500.0, 2.5
# It lasts at least so long, and has no longer silence.
STILL_HOURS = (1.0, 12.0)
SAME_SPOT_M, LEAST_DAYS = 300.0, 3


def log_likelihood(xy: Floats, scale: Floats, centres: Floats) -> Floats:
    """Of some fixes, up to a constant, if all were made at each of the centres in turn."""
    squared = ((xy[None] - centres[:, None]) ** 2).sum(axis=2) / scale**2
    return -(NU / 2 + 1) * np.log1p(squared / NU).sum(axis=1)


def unexplained(support: Support, xy: Floats, scale: Floats, group: Ints) -> tuple[Floats, Floats]:
    """The centre of each group of dry fixes that the support cannot explain, and a radius that allows for its error.

    Long groups are taken a piece at a time, since ice drifts.
    """
    tree, centres, radii = KDTree(support.xy), [], []
    for whole in np.split(np.arange(len(group)), np.flatnonzero(np.diff(group)) + 1) if len(group) else ():
        for members in np.array_split(whole, -(-len(whole) // PIECE)):
            points, error = xy[members], scale[members]
            centre = points[np.argmax(log_likelihood(points, error, points))]
            for _ in range(5):
                weight = 1 / (NU * error**2 + ((points - centre) ** 2).sum(axis=1))
                centre = weight @ points / weight.sum()
            nearest = support.xy[tree.query(np.vstack([centre, points]))[1]] if len(support) else support.xy
            on_shore = log_likelihood(points, error, nearest).max(initial=-np.inf)
            if log_likelihood(points, error, centre[None])[0] - on_shore > EVIDENCE:
                centres.append(centre)
                radii.append(np.clip(4 / np.sqrt((error**-2.0).sum()), *RADIUS_M))
    return np.reshape(centres, (-1, 2)), np.array(radii)


def still_spells(xy: Floats, hours: Floats, scale: Floats, chosen: np.ndarray) -> Ints:
    """With no records, what stands in for the dry bouts: each fix's spell of keeping still, or -1.

    A spell is a run of good fixes, among those chosen, with no step that their errors cannot explain. A seal may lie
    in the water for an hour anywhere, so a spell counts only at a spot where there are others, on other days.
    """
    found = np.full(len(xy), -1)
    good = np.flatnonzero(chosen & (scale <= GOOD_M))
    fixes = pd.DataFrame({"x": xy[good, 0], "y": xy[good, 1], "hours": hours[good], "scale": scale[good]})
    step = fixes.diff()
    kept_still = np.hypot(step["x"], step["y"]) < STILL_SCALES * np.hypot(fixes["scale"], fixes["scale"].shift())
    spell = (~(kept_still & (step["hours"] < STILL_HOURS[1]))).cumsum()
    grouped = fixes.groupby(spell)
    spells = grouped.median()[grouped["hours"].last() - grouped["hours"].first() >= STILL_HOURS[0]]
    centres = spells[["x", "y"]].to_numpy()
    near = KDTree(centres).query_ball_point(centres, SAME_SPOT_M)
    day = spells["hours"].to_numpy() // 24
    recurs = spells.index[np.array([len(set(day[each])) >= LEAST_DAYS for each in near], bool)]
    found[good] = spell.where(spell.isin(recurs), -1)
    return found


def off_shore_weight(support: Support) -> float:
    """The log weight of a cell that is added off the shore."""
    on_shore = support.log_weight[~support.off_shore]
    return (on_shore.max() if len(on_shore) else 0.0) + LOG_WEIGHT


def add_off_shore(support: Support, xy: Floats, scale: Floats, group: Ints) -> Support:
    """Add a disc of cells at each `unexplained` place."""
    return support.with_off_shore(*unexplained(support, xy, scale, group), off_shore_weight(support))
