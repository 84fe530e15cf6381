"""Longitude and latitude on WGS 84, from degrees or from projected coordinates."""

from typing import Any

import numpy as np
import pandas as pd

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.telemetry.columns import UNITS, unit_of
from pymc_haulouts.telemetry.parsing.numbers import numbers
from pymc_haulouts.telemetry.table import Table
from pymc_haulouts.wording import column_option, option, printable, quote

_WRONG_CRS = "The input states its own coordinate system, which seems wrong: correct it there."


def has_positions(table: Table) -> bool:
    return (table.holds("lon") and table.holds("lat")) or (table.holds("x") and table.holds("y"))


def positions(table: Table) -> tuple[pd.Series, pd.Series, pd.Series]:
    """Longitude in [-180, 180), latitude, and whether a row's coordinates are impossible (and so left empty)."""
    given = table.crs if table.crs is not None else table.options.crs
    crs = None if given is None else _crs(given)
    projected = crs is not None and not crs.is_geographic
    in_degrees = _in_degrees(table, projected)
    east, north = ("lon", "lat") if in_degrees else ("x", "y")
    large = not in_degrees and projected
    x, y = (numbers(table, table.text(role), large=large, angle=not large) for role in (east, north))
    if large and crs is not None and (unit := UNITS.get(unit_of(table.heading(table.text("x"))).lower())):
        x, y = (values * unit[1] / crs.axis_info[0].unit_conversion_factor for values in (x, y))
    present = x.notna() & y.notna()
    own_crs = _WRONG_CRS if table.crs is not None else ""

    def mostly(condition: pd.Series) -> bool:
        return bool(condition[present].sum() > present.sum() / 2)

    if projected and in_degrees and mostly(x.abs().le(360) & y.abs().le(360)):
        table.note("its coordinates are longitude and latitude, so --crs does not apply")
        crs = None
    elif not projected and mostly(x.abs().gt(360) | y.abs().gt(360)):
        row = (present & (x.abs().gt(360) | y.abs().gt(360))).idxmax()
        raise table.error(
            f"{x[row]:.10g}, {y[row]:.10g} is not a longitude and latitude. "
            + (own_crs or f"If these are metres, name their coordinate system, as in {option('crs', 'EPSG:3338')}."),
            row,
        )
    if in_degrees and mostly(y.abs().gt(90)) and x.abs().le(90)[present].all():
        table.note(f"{quote(table.title('lat'))} holds no latitudes, so it and {quote(table.title('lon'))} are swapped")
        x, y = y, x
    if (crs is None or not projected) and mostly(y.abs().gt(90)):
        row = y.abs().gt(90).idxmax()
        raise table.error(
            f"{y[row]:.10g} in column {quote(table.title(north))} is not a latitude. If latitude and longitude are "
            f"swapped, use {column_option(lon=table.title(north), lat=table.title(east))}.",
            row,
        )
    if crs is not None:
        x, y = _unproject(table, x, y, crs)
    elif not in_degrees:
        table.note(f"x and y are taken as longitude and latitude. If they are not, use {option('crs', 'CRS')}")
    possible = x.between(-360, 360) & y.between(-90, 90)
    if crs is not None and mostly(~possible):
        raise table.error(
            f"the coordinates lie outside {quote(crs.name)}. {own_crs or 'Check --crs (crs= in Python).'}"
        )
    # Rounding undoes the arithmetic's noise, so that 0 to 360 gives the very same longitudes as -180 to 180.
    lon = x.where(x.between(-180, 180, inclusive="left"), ((x + 180) % 360 - 180).round(10)).replace(180.0, -180.0)
    return lon.where(possible), y.where(possible), present & ~possible


def _in_degrees(table: Table, projected: bool) -> bool:
    """Whether the position is in lon and lat, or in x and y: the pair that the user named, else the one with values."""
    if not (table.holds("lon") and table.holds("lat") and table.holds("x") and table.holds("y")):
        return table.holds("lon") and table.holds("lat")
    if table.named("lon") is not None or table.named("x") is not None:
        return table.named("lon") is not None
    return table.is_empty(table.find("x")) or not (projected or table.is_empty(table.find("lon")))


def mean_longitude(lon: pd.Series) -> float:
    """The circular mean, for which 180 degrees is no edge."""
    return float(np.degrees(np.angle(np.exp(1j * np.radians(lon.to_numpy(float))).mean())))


def _crs(given: Any) -> Any:
    import pyproj

    try:
        crs = pyproj.CRS.from_user_input(given)
    except pyproj.exceptions.CRSError:
        crs = None
    if crs is None or not (crs.is_geographic or crs.is_projected):
        raise HauloutsError(
            f"{quote(given)} is not a map's coordinate system. An example: {option('crs', 'EPSG:3338')}."
        )
    return crs


def _unproject(table: Table, x: pd.Series, y: pd.Series, crs: Any) -> tuple[pd.Series, pd.Series]:
    import pyproj

    lon, lat = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(x.tolist(), y.tolist())
    table.note(f"coordinates are in {printable(crs.srs if crs.name == 'unknown' else crs.name)}")
    return pd.Series(np.asarray(lon, float), index=x.index), pd.Series(np.asarray(lat, float), index=x.index)
