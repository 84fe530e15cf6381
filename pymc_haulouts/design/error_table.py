"""Argos error by class and era, and each fix's place in the table."""

from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias, TypeGuard

import numpy as np
import pandas as pd

from pymc_haulouts.arrays import Floats, Ints
from pymc_haulouts.design.constants import NO_ELLIPSE
from pymc_haulouts.design.forms import Form
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.space import Support
from pymc_haulouts.telemetry.containers.sources import one_table
from pymc_haulouts.telemetry.side_tables import column, quantity
from pymc_haulouts.telemetry.tracks import to_hours

COLUMNS = ["sigma_m", "a", "rho", "nu"]
UNKNOWN = "unknown"
ErrorTable: TypeAlias = str | Path | pd.DataFrame | None

# Student-t scale in metres, north-south over east-west variance, correlation, degrees of freedom.
# least_squares: Brian Brost's 2015 analysis of harbor seals. kalman: maximum likelihood on 1,741 Argos-GPS pairs
# from nine harbor seals tagged by NOAA's Alaska Fisheries Science Center in 2014-16.
ERAS = {
    "least_squares": {
        "3": (2259, 0.69, 0.85, 16.52),
        "2": (1089, 0.42, 0.73, 2.29),
        "1": (1365, 0.64, 0.40, 1.72),
        "0": (2720, 0.50, 0.16, 1.59),
        "A": (2702, 0.90, 0.21, 1.23),
        "B": (13338, 0.74, 0.30, 1.01),
    },
    "kalman": {
        "3": (205, 0.38, 0.41, 2.99),
        "2": (455, 0.28, 0.37, 4.00),
        "1": (1177, 0.15, 0.74, 5.46),
        "0": (2696, 0.11, 0.80, 2.08),
        "A": (289, 0.52, 0.37, 1.59),
        "B": (513, 0.49, 0.25, 1.02),
    },
}
ERA_NAMES = {
    "least_squares": "the table for least-squares Argos",
    "kalman": "the table for Kalman-filtered Argos",
}
# Round figures, not fits. The tails are heavy because GPS fixes have outliers too.
ANY_ERA = {"G": (40, 1.0, 0.1, 2.0), UNKNOWN: (1000, 0.6, 0.3, 1.2)}
# An ellipse's axes are informative, but not to scale. Relative to its class's median, each axis's variance is its
# length to twice these powers, and this share of the variance is a floor.
AXIS_POWERS, FLOOR = {"semi_major_m": 0.3, "semi_minor_m": 0.8}, 0.15
# Fixes this close in time show a tag's errors by the steps between them. For the tags behind the tables, the median
# step is at most the second figure times the table's scale.
STEP_HOURS, USUAL_STEP = 2.0, 1.2
KALMAN_FROM = pd.Timestamp("2011-03-15", tz="UTC")


@dataclass(frozen=True, eq=False)
class Errors:
    """The errors of an animal's fixes.

    Attributes:
        table: The rows that the fixes need. Each is a class, with its ellipses or with any tag but the main one.
        row_classes: For each row, its class's place among the classes that occur.
        classes: Each fix's row.
        ellipse: The fixes' ellipses as `Fixes` takes them, or None.
        scale: Each fix's rough error in metres.
        multiplier: How many times the table's errors its tag's are expected to be.
        kalman: Whether the fixes are Kalman-filtered.
        source: The table, in words.
    """

    table: pd.DataFrame
    row_classes: Ints
    classes: Ints
    ellipse: Floats | None
    scale: Floats
    multiplier: Floats
    kalman: bool
    source: str


def is_era(errors: ErrorTable) -> TypeGuard[str]:
    """Whether ``errors`` names a built-in table."""
    return isinstance(errors, str) and errors in ERAS


def choose_era(fixes: pd.DataFrame) -> str:
    """Only the Kalman filter gives ellipses; without them, go by the date when Argos made it the standard."""
    recent = fixes["time"].median() >= KALMAN_FROM
    return "kalman" if recent or fixes["semi_major_m"].gt(0).mean() > 0.25 else "least_squares"


def read_table(source: str | Path | pd.DataFrame) -> pd.DataFrame:
    """A user's error table, checked, and indexed by class."""
    if not isinstance(source, pd.DataFrame) and not Path(source).is_file():
        raise HauloutsError(f"--errors {source}: not a file, and not one of {', '.join(ERAS)}.")
    needs = f"--errors needs one table with the columns lc, {', '.join(COLUMNS)}."
    table = one_table(source, needs, None, ("lc",))
    labels = table.text("lc").str.upper().replace(UNKNOWN.upper(), UNKNOWN).rename("lc")
    values = pd.DataFrame(index=table.rows)
    for name in COLUMNS:
        cells = column(table, name.removesuffix("_m"))
        if not cells.name:
            raise table.error(f"there is no column {name!r}. {needs}")
        infinite = cells.str.lower().isin(["inf", "infinity"])
        values[name] = quantity(table, cells.mask(infinite, ""), "m" if name == "sigma_m" else None)
        values.loc[infinite, name] = np.inf
    positive = (values[["sigma_m", "a", "nu"]] > 0).all(axis=1) & np.isfinite(values[["sigma_m", "a"]]).all(axis=1)
    possible = positive & (values["rho"].abs() < 1)
    table.refuse_row(~possible, "sigma_m, a and nu must be positive numbers, and rho within (-1, 1).")
    table.refuse_row(labels.duplicated(), "its class is listed twice; keep one era's rows.")
    return values.assign(rho=values["rho"].abs()).set_index(labels)


def _ellipses(fixes: pd.DataFrame, support: Support) -> Floats:
    """The rows of `NO_ELLIPSE`, on the support's plane. Argos gives the major axis's bearing from north."""
    bearing = np.radians(fixes["orientation_deg"].to_numpy(float))
    if support.crs is not None:
        north = support.project(fixes["lon"], np.minimum(fixes["lat"] + 1e-3, 90))
        bearing = bearing + np.arctan2(*(north - support.project(fixes["lon"], fixes["lat"])).T)
    major, minor = (
        FLOOR + (1 - FLOOR) * (fixes[axis] / fixes.groupby("lc")[axis].transform("median")) ** (2 * power)
        for axis, power in AXIS_POWERS.items()
    )
    return np.array([np.sin(bearing), np.cos(bearing), major, minor, np.zeros(len(fixes))], float)


def _multipliers(fixes: pd.DataFrame, xy: Floats, scale: Floats, ashore: np.ndarray) -> Floats:
    """How much longer than usual each tag's steps are, between fixes that may be ashore. A few count for little."""
    multiplier, hours = np.ones(len(fixes)), to_hours(fixes["time"])
    for own in fixes.groupby("tag").indices.values():
        first, second = own[:-1], own[1:]
        close = ashore[first] & ashore[second] & (hours[second] - hours[first] < STEP_HOURS)
        steps = (np.hypot(*(xy[second] - xy[first]).T) / np.hypot(scale[first], scale[second]))[close]
        if len(steps):
            multiplier[own] = np.clip(np.median(steps) / USUAL_STEP, 1, 5) ** (len(steps) / (len(steps) + 3))
    return multiplier


def assign_errors(
    fixes: pd.DataFrame, xy: Floats, ashore: np.ndarray, support: Support, form: Form, errors: ErrorTable
) -> Errors:
    """Give each fix a row of the error table: an era's by name or from the data, or the user's."""
    source = choose_era(fixes) if errors is None else errors
    table = pd.DataFrame.from_dict(ANY_ERA, orient="index", columns=COLUMNS)
    if is_era(source):
        own, name = pd.DataFrame.from_dict(ERAS[source], orient="index", columns=COLUMNS), ERA_NAMES[source]
    else:
        own, name = read_table(source), "your table"
    table = pd.concat([own, table.drop(own.index, errors="ignore")]).astype(float)
    labels = fixes["lc"].replace("", UNKNOWN).to_numpy(dtype=object, copy=True)
    if absent := sorted(set(labels) - set(table.index)):
        raise HauloutsError(f"The fixes have class {absent[0]}, but {name} has no row for it.")
    scale, multiplier, ellipse = table["sigma_m"].loc[labels].to_numpy(), np.ones(len(fixes)), None
    if form.error == "isotropic":
        labels[:] = "all"
        table = pd.DataFrame([(np.median(scale), 1.0, 0.0, table["nu"].median())], ["all"], COLUMNS)
    rows = pd.DataFrame({"tag": "", "shape": "", "order": table.index.get_indexer(labels)})
    if form.ellipses:
        known = (fixes[[*AXIS_POWERS]].gt(0).all(axis=1) & fixes["orientation_deg"].notna()).to_numpy()
        if not known.any():
            raise HauloutsError("--ellipses was asked for, but no fix has an error ellipse.")
        ellipse = np.outer([*NO_ELLIPSE.values()], np.ones(len(fixes)))
        ellipse[:, known], rows.loc[known, "shape"] = _ellipses(fixes[known], support), " ellipse"
    if form.error == "estimated" and form.tag_errors:
        tags, argos = fixes["tag"].to_numpy(), labels != "G"
        multiplier[argos] = _multipliers(fixes[argos], xy[argos], scale[argos], ashore[argos])
        rows["tag"] = [f" ({tag})" for tag in tags]
        rows.loc[(tags == fixes["tag"].mode()[0]) | ~argos, "tag"] = ""
    _, first, classes = np.unique(rows.groupby(list(rows)).ngroup(), return_index=True, return_inverse=True)
    table, rows = table.loc[labels[first]], rows.iloc[first]
    table = table.assign(sigma_m=table["sigma_m"] * multiplier[first], nu=table["nu"] if form.student_t else np.inf)
    table.index = pd.Index(labels[first] + rows["shape"].to_numpy(object) + rows["tag"].to_numpy(object))
    kalman = (source if is_era(source) else choose_era(fixes)) == "kalman"
    return Errors(
        table,
        np.unique(rows["order"], return_inverse=True)[1],
        classes.astype(np.int64),
        ellipse,
        scale * multiplier,
        multiplier,
        kalman,
        name,
    )
