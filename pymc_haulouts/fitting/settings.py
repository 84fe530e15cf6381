"""Every setting of a fit, declared once for `fit`, `fit_study` and the command, and checked before any work starts."""

import os
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pymc_haulouts.design import error_table
from pymc_haulouts.design.forms import Form, get_form
from pymc_haulouts.design.known_sites import read_known_sites
from pymc_haulouts.design.prepare import Design, prepare
from pymc_haulouts.design.process import TIDAL, Process
from pymc_haulouts.design.series import read_series
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.fitting.run import Sampling
from pymc_haulouts.model.priors import Priors
from pymc_haulouts.space import Support, grid, shoreline
from pymc_haulouts.space.covariates import named_paths, open_covariate
from pymc_haulouts.space.sources import open_source
from pymc_haulouts.space.sources.mask import Mask
from pymc_haulouts.telemetry import Telemetry
from pymc_haulouts.telemetry.options import Options
from pymc_haulouts.telemetry.tracks import to_hours, to_times
from pymc_haulouts.tides import Tide, read_tide

# The settings that are data for `prepare`, and how each is read from a file.
READERS = {"series": read_series, "tide": read_tide, "known_sites": read_known_sites}


@dataclass(frozen=True, eq=False)
class Settings:
    """The keywords of `fit`. Those of `Form` and `Sampling` are declared there."""

    shore: Any
    form: Form
    sampling: Sampling
    covariates: dict[str, Path] = field(default_factory=dict)
    cell_size: float | None = None
    errors: error_table.ErrorTable = None
    series: pd.DataFrame | None = None
    tide: Tide | None = None
    known_sites: pd.DataFrame | None = None
    priors: Priors = None

    @classmethod
    def checked(cls, shore: Any, form: str | Form = "default", **given: Any) -> "Settings":
        """Sort keywords by where they go, read the small files, and refuse what would fail for every animal."""
        sampling, own = (
            {each.name: given.pop(each.name) for each in fields(kind) if each.name in given} for kind in (Sampling, cls)
        )
        own = read_files(own) | {"covariates": named_paths(own.get("covariates"))}
        if own.get("cell_size") is not None:
            own["cell_size"] = grid.metres(own["cell_size"], "The cell size (--cell-size)")
        settings = cls(shore, get_form(form, **given), Sampling(**sampling), **own)
        if settings.errors is not None and not error_table.is_era(settings.errors):
            error_table.read_table(settings.errors)
        settings._refuse_unused()
        _check_formula(settings.form.formula, settings.series, settings.tide)
        _check_shore(shore, settings.covariates, settings.cell_size)
        return settings

    def _refuse_unused(self) -> None:
        unused = {
            "--covariate (covariates)": self.covariates and not self.form.selection,
            "--errors (errors)": self.errors is not None and self.form.error == "isotropic",
        }
        for name in filter(unused.get, unused):
            raise HauloutsError(f"The {self.form.name} model, as it is set, has no use for {name}. Leave one out.")

    def check_tags(self, telemetry: Telemetry | pd.DataFrame) -> None:
        """Raise if ``dry_only`` names a tag that the data lack."""
        if isinstance(telemetry, Telemetry) and not isinstance(named := self.form.dry_only, bool):
            tags = sorted(set(telemetry.fixes["tag"]))
            if strangers := sorted(set(named) - set(tags)):
                raise HauloutsError(
                    f"--dry-only (dry_only): there is no tag {strangers[0]}. The tags are {', '.join(tags)}."
                )

    def design(self, seal: Telemetry | pd.DataFrame) -> Design:
        """One animal's arrays. This is the only step that reads the shoreline and the covariates."""
        shore = self.shore
        if not isinstance(shore, Support):
            if not isinstance(seal, Telemetry):
                raise HauloutsError(
                    "A table of fixes on a plane needs a Support as its shore. For lon and lat, use read()."
                )
            if len(seal.fixes) and not seal.fixes["used"].any():
                raise HauloutsError(f"There is no usable fix. The commonest reason: {seal.fixes['reason'].mode()[0]}.")
            options: dict[str, Any] = {} if self.cell_size is None else {"cell_size": self.cell_size}
            options |= {} if self.form.shore_error else {"margin": 0.0}
            shore = shoreline(shore, around=seal, covariates=self.covariates, **options)
        return prepare(seal, shore, self.form, errors=self.errors, **{name: getattr(self, name) for name in READERS})

    def plain(self) -> dict[str, Any]:
        """Those that are not data, as JSON values. None leaves the choice to each animal's fit."""
        form = asdict(self.form)
        values = {
            "model": form.pop("name"),
            **form,
            **asdict(self.sampling),
            "cell_size": self.cell_size,
            "errors": self.errors if self.errors is None or error_table.is_era(self.errors) else "table",
        }
        return {name: value.item() if isinstance(value, np.generic) else value for name, value in values.items()}


def read_files(given: dict[str, Any], options: Options | None = None) -> dict[str, Any]:
    """The same settings, with those of `READERS` read and checked."""
    unread = {name: value for name in READERS if (value := given.get(name)) is not None}
    if not isinstance(unread.get("series", ""), str | os.PathLike):  # a table may hold what a file may not
        del unread["series"]
    return given | {name: READERS[name](value, options) for name, value in unread.items()}  # type: ignore[operator]


def _check_formula(formula: str | None, series: pd.DataFrame | None, tide: Tide | None) -> None:
    """Try the formula and the series on stand-in times. Whether a series covers an animal is that animal's matter."""
    hours = np.linspace(0, 24 * 365, 1000)
    if series is not None and "time" in series and series["time"].notna().any():
        known = to_hours(pd.to_datetime(series["time"], utc=True).dropna())
        hours, series = np.linspace(known.min(), known.max(), 1000), series.dropna(subset="time").ffill().bfill()
    if tide:  # its columns stand in for it, since a table of heights need not cover these times
        stand_in = {name: np.sin(np.arange(1000.0) * k) for k, name in enumerate(TIDAL, 1)}
        series = (
            pd.DataFrame({"time": to_times(hours), **stand_in})
            if series is None
            else series.assign(**{name: np.resize(values, len(series)) for name, values in stand_in.items()})
        )
    if formula is not None or series is not None:
        Process.over(hours, formula or "1", None, 0.0, series)


def _check_shore(shore: Any, covariates: dict[str, Path], cell_size: float | None) -> None:
    if isinstance(shore, Support):
        if covariates or cell_size:
            raise HauloutsError("This shore already has its cells and covariates; give those to shoreline().")
        return
    source = open_source(shore)
    for name, path in covariates.items():
        with open_covariate(name, path):
            pass
    if isinstance(source, Mask):
        with source.open():
            pass
