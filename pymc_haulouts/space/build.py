"""From a shoreline and a track to the candidate cells."""

from typing import Any

import numpy as np
import shapely
from pyproj import Geod
from scipy.spatial import KDTree

from pymc_haulouts.arrays import Floats
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.space import grid
from pymc_haulouts.space.band import cells_along
from pymc_haulouts.space.coast import land_and_shore
from pymc_haulouts.space.covariates import Rasters, covariate_table, named_paths
from pymc_haulouts.space.neighbourhood import Neighbourhood
from pymc_haulouts.space.projection import EARTH_RADIUS, LON_LAT, centre_of, convert, equidistant, on_sphere, place_name
from pymc_haulouts.space.segments import join, lengths, midpoints, nearest_on
from pymc_haulouts.space.sources import Source, open_source
from pymc_haulouts.space.sources.world import World, installed_world
from pymc_haulouts.space.support import Support
from pymc_haulouts.space.track import robust_track, used_fixes

# A shoreline file that comes no nearer to the track than this, in km, is a file of somewhere else.
_ELSEWHERE_KM = 1000


def shoreline(
    source: Any = None,
    *,
    around: Any,
    cell_size: float = 100.0,
    margin: float = 400.0,
    reach: float = 15_000.0,
    covariates: Rasters | None = None,
) -> Support:
    """The cells along the shore near one animal's track, on a projection chosen for it.

    Args:
        source: A vector file of polygons or lines, a raster land mask, or a GeoDataFrame, in any CRS.
            None takes the world shoreline of the ``coast`` extra.
        around: One animal's telemetry, or its table of fixes.
        cell_size: The side of a cell, in metres.
        margin: Cells centred within this many metres of the line are included, on either side, with a weight that
            falls with distance. 0 gives only the cells that the line passes through, equally weighted.
        reach: Shore farther than this many metres from the track is left out. Lone wild fixes are not track.
        covariates: GeoTIFFs in any CRS: a mapping of names to paths, or paths, which are named by their stems.
            ``"exposure"`` (wave fetch) and ``"island_area"`` need no file: they are measured on the shoreline.

    Returns:
        The cells. An animal that never nears land gets none, and a note: its sites can only be off the shore.

    Raises:
        HauloutsError: If a file cannot be used or is of another place, or there would be too many cells.

    Example:
        >>> shore = ph.shoreline(around=seal, covariates=["exposure", "depth.tif"])  # doctest: +SKIP
    """
    cell_size = grid.metres(cell_size, "The cell size (--cell-size)")
    margin = grid.metres(margin, "The margin", zero=True)
    reach = grid.metres(reach, "The reach")
    rasters = named_paths(covariates)
    fixes = used_fixes(around)
    reader = open_source(source)

    lon_lat = fixes[["lon", "lat"]].to_numpy(dtype=float)
    centre = centre_of(lon_lat)
    notes = [f"The projection is azimuthal equidistant, centred on {place_name(*centre)}."]
    track = _this_side_of_the_world(robust_track(fixes), centre, notes)
    near = Neighbourhood(track, equidistant(*centre), reach)
    found = [land_and_shore(reader.read(part, notes), part, notes) for part in near.parts()]
    polygons, shore = (np.concatenate(each) for each in zip(*found, strict=True))
    land = shapely.multipolygons(polygons) if len(polygons) else None

    # Shore just out of reach is kept for now, so that every cell is weighed by its true distance from the line.
    slack = 2 * (margin + cell_size) + lengths(shore).max(initial=0)
    close = shore[near.within_reach(midpoints(shore), slack)]
    xy, log_weight = np.empty((0, 2)), np.empty(0)
    if len(close):
        xy, log_weight = cells_along(close, cell_size, margin, near.within_reach)
    if not len(xy):
        notes.append(_no_shore(reader, near, shore, track, centre))
    elif strays := int((~near.within_reach(convert(lon_lat, LON_LAT, near.crs))).sum()):
        notes.append(
            f"No shore was added for {strays:,} of {len(fixes):,} fixes: they are strays, over {reach / 1000:g} km "
            "from the track that the other fixes bear out."
        )
    notes.extend(_distortion(xy))
    table = covariate_table(rasters, xy, near.crs, land, notes)
    return Support(
        xy=xy,
        cell_size=cell_size,
        covariates=table,
        log_weight=log_weight,
        off_shore=np.zeros(len(xy), bool),
        area=np.ones(len(xy)),
        crs=near.crs,
        land=land,
        coast=join(shore),
        source=reader.name,
        notes=tuple(dict.fromkeys(notes)),
    )


def _this_side_of_the_world(track: Floats, centre: tuple[float, float], notes: list[str]) -> Floats:
    """The track less what one plane cannot hold, such as a test of the tag at the factory."""
    beyond = on_sphere(track) @ on_sphere(np.array([centre]))[0] < 0
    if beyond.all():
        raise HauloutsError("The fixes are scattered over the globe, and form no track. Check their lon and lat.")
    if beyond.any():
        place = place_name(*centre_of(track[beyond]))
        notes.append(f"The fixes around {place} are over 10,000 km from that centre, and were not taken as track.")
    return track[~beyond]


def _distortion(xy: Floats) -> list[str]:
    """A note if the projection stretches any cell by over 1%."""
    farthest = np.hypot(*xy.T).max(initial=0)
    stretch = 1 / np.sinc(farthest / EARTH_RADIUS / np.pi) - 1
    if stretch <= 0.01:
        return []
    return [f"Some shore is {farthest / 1000:,.0f} km from that centre, where lengths stretch by up to {stretch:.0%}."]


def _no_shore(reader: Source, near: Neighbourhood, shore: Floats, track: Floats, centre: tuple[float, float]) -> str:
    """A note for an animal that keeps away from land. Raises if it is the shoreline that is in the wrong place."""
    problem = (
        f"There is no shore in {reader.name} within {near.reach / 1000:g} km of the fixes, "
        f"which are around {place_name(*centre)}."
    )
    marks = reader.landmarks()
    if len(shore):
        marks = np.vstack([marks, convert(nearest_on(join(shore), near.track), near.crs, LON_LAT)])
    marks = marks[np.isfinite(marks).all(axis=1)]
    if not len(marks):
        raise HauloutsError(f"{problem} It shows no shore anywhere. Give another shoreline (--shore).")

    tree = KDTree(on_sphere(marks), balanced_tree=False, compact_nodes=False)
    few = track[:: len(track) // 200 + 1]
    chord, mark = tree.query(on_sphere(few))
    lon, lat = marks[mark[chord.argmin()]]
    fix = few[chord.argmin()]
    distance = Geod(ellps="WGS84").inv(fix[0], fix[1], lon, lat)[2] / 1000
    problem += f" The nearest is {distance:,.{0 if distance >= 100 else 1}f} km away, at "
    problem += f"{place_name((lon + 180) % 360 - 180, lat)}."
    if not isinstance(reader, World):
        # Anywhere has some shore of the world near its mirror image, so only a local file can show a swap.
        swapped = np.abs(few[:, 0]).max() <= 90 and tree.query(on_sphere(few[:, ::-1]))[0].min() <= near.reach
        if swapped and distance > _ELSEWHERE_KM:
            raise HauloutsError(f"{problem} With latitude and longitude swapped they would fit: check those columns.")
        if distance > _ELSEWHERE_KM or _world_has_shore(near):
            raise HauloutsError(
                f"{problem} Give a shoreline that covers the track (--shore), or none to use the world shoreline."
            )
    return f"{problem} Every site will be off the shore, as on ice."


def _world_has_shore(near: Neighbourhood) -> bool:
    """Whether GSHHG, if it is installed, shows a shore within reach."""
    if not (world := installed_world()):
        return False
    shores = (land_and_shore(world.gshhg(part, []), part, [])[1] for part in near.parts())
    return any(near.within_reach(midpoints(shore)).any() for shore in shores)
