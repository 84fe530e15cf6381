"""netCDF trajectories, as the CF conventions describe them and the Animal Telemetry Network publishes them.

A damaged file can hang or crash the HDF5 library, so another process opens it, with a cap on its memory and time.
"""

import json
import os
import re
import subprocess
import sys
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from pymc_haulouts.telemetry.columns import HINTS, UNITS, key
from pymc_haulouts.telemetry.containers import frames
from pymc_haulouts.telemetry.containers.file import File
from pymc_haulouts.telemetry.containers.limits import NETCDF_BYTES, NETCDF_SECONDS
from pymc_haulouts.telemetry.table import Table
from pymc_haulouts.wording import count, quote


def read(file: File, data: bytes) -> list[Table]:
    """The file's one table; none if it holds a grid or anything else that is no trajectory."""
    dump = _dump(file, data)
    file.spend(**dump.get("excess", {}))
    if not dump.get("columns"):
        return []
    frame = pd.DataFrame(dump["columns"], dtype=object)
    about = dump["about"]
    time = dump["roles"]["time"]
    if time and " since " in about[time].get("units", ""):
        frame[time] = _times(file, frame[time], about[time])
    if ids := [title for title in frame if about.get(title, {}).get("cf_role") == "trajectory_id"]:
        frame["trajectory"] = frame.pop(ids[0])
    if dump["animal"].lower() not in ("", "unknown") and frame.get("trajectory", pd.Series()).nunique() <= 1:
        frame["animal"] = dump["animal"]
    table = frames.read(file, frame)
    table.units = {title: own["units"] for title, own in about.items() if own.get("units") in UNITS}
    for role, title in dump["roles"].items():
        if title and key(title) not in HINTS:  # Argos and GPS side by side are a format of their own
            table.roles[role] = table.header.index(title)
    written = table.at(table.header.index(dump["roles"]["lat"])).ne("") | table.at(table.find("time")).ne("")
    table.keep(written.to_numpy())
    if spare := dump["spare"] + table.dropped:
        table.note(f"passed over {count(spare, 'spare row')}, with no trajectory or with no time and place")
    return [table]


def _dump(file: File, data: bytes) -> dict[str, Any]:
    script = Path(__file__).with_name("netcdf_dump.py")
    limits = [NETCDF_BYTES, *(file.left[what] for what in ("rows", "cells", "bytes"))]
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
    raise file.error(f"the netCDF file is damaged or too large ({quote(cause)}). Download it again, or as CSV.")


def _times(file: File, texts: pd.Series, about: dict[str, str]) -> pd.Series:
    import xarray

    attributes = {key: about[key] for key in ("units", "calendar") if key in about}
    # From 1901 to 2099 the Julian calendar counts days as ours does, and files that name it, as MEOP's do, mean ours.
    if re.search(r"since +(19(?!00)|20)\d\d", about["units"]) and about.get("calendar", "").lower() == "julian":
        del attributes["calendar"]
    known = texts[texts != ""]
    try:
        coded = xarray.Dataset({"t": ("row", known.to_numpy(float), attributes)})
        with warnings.catch_warnings(action="ignore"):
            decoded = xarray.decode_cf(coded)["t"].to_numpy()
        if decoded.dtype == object:  # dates of another calendar
            real = [day.change_calendar("standard") if day.calendar == "julian" else day for day in decoded]
            decoded = pd.to_datetime([day.isoformat() for day in real], format="ISO8601").to_numpy()
        moments = pd.Series(decoded, index=known.index).dt.round("ms").dt.tz_localize("UTC")
    except (ValueError, OverflowError, TypeError, AttributeError):
        raise file.error(
            f"variable {quote(texts.name)} does not hold real dates in the units "
            f"{quote(about['units'])} and the calendar {quote(about.get('calendar', 'standard'))}. Correct these, or "
            "export the track as CSV."
        ) from None
    return moments.reindex(texts.index)
