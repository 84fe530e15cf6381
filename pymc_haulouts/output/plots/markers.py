"""Sites on a map: their marks, regions and numbers."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Circle

from pymc_haulouts.arrays import Floats
from pymc_haulouts.output.formatting import known_names
from pymc_haulouts.output.plots import style
from pymc_haulouts.output.plots.basemap import HALO, points_per_metre
from pymc_haulouts.results.findings import LIKELY, is_drifting

MOST_LABELS = 30
_DIRECTIONS = np.exp(1j * np.radians([45, 135, -45, -135, 0, 180, 90, -90]))
# In points: the room that a number takes, and the lengths of leader line to try.
_LABEL_RADIUS = 6.5
_LEADERS = (0, 10, 20, 32)
# A number stands outside a region up to this radius in points, where it hides none of the site's fixes.
_WIDEST_CLEARING = 12.0


def draw_sites(ax: Axes, sites: pd.DataFrame, by_use: bool = True) -> list[Line2D]:
    """Draw the sites in view, after `frame`, and return a legend entry for each kind.

    Args:
        ax: The map.
        sites: With x, y, radius_m, site, use, probability and off_shore, most important first.
        by_use: Marks grow with use. Otherwise they are small, to leave the regions in view.
    """
    sites = sites[in_view(ax, sites[["x", "y"]].to_numpy())]
    doubtful, off_shore = (sites["probability"] < LIKELY).to_numpy(), sites["off_shore"].to_numpy(bool)
    width = np.where(doubtful, 4.5, np.sqrt(30 + 200 * sites["use"].to_numpy()) if by_use else 6.0)
    drifting = is_drifting(sites).to_numpy()
    shore, off_shore = ~off_shore & ~drifting, off_shore & ~drifting
    kinds: list[tuple[str, np.ndarray, str, str, bool]] = [
        ("Site", ~doubtful & shore, "o", style.SITE, True),
        ("Site off the mapped shore", ~doubtful & off_shore, "D", style.OFF_SHORE, True),
        ("Doubtful site", doubtful & shore, "o", style.SITE, False),
        ("Doubtful, off the shore", doubtful & off_shore, "D", style.OFF_SHORE, False),
        ("Drifting haul-out", drifting & ~doubtful, "^", style.DRIFTING, True),
        ("Doubtful, drifting", drifting & doubtful, "^", style.DRIFTING, False),
    ]
    entries = []
    for label, chosen, marker, colour, filled in kinds:
        if not chosen.any():
            continue
        if "noun" in sites:
            label = label.replace("Site", "Area").replace("site", "area")
        face, edge = (colour, "white") if filled else ("white", colour)
        x, y, radius = sites.loc[chosen, ["x", "y", "radius_m"]].to_numpy().T
        area = width[chosen] ** 2 * (0.7 if marker == "D" else 1)
        ax.scatter(x, y, area, face, marker=marker, edgecolors=edge, linewidths=0.8, zorder=5 + filled, label=label)
        look: dict[str, Any] = {"facecolor": to_rgba(colour, 0.12), "edgecolor": colour, "linewidth": 1.0}
        if not filled:
            look = {"facecolor": "none", "edgecolor": to_rgba(colour, 0.55), "linewidth": 0.6, "linestyle": (0, (3, 2))}
        for circle in zip(zip(x, y, strict=True), radius, strict=True):
            ax.add_artist(Circle(*circle, zorder=4, **look))
        entries.append(Line2D([], [], ls="", marker=marker, mfc=face, mec=edge, ms=7 if filled else 4.5, label=label))
    if len(known := sites[known_names(sites) != ""]):
        ring: dict[str, Any] = {"ms": 15, "mfc": "none", "mec": style.INK, "mew": 0.7, "zorder": 4.5}
        entries += ax.plot(known["x"], known["y"], "s", label="Known site", scalex=False, scaley=False, **ring)
    order = np.argsort(doubtful, kind="stable")
    region = (sites["radius_m"].to_numpy() * points_per_metre(ax)).clip(max=_WIDEST_CLEARING)
    radii = np.where(doubtful, width / 2, np.maximum(width / 2, region))
    _number(ax, sites.iloc[order], radii[order], doubtful[order])
    return entries


def in_view(ax: Axes, xy: Floats) -> np.ndarray:
    """Which points lie within the axes' limits."""
    low, high = np.transpose([ax.get_xlim(), ax.get_ylim()])
    return ((xy >= low) & (xy <= high)).all(axis=1)


def _number(ax: Axes, sites: pd.DataFrame, radii: Floats, doubtful: np.ndarray) -> None:
    """Put each number in the nearest free place. Any site but the first goes unnumbered if it has none."""
    (west, east), (south, north) = ax.get_xlim(), ax.get_ylim()
    scale = points_per_metre(ax)
    marks = scale * (sites["x"].to_numpy() - west + 1j * (sites["y"].to_numpy() - south))
    taken, sizes, corner = marks, radii, scale * complex(east - west, north - south)
    for i, site in enumerate(sites[:MOST_LABELS].itertuples()):
        leaders = np.repeat(_LEADERS[:1] if doubtful[i] else _LEADERS, len(_DIRECTIONS))
        offsets = (radii[i] + _LABEL_RADIUS + leaders) * np.resize(_DIRECTIONS, len(leaders))
        places = marks[i] + offsets
        room = np.c_[
            abs(places[:, None] - taken) - sizes,
            places.real,
            places.imag,
            (corner - places).real,
            (corner - places).imag,
        ].min(axis=1)
        best = np.argmax(np.minimum(room, _LABEL_RADIUS - 0.5))
        if i and room[best] < _LABEL_RADIUS - 0.5:
            continue
        taken, sizes = np.r_[taken, places[best]], np.r_[sizes, _LABEL_RADIUS]
        line = {"arrowstyle": "-", "linewidth": 0.6, "color": style.INK, "shrinkA": 0, "shrinkB": radii[i]}
        ax.annotate(
            str(site.site),
            (site.x, site.y),
            (offsets[best].real, offsets[best].imag),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize="x-small" if doubtful[i] else "medium",
            fontweight="normal" if doubtful[i] else "bold",
            color=style.GREY if doubtful[i] else style.INK,
            path_effects=HALO,
            arrowprops=line if leaders[best] else None,
            zorder=7,
        )
