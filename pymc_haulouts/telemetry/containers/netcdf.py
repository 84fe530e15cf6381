"""netCDF trajectories, as the CF conventions describe them and the Animal Telemetry Network publishes them.

A damaged file can hang or crash the HDF5 library, so another process opens it, with a cap on its memory and time.
"""

import json
import os
import subprocess
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.telemetry.containers import frames
from pymc_haulouts.telemetry.containers.limits import NETCDF_BYTES, NETCDF_SECONDS, Budget
from pymc_haulouts.telemetry.options import Options
from pymc_haulouts.telemetry.table import Table
from pymc_haulouts.wording import printable, quote

_STANDARD = ("time", "latitude", "longitude")


def read(name: str, data: bytes, options: Options, budget: Budget) -> list[Table]:
    """The file's one table; none if it holds a grid or anything else that is no trajectory."""
    dump = _dump(name, data, budget)
    budget.spend(name, **dump.get("excess", {}))
    if not dump.get("columns"):
        return []
    frame = pd.DataFrame(index=pd.RangeIndex(dump["rows"]))
    for title, texts in dump["columns"].items():
        about, values = dump["about"][title], pd.Series(texts, dtype=object)
        is_id = about.get("cf_role") == "trajectory_id"
        if about.get("scalar") == "number" and not is_id and title != "ptt":
            continue  # it is there only to carry attributes
        if " since " in about.get("units", ""):
            values = _times(name, title, values, about)
        usual = "trajectory" if is_id else about.get("standard_name")
        renamed = (is_id or usual in _STANDARD) and usual not in dump["columns"] and usual not in frame
        frame[usual if renamed else title + (" (km)" if about.get("units") == "km" else "")] = values
    animal = dump["animal"] or dump["about"].get("animal", {}).get("id", "")
    if animal.lower() not in ("", "unknown") and frame.get("trajectory", pd.Series()).nunique() <= 1:
        frame["animal"] = animal
    table = frames.read(name, frame, options, budget)
    if dump["padded"]:  # shorter trajectories are filled out to the longest
        table.keep(table.at(table.find("lat")).ne("").to_numpy() | table.at(table.find("time")).ne("").to_numpy())
    return [table]


def _dump(name: str, data: bytes, budget: Budget) -> dict[str, Any]:
    script = Path(__file__).with_name("netcdf_dump.py")
    limits = [NETCDF_BYTES, *map(budget.left, ("rows", "cells", "bytes"))]
    command = [sys.executable, "-P", str(script), *map(str, limits)]
    environment = os.environ | {"HDF5_PLUGIN_PRELOAD": "::", "OPENBLAS_NUM_THREADS": "1"}  # "::" loads no plugin
    try:
        done = subprocess.run(command, input=data, capture_output=True, timeout=NETCDF_SECONDS, env=environment)
    except subprocess.TimeoutExpired:
        cause = f"it took over {NETCDF_SECONDS} seconds"
    else:
        if done.returncode == 0:
            return json.loads(done.stdout)
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2] or "the HDF5 library crashed"
    raise HauloutsError(
        f"{printable(name)}: the netCDF file is damaged or too large ({quote(cause)}). Download it again, or as CSV."
    )


def _times(name: str, title: str, texts: pd.Series, about: dict[str, str]) -> pd.Series:
    import xarray

    attributes = {key: about[key] for key in ("units", "calendar") if key in about}
    try:
        values = pd.to_numeric(texts.mask(texts == "")).to_numpy(float)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            decoded = xarray.decode_cf(xarray.Dataset({"values": ("row", values, attributes)}))["values"].to_numpy()
        if not np.issubdtype(decoded.dtype, np.datetime64):
            raise ValueError
    except (ValueError, OverflowError, TypeError, ImportError):
        raise HauloutsError(
            f"{printable(name)}: variable {quote(title)} does not hold dates in the units {quote(about['units'])} of "
            "an ordinary calendar. Correct its units, or export the track as CSV."
        ) from None
    return pd.Series(decoded).dt.round("ms").dt.tz_localize("UTC")
