"""An invented coast, for demonstrations that need no download."""

from dataclasses import replace

import numpy as np
import shapely
from scipy.ndimage import gaussian_filter, map_coordinates
from shapely.geometry.base import BaseGeometry

from pymc_haulouts.arrays import Floats
from pymc_haulouts.space import grid
from pymc_haulouts.space.band import cells_along
from pymc_haulouts.space.projection import equidistant
from pymc_haulouts.space.segments import join, parts_of, segments_of
from pymc_haulouts.space.support import Support

_CORNER = np.array([12_500.0, 9_000.0])
_OPEN_OCEAN = (-145.0, 48.0)
_FIELD_STEP = 250.0


def made_up_coast(seed: int = 0, cell_size: float = 100.0, margin: float = 400.0) -> Support:
    """A coast of 25 km by 18 km with bays and islets, placed in the open North Pacific.

    It has two smooth covariates: ``slope_deg``, the slope of the shore, and ``exposure_km``, which grows with the
    open water nearby. ``cell_size`` and ``margin`` are as in ``shoreline``, and do not change the coast itself.

    Example:
        >>> list(ph.made_up_coast(seed=1, cell_size=500).covariates)
        ['slope_deg', 'exposure_km']
    """
    cell_size = grid.metres(cell_size, "The cell size")
    margin = grid.metres(margin, "The margin", zero=True)
    rng = np.random.default_rng(seed)
    whole = _draw_land(rng)
    frame = shapely.box(*-_CORNER, *_CORNER)
    segments = segments_of(parts_of(whole.boundary.intersection(frame), 1))
    xy, log_weight = cells_along(segments, cell_size, margin)
    return replace(
        Support.from_cells(xy, cell_size, _draw_covariates(rng, whole, xy)),
        log_weight=log_weight,
        crs=equidistant(*_OPEN_OCEAN),
        land=shapely.multipolygons(parts_of(whole, 2)),
        coast=join(segments),
        source="a made-up coast",
    )


def _draw_land(rng: np.random.Generator) -> BaseGeometry:
    """A mainland to the north with three bays, and five islets, all roughened together."""
    x = np.arange(-20_000.0, 20_001.0, 40.0)
    y = np.full_like(x, -500.0)
    for middle in np.array([-7_500, 0, 7_500]) + rng.uniform(-1_000, 1_000, 3):
        y += rng.uniform(3_500, 6_500) * np.exp(-(((x - middle) / rng.uniform(1_100, 2_000)) ** 2))
    rings = [np.vstack([np.column_stack([x, y]), [[40_000, 0], [40_000, 40_000], [-40_000, 40_000], [-40_000, 0]]])]

    angle = np.linspace(0, 2 * np.pi, 150, endpoint=False)
    for east in np.linspace(-8_500, 8_500, 5):
        size = rng.uniform(250, 800)
        radius = size * (1 + np.sum([0.3 / k * np.sin(k * angle + rng.uniform(0, 7)) for k in range(2, 7)], axis=0))
        middle = np.array([east + rng.uniform(-700, 700), rng.uniform(-6_000, -2_800)])
        rings.append(middle + radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)]))

    # Each wave is a shear, which is one to one, so the shore gains detail at every scale without crossing itself.
    for wavelength in np.geomspace(300, 12_000, 36):
        heading, phase = rng.uniform(0, 2 * np.pi, 2)
        along, across = np.array([np.cos(heading), np.sin(heading)]), np.array([-np.sin(heading), np.cos(heading)])
        height = 0.05 * min(wavelength, 5_000)
        rings = [r + height * np.sin(2 * np.pi * r @ along / wavelength + phase)[:, None] * across for r in rings]
    return shapely.union_all(parts_of(shapely.make_valid([shapely.Polygon(ring) for ring in rings]), 2))


def _draw_covariates(rng: np.random.Generator, land: BaseGeometry, xy: Floats) -> dict[str, Floats]:
    corner = _CORNER + 3_000
    x, y = np.meshgrid(*(np.arange(-end, end + 1, _FIELD_STEP) for end in corner), indexing="ij")
    noise = gaussian_filter(rng.standard_normal(x.shape), 1_200 / _FIELD_STEP)
    water = gaussian_filter(1.0 - shapely.contains_xy(land, x, y), 1_500 / _FIELD_STEP)
    fields = {"slope_deg": 2 + 28 / (1 + np.exp(-noise / noise.std())), "exposure_km": 20 * water**2}
    where = ((xy + corner) / _FIELD_STEP).T
    return {name: map_coordinates(field, where, order=1, mode="nearest") for name, field in fields.items()}
