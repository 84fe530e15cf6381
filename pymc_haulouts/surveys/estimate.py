"""`availability`: the share ashore at each survey, and the abundance that its count implies."""

import os
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pymc_haulouts.arrays import Floats, Rng
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.output.page import write_page
from pymc_haulouts.output.tables import csv_bytes
from pymc_haulouts.output.writing import write_bytes
from pymc_haulouts.parallel import connected
from pymc_haulouts.population.hauling.cycles import AXES, cycle_of
from pymc_haulouts.population.hauling.design import design_of
from pymc_haulouts.population.hauling.fitted import Hauling
from pymc_haulouts.population.hauling.stages import fit_hauling
from pymc_haulouts.population.hauling.terms import mentioned
from pymc_haulouts.population.report import cycle_pictures, template
from pymc_haulouts.seeds import new_seed
from pymc_haulouts.study.record import NAME
from pymc_haulouts.surveys.reach import outside
from pymc_haulouts.surveys.tables import Surveys, tide_at
from pymc_haulouts.surveys.tags import Tags, read_tags
from pymc_haulouts.telemetry.containers.sources import Source
from pymc_haulouts.tides import COLUMNS as TIDE
from pymc_haulouts.tides import TideSource, read_tide
from pymc_haulouts.wording import count, listing

TABLE, REPORT = "availability.csv", "report.html"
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
        >>> total = (found.table["count"].to_numpy() / found.draws()).sum(axis=1)  # doctest: +SKIP
        >>> found.write("corrected")  # doctest: +SKIP
    """

    hauling: Hauling
    notes: tuple[str, ...]
    seed: int
    _surveys: Surveys
    _rows: pd.DataFrame
    _warnings: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Availability at {count(len(self._rows), 'survey')}: {count(len(self.warnings), 'warning')}>"

    @cached_property
    def table(self) -> pd.DataFrame:
        """The surveys' rows, with any tide that was predicted, and these columns.

        ``p`` is the share of the population ashore, ``correction`` is 1 / p and, given a count, ``abundance`` is
        count / p. Each has a ``_low`` and a ``_high``. ``warning`` says how a survey lies outside what the tags saw.
        """
        return self._beside(self._surveys.typed)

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
        """Draws of p, (draws, surveys). The surveys share their errors, so a total over them needs these."""
        return self.hauling.share(self._rows)

    def using(self, trace: Any) -> "Availability":
        """The same surveys, by the draws that ``pm.sample`` made from ``hauling.model()``."""
        return replace(self, hauling=self.hauling.using(trace))

    def write(self, out: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write ``availability.csv`` and ``report.html`` in a folder."""
        out = claim(out, overwrite)
        cycles = cycle_pictures({name: cycle_of(self.hauling, name) for name in AXES})
        rows = self.table.assign(**self._rows[["time", "lon", "lat"]].reset_index(drop=True))
        if self._surveys.counts is not None:
            rows["count"] = self._surveys.counts.to_numpy()
        write_bytes(csv_bytes(self._beside(self._surveys.given)), out / TABLE)
        shown = rows[:_REPORTED_ROWS].to_dict("records")
        write_page(template("availability.html"), out / REPORT, found=self, rows=shown, cycles=cycles)

    def _beside(self, given: pd.DataFrame) -> pd.DataFrame:
        tide = self._rows[[name for name in TIDE if name in self._rows and name not in given]]
        given = given.rename(columns={name: f"{name}_given" for name in self._found})
        return pd.concat([given, tide, self._found], axis=1).reset_index(drop=True)

    @cached_property
    def _found(self) -> pd.DataFrame:
        rng, counts, reasons = np.random.default_rng(self.seed), self._surveys.counts, self._outside
        blocks = (self._rows.iloc[start : start + _BLOCK] for start in range(0, len(self._rows), _BLOCK))
        found = pd.concat([_estimates(self.hauling.share(rows), rows.index, counts, rng) for rows in blocks])
        return found.assign(warning=["; ".join(reasons.columns[row]) for row in reasons.to_numpy(bool)])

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
    formula: str | None = None,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    cores: int | None = None,
    client: Any = None,
) -> Availability:
    """Estimate the share of a population that was ashore at some surveys, and correct their counts.

    Args:
        source: A study or its folder; telemetry, or anything that `read` takes; or hourly records with lon and lat.
        at: The surveys, as a file or a DataFrame: time, lon, lat, any column that the formula uses, and maybe count.
        wet_dry: Wet/dry records, if they are not in ``source``.
        animals: A table with a row for each animal, and columns such as sex and age.
        tide: A station's harmonic constants, a folder of them, or a table of heights. It supplies tide_height and
            minutes_from_low wherever the records or the surveys lack them.
        formula: By default the daily cycle, the tide if it is known, and the columns of ``animals`` that sort them
            into a few kinds. A curve for the season is always added.
        seed: Makes the answer repeatable.
        out: A folder to write availability.csv and report.html in.
        overwrite: Replace those files.
        cores: Processes to use; by default one for each core.
        client: A ``distributed.Client``, or a scheduler's address or file, to use in their place.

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
    surveys, stations = Surveys(at), None if tide is None else read_tide(tide)
    notes, warnings = list[str](), list[str]()
    records, attributes = read_tags(source, wet_dry, animals, notes, warnings)
    notes += surveys.table.notes

    predicted, unknown = pd.DataFrame(), surveys.lacking(TIDE)
    if stations and (formula is None or mentioned(TIDE, formula)):
        if (gaps := records.reindex(columns=list(TIDE)).isna().any(axis=1)).any():
            records = records.combine_first(tide_at(stations, records[gaps], "the records", notes, warnings))
        if not gaps.all():
            notes.append("The records that came with a tide keep their own.")
        if unknown:
            predicted, unknown = tide_at(stations, surveys.variables, "the surveys", notes, warnings), []
    design = design_of(records, attributes, formula, tidal=[name for name in TIDE if name not in unknown])
    if formula is None and any(name in records for name in TIDE) and not mentioned(TIDE, design.formula):
        warnings.append(
            "The tide is left out, as not every survey and animal has one, so p is an average over the tide. "
            "For surveys at low water that is too low: give --tide PATH (tide= in Python)."
        )
    rows = surveys.rows_for(design, predicted)
    design.covariates(rows.assign(**design.traits.iloc[0]))  # fails now, rather than after the fit
    if averaged := surveys.lacking(design.traits):
        notes.append(f"p is averaged over the tagged animals' {listing(averaged)}, where a survey does not give it.")
    with connected(client) as client:
        hauling = fit_hauling(design, seed, cores, client)
    notes += [*design.notes, f"The formula is {design.formula}.", f"The seed is {seed}."]
    found = Availability(hauling, tuple(notes), seed, surveys, rows, tuple(warnings))
    if out is not None:
        found.write(out, overwrite=overwrite)
    return found


def claim(out: str | os.PathLike[str], overwrite: bool) -> Path:
    """The folder, once it is known that writing there loses nothing unasked."""
    out = Path(out).expanduser()
    if out.exists() and not out.is_dir():
        raise HauloutsError(f"{out} is a file. --out (out= in Python) takes a folder.")
    if (out / NAME).exists():
        raise HauloutsError(f"{out} holds a study, whose report would be lost. Choose another folder (--out).")
    if not overwrite and (there := [name for name in (TABLE, REPORT) if (out / name).exists()]):
        raise HauloutsError(f"{out / there[0]} exists. Replace it with --overwrite, or choose another folder (--out).")
    return out


def _estimates(p: Floats, index: pd.Index, counts: pd.Series | None, rng: Rng) -> pd.DataFrame:
    p = p.clip(1e-6, 1)
    mean, (low, high) = p.mean(axis=0), np.quantile(p, [0.025, 0.975], axis=0)
    found = {"p": mean, "p_low": low, "p_high": high}
    found |= {"correction": 1 / mean, "correction_low": 1 / high, "correction_high": 1 / low}
    if counts is not None:
        seen = counts[index].to_numpy()
        # Each animal is ashore with chance p. Under a flat prior on their number, those at sea are negative binomial.
        unseen = rng.negative_binomial(np.nan_to_num(seen) + 1, p)
        least, most = seen + np.quantile(unseen, [0.025, 0.975], axis=0, method="inverted_cdf")
        found |= {"abundance": seen / mean, "abundance_low": least, "abundance_high": most}
    return pd.DataFrame(found, index)
