"""Digests of a run's inputs by content, so that a resumed run can tell what has changed."""

import hashlib
import inspect
import os
import re
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytensor
import shapely
from pytensor.graph.basic import Variable

from pymc_haulouts.design.error_table import is_era
from pymc_haulouts.fitting.settings import Settings
from pymc_haulouts.space import Support
from pymc_haulouts.space.covariates import is_derived
from pymc_haulouts.study.changes import input_name
from pymc_haulouts.telemetry import Telemetry
from pymc_haulouts.telemetry.tracks import to_hours
from pymc_haulouts.tides import Tide

# Files beside a shapefile or a raster that change what it means.
_SIDECARS = {".shp": (".shx", ".prj"), ".tif": (".tfw", ".prj"), ".asc": (".prj",)}
# The tide at a time depends on the table's heights up to this many hours away.
_TIDE_HOURS = 96


def fingerprints(telemetry: Telemetry, settings: Settings) -> dict[str, str]:
    """A digest of each input, under the words that a message calls it by. Names and order of files play no part."""
    inputs = {
        "the shoreline": _as_path(settings.shore),
        "the error table": None if is_era(settings.errors) else _as_path(settings.errors),
        "the series": settings.series,
        "the tide": settings.tide and np.frombuffer(settings.tide.content(), np.uint8),
        "the known sites": settings.known_sites,
        "the order of the covariates": list(settings.covariates) if len(settings.covariates) > 1 else None,
        **{f"covariate {name!r}": str(at) if is_derived(at) else at for name, at in settings.covariates.items()},
        **{f"the prior of {name}": prior for name, prior in (settings.priors or {}).items()},
    }
    digests = {name: _digest(value) for name, value in inputs.items() if value is not None}
    fixes = telemetry.fixes.drop(columns=["file", "row"], errors="ignore")
    records = telemetry.wet_dry.drop(columns="dry_only", errors="ignore")  # it follows from the other columns
    for what, table in (("fixes", fixes), ("wet/dry records", records)):
        for animal, rows in table.groupby("animal"):
            digests[input_name(what, str(animal))] = _digest(rows)
    for animal, seal in telemetry.by_animal().items():
        digests |= {input_name(what, animal): _digest(part) for what, part in _own_parts(seal, settings)}
    return digests


def _own_parts(seal: Telemetry, settings: Settings) -> Iterator[tuple[str, Any]]:
    """What else an animal's fit depends on. Of a series or a tide, that is only the stretch that its tags were out."""
    if seal.refused:
        yield "refusal", True
    if settings.series is None and settings.tide is None:
        return
    fixes = seal.fixes[seal.fixes["used"]]
    if fixes.empty:
        return
    hours = np.concatenate([to_hours(times) for times in (fixes["time"], seal.wet_dry["start"], seal.wet_dry["end"])])
    first, last = hours.min(), hours.max()
    if settings.series is not None:
        series = settings.series.set_index(to_hours(pd.to_datetime(settings.series["time"], utc=True)))
        yield "series", {name: _digest(_between(series[name], first, last)) for name in series.columns.drop("time")}
    if settings.tide is not None:
        station = settings.tide.nearest(fixes["lon"], fixes["lat"])
        if station.levels is None:
            yield "tide", np.frombuffer(Tide((station,)).content(), np.uint8)
        else:
            yield "tide", _between(station.levels, first - _TIDE_HOURS, last + _TIDE_HOURS)


def _between(values: pd.Series, first: float, last: float) -> pd.DataFrame:
    """The values that bear on a span of hours: those inside it, and the nearest on each side."""
    known = values.dropna().sort_index(kind="stable")
    start, stop = known.index.searchsorted(first, "right") - 1, known.index.searchsorted(last) + 1
    return known.iloc[max(int(start), 0) : int(stop)].rename("value").rename_axis("hours").reset_index()


def _as_path(value: Any) -> Any:
    return Path(value).expanduser() if isinstance(value, str | os.PathLike) else value


def _digest(value: Any) -> str:
    return hashlib.sha256(_content(value)).hexdigest()[:32]


def _content(value: Any) -> bytes:
    if isinstance(value, Path):
        return b"".join(map(_file_digest, _files_of(value)))
    if isinstance(value, Support):
        return b"".join(_content(getattr(value, field.name)) for field in fields(value))
    if hasattr(value, "geometry") and hasattr(value, "crs"):
        return _content(value.crs) + b"".join(shape or b"" for shape in value.geometry.to_wkb())
    if isinstance(value, pd.DataFrame):
        rows = pd.util.hash_pandas_object(value, index=False).to_numpy().tobytes() if value.size else b""
        return repr(list(value.columns)).encode() + rows
    if isinstance(value, np.ndarray):
        return value.tobytes()
    if isinstance(value, shapely.Geometry):
        return value.wkb
    if isinstance(value, Variable):
        value = pytensor.dprint(value, file="str")
    elif inspect.isfunction(value):
        value = value.__code__.co_code, value.__code__.co_consts, value.__code__.co_names
    return re.sub(r" at 0x\w+", "", str(value)).encode()


def _files_of(path: Path) -> list[Path]:
    if path.is_dir():
        return sorted(file for file in path.rglob("*") if file.is_file())
    sidecars = (path.with_suffix(suffix) for suffix in _SIDECARS.get(path.suffix.lower(), ()))
    return [path, *filter(Path.is_file, sidecars)]


def _file_digest(path: Path) -> bytes:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").digest()
