"""The tide at any time, from a station's harmonic constants or from a table of heights. Times are hours since 1970."""

import json
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.telemetry.columns import unit_of
from pymc_haulouts.telemetry.containers.sources import one_table
from pymc_haulouts.telemetry.options import Options
from pymc_haulouts.telemetry.parsing.numbers import quantity
from pymc_haulouts.telemetry.parsing.times import times
from pymc_haulouts.telemetry.parsing.zones import stated_zone, zone_columns
from pymc_haulouts.telemetry.table import Table, refusal
from pymc_haulouts.telemetry.tracks import EPOCH, km, place, to_hours
from pymc_haulouts.wording import count, listing, printable

COLUMNS = ("tide_height", "minutes_from_low")
# Beyond this distance a station's tide may be an hour or more out.
FAR_KM = 100

# Heights are worked out every 6 minutes, a month at a time, with a margin in which to find the nearest low.
_STEP, _MONTH, _MARGIN = 0.1, 720, 48
# A low is the lowest water for this many hours, and at least this many metres under the highs on both sides.
_LOWS_APART, _LEAST_FALL = 6, 0.02
# No high or low follows the last by more than this many hours, even where there is one tide a day.
_LONGEST_HALF_TIDE = 20
# A table of levels with a hole of more than this many hours may have lost a low.
_LONGEST_HOLE = 3
# NOAA's names that UTide spells otherwise, and the degrees by which their astronomical arguments differ.
_RENAMED = {"RHO": "RHO1", "LAM2": "LDA2", "LAMBDA2": "LDA2", "M1": "NO1", "2MK3": "MO3"}
_TURNED = {"SA": -283.0, "S1": 193.0}
# Headings of the height, as `key` spells them. Predictions come first, since they have no gaps and no surges.
_HEIGHTS = "prediction predicted pred tideheight height waterlevel verified preliminary tide sealevel tidelevel level"


@dataclass(frozen=True, eq=False)
class Station:
    """One place's tide. It has either ``constants`` or ``levels``.

    Attributes:
        name: What notes and reports call it.
        lon, lat: Where it is. A table of heights does not say.
        constants: A row per constituent: UTide's index, amplitude in metres, and Greenwich phase in degrees.
        mean: The mean level, in metres above the chart datum.
        levels: Heights, indexed by hours.
        offsets: For a subordinate station, whose constants are those of its reference. A row for high water and one
            for low: the hours by which it is later, and the factor and the metres that turn the height into its own.
        remarks: What was assumed or left out in reading it.
    """

    name: str
    lon: float = np.nan
    lat: float = np.nan
    constants: np.ndarray | None = field(default=None, repr=False)
    mean: float = 0.0
    levels: pd.Series | None = field(default=None, repr=False)
    offsets: np.ndarray | None = field(default=None, repr=False)
    remarks: tuple[str, ...] = ()

    def at(self, hours: ArrayLike) -> pd.DataFrame:
        """``tide_height`` in metres, and ``minutes_from_low``, which is negative before the nearest low water.

        Raises:
            HauloutsError: If a table of heights does not cover a time.
        """
        from scipy.signal import find_peaks

        hours = np.asarray(hours, float)
        self._check_covers(hours)
        values, month = np.empty((len(hours), 2)), hours // _MONTH
        for each in np.unique(month):
            grid = each * _MONTH + np.arange(-_MARGIN, _MONTH + _MARGIN, _STEP)
            heights, own = self._heights(grid), month == each
            lows = find_peaks(-heights, distance=_LOWS_APART / _STEP, prominence=_LEAST_FALL)[0]
            # The bottom of a parabola through the three lowest heights.
            fall, rise = heights[lows - 1] - heights[lows], heights[lows + 1] - heights[lows]
            lows = grid[lows] + _STEP / 2 * (fall - rise) / np.maximum(fall + rise, 1e-12)
            if not len(lows):
                raise HauloutsError(f"The tide of {self.name} has no low water near {_clock(hours[own][0])} UTC.")
            nearest = lows[np.searchsorted((lows[1:] + lows[:-1]) / 2, hours[own])]
            values[own] = np.c_[np.interp(hours[own], grid, heights), 60 * (hours[own] - nearest)]
        return pd.DataFrame(values, columns=list(COLUMNS))

    def km_from(self, lon: ArrayLike, lat: ArrayLike) -> np.ndarray:
        """The distance to some places. It is 0 for a table of heights, which is taken to be local."""
        return np.nan_to_num(km(place(np.ravel(lon), np.ravel(lat)), place(self.lon, self.lat)))

    def note(self, lon: ArrayLike, lat: ArrayLike) -> str:
        """A sentence or two that name the station to the user of these places."""
        distance = float(np.median(self.km_from(lon, lat)))
        where = "" if self.constants is None else f", {distance:,.0f} km away"
        far = ["That is far: the local tide may differ by an hour or more."] if distance > FAR_KM else []
        return " ".join([f"The tide is that of {self.name}{where}.", *far, *self.remarks])

    def content(self) -> bytes:
        """Bytes that change when the tide does."""
        if self.levels is not None:
            return np.r_[self.levels.index, self.levels].tobytes()
        offsets = np.ravel([] if self.offsets is None else self.offsets)
        return np.r_[self.lon, self.lat, self.mean, np.asarray(self.constants).ravel(), offsets].tobytes()

    def _heights(self, grid: np.ndarray) -> np.ndarray:
        if self.constants is not None:
            from utide.harmonics import ut_E

            index, amplitude, phase = self.constants.T
            days = EPOCH.toordinal() + grid / 24
            # The nodal corrections change over 18.6 years, so those of the month's middle serve for all of it.
            waves = ut_E(days, days.mean(), index, index.astype(int), self.lat or 5, [True, False, True, False], [])
            heights = self.mean + (waves @ (amplitude * np.exp(-1j * np.radians(phase)))).real
            return heights if self.offsets is None else _offset(grid, heights, self.offsets)
        from scipy.interpolate import CubicSpline

        assert self.levels is not None
        known, level = self.levels.index.to_numpy(), self.levels.to_numpy()
        if not self._turns_only:
            return CubicSpline(known, level)(grid.clip(known[0], known[-1]))
        # Half a cosine joins each high to the next low. The table's ends are turns too, so each is mirrored.
        known = np.r_[2 * known[0] - known[1], known, 2 * known[-1] - known[-2]]
        level = np.r_[level[1], level, level[-2]]
        turns = np.arange(len(known))
        whole, part = np.divmod(np.interp(grid, known, turns), 1)
        return np.interp(whole + (1 - np.cos(np.pi * part)) / 2, turns, level)

    @property
    def _turns_only(self) -> bool:
        """Whether the table lists high and low waters alone, so that its heights go up and down by turns."""
        assert self.levels is not None
        rise = np.diff(self.levels.to_numpy())
        return bool(np.mean(rise[1:] * rise[:-1] < 0) > 0.9)

    def _check_covers(self, hours: np.ndarray) -> None:
        if self.levels is None:
            return
        known = np.r_[-np.inf, self.levels.index, np.inf]
        after = np.searchsorted(known, hours)
        hole = known[after] - known[after - 1] > (_LONGEST_HALF_TIDE if self._turns_only else _LONGEST_HOLE)
        # Within an hour of a known height the tide is still known: a record's middle may lie just past the table.
        lacking = hole & (np.minimum(known[after] - hours, hours - known[after - 1]) > 1)
        if lacking.any():
            raise HauloutsError(
                f"The tide of {self.name} has no height near {_clock(hours[lacking].min())} UTC. It runs from "
                f"{_clock(known[1])} to {_clock(known[-2])}, and is needed from {_clock(hours.min())} to "
                f"{_clock(hours.max())} with no gap. Download all of that, or give the station's harmonic constants."
            )


def _offset(grid: np.ndarray, heights: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """A reference station's tide with each high and low water moved, and the curve between them stretched to fit."""
    from scipy.signal import find_peaks

    highs, lows = (find_peaks(sign * heights, prominence=_LEAST_FALL)[0] for sign in (1, -1))
    turns = np.sort(np.r_[highs, lows])
    if not len(turns):
        return heights
    later, factor, metres = offsets[np.isin(turns, lows).astype(int)].T
    travelled = np.abs(np.diff(heights, prepend=heights[0])).cumsum()
    moved = heights + np.interp(travelled, travelled[turns], heights[turns] * (factor - 1) + metres)
    return np.interp(grid, np.maximum.accumulate(grid + np.interp(grid, grid[turns], later)), moved)


@dataclass(frozen=True, eq=False)
class Tide:
    """The stations from which the nearest is chosen."""

    stations: tuple[Station, ...]

    def nearest(self, lon: ArrayLike, lat: ArrayLike) -> Station:
        """The station with the least median distance to some places, such as an animal's fixes."""
        return min(self.stations, key=lambda station: np.median(station.km_from(lon, lat)))

    def content(self) -> bytes:
        """Bytes that change when the tide does, whatever its files are called."""
        return b"".join(sorted(station.content() for station in self.stations))


TideSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Tide


def read_tide(source: TideSource, options: Options | None = None) -> Tide:
    """Read harmonic constants, a folder of them, or a table of heights.

    Constants are JSON, as the Neaps tide database holds NOAA's. UTide (Codiga 2011) sums them, as
    ``mean + sum_k f_k A_k cos(V_k(t) + u_k - g_k)``, with nodal corrections f and u. A subordinate station has
    offsets from a reference station in the same folder. A table is a CSV file from NOAA's tide service,
    of levels at a regular step or of highs and lows.

    Example::

        read_tide("tides").nearest([-152.8], [59.9]).at([304_226.0])
    """
    if isinstance(source, Tide):
        return source
    if not isinstance(source, pd.DataFrame):
        path = Path(source).expanduser()
        files = sorted(path.glob("[!.]*.[jJ][sS][oO][nN]")) if path.is_dir() else [path]
        if not files:
            raise refusal(str(path), "the folder holds no .json file of harmonic constants.")
        if files[0].suffix.lower() == ".json" and files[0].exists():
            return Tide(tuple(_stations(files)))
    return Tide((_from_table(source, options or Options()),))


def _stations(files: list[Path]) -> Iterator[Station]:
    """Those with constants, and those with offsets from a station in the same folder."""
    stations = [station for file in files if (station := _from_json(file))]
    if not stations:
        advice = "If it is a subordinate station, put the file of the reference that its offsets name beside it."
        raise refusal(str(files[0]), f"there are no harmonic_constituents. {advice}")
    passed = len(files) - len(stations)
    remark = f"Passed over {count(passed, 'station')} with no constants, and no reference in the folder."
    return (replace(station, remarks=station.remarks + (remark,) * (passed > 0)) for station in stations)


def _from_json(file: Path, follow: bool = True) -> Station | None:
    """A station, if it has constants. With ``follow``, those of its reference will do."""
    try:
        about = json.loads(file.read_bytes())
        name = f"{printable(str(about.get('name', 'the station')))} ({printable(file.name)})"
        station = Station(name, float(about["longitude"]), float(about["latitude"]))
        if not (np.isfinite(station.lon) and abs(station.lat) <= 90):
            raise ValueError("its place is impossible")
        if about.get("harmonic_constituents") or not about.get("offsets"):
            return _with_constants(station, about)
        return _with_offsets(station, about["offsets"], file.parent) if follow else None
    except HauloutsError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else printable(str(error))
        raise HauloutsError(
            f"{printable(str(file))}: these are not a tide station's constants ({cause}). They need latitude, "
            "longitude and harmonic_constituents, each with a name, an amplitude in metres and a Greenwich phase."
        ) from None


def _with_offsets(station: Station, offsets: dict[str, Any], folder: Path) -> Station | None:
    is_ratio = {"ratio": True, "fixed": False}[offsets["height"]["type"]]
    rows = []
    for water in ("high", "low"):
        height = float(offsets["height"][water])
        rows.append([float(offsets["time"][water]) / 60, height if is_ratio else 1, 0 if is_ratio else height])
    if not np.isfinite(rows).all():
        raise ValueError("an offset is missing")
    number = re.split(r"\W", str(offsets["reference"]))[-1]
    for file in sorted(folder.glob(f"*{number}*.[jJ][sS][oO][nN]")):
        if number in re.split(r"[\W_]", file.stem) and (reference := _from_json(file, follow=False)):
            remarks = (f"It is worked out from that of {reference.name}.", *reference.remarks)
            return replace(
                station, constants=reference.constants, mean=reference.mean, offsets=np.array(rows), remarks=remarks
            )
    return None


def _with_constants(station: Station, about: dict[str, Any]) -> Station | None:
    from utide import constit_index_dict

    datums = about.get("datums") or {}
    waves = [
        (str(wave["name"]).upper(), float(wave["amplitude"]), float(wave["phase"]))
        for wave in about["harmonic_constituents"]
    ]
    chart = datums.get(about.get("chart_datum", "MLLW"))
    mean = float(datums["MSL"] - chart) if chart is not None and "MSL" in datums else None
    if not np.isfinite([wave[1:] for wave in waves]).all():
        raise ValueError("a number is missing")
    rows, unknown = [], {}
    for name, amplitude, phase in (wave for wave in waves if wave[1]):
        if (index := constit_index_dict.get(_RENAMED.get(name, name))) is None:
            unknown[name] = abs(amplitude)
        else:
            rows.append((index, amplitude, phase + _TURNED.get(name, 0)))
    if sum(unknown.values()) > 0.1 * sum(abs(row[1]) for row in rows):
        raise ValueError(f"the constituents {listing(unknown)} are unknown, and not small")
    remarks = [f"Its small constituents {listing(unknown)} are unknown, and left out."] if unknown else []
    remarks += ["It gives no chart datum, so heights are above mean sea level."] if mean is None else []
    return replace(station, constants=np.array(rows), mean=mean or 0.0, remarks=tuple(remarks)) if rows else None


def _from_table(source: str | os.PathLike[str] | pd.DataFrame, options: Options) -> Station:
    table = one_table(source, "--tide needs one table, of times and heights.", options, ("time", "date"))
    heights = _heights(table)
    (time,) = times(table, ("time", "date"))
    levels = pd.Series(heights.to_numpy(), to_hours(time)).dropna().groupby(level=0).mean()
    if len(levels) < 4:
        raise table.error("a tide needs at least four times with a height.")
    remarks = [] if unit_of(table.heading(heights)) else ["Its heights state no unit, and are used as they stand."]
    stated = "timezone" in table.stated or zone_columns(table) or stated_zone(table.heading(table.text("time")))
    if not (options.timezone or stated):
        remarks.append("Times that state no zone are taken as UTC, which NOAA calls GMT.")
    return Station(printable(table.name), levels=levels, remarks=(*remarks, *(f"{note}." for note in table.notes)))


def _heights(table: Table) -> pd.Series:
    """The first column of heights that is not empty, in metres."""
    for position in (at for name in _HEIGHTS.split() for at in table.titled(name)):
        if not unit_of(table.heading(table.at(position))) and "units" in table.stated:
            table.units[table.header[position]] = table.stated["units"]
        if (heights := quantity(table, table.at(position), "m", logged=True)).notna().any():
            return heights.rename(table.header[position])
    raise table.error(
        f"found no tide heights among {listing(filter(None, table.header), 12) or 'its rows'}. --tide takes harmonic "
        "constants as .json, or a table with a time and a column named Prediction, Water Level or tide_height."
    )


def _clock(hours: float) -> str:
    return f"{EPOCH + pd.Timedelta(hours=hours):%Y-%m-%d %H:%M}"
