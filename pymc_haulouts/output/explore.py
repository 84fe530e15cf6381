"""An interactive map for notebooks, through GeoPandas and folium."""

from __future__ import annotations

import re
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely

from pymc_haulouts.errors import HauloutsError, how_to_install
from pymc_haulouts.output.formatting import COLOURS, described
from pymc_haulouts.output.tables import circle
from pymc_haulouts.results.findings import LIKELY
from pymc_haulouts.space.projection import centre_of

if TYPE_CHECKING:
    import folium


def explore(sites: pd.DataFrame, fixes: pd.DataFrame | None, **options: Any) -> folium.Map:
    """A layer each for the likely sites, the doubtful ones, and the fixes ashore and at sea."""
    if not all(map(find_spec, ("folium", "mapclassify", "xyzservices"))):
        raise HauloutsError(f"explore() needs folium, mapclassify and xyzservices. {how_to_install('explore')}")
    import folium
    import geopandas as gpd

    likely, used = sites["probability"] >= LIKELY, None if fixes is None else fixes[fixes["used"]]
    framed = sites[likely] if likely.any() else sites if len(sites) or used is None else used
    if framed.empty or framed["lon"].isna().any():
        raise HauloutsError("There is nothing to map: no site has a longitude and latitude.")
    middle = centre_of(framed[["lon", "lat"]].to_numpy(float))[0]

    def beside(lon: Any) -> Any:
        """Longitudes that do not jump at 180 degrees."""
        return (lon - middle + 180) % 360 - 180 + middle

    def draw(table: pd.DataFrame, shapes: Any, group: Any, **look: Any) -> None:
        shapes = shapely.transform(shapes, lambda points: np.c_[beside(points[:, 0]), points[:, 1]])
        gpd.GeoDataFrame(table.map(_inert), geometry=shapes, crs=4326).explore(m=group, highlight=False, **look)

    canvas = folium.Map(**{"tiles": None, "control_scale": True, "prefer_canvas": True, **options})
    if "tiles" not in options:
        folium.TileLayer("Esri.WorldImagery", name="Imagery").add_to(canvas)
        folium.TileLayer("OpenStreetMap", name="OpenStreetMap", show=False).add_to(canvas)
    if used is not None:
        ashore = used["p_hauled_out"] >= 0.5
        for name, rows, colour in (("at sea", used[~ashore], "#86b4d1"), ("hauled out", used[ashore], "#ffe14d")):
            if len(rows):
                group = folium.FeatureGroup(f"Fixes {name}", show=name != "at sea").add_to(canvas)
                table = pd.DataFrame({"Time": rows["time"].dt.strftime("%Y-%m-%d %H:%M UTC"), "Class": rows["lc"]})
                look = {"color": colour, "marker_kwds": {"radius": 2}, "style_kwds": {"stroke": False}}
                draw(table, shapely.points(rows[["lon", "lat"]].to_numpy()), group, **look)
    for name, rows in (("Doubtful sites", sites[~likely]), ("Sites", sites[likely])):
        if len(rows):
            group = folium.FeatureGroup(name, show=name == "Sites" or not likely.any()).add_to(canvas)
            table, places = described(rows), rows[["lon", "lat", "radius_m"]].to_numpy(float)
            colours = table.pop("kind").map(COLOURS).tolist()
            regions = np.array([circle(*place) for place in places])
            draw(table[[]], regions, group, color=colours, tooltip=False, style_kwds={"fill": False})
            draw(table, shapely.points(places[:, :2]), group, color=colours, popup=True, marker_kwds={"radius": 6})
    corners = np.c_[framed["lat"], beside(framed["lon"])]
    canvas.fit_bounds([corners.min(axis=0).tolist(), corners.max(axis=0).tolist()], padding=(30, 30), max_zoom=14)
    folium.LayerControl().add_to(canvas)
    return canvas


def _inert(text: Any) -> str:
    """Folium puts text into HTML as it stands, and into a template of its own."""
    return re.sub(r"[<>&\"'{}`]", lambda found: f"&#{ord(found[0])};", str(text))
