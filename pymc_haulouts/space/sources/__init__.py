"""Readers of shorelines, one per kind of source. Each imports its heavy libraries only when it is chosen."""

import os
from pathlib import Path
from typing import Any, Protocol

from pymc_haulouts.arrays import Floats
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.space.coast import Layer
from pymc_haulouts.space.neighbourhood import Neighbourhood
from pymc_haulouts.space.raster import refuse_hidden_vrt


class Source(Protocol):
    """A shoreline that has been recognised but not yet read."""

    name: str

    def read(self, near: Neighbourhood, notes: list[str]) -> list[Layer]:
        """At least everything in a neighbourhood. Choices made on the way are added to ``notes``."""

    def landmarks(self) -> Floats:
        """Longitudes and latitudes spread along the whole shoreline, to say how far away it is."""


def open_source(source: Any) -> Source:
    """The reader for a path, a GeoDataFrame or GeoSeries, or None for the world shoreline."""
    if source is None:
        from pymc_haulouts.space.sources.world import World

        return World()

    from pymc_haulouts.space.sources.vector import Vector, layers_in

    if not isinstance(source, str | os.PathLike):
        return Vector(source)
    path = Path(source).expanduser()
    if not path.exists():
        raise HauloutsError(f"The shoreline {path} does not exist (--shore).")
    refuse_hidden_vrt(path)
    if layers := layers_in(path):
        return Vector(path, layers)

    from pymc_haulouts.space.sources.mask import Mask

    return Mask(path)
