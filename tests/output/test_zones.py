"""Reading zones, and drawing them."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from pyproj import Transformer
from shapely import box

import pymc_haulouts as ph
from pymc_haulouts.results.zones import read_zones

SQUARE = box(-150, 58, -149, 59)


def frame(*shapes, crs=4326, **fields):
    fields = fields or {"name": [f"zone {i}" for i in range(len(shapes))]}
    return gpd.GeoDataFrame(fields, geometry=list(shapes), crs=crs)


def holds(zones, *places):
    return shapely.intersects_xy(read_zones(zones).geometry[0], *np.transpose(places)).tolist()


@pytest.mark.parametrize(("suffix", "crs"), [("gpkg", 3338), ("shp", 32606), ("geojson", 4326), ("kml", 4326)])
def test_files_of_each_kind(tmp_path, suffix, crs):
    ring = SQUARE.difference(box(-149.6, 58.4, -149.4, 58.6))
    names = ["Île <b>", "007", "Île <b>"]
    frame(ring, SQUARE, box(-148, 58, -147, 59), name=names).to_crs(crs).to_file(path := tmp_path / f"zones.{suffix}")
    assert read_zones(path)["name"].tolist() == names[:2]
    assert holds(path, (-149.9, 58.5), (-149.5, 58.5), (-148.5, 58.5), (-147.5, 58.5)) == [True, False, False, True]


def test_every_layer_of_polygons_is_read(tmp_path):
    for layer, shape in {"parks": SQUARE, "buoys": shapely.Point(0, 0), "reserves": SQUARE}.items():
        frame(shape, NAME=[layer]).to_file(tmp_path / "zones.gpkg", layer=layer)
    assert read_zones(tmp_path / "zones.gpkg")["name"].tolist() == ["parks", "reserves"]


@pytest.mark.parametrize(
    "zones",
    [
        frame(box(179, 51, 181, 53)),
        frame(box(-181, 51, -179, 53)),
        frame(box(179, 51, -179, 53)),
        frame(box(179, 51, -179, 53), crs=None),
        frame(box(179, 51, 180, 53).union(box(-180, 51, -179, 53))),
        frame(shapely.Polygon([(179, 51), (180, 51), (-180, 51), (-179, 51), (-179, 53), (179, 53)])),
        *(frame(box(179, 51, -179, 53)).to_crs(crs) for crs in (3857, 3338, 32660, 3832, 3413)),
    ],
)
def test_a_zone_across_180_degrees_however_it_is_written(zones):
    assert holds(zones, (179.5, 52), (180, 52), (-179.5, 52)) == [True] * 3
    assert holds(zones, (178.5, 52), (0, 52), (-178.5, 52)) == [False] * 3
    assert read_zones(read_zones(zones)).geometry[0].equals(read_zones(zones).geometry[0])


@pytest.mark.parametrize(
    "zones",
    [
        frame(box(-180, -90, 180, -60)),
        frame(box(-180, -85, 180, -60)).to_crs(3857),
        frame(shapely.Point(0, 0).buffer(3.3e6), crs=3031),
    ],
)
def test_a_zone_round_the_world(zones):
    assert holds(zones, (0, -70), (179.9, -70), (-100, -84), (0, -50), (0, 70)) == [True] * 3 + [False] * 2
    assert read_zones(read_zones(zones)).geometry[0].equals(read_zones(zones).geometry[0])


def test_a_long_edge_is_straight_in_its_own_crs():
    places = Transformer.from_crs(3338, 4326, always_xy=True).transform([0, 0], [1e6 - 1, 1e6 + 1])
    assert holds(frame(box(-5e5, 5e5, 5e5, 1e6), crs=3338), *np.transpose(places)) == [True, False]


def test_a_polygon_that_crosses_itself_keeps_both_halves():
    bow = shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    assert holds(frame(bow), (0.2, 1), (1.8, 1), (1, 0.2)) == [True, True, False]


@pytest.mark.parametrize(
    ("zones", "message"),
    [
        (frame(SQUARE, title=["a"]), "needs a field called name.*'title'"),
        (frame(SQUARE, SQUARE, name=["a", None]), "feature 2: the zone has no name"),
        (frame(SQUARE, shapely.Point(0, 0)), r"feature 2 \('zone 1'\): it is a Point"),
        (frame(SQUARE, None), "feature 2.*it is empty"),
        (frame(SQUARE.boundary), "holds no polygons"),
        (frame(box(0, 0, 0, 1)), "encloses nothing"),
        (frame(box(4e5, 6e6, 5e5, 7e6), crs=None), "(has no CRS|CRS is wrong)"),
        (frame(box(58, -150, 59, -149)), "swapped"),
        (frame(box(4e9, 6e9, 5e9, 7e9), crs=32606), "no place on the Earth"),
        (b"not a map", "cannot be read"),
        (None, "does not exist"),
    ],
)
@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_a_bad_file_is_named_with_the_cause(tmp_path, zones, message):
    path = tmp_path / "reserves.gpkg"
    if isinstance(zones, bytes):
        path.write_bytes(zones)
    elif zones is not None:
        zones.to_file(path)
    with pytest.raises(ph.HauloutsError, match=rf"reserves\.gpkg.*{message}"):
        read_zones(path)


@pytest.mark.filterwarnings("error")
def test_the_map_shows_the_zones_in_view_with_their_names_as_text(result, ax):
    lon, lat = result.sites.loc[0, ["lon", "lat"]]
    near = box(lon - 0.06, lat - 0.06, lon + 0.06, lat + 0.06)
    ph.plots.site_map(result, ax, zones=frame(near, near, SQUARE, name=["$x^$ reserve", "海", "far"]))
    ax.figure.draw_without_rendering()
    (drawn,) = [each.get_paths() for each in ax.collections if each.get_gid() == "zone"]
    assert len(drawn) == 2 and drawn[0].contains_point(tuple(result.sites.loc[0, ["x", "y"]]))
    assert {"$x^$ reserve", "海", "far"} & {text.get_text() for text in ax.texts} == {"$x^$ reserve"}
