"""The files of a Wildlife Computers portal export."""

import pandas as pd

from pymc_haulouts.telemetry.fix_rows import fix_rows
from pymc_haulouts.telemetry.formats import cls
from pymc_haulouts.telemetry.part import Part
from pymc_haulouts.telemetry.table import Table
from pymc_haulouts.telemetry.times import times
from pymc_haulouts.telemetry.wet_dry_rows import flags, percentages, records
from pymc_haulouts.telemetry.wording import count, listing

LOCATIONS, ALL, ARGOS, RAW_ARGOS, FAST_GPS, HISTOS, HAULOUT = (
    f"a Wildlife Computers {name} file"
    for name in ("Locations", "All", "Argos", "RawArgos", "FastGPS", "Histos", "HaulOut")
)
_SIGNATURES = {
    HISTOS: ("histtype", "bin1"),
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
    # Behavior and SeriesRange files have starts and ends too, but these are of dives and messages.
    if timed and table.has("deployid", "ptt", "instr") and not table.holds("percent_dry", "dry", "wet", "state"):
        return None if {"what", "mindepth", "depthmin", "depthsensor"} & set(table.keys) else HAULOUT
    return None


def is_sideline(table: Table) -> bool:
    """Status, Corrupt, SST and the like repeat the position of the pass that carried them."""
    return table.has("deployid", "ptt") and bool({"locationquality", "depthsensor", "what"} & set(table.keys))


def is_timeline(table: Table) -> pd.Series:
    """Which rows of a Histos file are wet/dry timelines."""
    return table.column("histtype").str.lower().isin(_PERCENT + _TWENTY_MINUTES)


def read(table: Table, kind: str) -> Part:
    if table.title("animal").lower() == "id":  # numbers haul-outs or satellites
        table.assign(animal=None)
    if kind == HISTOS:
        return Part(wet_dry=_timelines(table))
    if kind == HAULOUT:
        start, end = times(table, ("start", "start_date"), ("end", "end_date"), utc=True)
        if table.has("startmax"):  # each end is known to within a range: keep the part that is surely dry
            end = end.mask(end < start, start)
        if one_ended := int((start.isna() != end.isna()).sum()):
            table.note(f"took {count(one_ended, 'haul-out')} with only a start or an end as dry at that instant")
        return Part(wet_dry=records(table, start.fillna(end), end.fillna(start), 1.0))
    if kind == ALL:
        return cls.read(table, kind, usual_order="mdy")
    if kind == FAST_GPS:
        table.assign(deployment="name")
    return Part(fix_rows(table, gps=kind == FAST_GPS, utc=True))


def _timelines(table: Table) -> pd.DataFrame | None:
    """A record for each bin. Bins count from midnight, even in a first row that is stamped with a later hour."""
    others = table.column("histtype")[~is_timeline(table)]
    if len(others):
        table.note(f"passed over {count(len(others), 'row')} of other histograms ({listing(sorted(set(others)))})")
        table.keep(is_timeline(table).to_numpy())
    (stamp,) = times(table, ("time", "date"), utc=True)
    found = []
    for names, bins in ((_PERCENT, 24), (_TWENTY_MINUTES, 72)):
        rows = table.column("histtype").str.lower().isin(names)
        if not rows.any():
            continue
        columns = [table.column(f"bin{number + 1}")[rows] for number in range(bins)]
        cells = pd.concat(columns).rename(f"Bin1 to Bin{bins}")
        width = pd.Timedelta(days=1) / bins
        start = pd.concat([stamp[rows].dt.floor("D") + number * width for number in range(bins)])
        dry = percentages(table, cells) if bins == 24 else flags(table, cells, usual_dry="0")
        found.append(records(table, start, start + width, dry))
    return pd.concat(found) if found else None
