"""Names for the shared sites, which last from run to run while their numbers follow their use."""

import re
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.output.tables import as_typed
from pymc_haulouts.results.findings import LIKELY
from pymc_haulouts.space.projection import on_sphere
from pymc_haulouts.telemetry.containers.sources import one_table
from pymc_haulouts.telemetry.parsing.positions import positions
from pymc_haulouts.telemetry.side_tables import column, quantity

FILE_NAME = "shared_sites.csv"


def earlier_names(folder: Path) -> pd.DataFrame | None:
    """The name, lon, lat and radius_m of each shared site that a study's folder lists, if it has a name."""
    path = folder / FILE_NAME
    if not path.is_file() or len(path.read_bytes().strip().splitlines()) < 2:
        return None
    # As any user's table is read, since a name may have been typed into it in a spreadsheet.
    try:
        table = one_table(path, "it needs its columns lon and lat.", None, ("lon",), ("lat",))
        lon, lat, _ = positions(table)
        radius = quantity(table, column(table, "radius"), "m").fillna(0)
    except HauloutsError as error:
        raise HauloutsError(f"{error} Restore the file, or delete it to name the shared sites afresh.") from error
    sites = pd.DataFrame({"name": column(table, "name").map(as_typed), "lon": lon, "lat": lat, "radius_m": radius})
    return sites[sites["name"] != ""].dropna()


def site_labels(table: pd.DataFrame) -> pd.Series:
    """Each row's shared site as a reader sees it, with the number that the maps give it. Missing if it has none."""
    labels = [f"#{site} {name}" for site, name in zip(table["shared_site"], table["name"], strict=True)]
    return pd.Series(labels, table.index, object).where(table["shared_site"].notna())


def site_names(
    sites: pd.DataFrame, founders: pd.DataFrame, known: pd.Series, earlier: pd.DataFrame | None, within: float
) -> list[str]:
    """A different name for each shared site: a known site's, or the one that it had, or else its position.

    Args:
        sites: With lon, lat, radius_m and probability, by shared site, most used first.
        founders: The lon and lat of the area that founded each. They stay put when other animals join.
        known: The use that matches each known site, by shared site and name. Other use has an empty name.
        earlier: From `earlier_names`.
        within: A site keeps the name of an earlier one this many metres away or less, or within the radius of either.
    """
    wanted = _known(known)
    names: dict[int, str] = {}
    for site, name in _inherited(sites, earlier, within).items():
        stem = re.sub(r" \(\d+\)$", "", name)
        fits = wanted[site] in (name, stem) if site in wanted else name not in wanted.values()
        if fits and name not in names.values():
            names[site] = name
    places = dict(zip(sites.index, map(_position, founders["lon"], founders["lat"]), strict=True))
    taken = set(names.values())
    for site, stem in [*wanted.items(), *places.items()]:
        if site not in names:
            options = (stem if number == 1 else f"{stem} ({number})" for number in count(1))
            names[site] = next(name for name in options if name not in taken)
            taken.add(names[site])
    return [names[site] for site in sites.index]


def _position(lon: float, lat: float) -> str:
    return f"{abs(lat):.2f}{'S' if lat < 0 else 'N'} {abs(lon):.2f}{'W' if lon < 0 else 'E'}"


def _known(use: pd.Series) -> dict[int, str]:
    """A name goes to the shared site with most of its use, and to any other whose use is mostly its own."""
    mostly = use > use.groupby(level=0).transform("sum") / 2
    leading = use == use.groupby(level=1).transform("max")
    wanted: dict[int, str] = {}
    for site, name in use[mostly | leading].sort_values(ascending=False, kind="stable").index:
        if name:
            wanted.setdefault(site, name)
    return wanted


def _inherited(sites: pd.DataFrame, earlier: pd.DataFrame | None, within: float) -> dict[int, str]:
    """Each earlier name goes to one site: one within reach before one within a radius, then likely, then nearest."""
    if earlier is None or earlier.empty:
        return {}
    distance = cdist(*(on_sphere(each[["lon", "lat"]].to_numpy(float)) for each in (sites, earlier)))
    radius = np.maximum.outer(sites["radius_m"].to_numpy(), earlier["radius_m"].to_numpy())
    row, old = np.nonzero(distance <= np.maximum(radius, within))
    distance = distance[row, old]
    # A doubtful site that has not moved at all is the same site.
    stranger = (sites["probability"].to_numpy()[row] < LIKELY) & (distance > 1)
    names: dict[int, str] = {}
    given = set()
    for pair in np.lexsort((distance, stranger, distance > within)):
        if sites.index[row[pair]] not in names and old[pair] not in given:
            names[sites.index[row[pair]]] = earlier["name"].iloc[old[pair]]
            given.add(old[pair])
    return names
