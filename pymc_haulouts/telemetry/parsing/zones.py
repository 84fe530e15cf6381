"""From the clock to UTC. The zone is the cell's, else the heading's, else a column's, else the user's."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.telemetry.columns import ZONE_HOURS
from pymc_haulouts.telemetry.options import OFFSET, zone
from pymc_haulouts.telemetry.table import Table
from pymc_haulouts.wording import count, option, quote

NAME_THE_ZONE = (
    f"Name the zone with {option('timezone', 'America/Anchorage')}, in a column named timezone, or in the heading, "
    "as in 'time (UTC-09:00)'."
)
_ZONE_KEY = re.compile(r"(local|survey|site)?(timezone|tz|tzone)(name|id)?")
_OFFSET_KEY = re.compile(r"(utc|gmt|tz|timezone)offset(h|hrs?|hours)?|offset(from)?(utc|gmt)")
_HOURS = re.compile(r"[+-]?(0?\d|1[0-4])([.,]\d+)?")
_PLACE = r"\b(?:Africa|America|Antarctica|Arctic|Asia|Atlantic|Australia|Europe|Indian|Pacific|US|Etc)/[\w/+-]+"
_STATED = re.compile(rf"{_PLACE}|(?i:(?:UTC|GMT|\()\s*[+-]\d\d?(?::?\d\d)?)")
_LOCAL = re.compile(
    r"(?i:local|standard|daylight|summer|alaska|aleutian|hawaii|pacific|eastern|atlantic|(?<![a-z])l[sd]t\b)"
    r"|\([A-Z]{1,4}T\b"
)


def offset(name: str) -> float | None:
    """Seconds east of Greenwich, if the text states them."""
    if name.upper() in ZONE_HOURS:
        return 3600 * ZONE_HOURS[name.upper()]
    if found := re.fullmatch(OFFSET, name, re.IGNORECASE):
        return int(found[1] + "1") * (3600 * int(found[2]) + 60 * int(found[3] or 0))
    return 3600 * float(name.replace(",", ".")) if _HOURS.fullmatch(name) else None


def stated_zone(heading: str) -> str | None:
    """The zone that a heading names, as in ``Time (UTC-9)`` or ``time_akdt``."""
    if found := _STATED.search(heading):
        return found[0].lstrip("( ")
    names = {word for word in re.findall("[A-Z]+", heading.upper()) if word in ZONE_HOURS} - {"Z"}
    if len(names) == 1:
        return names.pop()
    return "UTC" if re.search("utc|gmt|universal|greenwich", heading, re.IGNORECASE) else None


def zone_columns(table: Table) -> list[int]:
    """The positions of the columns of time zones, and then of those of offsets from UTC."""
    zones = [at for at, name in enumerate(table.keys) if _ZONE_KEY.fullmatch(name)]
    zones += [at for at in table.titled("zone") if table.at(at).str.match(f"{_PLACE}|UTC|GMT").any()]
    offsets = [at for at, name in enumerate(table.keys) if _OFFSET_KEY.fullmatch(name)]
    for at in table.titled("gmt") + table.titled("utc"):  # a GMT that holds 3, beside the time, is an offset from it
        beside = len(table.candidates("time")) > 1 or table.at(table.find("date")).str.contains(":").any()
        values = set(table.at(at)) - {""}
        if beside and len(values) <= 4 and all(offset(value) is not None for value in values):
            offsets.append(at)
    return zones + offsets


def to_utc(table: Table, cells: pd.Series, clock: pd.DatetimeIndex, offsets: np.ndarray, utc: bool) -> pd.Series:
    """The times of ``cells``, from their ``clock`` and their own ``offsets`` (NaN if none)."""
    result = (clock - pd.to_timedelta(np.nan_to_num(offsets), unit="s")).to_numpy("datetime64[ns]", copy=True)
    naive = np.isnan(offsets) & clock.notna()
    for name, rows in _zones(table, cells, naive, utc) if naive.any() else ():
        if (seconds := offset(name)) is None:
            result[rows] = _placed(table, cells[rows], clock[rows], name).tz_convert(None)
        else:
            result[rows] -= np.timedelta64(round(seconds), "s")
        if seconds != 0:
            table.note(f"times are converted from {name} to UTC")
    return pd.Series(result, index=cells.index).dt.tz_localize("UTC")


def _zones(table: Table, cells: pd.Series, naive: np.ndarray, utc: bool) -> Iterator[tuple[str, np.ndarray]]:
    """Each zone of the times that state none, with its rows."""
    heading = table.heading(cells)
    if "timezone" in table.stated and not (utc or stated_zone(heading)):
        heading += f" local ({table.stated['timezone']})"
    given = table.options.timezone
    if stated := stated_zone(heading) or (utc and "UTC"):
        if given and given != stated:
            table.note(f"its times are in {stated}, so --timezone does not apply")
        yield stated, naive
        return
    is_local = _LOCAL.search(heading)
    names = _zone_cells(table, bool(is_local)).loc[cells.index]
    if not given and is_local and names[naive].eq("").all():
        raise table.error(f"column {quote(cells.name)} is in local time. {NAME_THE_ZONE}")
    if not given and names[naive].ne("").any():
        table.refuse(names, naive & names.eq(""), "is empty, though other rows give their time zone. Fill it in.")
    for name in names[naive].unique():
        yield name or given or "UTC", naive & names.eq(name).to_numpy()


def _zone_cells(table: Table, is_local: bool) -> pd.Series:
    """The zone that a column gives to each row's time; empty where it gives none."""
    position = next((at for at in zone_columns(table) if table.at(at).ne("").any()), None)
    cells = table.at(position)
    if position is None:
        return cells
    # Makers write an offset beside times that are in UTC as often as beside local ones.
    if not is_local and not _ZONE_KEY.fullmatch(table.keys[position]) and table.keys[position] != "zone":
        table.refuse(
            cells,
            cells.str.contains("[1-9]") & (not table.options.timezone),
            f"looks like an offset from UTC. If the times are local, name their zone, as in "
            f"{option('timezone', 'UTC+03:00')}, or rename this column timezone. If they are in UTC already, use "
            "--timezone UTC.",
        )
        return table.at(None)
    unknown = [name for name in cells.unique() if name and not _is_zone(name)]
    if unknown and table.options.timezone:
        table.note(f"--timezone is used where column {quote(cells.name)} holds {quote(unknown[0])}, which is no zone")
        return cells.mask(cells.isin(unknown), "")
    table.refuse(cells, cells.isin(unknown), "is not a time zone. Write it like America/Anchorage or UTC-09:00.")
    return cells


def _is_zone(name: str) -> bool:
    try:
        return offset(name) is not None or bool(zone(name))
    except HauloutsError:
        return False


def _placed(table: Table, cells: pd.Series, clock: pd.DatetimeIndex, name: str) -> pd.DatetimeIndex:
    """The moments at which a place's clocks showed these times."""
    place = zone(name)
    said = f"{table.heading(cells)} {table.stated.get('timezone', '')}".upper()
    if re.search("(?<![A-Z])LST|STANDARD", said) and not re.search("LDT|DAYLIGHT", said):  # all the year
        standard = [(place.utcoffset(day), place.dst(day)) for day in clock.to_pydatetime()]
        shifts = pd.to_timedelta(
            [whole - saving if whole is not None and saving else whole for whole, saving in standard]
        )
        return (clock - shifts).tz_localize("UTC")
    table.refuse(
        cells,
        clock.tz_localize(place, ambiguous=np.ones(len(clock), bool), nonexistent="NaT").isna(),
        f"never happened in {name}: the clocks went forward for daylight saving. If the clock kept UTC or a fixed "
        f"offset all year, say so, as in {option('timezone', 'UTC-09:00')}.",
    )
    placed = clock.tz_localize(place, ambiguous="NaT")
    if twice := int(placed.isna().sum()):
        table.note(f"left out {count(twice, 'time')} in the hour that came twice when daylight saving ended")
    return placed
