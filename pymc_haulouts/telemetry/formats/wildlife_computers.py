"""The files of a Wildlife Computers portal export."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from pymc_haulouts.telemetry.deployment.clocks import Sign, how_far_out, likely_shift, shift_option
from pymc_haulouts.telemetry.formats import cls
from pymc_haulouts.telemetry.parsing.dates import FIRST_YEAR, LAST_YEAR
from pymc_haulouts.telemetry.parsing.fix_rows import fix_rows
from pymc_haulouts.telemetry.parsing.numbers import numbers
from pymc_haulouts.telemetry.parsing.rows import IDS, ids
from pymc_haulouts.telemetry.parsing.times import intervals, times
from pymc_haulouts.telemetry.parsing.wet_dry_rows import Account, dry_share, flags, percentages, records, with_wet_gaps
from pymc_haulouts.telemetry.table import Table
from pymc_haulouts.telemetry.tracks import to_hours
from pymc_haulouts.wording import count, listing, quote

LOCATIONS, ALL, ARGOS, RAW_ARGOS, FAST_GPS, HISTOS, ECD_HISTOS, HAULOUT = (
    f"a Wildlife Computers {name} file"
    for name in ("Locations", "All", "Argos", "RawArgos", "FastGPS", "Histos", "ECDHistos", "HaulOut")
)
_SIGNATURES = {
    HISTOS: ("histtype", "bin1"),
    ECD_HISTOS: ("start", "end", "type", "percenttime"),
    ALL: ("deployid", "platformidno", "locdate"),
    ARGOS: ("recordtype", "msgcount", "locationquality"),
    RAW_ARGOS: ("passdate", "passtime", "class"),
    FAST_GPS: ("locnumber", "initlat", "latitude"),
    LOCATIONS: ("deployid", "ptt", "date", "type", "quality", "latitude"),
}
_PERCENT, _TWENTY_MINUTES = ("percent", "1percent"), ("twentymintimeline",)


def recognise(table: Table) -> str | None:
    for kind, keys in _SIGNATURES.items():
        if table.has(*keys):
            return kind
    timed = table.has("start", "end") or table.has("startmax", "endmin")
    # Many other files have starts and ends too, of dives, messages or summary periods. Only haul-outs are numbered.
    if timed and table.has("deployid", "ptt", "instr") and not table.holds("percent_dry", "dry", "wet", "state"):
        is_named = table.has("id") or "haul" in table.file_name
        return HAULOUT if is_named and not {"what", "mindepth", "depthmin", "depthsensor"} & set(table.keys) else None
    return None


def is_sideline(table: Table) -> bool:
    """Status, Corrupt, SST and the like repeat the position of the pass that carried them."""
    return table.has("deployid", "ptt") and bool({"locationquality", "depthsensor", "what"} & set(table.keys))


def read(table: Table, kind: str) -> pd.DataFrame:
    _assign_ids(table, kind)
    if kind == HISTOS:
        return _timelines(table)
    if kind == ECD_HISTOS:
        return _summaries(table)
    if kind == HAULOUT:
        return _haul_outs(table)
    if kind == ALL:
        return cls.read(table, kind, usual_order="mdy")
    return fix_rows(table, gps=kind == FAST_GPS, utc=True)


def has_flags(table: Table) -> bool:
    """Whether this is a FastGPS file with the column ``Hauled Out``."""
    return recognise(table) == FAST_GPS and "haul" in table.title("dry").lower()


def flagged(table: Table) -> pd.DataFrame:
    """A dry instant for each GPS fix that the tag took in its haul-out mode.

    The mode begins only after some dry minutes, and may be switched off, so a fix without the flag need not be wet.
    """
    _assign_ids(table, FAST_GPS)
    (time,) = times(table, ("time", "date"), utc=True)
    dry = time[dry_share(table, "dry")[0].eq(1)]
    return records(table, dry, dry, 1.0, Account.GPS_FLAGS).assign(dry_only=True)


def _assign_ids(table: Table, kind: str) -> None:
    if table.title("animal").lower() in ("id", "name"):  # a haul-out's or satellite's number; a deployment
        table.assign(animal=None)
    if kind == FAST_GPS:
        table.assign(deployment="name")


def _haul_outs(table: Table) -> pd.DataFrame:
    start, end = intervals(table, utc=True)
    wet_until, wet_from = start, end
    if table.has("startmin", "startmax", "endmin", "endmax"):  # each end is known to within a range
        table.assign(start="startmin", end="endmax")
        wet_until, wet_from = intervals(table, utc=True)
    if table.has("startmax"):
        end = end.mask(end < start, start)
    if one_ended := int((start.isna() != end.isna()).sum()):
        table.note(f"took {count(one_ended, 'haul-out')} with only a start or an end as dry at that instant")
    number = numbers(table, table.column("id"))
    counter = pd.DataFrame({"first": number, "last": number, "wet_until": wet_until, "wet_from": wet_from})
    return with_wet_gaps(
        table, records(table, start.fillna(end), end.fillna(start), 1.0, Account.HAUL_OUTS), counter, 16
    )


def _summaries(table: Table) -> pd.DataFrame:
    """The ``dry`` row of each summary period. Its other rows share the rest among shallow and deep dives."""
    is_dry = table.column("type").str.lower().eq("dry").to_numpy()
    table.note(f"passed over {count(int((~is_dry).sum()), 'row')} whose Type is not dry")
    table.keep(is_dry)
    table.assign(percent_dry="percenttime")
    start, end = intervals(table, utc=True)
    return records(
        table, start, end, percentages(table, table.text("percent_dry")), Account.SUMMARIES
    ).drop_duplicates()


def _timelines(table: Table) -> pd.DataFrame:
    """A record for each bin. Bins count from midnight, even in a first row that is stamped with a later hour."""
    is_timeline = table.column("histtype").str.lower().isin(_PERCENT + _TWENTY_MINUTES)
    others = table.column("histtype")[~is_timeline]
    dives = _dive_counts(table) if is_timeline.any() and table.options.wet_dry_shift is None else {}
    if len(others):
        table.note(f"passed over {count(len(others), 'row')} of other histograms ({listing(sorted(set(others)))})")
        table.keep(is_timeline.to_numpy())
    (stamp,) = times(table, ("time", "date"), utc=True)
    found = []
    for names, bins, source in ((_PERCENT, 24, Account.HOURLY), (_TWENTY_MINUTES, 72, Account.TWENTY_MINUTES)):
        rows = table.column("histtype").str.lower().isin(names)
        if not rows.any():
            continue
        columns = [table.column(f"bin{number + 1}")[rows] for number in range(bins)]
        cells = pd.concat(columns).rename(f"Bin1 to Bin{bins}")
        width = pd.Timedelta(days=1) / bins
        start = pd.concat([stamp[rows].dt.floor("D") + number * width for number in range(bins)])
        dry = percentages(table, cells) if bins == 24 else flags(table, cells, usual_dry="0")
        found.append(records(table, start, start + width, dry, source))
    if not found:
        return pd.DataFrame()
    timelines = pd.concat(found)
    for names, own in timelines.groupby(IDS):
        if names in dives and (shift := likely_shift(own, [dives[names]])):
            table.note(
                f"the timelines of {quote(next(filter(None, names), ''))} seem to be {how_far_out(shift)}: they fit "
                "its dive counts far better once moved. If the fixes show the same, they are moved. Otherwise, if "
                f"their clock or time zone differs, use {shift_option(shift)}"
            )
    return timelines


def _dive_counts(table: Table) -> dict[Hashable, Sign]:
    """For each tag, the hours of its dive histograms, and a value that is higher where there were fewer dives.

    They serve only to check the clock, so a row that cannot be read is left out.
    """
    time = pd.to_datetime(table.column("date"), format="%H:%M:%S %d-%b-%Y", errors="coerce", utc=True)
    time = time.where(time.dt.year.between(FIRST_YEAR, LAST_YEAR))
    rows = ids(table).assign(hour=np.floor(to_hours(time)), dives=pd.to_numeric(table.column("sum"), errors="coerce"))
    rows = rows[table.column("histtype").str.lower().eq("divedepth") & rows["dives"].between(0, 1e6)].dropna()
    signs: dict[Hashable, Sign] = {}
    for names, own in rows.drop_duplicates([*IDS, "hour"]).sort_values("hour").groupby(IDS):
        if len(own) > 1 and (length := int(own["hour"].diff().mode().iloc[0])) <= 12:
            hours = own["hour"].to_numpy(int)[:, None] + np.arange(length)
            signs[names] = hours.ravel(), -np.sqrt(own["dives"].to_numpy(float)).repeat(length)
    return signs
