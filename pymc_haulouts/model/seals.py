"""A design's telemetry, with other positions or other records."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_haulouts.arrays import Floats
from pymc_haulouts.design.prepare import Design
from pymc_haulouts.telemetry import Telemetry
from pymc_haulouts.telemetry.tracks import to_times


def moved_to(design: Design, xy: Floats) -> Telemetry:
    """With the used fixes at these points of the support's plane."""
    fixes = design.seal.fixes.copy()
    if "x" in fixes:
        fixes.loc[fixes["used"], ["x", "y"]] = xy
    if design.support.crs is not None:
        fixes.loc[fixes["used"], ["lon", "lat"]] = np.column_stack(design.support.unproject(xy))
    return replace(design.seal, fixes=fixes)


def records_of(design: Design, dry: ArrayLike) -> pd.DataFrame:
    """A record for each of the design's outcomes, of its hour or of as much of it as its neighbours leave."""
    hours, first = design.record_hours, design.seal.wet_dry.iloc[np.zeros(len(design.y), int)]
    half = np.diff(hours, prepend=-np.inf, append=np.inf).clip(max=1) / 2 if len(hours) else np.zeros(1)
    spans = {"start": to_times(hours - half[:-1]), "end": to_times(hours + half[1:])}
    return first.reset_index(drop=True).assign(**spans, dry=np.asarray(dry, float), dry_only=False)
