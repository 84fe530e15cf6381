"""Times in UTC, from one column or two."""

import re

import numpy as np
import pandas as pd

from pymc_haulouts.telemetry.columns import key
from pymc_haulouts.telemetry.parsing.dates import dates
from pymc_haulouts.telemetry.parsing.zones import NAME_THE_ZONE, offset, stated_zone, to_utc, zone_columns
from pymc_haulouts.telemetry.table import Table, clock_texts
from pymc_haulouts.wording import column_option, count, quote

DTYPE = "datetime64[ns, UTC]"

_ISO = re.compile(r"(19[7-9]|20\d)\d-\d\d-\d\d[ T]\d\d:\d\d:\d\d(\.\d+)?")
_CLOCK = re.compile(
    r"(?:(?<=\d)T|(?<=\d{4}):|(?<![\d:]))(?P<hour>\d\d?)[:h](?P<minute>\d\d?)(?::(?P<second>\d\d?(?:[.,]\d+)?))?(?![\d:.])"
    r"\s*(?:(?P<half>[AaPp])\.?\s?[Mm]\b\.?)?"
    r"\s*(?P<zone>(?:UTC|GMT)?\s*[+-]\d\d?(?::?\d\d)?(?![\d/.-])|[Zz]\b|utc|gmt|\(?(?!OCT|SEPT|SAT|AUGUST)[A-Z]{1,4}T\b\)?|\(?UTC\)?)?"
)
_COMPACT = re.compile(r"(\d{8})[T _]?(\d\d)(\d\d)(\d\d(?:\.\d+)?)?(Z|[+-]\d{4})?")
_DOTTED = re.compile(r"(.*\d )(\d\d?)\.(\d\d)(?:\.(\d\d))?")
_CUT = re.compile(r"\d\d?:\d\d[.,]\d+")
_PLAIN_NUMBER = re.compile(r"\d+([.,]\d+)?")
_CUT_MESSAGE = (
    "is only minutes and seconds: a spreadsheet cut the time when it saved the file. Use the original export, "
    "or give the column the format yyyy-mm-dd hh:mm:ss before saving."
)
_MEND = "Correct it, or leave the cell empty."


def times(
    table: Table, *pairs: tuple[str, str], utc: bool = False, usual_order: str | None = None, whole_days: bool = False
) -> list[pd.Series]:
    """UTC times for each pair of roles (the time, and the date if that stands apart); NaT where a cell is empty.

    The pairs are read together, so a date in one settles the order of day and month in all. ``utc`` says that the
    format is in UTC whatever the options say. With ``whole_days`` a bare date is the first moment of that day or, for
    the role ``end``, the last.
    """
    if ("time", "date") in pairs:
        _choose_clock(table)
    columns = [_joined(table, *pair) for pair in pairs]
    if whole_days:
        columns = [_with_clock(table, column, *pair) for column, pair in zip(columns, pairs, strict=True)]
    cells = pd.concat(columns, ignore_index=False).rename(" / ".join(str(column.name) for column in columns))
    first = ~cells.duplicated().to_numpy() & (cells != "").to_numpy()
    clock, offsets = _parse(table, cells[first], usual_order)
    parsed = pd.DataFrame({"clock": np.asarray(clock, "datetime64[ns]"), "offset": offsets}, cells[first].to_numpy())
    found = []
    for column in columns:
        own = parsed.reindex(column.to_numpy())
        found.append(to_utc(table, column, pd.DatetimeIndex(own["clock"]), own["offset"].to_numpy(), utc))
    return found


def intervals(table: Table, utc: bool = False) -> list[pd.Series]:
    """The start and the end of each row."""
    return times(table, ("start", "start_date"), ("end", "end_date"), utc=utc)


def no_time_of_day(table: Table) -> str:
    """The end of a complaint about a bare date, with the likeliest way out."""
    for position, name in enumerate(table.header):
        if name not in table.used.values() and table.at(position).iloc[:100].str.contains(r"\d:\d\d").any():
            return f"has no time of day. If column {quote(name)} has it, use {column_option(time=name)}."
    if table.file_name.endswith(".shp"):
        return "has no time of day, which shapefiles drop. Export the points again, as a GeoPackage or as CSV."
    return "has no time of day, and no other column shows one. Use the original export, which has the times."


def _choose_clock(table: Table) -> None:
    """Of several columns that could be the time, take one in UTC before one in local time."""
    if table.named("time") is not None or "time" in table.roles:
        return
    offsets = zone_columns(table)
    clocks = [at for at in table.candidates("time") if at not in offsets]
    universal = [at for at in clocks if not _is_local(table.header[at])]
    if universal or table.at(table.find("date")).str.contains("[1-9].*:").sum() > len(table.rows) / 2:
        clocks = universal
    twins = [at for at in clocks if table.keys[at] == table.keys[clocks[0]] and stated_zone(table.header[at]) == "UTC"]
    table.roles["time"] = next(iter(twins + clocks), None)


def _is_local(title: str) -> bool:
    return "local" in title.lower() or stated_zone(title) not in (None, "UTC", "GMT")


def _with_clock(table: Table, cells: pd.Series, role: str, date_role: str) -> pd.Series:
    cells = cells.mask(cells == "", table.at(table.find(date_role)))  # its time of day may be blank
    days = cells.str.removesuffix("T00:00:00")  # a workbook's dates
    serial = days.str.fullmatch(r"\d{5}")
    bare = days.ne("") & ~days.str.contains(r":|\dT\d|^\d{9,}|^\d+[.,]\d+$")
    clock = ".99999" if role == "end" else "", " 23:59:59" if role == "end" else " 00:00:00"
    return cells.mask(bare, days + np.where(serial, *clock))


def _joined(table: Table, time_role: str, date_role: str) -> pd.Series:
    """One text for each row, with both the date and the time of day."""
    if not table.holds(date_role):
        if not table.holds(time_role):
            raise table.error(f"there is no {time_role} column. Name it with {column_option(**{time_role: 'NAME'})}.")
        return table.text(time_role)
    if not table.holds(time_role):
        return table.text(date_role)
    clock, day = table.text(time_role), table.text(date_role)
    if key(str(day.name)) == "day" and table.has("year", "month") and day.str.fullmatch(r"\d{0,2}").all():
        day = (table.column("year") + "-" + table.column("month") + "-" + day).where(day != "", "").rename(day.name)
    minute, second = (next(filter(table.has, names), "") for names in (("minute", "min"), ("second", "sec")))
    if key(str(clock.name)) == "hour" and minute and clock.str.fullmatch(r"\d{0,2}").all():
        rest = ":" + table.column(minute) + (":" + table.column(second) if second else "")
        clock = (clock + rest).where(clock != "", "").rename(clock.name)
    filled = clock[clock != ""]
    if len(filled) and filled.str.contains(r"\d[-/ .]\w+[-/ .,]+\d|^\d{8}").all():
        del table.used[date_role]
        return clock
    day = day.str.replace(r"[ T]0?0:00(:00)?$", "", regex=True)
    if day.str.contains(":").any() or filled.empty:
        del table.used[time_role]
        return table.text(date_role)
    table.refuse(clock, clock.str.fullmatch(_CUT), _CUT_MESSAGE)
    if filled.str.fullmatch(r"0([.,]\d+)?").all() and filled.str.len().max() > 4:  # a spreadsheet's parts of a day
        clock = filled = clock_texts(filled.str.replace(",", ".").astype(float).mul(86_400).round()).rename(clock.name)
        clock = clock.reindex(day.index, fill_value="")
    bare = filled.str.fullmatch(r"\d{1,6}([.,]0)?")
    if bare.any() and not filled.str.contains("[:h]").any():
        table.refuse(filled, ~bare, f"is not a time of day in digits alone, as others are. {_MEND}")
        clock = clock.str.replace("[.,]0$", "", regex=True)
        digits = _clock_digits(clock)
        clock = clock.map(lambda text: text and ":".join(re.findall("..", text.zfill(digits).ljust(6, "0"))))
    return (day + " " + clock).where((day != "") & (clock != ""), "").rename(f"{day.name} + {filled.name}")


def _clock_digits(clock: pd.Series) -> int:
    """Whether times of day written as bare numbers are HH, HHMM or HHMMSS."""
    longest = clock.str.len().max()
    if longest > 4 or "hhmmss" in str(clock.name).lower():
        return 6
    return 4 if longest > 2 else 2


def _parse(table: Table, cells: pd.Series, usual_order: str | None) -> tuple[np.ndarray, np.ndarray]:
    """What the clock showed, and the offset from UTC in seconds, which is NaN where a cell states none."""
    offsets = np.full(len(cells), np.nan)
    if all(map(_ISO.fullmatch, cells)):
        local = pd.to_datetime(cells, format="ISO8601", errors="coerce")
        if local.notna().all():
            return local.to_numpy(), offsets
    table.refuse(cells, cells.str.fullmatch(_CUT), _CUT_MESSAGE)
    if all(map(_PLAIN_NUMBER.fullmatch, cells)) and not cells.str.fullmatch(r"(19|20)\d{6}(\d{4}|\d{6})?").all():
        return _from_numbers(table, cells)

    parts = pd.DataFrame([_split(text) for text in cells], columns=["day", "seconds", "zone"], index=cells.index)
    table.refuse(cells, parts["day"] == "", f"has no date. Name the date's column with {column_option(date='NAME')}.")
    table.refuse(cells, parts["seconds"] < 0, f"has an impossible time of day. {_MEND}")
    days = dates(table, parts["day"], cells, usual_order)
    # R and spreadsheets write midnight as a bare date, but a whole column of them has lost its times.
    if parts["seconds"].isna().all():
        table.refuse(cells, True, no_time_of_day(table))
    if bare := int(parts["seconds"].isna().sum()):
        table.note(f"took {count(bare, 'date')} with no time of day as midnight")
    microseconds = (parts["seconds"].fillna(0).to_numpy(dtype=float) * 1e6).round().astype("timedelta64[us]")
    for name in parts["zone"].unique():
        rows = (parts["zone"] == name).to_numpy()
        if (seconds := offset(name)) is not None:
            offsets[rows] = seconds
        elif name and not table.options.timezone:
            table.refuse(cells, rows, f"has a zone whose abbreviation is not unique. {NAME_THE_ZONE}")
    return days + microseconds, offsets


def _split(text: str) -> tuple[str, float, str]:
    """The date's text, the seconds since midnight (NaN if not given, -1 if impossible) and the zone's text."""
    if compact := _COMPACT.fullmatch(text):
        text = f"{compact[1]} {compact[2]}:{compact[3]}:{compact[4] or '00'}{compact[5] or ''}"
    elif dotted := _DOTTED.fullmatch(text):
        text = f"{dotted[1]}{dotted[2]}:{dotted[3]}:{dotted[4] or '00'}"
    clock = _CLOCK.search(text)
    if not clock:
        return text, np.nan, ""
    hour, minute, second = int(clock["hour"]), int(clock["minute"]), float((clock["second"] or "0").replace(",", "."))
    if clock["half"] and hour <= 12:
        hour = hour % 12 + 12 * (clock["half"] in "Pp")
    seconds = 3600 * hour + 60 * minute + second
    possible = minute < 60 and second < 61 and seconds <= 86_400
    day = f"{text[: clock.start()]} {text[clock.end() :]}".strip()
    return day, seconds if possible else -1, (clock["zone"] or "").strip("() ")


def _from_numbers(table: Table, cells: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Spreadsheet day numbers or Unix times. Their plausible ranges do not overlap."""
    values = cells.str.replace(",", ".").astype(float)
    for low, high, per_second, origin, meaning in (
        (28_000, 73_000, 1 / 86_400, "1899-12-30", "spreadsheet day numbers"),
        (2.5e8, 4.1e9, 1, "1970-01-01", "seconds since 1970"),
        (2.5e11, 4.1e12, 1000, "1970-01-01", "milliseconds since 1970"),
    ):
        if low < values.median() < high:
            table.refuse(
                cells, ~values.between(low, high), f"is out of range for {meaning}, which the others are. {_MEND}"
            )
            table.note(f"times are read as {meaning}")
            unix = origin == "1970-01-01"
            milliseconds = (values / per_second).round(3 if unix else 0).to_numpy() * 1000
            local = np.datetime64(origin, "ms") + milliseconds.round().astype("timedelta64[ms]")
            return local, np.full(len(cells), 0.0 if unix else np.nan)
    raise table.error(
        f"{quote(cells.iloc[0])} in column {quote(cells.name)} is not a date and time. Write it like "
        f"2015-09-13 18:01:29, or name another column with {column_option(time='NAME')}.",
        cells.index[0],
    )
