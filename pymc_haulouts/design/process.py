"""The design of the haul-out process at any time: covariates from a formula, and a cubic B-spline basis."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec, model_matrix
from scipy.interpolate import BSpline

from pymc_haulouts.arrays import Floats, Rows
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.telemetry.columns import without_unit
from pymc_haulouts.telemetry.tracks import to_hours, to_times
from pymc_haulouts.tides import Station

YEAR_DAYS = 365.2425
DAILY = "cycle(solar_hour, 24, 2)"
SEASONAL = "cycle(day_of_year, 365.25)"
# The cycle is that of the main lunar tide. Where a day has only one low, the long wait around high water is one state.
TIDAL = {"tide_height": "tide_height", "minutes_from_low": "cycle(np.clip(minutes_from_low, -372, 372), 744)"}
# A shorter deployment cannot tell a yearly cycle from the intercept.
SEASON_NEEDS_DAYS = 90


def cycle(x: Any, period: float, harmonics: int = 1) -> dict[str, Any]:
    """For formulas: the sines and cosines of a periodic variable."""
    angle = 2 * np.pi * np.asarray(x) / period
    return {f"{f.__name__}{k}": f(k * angle) for k in range(1, harmonics + 1) for f in (np.sin, np.cos)}


def default_formula(hours: Floats, *, tide: bool = False) -> str:
    """The daily cycle; over a long enough span, the yearly one; and with a tide, its height and its cycle."""
    seasonal = [SEASONAL] if np.ptp(hours) >= 24 * SEASON_NEEDS_DAYS else []
    return " + ".join(["1", DAILY, *seasonal, *(TIDAL.values() if tide else [])])


def solar_time(hours: Floats, longitude: float | Floats) -> pd.DataFrame:
    """solar_hour and day_of_year, in local mean solar time."""
    solar = hours + longitude / 15
    return pd.DataFrame({"solar_hour": solar % 24, "day_of_year": solar / 24 % YEAR_DAYS})


def learn_formula(formula: str, variables: pd.DataFrame) -> tuple[ModelSpec, Floats, Floats]:
    """A formula's columns on these variables, and the centre and scale that standardise them.

    The intercept and ``cycle`` terms are left as they are.
    """
    # Columns are named without their units, but a formula may spell a whole heading.
    terms = re.sub("`(.+?)`", lambda name: name[0] if name[1] in variables else f"`{without_unit(name[1])}`", formula)
    try:
        matrix = model_matrix(terms.strip().removeprefix("~"), variables, context={"cycle": cycle}, na_action="raise")
        values = matrix.to_numpy(float)
    except Exception as error:
        cause = str(error).splitlines()[0]
        lacks_tide = any(name in formula and name not in variables for name in TIDAL)
        hint = " For the tide, give --tide PATH (tide= in Python)." if lacks_tide else ""
        raise HauloutsError(
            f"The formula {formula!r} failed: {cause} It may use {', '.join(variables)}.{hint}"
        ) from error
    if not values.shape[1] or not np.isfinite(values).all():
        raise HauloutsError(f"The formula {formula!r} must give at least one column, and finite values.")
    as_is = matrix.columns.str.startswith("cycle(") | (np.ptp(values, axis=0) == 0)
    centre = np.where(as_is | ("Intercept" not in matrix), 0, values.mean(axis=0))
    return matrix.model_spec, centre, np.where(as_is, 1, values.std(axis=0))


def apply_formula(spec: ModelSpec, centre: Floats, scale: Floats, variables: pd.DataFrame) -> Floats:
    """X for any rows, from what `learn_formula` returned."""
    if variables.empty:
        return np.zeros((0, len(centre)))
    matrix = spec.get_model_matrix(variables, context={"cycle": cycle})
    return np.ascontiguousarray((matrix.to_numpy(float) - centre) / scale)


@dataclass(frozen=True, eq=False)
class Process:
    """Turns times, in hours since 1970, into rows of X and W.

    Columns of X other than the intercept and ``cycle`` terms are standardised by ``centre`` and ``scale``.
    """

    formula: str
    spec: ModelSpec
    centre: Floats
    scale: Floats
    knots: Floats | None
    longitude: float
    span: tuple[float, float]
    series: pd.DataFrame | None
    tide: Station | None = None

    @classmethod
    def over(
        cls,
        hours: Floats,
        formula: str,
        knot_hours: float | None,
        longitude: float,
        series: pd.DataFrame | None,
        *,
        tide: Station | None = None,
    ) -> "Process":
        """Fit the formula and the knots to the times at which the process is seen."""
        span = (float(hours.min()), float(hours.max()))
        series = None if series is None else _checked(series, span)
        if tide and series is not None and (twice := [name for name in TIDAL if name in series]):
            raise HauloutsError(f"Both the series and the tide give {twice[0]}. Rename the series' column.")
        spec, centre, scale = learn_formula(formula, _variables(hours, longitude, span[0], series, tide))
        knots = None
        if knot_hours is not None:
            knots = span[0] + knot_hours * np.arange(-3, (span[1] - span[0]) // knot_hours + 5)
        return cls(formula, spec, centre, scale, knots, longitude, span, series, tide)

    @property
    def terms(self) -> list[str]:
        """The names of X's columns."""
        return list(self.spec.column_names)

    @property
    def size(self) -> int:
        """The number of W's columns."""
        return 0 if self.knots is None else len(self.knots) - 4

    def variables(self, hours: Floats) -> pd.DataFrame:
        """What a formula may use: solar_hour, day_of_year, days, the user's series, and the tide's two columns."""
        return _variables(hours, self.longitude, self.span[0], self.series, self.tide, self.span)

    def measured(self, hours: Floats) -> pd.DataFrame:
        """The variables that the time alone does not give, which a result must keep: the series and the tide."""
        return self.variables(hours).drop(columns=["solar_hour", "day_of_year", "days"])

    def covariates(self, variables: pd.DataFrame) -> Floats:
        """X."""
        return apply_formula(self.spec, self.centre, self.scale, variables)

    def rows(self, hours: Floats) -> Rows:
        """X and W at the given times."""
        first, weights = np.zeros(len(hours), np.int64), np.zeros((len(hours), 0 if self.knots is None else 4))
        if self.knots is not None and len(hours):
            basis = BSpline.design_matrix(hours, self.knots, 3)
            first, weights = basis.indices[::4].astype(np.int64), basis.data.reshape(-1, 4)
        return Rows(self.covariates(self.variables(hours)), first, weights)


def _variables(
    hours: Floats,
    longitude: float,
    start: float,
    series: pd.DataFrame | None,
    tide: Station | None,
    span: tuple[float, float] = (-np.inf, np.inf),
) -> pd.DataFrame:
    table = solar_time(hours, longitude).assign(days=(hours - start) / 24)
    if tide:
        # A table of heights need cover only the span, so like a series it is held at its ends.
        table = table.join(tide.at(hours if tide.levels is None else np.clip(hours, *span)))
    for name, values in () if series is None else series.items():
        table[name] = np.interp(hours, values.dropna().index, values.dropna())
    return table


def _checked(series: pd.DataFrame, span: tuple[float, float]) -> pd.DataFrame:
    """The user's series indexed by hours, once it is known to be numeric and to cover the span to within a step."""
    if "time" not in series or series.shape[1] < 2:
        raise HauloutsError("The series needs a column named time, and a column for each covariate.")
    table = series.drop(columns="time").set_index(to_hours(pd.to_datetime(series["time"], utc=True))).sort_index()
    for name, values in table.items():
        if not pd.api.types.is_numeric_dtype(values):
            raise HauloutsError(f"Series {name!r} must hold numbers.")
        known = values.dropna().index.dropna().to_numpy()
        step = max(np.median(np.diff(known)), 1) if len(known) > 1 else 0
        if not len(known) or known[0] > span[0] + step or known[-1] < span[1] - step:
            first, last = (f"{time:%Y-%m-%d %H:%M}" for time in to_times(np.array(span)))
            raise HauloutsError(f"Series {name!r} must cover the deployment, from {first} to {last} UTC.")
    return table[table.index.notna()]
