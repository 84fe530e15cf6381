"""The parts of any map on a plane in metres: its extent, land, degrees and scale bar."""

from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike
from pyproj import CRS

from pymc_haulouts.arrays import Floats
from pymc_haulouts.output.plots import style
from pymc_haulouts.space.projection import LON_LAT, convert
from pymc_haulouts.space.segments import parts_of

# West, south, east and north, in metres.
Extent = tuple[float, float, float, float]

HALO = [withStroke(linewidth=2.2, foreground="white")]
# Detail finer than the map's width over this cannot be seen.
_RESOLUTION = 3000
_EDGE_POINTS = 100
_HALF_LABEL_POINTS = 22


def extent_of(xy: ArrayLike, margin: float = 0.08, least: float = 2000.0) -> Extent:
    """The box around some points, with a margin as a share of its longer side, and at least ``least`` across."""
    points = np.reshape(xy, (-1, 2))
    low, high = points.min(axis=0), points.max(axis=0)
    half = np.maximum((high - low) / 2 + margin * (high - low).max(), least / 2)
    (west, south), (east, north) = (low + high) / 2 - half, (low + high) / 2 + half
    return west, south, east, north


def frame(ax: Axes, extent: Extent) -> Extent:
    """Show at least an extent, widened to fill the axes at equal scales. Returns what is shown."""
    low, high = np.reshape(extent, (2, 2))
    box = np.multiply(ax.get_position(original=True).size, ax.figure.bbox.size)
    half = box * ((high - low) / box).max() / 2
    (west, south), (east, north) = (low + high) / 2 - half, (low + high) / 2 + half
    ax.set(xlim=(west, east), ylim=(south, north), aspect="equal", facecolor=style.SEA)
    ax.grid(False)
    ax.spines[:].set(visible=True, color=style.GREY)
    return west, south, east, north


def points_per_metre(ax: Axes) -> float:
    """The map's scale in typographic points, after `frame`."""
    return float(ax.get_position().width * ax.figure.bbox.width * 72 / ax.figure.dpi / np.ptp(ax.get_xlim()))


def visible(shape: ArrayLike, extent: Extent, dimension: int) -> np.ndarray:
    """The polygons or lines of a shape, cut off outside an extent and without detail too fine for a map of it."""
    west, south, east, north = extent
    size = max(east - west, north - south)
    near = shapely.clip_by_rect(shape, west - size / 4, south - size / 4, east + size / 4, north + size / 4)
    simple = shapely.simplify(parts_of(near, dimension), size / _RESOLUTION, preserve_topology=False)
    return parts_of(simple, dimension)


def draw_land(ax: Axes, land: ArrayLike | None, coast: ArrayLike | None = None) -> None:
    """Fill the land and draw the coast, after `frame`. An edge of the land that is not coast gets no line."""
    (west, east), (south, north) = ax.get_xlim(), ax.get_ylim()
    extent = west, south, east, north
    if land is not None and len(polygons := visible(land, extent, 2)):
        ax.add_artist(PathPatch(outline(polygons), facecolor=style.LAND, linewidth=0, zorder=0.5))
    if coast is None and land is not None:
        coast = shapely.boundary(land)
    if coast is not None:
        lines = [shapely.get_coordinates(line) for line in visible(coast, extent, 1)]
        ax.add_collection(LineCollection(lines, colors=style.COAST, linewidths=0.6, zorder=1.5), autolim=False)


def outline(polygons: np.ndarray) -> Path:
    """One path round some polygons."""
    # Outer rings and holes must wind in opposite directions, as they do in the normal form.
    rings = shapely.get_rings(shapely.normalize(polygons))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    return Path(points, np.where(np.diff(ring, prepend=-1), Path.MOVETO, Path.LINETO))


def scale_bar(ax: Axes) -> None:
    """A bar of a round length in the lower left corner, after `frame`."""
    west, east = ax.get_xlim()
    most = (east - west) / 4
    power = 10 ** np.floor(np.log10(most))
    length = max(step * power for step in (1, 2, 5) if step * power <= most * (1 + 1e-9))
    start, where = west + 0.04 * (east - west), ax.get_xaxis_transform()
    bar: dict[str, Any] = {"solid_capstyle": "butt", "linewidth": 2.5, "color": style.INK, "zorder": 8, "gid": "scale"}
    ax.plot([start, start + length], [0.04, 0.04], transform=where, scalex=False, scaley=False, **bar)
    label = f"{length / 1000:,g} km" if length >= 1000 else f"{length:g} m"
    text: dict[str, Any] = {
        "ha": "center",
        "va": "bottom",
        "fontsize": "small",
        "color": style.INK,
        "path_effects": HALO,
        "zorder": 8,
    }
    ax.annotate(label, (start + length / 2, 0.04), (0, 3), xycoords=where, textcoords="offset points", **text)


def graticule(ax: Axes, crs: CRS | None, lines: int = 7) -> None:
    """Meridians and parallels, named where they meet the lower and left edges. With no CRS, the axes are metres."""
    ax.tick_params(labelsize="small", length=2, colors=style.GREY)
    if crs is None:
        ax.locator_params(nbins=lines)
        return
    xs, ys = (np.linspace(*limits, _EDGE_POINTS) for limits in (ax.get_xlim(), ax.get_ylim()))
    bottom = convert(np.c_[xs, np.full_like(xs, ys[0])], crs, LON_LAT)[:, 0]
    left = convert(np.c_[np.full_like(ys, xs[0]), ys], crs, LON_LAT)[:, 1]
    inside = convert(np.stack(np.meshgrid(xs[::11], ys[::11]), axis=-1).reshape(-1, 2), crs, LON_LAT)
    if not all(np.isfinite(each).all() for each in (bottom, left, inside)):
        ax.set(xticks=[], yticks=[])
        return
    bottom = np.unwrap(bottom, period=360)
    middle = bottom[_EDGE_POINTS // 2]
    lon, lat = (inside[:, 0] - middle + 180) % 360 - 180 + middle, inside[:, 1]
    locator = MaxNLocator(lines, steps=[1, 2, 5, 10])
    meridians, parallels = (np.asarray(locator.tick_values(each.min(), each.max())) for each in (lon, lat))
    along_lon, along_lat = (
        np.linspace(each[0], each[-1], _EDGE_POINTS) for each in (meridians, parallels.clip(-90, 90))
    )
    paths = [np.c_[np.full_like(along_lat, each), along_lat] for each in meridians]
    paths += [np.c_[along_lon, np.full_like(along_lon, each)] for each in parallels if abs(each) < 90]
    net = LineCollection(list(convert(paths, LON_LAT, crs)), colors=style.GREY, alpha=0.25, linewidths=0.4, zorder=1)
    ax.add_collection(net, autolim=False)
    room = _HALF_LABEL_POINTS / points_per_metre(ax)
    ax.set_xticks(*_ticks(xs, bottom, meridians, "WE", room))
    ax.set_yticks(*_ticks(ys, left, parallels, "SN", room), rotation=90, va="center")


def _ticks(metres: Floats, degrees: Floats, levels: Floats, sides: str, room: float) -> tuple[list[float], list[str]]:
    """Where an edge crosses each level, leaving out those whose label would crowd another or overhang a corner."""
    decimals = max(0, -int(np.floor(np.log10(levels[1] - levels[0]) + 1e-6)))
    ticks: dict[float, str] = {}
    for level in levels:
        for i in np.flatnonzero(np.diff(degrees > level)):
            at = metres[i] + (metres[i + 1] - metres[i]) * (level - degrees[i]) / (degrees[i + 1] - degrees[i])
            if min(at - metres[0], metres[-1] - at, *(abs(at - other) / 2 for other in ticks)) > room:
                value = round((level + 180) % 360 - 180, decimals)
                ticks[at] = f"{abs(value):.{decimals}f}°{sides[int(value > 0)] if value % 180 else ''}"
    return list(ticks), list(ticks.values())
