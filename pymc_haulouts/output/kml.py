"""Sites for Google Earth.

GDAL's KML driver writes no styles, and an unstyled region is an opaque white disc over the imagery that it is to be
judged against. So the XML is built here.
"""

import html
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np
import pandas as pd
import shapely

from pymc_haulouts.output.formatting import COLOURS, described
from pymc_haulouts.output.tables import cells, circle
from pymc_haulouts.output.writing import write_bytes
from pymc_haulouts.results.findings import LIKELY
from pymc_haulouts.wording import printable


def write_kml(sites: pd.DataFrame, path: str | Path) -> None:
    """Write a folder for each animal, and in it each site's point and 95% region. Doubtful sites start hidden."""
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = _add(root, "Document", name="Haul-out sites")
    for kind, colour in COLOURS.items():
        look, opaque = SubElement(document, "Style", id=kind), f"ff{colour[5:]}{colour[3:5]}{colour[1:3]}"
        _add(look, "IconStyle", color=opaque)
        _add(look, "LineStyle", color=opaque, width=2)
        _add(look, "PolyStyle", fill=0)
    sites = sites[np.isfinite(sites[["lon", "lat", "radius_m"]].to_numpy(float)).all(axis=1)].reset_index(drop=True)
    words, values = described(sites), cells(sites)
    for animal, own in sites.groupby("animal", sort=False):
        folder = _add(document, "Folder", name=animal)
        for row, site in own.iterrows():
            about = words.loc[row]
            # Google Earth shows a description as HTML.
            lines = (f"{name}: {html.escape(text)}" for name, text in about.drop(["Name", "kind"]).items() if text)
            mark = _add(folder, "Placemark", name=about["Name"], visibility=int(site["probability"] >= LIKELY))
            _fill(mark, description="<br>".join(lines), styleUrl=f"#{about['kind']}")
            data = SubElement(mark, "ExtendedData")
            for name, value in values.loc[row].dropna().items():
                _fill(SubElement(data, "Data", name=str(name)), value=value)
            shapes = SubElement(mark, "MultiGeometry")
            _add(shapes, "Point", coordinates=f"{site['lon']:.6f},{site['lat']:.6f}")
            for part in circle(site["lon"], site["lat"], site["radius_m"]).geoms:
                ring = " ".join(f"{lon:.6f},{lat:.6f}" for lon, lat in shapely.get_coordinates(part.exterior))
                _add(SubElement(SubElement(shapes, "Polygon"), "outerBoundaryIs"), "LinearRing", coordinates=ring)
    indent(root)
    write_bytes(tostring(root, "utf-8", xml_declaration=True), path)


def _add(parent: Element, tag: str, **children: Any) -> Element:
    return _fill(SubElement(parent, tag), **children)


def _fill(element: Element, **children: Any) -> Element:
    for tag, text in children.items():
        SubElement(element, tag).text = printable(str(text))  # XML cannot hold control characters
    return element
