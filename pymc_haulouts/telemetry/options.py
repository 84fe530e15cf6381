"""The choices that settle what a file leaves open."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from numbers import Real
from typing import Any, ClassVar
from zoneinfo import ZoneInfo

import pandas as pd

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.telemetry.columns import ALIASES, HINTS, KNOWN, key
from pymc_haulouts.wording import option, quote

DATE_ORDERS = ("dmy", "mdy", "ymd")
OFFSET = r"(?:UTC|GMT)?\s*([+-])(\d{1,2})(?::?(\d\d))?"


@dataclass(frozen=True)
class Options:
    """The keywords of `read`, checked."""

    crs: Any = None
    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)
    date_order: str | None = None
    timezone: str | None = None
    dry_value: str | None = None
    encoding: str | None = None
    start: str | None = None
    end: str | None = None
    wet_dry_shift: float | None = None

    LONGEST_SHIFT: ClassVar[int] = 200_000  # hours: more than a GPS week counter's rollover

    def __post_init__(self) -> None:
        for role in self.columns:
            if role not in ALIASES:
                raise HauloutsError(
                    f"--column (columns= in Python) has no role {quote(role)}. The roles are {', '.join(ALIASES)}."
                )
        if self.date_order not in (None, *DATE_ORDERS):
            raise HauloutsError(
                f"--date-order (date_order= in Python) is dmy, mdy or ymd, not {quote(self.date_order)}."
            )
        if self.timezone is not None:
            zone(self.timezone)
        if self.encoding is not None:
            try:
                "".encode(self.encoding)
            except LookupError:
                raise HauloutsError(
                    f"{quote(self.encoding)} is not a text encoding. An example: {option('encoding', 'cp1252')}."
                ) from None
        start, end = self.period()
        if start and end and end < start:
            raise HauloutsError(f"--end {self.end} is before --start {self.start} (end= and start= in Python).")
        shift = self.wet_dry_shift
        if shift is not None and not (isinstance(shift, Real) and abs(shift) <= self.LONGEST_SHIFT):
            raise HauloutsError(f"--wet-dry-shift (wet_dry_shift= in Python) is a number of hours, not {quote(shift)}.")

    def period(self) -> tuple[pd.Timestamp | None, pd.Timestamp | None]:
        """The first and the last moment to use, where they are given."""
        return _moment("start", self.start), _moment("end", self.end)

    @property
    def header_keys(self) -> frozenset[str]:
        """The names that mark a row as the header."""
        return KNOWN | HINTS | {key(name) for names in self.columns.values() for name in names}


def _moment(keyword: str, text: str | None) -> pd.Timestamp | None:
    if text is None:
        return None
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = datetime.min
    if not 1900 < moment.year < 2200:
        raise HauloutsError(
            f"{quote(text)} is not a date for --{keyword}. Write it as in {option(keyword, '2015-09-13')}, "
            "or 2015-09-13T18:30 with a time in UTC."
        )
    if keyword == "end" and len(text) <= len("2015-09-13"):
        moment += timedelta(days=1, microseconds=-1)
    return pd.Timestamp(moment.replace(tzinfo=moment.tzinfo or UTC)).tz_convert("UTC")


def zone(name: str) -> tzinfo:
    """A time zone from its IANA name or its offset from UTC."""
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    try:
        if offset := re.fullmatch(OFFSET, name, re.IGNORECASE):
            sign, hours, minutes = offset.groups()
            return timezone(int(sign + "1") * timedelta(hours=int(hours), minutes=int(minutes or 0)))
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise HauloutsError(
            f"{quote(name)} is not a time zone. Give an offset such as UTC-09:00, or a name, as in "
            f"{option('timezone', 'America/Anchorage')}."
        ) from None
