"""Times in UTC, from one column or two."""

import re

import numpy as np
import pandas as pd

from pymc_haulouts.telemetry.columns import key, units
from pymc_haulouts.telemetry.options import OFFSET, zone
from pymc_haulouts.telemetry.parsing.dates import dates
from pymc_haulouts.telemetry.table import Table
from pymc_haulouts.wording import column_option, count, option, quote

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
_OFFSET_KEYS = ("utcoffset", "gmtoffset", "tzoffset", "timezone", "tz")
_MEND = "Correct it, or leave the cell empty."
_NAME_THE_ZONE = f"Name the zone, as in {option('timezone', 'America/Anchorage')}."


def times(
    table: Table, *pairs: tuple[str, str], utc: bool = False, usual_order: str | None = None, whole_days: bool = False
) -> list[pd.Series]:
    """UTC times for each pair of roles (the time, and the date if that stands apart); NaT where a cell is empty.

    The pairs are read together, so a date in one settles the order of day and month in all. ``utc`` says that the
    format is in UTC whatever the options say. With ``whole_days`` a bare date is the first moment of that day or, for
    the role ``end``, the last.
    """
    if ("time", "date") in pairs:
        _choose_clock(table, utc)
    columns = [_joined(table, *pair) for pair in pairs]
    if whole_days:
        columns = [_with_clock(column, role) for column, (role, _) in zip(columns, pairs, strict=True)]
    cells = pd.concat(columns, ignore_index=False).rename(" / ".join(str(column.name) for column in columns))
    first = ~cells.duplicated().to_numpy() & (cells != "").to_numpy()
    parsed = _parse(table, cells[first], utc, usual_order).set_axis(cells[first].to_numpy())
    return [parsed.reindex(column.to_numpy()).set_axis(column.index) for column in columns]


def intervals(table: Table, utc: bool = False) -> list[pd.Series]:
    """The start and the end of each row."""
    return times(table, ("start", "start_date"), ("end", "end_date"), utc=utc)


def _choose_clock(table: Table, utc: bool) -> None:
    """Of several columns that could be the time, take one in UTC; but a ``GMT`` that holds 3 is an offset from it."""
    if table.named("time") is not None or "time" in table.roles:
        return
    clocks = table.candidates("time")
    has_another = len(clocks) > 1 or table.at(table.find("date")).str.contains(":").any()
    offsets = [
        at
        for at, name in enumerate(table.keys)
        if (name in _OFFSET_KEYS or (name in ("gmt", "utc") and has_another))
        and table.at(at).nunique() <= 4
        and all(re.fullmatch(r"([+-]?(0?\d|1[0-4])([.,]\d+)?|[+-]\d\d:?\d\d)?", cell) for cell in table.at(at).unique())
    ]
    clocks = [at for at in clocks if at not in offsets]
    twins = [at for at in clocks if table.keys[at] == table.keys[clocks[0]] and _says_utc(table.header[at])]
    table.roles["time"] = next(iter(twins + clocks), None)
    zoned = any(_split(cell)[2] for role in ("date", "time") for cell in table.at(table.find(role)).iloc[:1])
    if utc or zoned or table.options.timezone or _says_utc(table.title("time") + table.title("date")):
        return
    for cells in map(table.at, offsets):
        if (shifted := cells.str.contains("[1-9]")).any():
            raise table.error(
                f"column {quote(cells.name)} holds {quote(cells[shifted].iloc[0])}, which looks like an offset from "
                f"UTC. If the times are local, name their zone, as in {option('timezone', 'UTC+03:00')}. If they are "
                "in UTC already, use --timezone UTC.",
                shifted.idxmax(),
            )


def _says_utc(title: str) -> bool:
    return bool(re.search("utc|gmt", title, re.IGNORECASE))


def _with_clock(cells: pd.Series, role: str) -> pd.Series:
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


def _parse(table: Table, cells: pd.Series, utc: bool, usual_order: str | None) -> pd.Series:
    offsets = np.full(len(cells), np.nan)
    if all(map(_ISO.fullmatch, cells)):
        local = pd.to_datetime(cells, format="ISO8601", errors="coerce")
        if local.notna().all():
            return _to_utc(table, cells, local, offsets, utc)
    table.refuse(cells, cells.str.fullmatch(_CUT), _CUT_MESSAGE)
    if all(map(_PLAIN_NUMBER.fullmatch, cells)) and not cells.str.fullmatch(r"(19|20)\d{6}(\d{4}|\d{6})?").all():
        return _from_numbers(table, cells, utc)

    parts = pd.DataFrame([_split(text) for text in cells], columns=["day", "seconds", "zone"], index=cells.index)
    table.refuse(cells, parts["day"] == "", f"has no date. Name the date's column with {column_option(date='NAME')}.")
    table.refuse(cells, parts["seconds"] < 0, f"has an impossible time of day. {_MEND}")
    days = dates(table, parts["day"], cells, usual_order)
    # R and spreadsheets write midnight as a bare date, but a whole column of them has lost its times.
    if parts["seconds"].isna().all():
        table.refuse(cells, True, f"has no time of day. Name the time's column with {column_option(time='NAME')}.")
    if bare := int(parts["seconds"].isna().sum()):
        table.note(f"took {count(bare, 'date')} with no time of day as midnight")
    microseconds = (parts["seconds"].fillna(0).to_numpy(dtype=float) * 1e6).round().astype("timedelta64[us]")
    for name in parts["zone"].unique():
        rows = (parts["zone"] == name).to_numpy()
        if (offset := _offset(name)) is not None:
            offsets[rows] = offset
        elif name and not table.options.timezone:
            table.refuse(cells, rows, f"has a zone whose abbreviation is not unique. {_NAME_THE_ZONE}")
    return _to_utc(table, cells, pd.Series(days + microseconds, index=cells.index), offsets, utc)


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


def _offset(name: str) -> float | None:
    """Seconds east of Greenwich, if the text states them."""
    if name.upper() in ("Z", "UTC", "GMT"):
        return 0
    found = re.fullmatch(OFFSET, name, re.IGNORECASE)
    return int(found[1] + "1") * (3600 * int(found[2]) + 60 * int(found[3] or 0)) if found else None


def _from_numbers(table: Table, cells: pd.Series, utc: bool) -> pd.Series:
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
            offsets = np.full(len(cells), 0 if unix else np.nan)
            return _to_utc(table, cells, pd.Series(local, index=cells.index), offsets, utc)
    raise table.error(
        f"{quote(cells.iloc[0])} in column {quote(cells.name)} is not a date and time. Write it like "
        f"2015-09-13 18:01:29, or name another column with {column_option(time='NAME')}.",
        cells.index[0],
    )


def _to_utc(table: Table, cells: pd.Series, local: pd.Series, offsets: np.ndarray, utc: bool) -> pd.Series:
    """Apply each time's own offset, or else the zone of the table. The machine's zone plays no part."""
    clock = pd.DatetimeIndex(local).as_unit("ns")
    result = pd.Series((clock - pd.to_timedelta(np.nan_to_num(offsets), unit="s")).tz_localize("UTC")).astype(DTYPE)
    naive = np.isnan(offsets)
    name = _zone_name(table, str(cells.name), utc) if naive.any() else None
    if name:
        place = zone(name)
        skipped = clock.tz_localize(place, ambiguous=np.ones(len(clock), bool), nonexistent="NaT").isna()
        table.refuse(
            cells,
            skipped & naive,
            f"never happened in {name}: the clocks went forward for daylight saving. If the tag kept UTC or a fixed "
            f"offset all year, say so, as in {option('timezone', 'UTC-09:00')}.",
        )
        placed = clock.tz_localize(place, ambiguous="NaT", nonexistent="NaT").tz_convert("UTC")
        result = result.mask(naive, pd.Series(placed))
        table.note(f"times are converted from {name} to UTC")
        if twice := int(result.isna().sum()):
            table.note(f"left out {count(twice, 'time')} in the hour that came twice when daylight saving ended")
    return result


def _zone_name(table: Table, title: str, utc: bool) -> str | None:
    """The zone of times that carry none, or None for UTC."""
    stated = units(title)
    if _offset(stated):
        return stated
    if utc or _says_utc(title):
        if table.options.timezone:
            table.note("its times are in UTC, so --timezone does not apply")
        return None
    if not table.options.timezone and (re.fullmatch("[A-Z]{2,4}T", stated) or "local" in title.lower()):
        raise table.error(f"column {quote(title)} is in local time. {_NAME_THE_ZONE}")
    return table.options.timezone
