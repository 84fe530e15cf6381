"""From a source's layers to land and shoreline on the animal's plane."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS
from scipy.spatial import KDTree
from shapely.errors import GEOSException

from pymc_haulouts.arrays import Floats
from pymc_haulouts.space.neighbourhood import Neighbourhood
from pymc_haulouts.space.projection import convert, full_turn
from pymc_haulouts.space.segments import Geometries, lengths, midpoints, parts_of, segments_of, split

_PROBE = 1.0
_LONGEST_PIECE = 100.0
# Two maps that put a shore within this many metres of each other show the same shore.
SAME_SHORE = 200.0


def _no_segments() -> Floats:
    return np.empty((0, 2, 2))


@dataclass(frozen=True)
class Layer:
    """Part of a shoreline source, in its own CRS.

    Attributes:
        crs: The CRS of everything here.
        polygons: Land, or with ``water`` holes to cut in the land of earlier layers.
        edges: Segments of the polygons' outlines. They are shore unless there is land on both sides.
        lines: Segments that are shore as they stand.
        cuts: Segments judged to be made by clipping, kept only to be reported.
        second_opinion: Another map of the same coast. It adds only what the earlier layers lack.
    """

    crs: CRS
    polygons: Geometries
    edges: Floats = field(default_factory=_no_segments)
    lines: Floats = field(default_factory=_no_segments)
    cuts: Floats = field(default_factory=_no_segments)
    water: bool = False
    second_opinion: bool = False


def land_and_shore(layers: list[Layer], near: Neighbourhood, notes: list[str]) -> tuple[Geometries, Floats]:
    """The polygons of land and the segments of shore in a neighbourhood."""
    land: Geometries = np.empty(0, object)
    edges, lines, cuts = [_no_segments()], [_no_segments()], [_no_segments()]
    for layer in (layer for layer in layers if not layer.second_opinion):
        polygons = _project_polygons(layer, near)
        land = _subtract(land, polygons) if layer.water else _merge(np.r_[land, polygons]) if len(land) else polygons
        for found, segments in ((edges, layer.edges), (lines, layer.lines), (cuts, layer.cuts)):
            found.append(_project_segments(segments, layer.crs, near))

    # In short pieces, since a neighbour may adjoin only part of an edge.
    outline = split(np.concatenate(edges), _LONGEST_PIECE)
    inland = _land_on_both_sides(outline, land)
    for dropped, reason in (
        (np.concatenate(cuts), "straight edges that look made by clipping"),
        (outline[inland], "polygon edges with land on both sides"),
    ):
        if (length := lengths(dropped).sum()) >= 50:
            notes.append(f"{length / 1000:,.1f} km of {reason} were not taken as shore.")
    shore = np.concatenate([outline[~inland], *lines])
    for layer in (layer for layer in layers if layer.second_opinion):
        land, shore = _add_what_is_missing(land, shore, layer, near)
    return land, shore


def _add_what_is_missing(
    land: Geometries, shore: Floats, layer: Layer, near: Neighbourhood
) -> tuple[Geometries, Floats]:
    """Add a layer's islets that touch no known land, and whatever else of it is not the same shore drawn again."""
    islets = _repair(shapely.transform(layer.polygons, lambda points: _to_plane(points, layer.crs, near)))
    new = np.ones(len(islets), bool)
    new[shapely.STRtree(islets).query(land, "intersects")[1]] = False
    lines = _project_segments(layer.lines, layer.crs, near)
    lines = np.concatenate([lines[near.in_sight(midpoints(lines))], segments_of(shapely.get_rings(islets[~new]))])
    lines = split(lines, _LONGEST_PIECE)
    known = KDTree(midpoints(shore), balanced_tree=False)
    lines = lines[np.isinf(known.query(midpoints(lines), distance_upper_bound=SAME_SHORE)[0])]
    return np.r_[land, islets[new]], np.concatenate([shore, lines, segments_of(shapely.get_rings(islets[new]))])


def _step(crs: CRS) -> float:
    """About 2 km in a CRS's units: a line this short stays straight when projected."""
    return full_turn(crs) / 18_000 if crs.is_geographic else 2_000 / crs.axis_info[0].unit_conversion_factor


def _to_plane(points: Floats, crs: CRS, near: Neighbourhood) -> Floats:
    # Rounding to a millimetre makes the two sides of a seam coincide.
    return convert(points, crs, near.crs).round(3)


def _project_segments(segments: Floats, crs: CRS, near: Neighbourhood) -> Floats:
    if not len(segments):
        return segments
    low, high = np.minimum(segments[:, 0], segments[:, 1]), np.maximum(segments[:, 0], segments[:, 1])
    close = near.meets(low[:, 0], low[:, 1], high[:, 0], high[:, 1], crs)
    pieces = _to_plane(split(segments[close], _step(crs)), crs, near)
    pieces = pieces[near.holds(pieces).any(axis=1) & np.isfinite(pieces).all(axis=(1, 2))]
    return pieces[lengths(pieces) > 0]


def _project_polygons(layer: Layer, near: Neighbourhood) -> Geometries:
    clipped = [np.empty(0, object)]
    for bounds, shift in near.boxes(layer.crs):
        parts = _clip(layer.polygons, bounds)
        clipped.append(shapely.transform(parts, partial(np.add, [shift, 0])))
    # Merged before they are projected, while shared edges are still exactly shared.
    merged = shapely.segmentize(_merge(np.concatenate(clipped)), _step(layer.crs))
    projected = shapely.transform(merged, lambda points: _to_plane(points, layer.crs, near))
    projected = projected[np.isfinite(shapely.bounds(projected)).all(axis=1)]
    return _merge(_clip(_repair(projected), (*near.low, *near.high)))


def _clip(polygons: Geometries, bounds: tuple[float, ...]) -> Geometries:
    try:
        return _repair(shapely.clip_by_rect(polygons, *bounds))
    except GEOSException:  # The fast clip gives up on some slivers.
        return parts_of(shapely.intersection(_repair(polygons), shapely.box(*bounds)), 2)


def _repair(polygons: Geometries) -> Geometries:
    return parts_of(shapely.make_valid(parts_of(polygons, 2)), 2)


def _merge(polygons: Geometries) -> Geometries:
    """The union, as single polygons. Most are islands that touch nothing, and GEOS passes those through."""
    return parts_of(shapely.disjoint_subset_union_all(polygons), 2)


def _subtract(land: Geometries, water: Geometries) -> Geometries:
    wet = np.zeros(len(land), bool)
    wet[shapely.STRtree(land).query(water)[1]] = True
    return np.r_[land[~wet], parts_of(shapely.difference(land[wet], shapely.multipolygons(water)), 2)]


def _land_on_both_sides(edges: Floats, polygons: Geometries) -> NDArray[np.bool_]:
    if not len(polygons):
        return np.zeros(len(edges), bool)
    land = shapely.multipolygons(polygons)
    shapely.prepare(land)
    step = (edges[:, 1] - edges[:, 0]) / lengths(edges)[:, None]
    middle, aside = midpoints(edges), _PROBE * step[:, ::-1] * [-1, 1]
    return shapely.contains_xy(land, *(middle + aside).T) & shapely.contains_xy(land, *(middle - aside).T)
