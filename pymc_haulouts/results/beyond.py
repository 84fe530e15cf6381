"""The bouts that the mixture does not place: those with no fix, and those on drifting ice."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pymc_haulouts.design.constants import DRY
from pymc_haulouts.design.timeline import bout_of, exposure
from pymc_haulouts.model.graph import parameter
from pymc_haulouts.results.draws import Draws
from pymc_haulouts.results.findings import Findings
from pymc_haulouts.results.places import Places
from pymc_haulouts.results.tables import degrees
from pymc_haulouts.telemetry.tracks import to_times

SOME_DRAWS = 200


def with_implied_sites(bouts: pd.DataFrame, draws: Draws, places: Places) -> pd.DataFrame:
    """Give each bout that has no fix the likeliest site of a label at its middle, given the labels on either side."""
    design, h, bouts = draws.design, draws.roles.rv.get("h"), bouts.copy()
    empty = np.flatnonzero(bouts["fixes"] == 0)
    if h is None or not places.count or not len(empty):
        return bouts
    some, hours, rate = draws.some(SOME_DRAWS), design.hours[draws.placed], parameter(h, "move_rate")
    pi, rows, site = draws.values(parameter(h, "pi"), some), np.arange(len(some)), places.site[some]
    rates, dry = np.zeros(0) if rate is None else draws.values(rate, some), np.flatnonzero(design.state == DRY)
    for k, middle in zip(empty, design.bouts[["start", "end"]].to_numpy()[empty].mean(axis=1), strict=True):
        if len(dry) and design.drifting[dry[np.abs(design.hours[dry] - middle).argmin()]]:
            continue  # it may well be on the ice too
        after = int(np.searchsorted(hours, middle))
        weight = pi.copy()
        for t in {max(after - 1, 0), min(after, len(hours) - 1)} if rates.size else ():
            # The chain of labels is reversible, so both neighbours count alike: by p(its label | this one).
            stay, label = np.exp(-rates @ exposure(np.sort([hours[t], middle]), design.bouts)[1]), draws.h[some, t]
            link = np.repeat(((1 - stay) * pi[rows, label])[:, None], pi.shape[1], axis=1)
            link[rows, label] += stay
            weight *= link
        weight /= np.maximum(weight.sum(axis=1, keepdims=True), 1e-300)
        chance = np.bincount(site[site >= 0], weight[site >= 0], places.count) / len(some)
        bouts.loc[k, "site"], bouts.loc[k, "probability"] = chance.argmax() + 1, min(chance.max(), 1.0)
    return bouts


def with_drifts(result: Findings, draws: Draws, places: Places) -> Findings:
    """List each drifting bout after the sites, and place its fixes along its track, with radii that hold it all."""
    design, fixes, bouts, rows = draws.design, result.fixes.copy(), result.bouts.copy(), []
    if not design.drifts:
        return result
    used, weight = np.flatnonzero(fixes["used"]), draws.drift_weight
    use = weight / weight.sum() * (1 - places.share.sum(axis=1, keepdims=True))
    for number, k in enumerate(np.argsort(-weight, kind="stable"), places.count + 1):
        drift, hours = design.drifts[k], design.hours[design.drifts[k].fixes]
        own, bout = used[drift.fixes], bout_of(hours, design.bouts)
        radius = np.hypot(*(drift.xy - drift.centre).T) + drift.reach
        place = np.c_[*degrees(design.support, drift.xy), drift.xy, radius, np.ones(len(own))]
        fixes.loc[own, ["site_lon", "site_lat", "site_x", "site_y", "site_radius_m", "p_hauled_out"]] = place
        fixes.loc[own, "site"] = number
        recorded, counts = np.unique(bout[bout >= 0], return_counts=True)
        bouts.loc[recorded, "fixes"], bouts.loc[recorded, "site"], bouts.loc[recorded, "probability"] = (
            counts,
            number,
            1.0,
        )
        (lon,), (lat,) = degrees(design.support, drift.centre[None])
        low, high = np.quantile(use[:, k], [0.025, 0.975])
        rows.append(
            {"animal": result.animal, "site": number, "lon": lon, "lat": lat, "radius_m": drift.reach}
            | {"use": use[:, k].mean(), "probability": 1.0, "use_low": low, "use_high": high, "fixes": len(own)}
            | {"bouts": len(recorded) if draws.timed else pd.NA, "hours_ashore": weight[k] if draws.timed else np.nan}
            | dict(zip(("first_use", "last_use", "x", "y"), (*to_times(hours[[0, -1]]), *drift.centre), strict=True))
            | {"off_shore": True, "shore_distance_m": design.support.distance_to_shore(drift.centre)[0]}
            | {"kind": "drifting", "known_site": ""}
        )
    drifting = pd.DataFrame(rows)[list(result.sites)].astype(result.sites.dtypes)
    return replace(result, sites=pd.concat([result.sites, drifting], ignore_index=True), fixes=fixes, bouts=bouts)
