"""The choices that settle what a file leaves open."""

import codecs
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.telemetry.columns import ALIASES, KNOWN, key
from pymc_haulouts.telemetry.wording import option, quote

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
                "".encode(codecs.lookup(self.encoding).name)
            except LookupError:
                raise HauloutsError(
                    f"{quote(self.encoding)} is not a text encoding. An example: {option('encoding', 'cp1252')}."
                ) from None

    @property
    def header_keys(self) -> frozenset[str]:
        """The names that mark a row as the header."""
        return KNOWN | {key(name) for names in self.columns.values() for name in names}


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
