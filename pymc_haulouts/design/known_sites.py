"""Haul-outs that are known from a survey or from other animals. They raise the prior, and rule out no other place."""

import os
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from pymc_haulouts.arrays import Floats
from pymc_haulouts.design.off_shore import off_shore_weight
from pymc_haulouts.space import Support
from pymc_haulouts.telemetry.containers.sources import one_table
from pymc_haulouts.telemetry.options import Options
from pymc_haulouts.telemetry.parsing.positions import positions
from pymc_haulouts.telemetry.side_tables import column, quantity, refuse_lookalikes
from pymc_haulouts.telemetry.table import Table
from pymc_haulouts.wording import count, printable

KnownSites: TypeAlias = str | os.PathLike[str] | pd.DataFrame
RADIUS_M = 500.0
# The prior has one part for each known site, and for the rest of the shore this many, or this share if that is more.
OTHER_PARTS, LEAST_OTHER_SHARE = 5.0, 0.25
# A known site counts if a fix lies this near. Off the shore it gets cells, up to the second figure from its middle.
WITHIN_M, WIDEST_M = 20_000.0, 2500.0


class _Read(pd.DataFrame):
    """A table that `read_known_sites` made, and so does not read again. What is derived from it is a plain one."""


def read_known_sites(source: KnownSites, options: Options | None = None) -> pd.DataFrame:
    """Columns name, lon, lat, radius_m, probability, animal and kind. Only the position need be given."""
    if isinstance(source, _Read):
        return source
    table = one_table(
        source, "--known-sites needs one table with columns lon and lat.", options, ("lon", "x"), ("lat", "y")
    )
    lon, lat, _ = positions(table)
    table.refuse_row(lon.isna(), "the site has no possible lon and lat. Fill them in, or remove the row.")
    radii = column(table, "radius", "site radius")
    chances = column(table, "probability", "prob")
    if not radii.name:
        sizes = "radi(us|i)|diameter|buffer|^(r|size|extent|width)(k?m)?$"
        refuse_lookalikes(table, sizes, [], "Give a site's size as radius_m, or remove the column.")
    radius = quantity(table, radii, "m").fillna(RADIUS_M)
    table.refuse_row(radius.le(0), f"{printable(str(radii.name))} must be above zero.")
    is_percent = chances.str.endswith("%") | ("%" in str(chances.name))
    probability = (quantity(table, chances) / np.where(is_percent, 100, 1)).fillna(1)
    table.refuse(chances, ~probability.between(0, 1), "must be from 0 to 1.")
    animal = column(table, "animal")
    known = pd.DataFrame({"name": _names(table, animal), "lon": lon, "lat": lat, "radius_m": radius})
    known = known.assign(probability=probability, animal=animal, kind=column(table, "kind").str.lower())
    known = _Read(known.reset_index(drop=True))
    known.attrs["notes"] = [f"{note}." for note in table.notes]
    return known


def _names(table: Table, animal: pd.Series) -> pd.Series:
    """Each site's name; else its animal and its number, as in a fit's own table of sites; else its row."""
    site = column(table, "site")
    names = (animal + " " + site).str.strip().where(site != "", [f"row {row}" for row in table.rows])
    for title in ("site id", "location", "colony", "haul-out", "haul-out name", "site name", "name"):
        names = column(table, title).where(column(table, title) != "", names)
    return names


def within_reach(known: pd.DataFrame, animal: str, support: Support, xy: Floats, notes: list[str]) -> pd.DataFrame:
    """The known sites that bear on an animal, with x and y. Its own are left out, so that no data count twice."""
    own = known["animal"] == animal
    drifting = known["kind"] == "drifting"
    plane = support.project(known["lon"], known["lat"])
    near = KDTree(xy).query(np.nan_to_num(plane, nan=1e12, posinf=1e12, neginf=1e12))[0] < WITHIN_M
    kept = ~own & ~drifting & near
    passed = {
        "this animal's own": own,
        "on drifting ice": drifting & ~own,
        "far from its fixes": ~(near | own | drifting),
    }
    notes += known.attrs.get("notes", [])
    reasons = ", ".join(f"{rows.sum():,} {why}" for why, rows in passed.items() if rows.any())
    notes.append(
        f"The prior is raised at {count(int(kept.sum()), 'known site')}." + (reasons and f" Left out: {reasons}.")
    )
    return known.assign(x=plane[:, 0], y=plane[:, 1])[kept].reset_index(drop=True)


def with_known_sites(support: Support, known: pd.DataFrame) -> Support:
    """Add a Normal bump to the cells' weights at each site, with 95% of it inside the site's radius."""
    if known.empty:
        return support
    xy, radius = known[["x", "y"]].to_numpy(), np.maximum(known["radius_m"].to_numpy(), support.cell_size)
    bare = KDTree(support.xy).query(xy)[0] > radius
    support = support.with_off_shore(xy[bare], radius[bare].clip(max=WIDEST_M), off_shore_weight(support))
    weight, bumps = np.exp(support.log_weight - support.log_weight.max()), np.zeros(len(support))
    weight /= weight @ support.area
    near = KDTree(support.xy).query_ball_point(xy, 2 * radius)
    for cells, centre, sd, probability in zip(near, xy, radius / 2.45, known["probability"], strict=True):
        bump = weight[cells] * np.exp(-((support.xy[cells] - centre) ** 2).sum(axis=1) / (2 * sd**2))
        bumps[cells] += probability * bump / (bump @ support.area[cells])
    other = max(OTHER_PARTS, known["probability"].sum() * LEAST_OTHER_SHARE / (1 - LEAST_OTHER_SHARE))
    return replace(support, log_weight=support.log_weight + np.log1p(bumps / (other * weight)))


def match(known: pd.DataFrame, xy: Floats, radius: Floats) -> list[str]:
    """For each found site, the name of the nearest known one whose circle overlaps its own, or an empty name."""
    distance = np.hypot(xy[:, :1] - known["x"].to_numpy(), xy[:, 1:] - known["y"].to_numpy())
    distance[distance > radius[:, None] + known["radius_m"].to_numpy()] = np.inf
    return [known["name"][row.argmin()] if np.isfinite(row).any() else "" for row in distance]
