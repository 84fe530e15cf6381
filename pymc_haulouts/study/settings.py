"""What every animal of a study is fitted with, checked before any fit starts."""

import os
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pymc_haulouts.fitting.fit import design_for, refuse_with_support
from pymc_haulouts.fitting.run import Sampling
from pymc_haulouts.model import error_table
from pymc_haulouts.model.design import Design
from pymc_haulouts.model.forms import Form, get_form
from pymc_haulouts.model.priors import Priors
from pymc_haulouts.model.process import Process
from pymc_haulouts.model.timeline import to_hours
from pymc_haulouts.space import Support, grid
from pymc_haulouts.space.covariates import named_paths, open_covariate
from pymc_haulouts.space.sources import open_source
from pymc_haulouts.space.sources.mask import Mask
from pymc_haulouts.study.series import read_series
from pymc_haulouts.telemetry import Telemetry


@dataclass(frozen=True, eq=False)
class Settings:
    """The keywords of `fit`, sorted by where they go."""

    shore: Any
    form: Form
    sampling: Sampling
    covariates: dict[str, Path]
    cell_size: float | None
    errors: error_table.ErrorTable
    series: pd.DataFrame | None
    priors: Priors

    @classmethod
    def checked(
        cls,
        shore: Any,
        form: str | Form = "default",
        covariates: Any = None,
        cell_size: float | None = None,
        errors: error_table.ErrorTable = None,
        series: Any = None,
        priors: Priors = None,
        **rest: Any,
    ) -> "Settings":
        """Refuse what would fail for every animal."""
        sampling = Sampling(**{field.name: rest.pop(field.name) for field in fields(Sampling) if field.name in rest})
        form, covariates = get_form(form, **rest), named_paths(covariates)
        if cell_size is not None:
            cell_size = grid.metres(cell_size, "The cell size (--cell-size)")
        if errors is not None and not is_era(errors):
            error_table.read_table(errors)
        if isinstance(series, str | os.PathLike):
            series = read_series(series)
        _check_formula(form.formula, series)
        _check_shore(shore, covariates, cell_size)
        return cls(shore, form, sampling, covariates, cell_size, errors, series, priors)

    def design(self, seal: Telemetry) -> Design:
        """One animal's arrays. This is the only step that reads the shoreline and the other files."""
        return design_for(
            seal, self.shore, self.form, self.covariates, self.cell_size, errors=self.errors, series=self.series
        )

    def plain(self) -> dict[str, Any]:
        """Those that are not data, as JSON values. None leaves the choice to each animal's fit."""
        form = asdict(self.form)
        values = {
            "model": form.pop("name"),
            **form,
            **asdict(self.sampling),
            "cell_size": self.cell_size,
            "errors": self.errors if self.errors is None or is_era(self.errors) else "table",
        }
        return {name: value.item() if isinstance(value, np.generic) else value for name, value in values.items()}


def is_era(errors: error_table.ErrorTable) -> bool:
    """Whether ``errors`` names a built-in table."""
    return isinstance(errors, str) and errors in error_table.ERAS


def _check_formula(formula: str | None, series: pd.DataFrame | None) -> None:
    """Try the formula and the series on stand-in times. Whether a series covers an animal is that animal's matter."""
    hours = np.linspace(0, 24 * 365, 1000)
    if series is not None and "time" in series and series["time"].notna().any():
        known = to_hours(pd.to_datetime(series["time"], utc=True).dropna())
        hours, series = np.linspace(known.min(), known.max(), 1000), series.dropna(subset="time").ffill().bfill()
    if formula is not None or series is not None:
        Process.over(hours, formula or "1", None, 0.0, series)


def _check_shore(shore: Any, covariates: dict[str, Path], cell_size: float | None) -> None:
    if isinstance(shore, Support):
        refuse_with_support(covariates, cell_size)
        return
    source = open_source(shore)
    for name, path in covariates.items():
        with open_covariate(name, path):
            pass
    if isinstance(source, Mask):
        with source.open():
            pass
