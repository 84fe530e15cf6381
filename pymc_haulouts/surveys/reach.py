"""Where a survey lies outside what the tags saw."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from pymc_haulouts.arrays import Floats
from pymc_haulouts.design.process import YEAR_DAYS
from pymc_haulouts.population.hauling.design import Design
from pymc_haulouts.population.hauling.terms import mentioned
from pymc_haulouts.space.projection import on_sphere

# A survey is in season if some animals have records within this many days of its date, in any year.
SEASON_DAYS, FEWEST_ANIMALS = 7, 3
FAR_KM = 200


def outside(design: Design, rows: pd.DataFrame) -> Iterator[tuple[str, np.ndarray]]:
    """Each way of lying outside, as the end of a sentence about a survey, and which rows do."""
    records = design.records
    near = sum(
        _apart(rows["day_of_year"], own, YEAR_DAYS) <= SEASON_DAYS
        for _, own in records.groupby("animal")["day_of_year"]
    )
    yield (
        f"outside the season that the tags saw, with no record within {SEASON_DAYS} days of the date",
        np.equal(near, 0),
    )
    fewest = min(FEWEST_ANIMALS, len(design.traits))
    yield f"in a season that fewer than {fewest} animals' tags saw", np.greater(near, 0) & np.less(near, fewest)
    yield "outside the hours of the day that the tags saw", _apart(rows["solar_hour"], records["solar_hour"], 24) > 1
    numeric = [*design.measured, *design.traits.select_dtypes("number"), *mentioned(["lon", "lat"], design.formula)]
    for name in numeric:
        least, most = records[name].min(), records[name].max()
        beyond = ((rows[name] < least) | (rows[name] > most)).to_numpy()
        yield f"outside the {name} that the tags saw, {least:.4g} to {most:.4g}", beyond
    places = on_sphere(records[["lon", "lat"]].round(2).drop_duplicates().to_numpy(float))
    metres = KDTree(places).query(on_sphere(rows[["lon", "lat"]].to_numpy(float)))[0]
    yield f"over {FAR_KM} km from every tagged animal", metres > 1000 * FAR_KM


def _apart(values: pd.Series, seen: pd.Series, period: float) -> Floats:
    """The distance around a cycle from each value to the nearest that was seen."""
    return KDTree(seen.to_numpy()[:, None] % period, boxsize=period).query(values.to_numpy()[:, None] % period)[0]
