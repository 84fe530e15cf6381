"""`availability`: the share ashore at each survey, and the abundance that its count implies."""

import os
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pymc_haulouts.arrays import Floats
from pymc_haulouts.design.series import read_series
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.output.page import write_page
from pymc_haulouts.output.study_settings import RECORD
from pymc_haulouts.output.tables import csv_bytes
from pymc_haulouts.output.writing import write_bytes
from pymc_haulouts.parallel import connected
from pymc_haulouts.population.hauling.cycles import AXES, cycle_of
from pymc_haulouts.population.hauling.fitted import Hauling
from pymc_haulouts.population.hauling.stages import fit_hauling
from pymc_haulouts.population.report import cycle_pictures, template
from pymc_haulouts.seeds import new_seed
from pymc_haulouts.surveys.matching import matched
from pymc_haulouts.surveys.reach import outside
from pymc_haulouts.surveys.tables import Surveys
from pymc_haulouts.surveys.tags import Tags, read_tags, spelling
from pymc_haulouts.surveys.totals import COLUMNS, LEAST_SHARE, estimates, totals
from pymc_haulouts.surveys.visits import arrange
from pymc_haulouts.telemetry.containers.sources import Source
from pymc_haulouts.tides import TideSource, read_tide
from pymc_haulouts.wording import count, listing

TABLE, TOTALS, REPORT = "availability.csv", "totals.csv", "report.html"
_REPORTED_ROWS = 200
# Surveys are worked through this many at a time, to bound the memory of their draws.
_BLOCK = 1000


@dataclass(frozen=True, eq=False, repr=False)
class Availability:
    """What `availability` found. Intervals are central 95% ones.

    Attributes:
        hauling: The population model, with its draws, coefficients and PyMC declaration.
        notes: What was read, and the choices made for the user.
        seed: Give it again for the same answer.

    Example:
        >>> found = ph.availability("records.csv", at="surveys.csv")  # doctest: +SKIP
        >>> found.totals[["survey", "region", "abundance", "abundance_low", "abundance_high"]]  # doctest: +SKIP
        >>> found.write("corrected")  # doctest: +SKIP
    """

    hauling: Hauling
    notes: tuple[str, ...]
    seed: int
    _surveys: Surveys
    _rows: pd.DataFrame
    _counts: pd.DataFrame | None
    _warnings: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Availability at {count(len(self._rows), 'survey')}: {count(len(self.warnings), 'warning')}>"

    @cached_property
    def table(self) -> pd.DataFrame:
        """The surveys' rows, with any tide or series that was looked up, and these columns.

        ``p`` is the share of the population ashore, ``correction`` is 1 / p and, given a count, ``abundance`` is
        count / p. Each has a ``_low`` and a ``_high``. ``warning`` says how a survey lies outside what the tags saw.
        """
        return self._beside(self._surveys.typed)

    @property
    def totals(self) -> pd.DataFrame:
        """The number of seals at the sites counted: a row for each survey, with the region "all", and for each region.

        Repeat counts of a site in one survey are combined. The columns are survey, region, start, end, sites,
        sites_missed, counts, count, and abundance with its ``_low`` and ``_high``. Without counts there are no rows.
        """
        return self._totals[0]

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Reasons for doubt."""
        beyond = (
            f"{count(int(rows.sum()), 'survey')} {'is' if rows.sum() == 1 else 'are'} {reason} "
            + f"(row {listing(rows.index[rows])}).".replace("'", "")
            for reason, rows in self._outside.items()
            if rows.any()
        )
        return (*self._warnings, *self.hauling.doubts(), *beyond)

    def draws(self) -> Floats:
        """Draws of p, (draws, rows of `table`)."""
        return self.hauling.share(self._rows)

    def total_draws(self) -> Floats:
        """Draws of the abundance, (draws, rows of `totals`). They share their errors, so a trend needs these."""
        return self._totals[1]

    def using(self, trace: Any) -> "Availability":
        """The same surveys, by the draws that ``pm.sample`` made from ``hauling.model()``."""
        return replace(self, hauling=self.hauling.using(trace))

    def write(self, out: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write ``availability.csv``, ``totals.csv`` and ``report.html`` in a folder."""
        out = claim(out, overwrite)
        cycles = cycle_pictures({name: cycle_of(self.hauling, name) for name in AXES})
        rows = self.table.assign(**self._rows[["time", "lon", "lat"]].reset_index(drop=True))
        if self._surveys.counts is not None:
            rows["count"] = self._surveys.counts.to_numpy()
        rows["site"] = self._surveys.names["site"].to_numpy()
        write_bytes(csv_bytes(self._beside(self._surveys.given)), out / TABLE)
        write_bytes(csv_bytes(self.totals), out / TOTALS)
        shown = rows[:_REPORTED_ROWS].to_dict("records")
        write_page(template("availability.html"), out / REPORT, found=self, rows=shown, cycles=cycles)

    def _beside(self, given: pd.DataFrame) -> pd.DataFrame:
        supplied = self._rows[[name for name in self.hauling.design.measured if name not in given]]
        given = given.rename(columns={name: f"{name}_given" for name in self._found})
        return pd.concat([given, supplied, self._found], axis=1).reset_index(drop=True)

    @cached_property
    def _found(self) -> pd.DataFrame:
        rng = np.random.default_rng(self.seed)
        blocks = (self._rows.index[start : start + _BLOCK] for start in range(0, len(self._rows), _BLOCK))
        found = pd.concat([estimates(self._share(rows), rows, self._surveys.counts, rng) for rows in blocks])
        reasons = self._outside
        return found.assign(warning=["; ".join(reasons.columns[row]) for row in reasons.to_numpy(bool)])

    @cached_property
    def _totals(self) -> tuple[pd.DataFrame, Floats]:
        if self._counts is None:
            return pd.DataFrame(columns=COLUMNS), np.zeros((len(self.hauling.share(self._rows[:1])), 0))
        return totals(self._counts, self._share, np.random.default_rng(self.seed))

    def _share(self, rows: pd.Index) -> Floats:
        return self.hauling.share(self._rows.loc[rows]).clip(LEAST_SHARE, 1)

    @cached_property
    def _outside(self) -> pd.DataFrame:
        return pd.DataFrame(dict(outside(self.hauling.design, self._rows)), self._rows.index)


def availability(
    source: Tags,
    at: Source,
    *,
    wet_dry: Source | None = None,
    animals: Source | None = None,
    tide: TideSource | None = None,
    series: Source | None = None,
    formula: str | None = None,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    cores: int | None = None,
    client: Any = None,
    **reading: Any,
) -> Availability:
    """Estimate the share of a population that was ashore at some surveys, and correct their counts.

    Args:
        source: A study or its folder; telemetry, or anything that `read` takes; or hourly records with lon and lat.
        at: The surveys, as a file or a DataFrame: time, lon, lat, any column that the formula uses, and maybe count.
            For the totals it may name each count's site, region and survey.
        wet_dry: Wet/dry records, if they are not in ``source``.
        animals: A table with a row for each animal, and columns such as sex and age. A study has its own; one that is
            given with it adds to that, and its dates cut the records.
        tide: A station's harmonic constants, a folder of them, or a table of heights. It supplies tide_height and
            minutes_from_low wherever the records or the surveys lack them. By default, a study's own.
        series: Times and numbers, such as wind, which are supplied in the same way. By default, a study's own.
        formula: By default a study's own, or else the daily cycle, any tide and any series; and the columns of
            ``animals`` that sort them into a few kinds. A curve for the season is always added.
        seed: Makes the answer repeatable.
        out: A folder to write availability.csv, totals.csv and report.html in.
        overwrite: Replace those files.
        cores: Processes to use; by default one for each core.
        client: A ``distributed.Client``, or a scheduler's address or file, to use in their place.
        **reading: Any other keyword of `read`, such as ``timezone``, ``end`` or ``wet_dry_shift``.

    Example:
        >>> found = ph.availability("records.csv", "surveys.csv", animals="animals.csv", tide="tides")  # doctest: +SKIP
        >>> print(found.table[["time", "count", "p", "abundance"]], *found.warnings)  # doctest: +SKIP
    """
    for name, value, least in (("seed", seed, 0), ("cores", cores, 1)):
        if value is not None and value < least:
            raise HauloutsError(f"{name} must be at least {least}, not {value}.")
    if out is not None:
        claim(out, overwrite)
    seed = new_seed() if seed is None else seed
    reading |= {"wet_dry": wet_dry, "animals": animals}
    reading = {name: value for name, value in reading.items() if value is not None and (name != "columns" or value)}
    options = spelling(reading)
    notes: list[str] = []
    warnings: list[str] = []
    surveys = Surveys(at, options)
    stations = None if tide is None else read_tide(tide, options)
    measured = None if series is None else read_series(series, options)
    tagged = read_tags(source, reading, notes, warnings)
    design, rows, kinds = matched(tagged, surveys, formula, stations, measured, notes, warnings)
    notes += surveys.table.notes + ([] if measured is None else list(measured.attrs["notes"]))
    counts = None
    if surveys.counts is not None and surveys.counts.notna().any():
        counts = arrange(surveys.variables.join(surveys.names).assign(count=surveys.counts), kinds, notes)
    with connected(client) as client:
        hauling = fit_hauling(design, seed, cores, client)
    notes += [*design.notes, f"The formula is {design.formula}.", f"The seed is {seed}."]
    found = Availability(hauling, tuple(notes), seed, surveys, rows, counts, tuple(warnings))
    if out is not None:
        found.write(out, overwrite=overwrite)
    return found


def claim(out: str | os.PathLike[str], overwrite: bool) -> Path:
    """The folder, once it is known that writing there loses nothing unasked."""
    out = Path(out).expanduser()
    if out.exists() and not out.is_dir():
        raise HauloutsError(f"{out} is a file. --out (out= in Python) takes a folder.")
    if (out / RECORD).exists():
        raise HauloutsError(f"{out} holds a study, whose report would be lost. Choose another folder (--out).")
    if not overwrite and (there := [name for name in (TABLE, TOTALS, REPORT) if (out / name).exists()]):
        raise HauloutsError(f"{out / there[0]} exists. Replace it with --overwrite, or choose another folder (--out).")
    return out
