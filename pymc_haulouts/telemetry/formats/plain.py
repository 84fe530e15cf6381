"""Any table with the usual column names, such as those of aniMotum and crawl."""

import re

import numpy as np
import pandas as pd

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.telemetry.columns import ALIASES, KNOWN, key
from pymc_haulouts.telemetry.parsing.fix_rows import fix_rows
from pymc_haulouts.telemetry.parsing.positions import has_positions
from pymc_haulouts.telemetry.parsing.rows import IDS, ids
from pymc_haulouts.telemetry.parsing.times import intervals, times
from pymc_haulouts.telemetry.parsing.wet_dry_rows import (
    dry_share,
    is_value,
    mark_dry_only,
    records,
    says_wet_or_dry,
    value_role,
)
from pymc_haulouts.telemetry.table import Table
from pymc_haulouts.wording import column_option, count, listing, quote

FIXES, WET_DRY, INTERVALS = "a table of fixes", "a table of wet/dry records", "a table of haul-outs"
# Column keys that show intervals to be something else than haul-outs, and those that any list of haul-outs may have.
_OF_DIVES = re.compile("depth|dive|behav|activity|^what$")
_NEUTRAL = re.compile(
    r"^$|dur|hours|minutes|length|^(site|place|location|colony|comment|note|remark|sex|age|species|bout|number|n$|no$)"
)
_PROPERTY = re.compile(r"""(\w[\w ():.-]{0,60})["']?\s*[:=]\s*["']?([^,;|"'}]*)""")
_PLACING = ("time", "date", "lon", "lat", "x", "y")
_MOMENT = r"\d{1,4}[-/.]\w{1,9}[-/.]\d{1,4}[ T]\d\d?:\d\d"


def recognise(table: Table) -> str | None:
    timed = table.holds("time", "date")
    if timed and has_positions(table):
        return FIXES
    if _has_ends(table):
        return WET_DRY if value_role(table) else INTERVALS
    # Half a position is a table of fixes with a column we could not find.
    if (timed or table.holds("start")) and value_role(table) and not table.holds("lon", "lat", "x", "y"):
        return WET_DRY
    return None


def is_sideline(table: Table) -> bool:
    """Starts and ends, or a status, could be of anything, unless the table or the user says otherwise."""
    if recognise(table) == INTERVALS:
        return not _lists_haul_outs(table, given=False)
    vague = recognise(table) == WET_DRY and _has_vague_state(table)
    return vague and table.named("start") is None and not re.search("haul|dry", table.file_name)


def require_evidence(table: Table, given: bool) -> None:
    """Refuse starts and ends that nothing shows to be haul-outs. ``given``: the table is the user's --wet-dry."""
    if not _lists_haul_outs(table, given):
        role = "start" if table.holds("start") else "start_date"
        others = f" (it also has {listing(_other_columns(table))})" if _other_columns(table) else ""
        raise table.error(
            f"the rows have a start and an end, but nothing shows that they are haul-outs{others}. If a column tells "
            f"wet from dry, name it with {column_option(percent_dry='NAME')}, or the role dry, wet or state. If every "
            f"row is a haul-out, say so with {column_option(**{role: table.title(role)})}. If the rows are "
            "deployments, give the file as --animals; if they are dives or trips, leave it out."
        )


def _lists_haul_outs(table: Table, given: bool) -> bool:
    if table.named("start") is not None or table.named("start_date") is not None:
        return True
    others, name = [key(name) for name in _other_columns(table)], table.file_name
    if any(map(_OF_DIVES.search, others)):
        return False
    timing = key(table.title("start") + table.title("end"))
    if "haul" in name or "haul" in timing or ("dry" in name and "wet" not in name):
        return True
    of_haul_outs = [bool(re.fullmatch("haul(out)?(id|no|num|number|site|duration)", other)) for other in others]
    is_bare = all(map(_NEUTRAL.search, others)) and not re.search("dive|trip|deploy", name)
    return any(of_haul_outs) or (is_bare and (given or "dry" in name))


def _other_columns(table: Table) -> list[str]:
    """The names of the columns that are neither ids, times nor places."""
    roles = [*IDS, "start", "start_date", "end", "end_date", "lon", "lat", "x", "y"]
    usual = {name for role in roles for name in ALIASES[role]}
    found = {table.find(role) for role in roles} | {at for role in IDS for at in table.candidates(role)}
    return [name for at, name in enumerate(table.header) if name and at not in found and key(name) not in usual]


def read(table: Table, kind: str) -> pd.DataFrame:
    if table.has("id") and not table.holds("animal") and table.numbers_rows(table.keys.index("id")):
        table.note(f"column {quote(table.column('id').name)} differs in every row, so it is not taken as the animal")
    if kind == FIXES:
        _unpack_darwin_core(table)
        _find_classes(table)
        return fix_rows(table)
    role = value_role(table)
    dry, is_state = dry_share(table, role) if role else (1.0, True)
    if has_ends := _has_ends(table):
        start, end = intervals(table)
    else:
        (start,) = times(table, ("time", "date") if table.holds("time", "date") else ("start", "start_date"))
        end = start if is_state else start + _period(table, start)
    if kind == INTERVALS:
        table.note("each row is taken as dry; the time between rows is unknown, not wet")
    found = records(table, start, end, dry)
    return mark_dry_only(found) if is_state or has_ends else found


def records_of_fixes(table: Table, fixes: pd.DataFrame) -> pd.DataFrame:
    """The instants of a wet/dry column in a table of fixes; none if it has no such column."""
    role = value_role(table)
    if role is None or _has_vague_state(table):
        return pd.DataFrame()
    if _names_places(table, role):
        table.note(f"column {quote(table.title(role))} holds names, so it is not taken as wet/dry data")
        return pd.DataFrame()
    return mark_dry_only(records(table, fixes["time"], fixes["time"], dry_share(table, role)[0].loc[fixes.index]))


def _unpack_darwin_core(table: Table) -> None:
    """Darwin Core has no terms for a fix's class or error, so they stand together in one column, much as in JSON."""
    found = table.column("dynamicproperties").map(lambda text: dict(_PROPERTY.findall(text[:2000])))
    for name in sorted({name for properties in found for name in properties}):
        if key(name) in KNOWN and not table.has(key(name)) and not any(key(name) in ALIASES[role] for role in _PLACING):
            table.add(name, found.map(lambda properties, name=name: properties.get(name, "")))
    if table.has("scientificname") and key(table.title("lc")) == "class" and table.column("class").str.len().max() > 3:
        table.assign(lc=None)  # Mammalia


def _find_classes(table: Table) -> None:
    """Where no heading names the class, take the only column that holds Argos's digits and letters, and no others."""
    if not table.holds("lc"):
        values = {at: set(table.at(at).str.upper().unique()) - {""} for at in range(len(table.header))}
        found = [at for at, own in values.items() if own <= set("3210ABZG") and own & set("AB") and own & set("3210")]
        if len(found) == 1 and found[0] not in map(table.find, IDS):
            table.roles["lc"] = found[0]


def find_time(table: Table) -> None:
    """Where no heading names the time of a table of positions, take the only column whose cells are running times."""
    if has_positions(table) and not table.holds("time", "date", "start", "start_date"):
        found = [
            position
            for position, cells in enumerate(map(table.at, range(len(table.header))))
            if cells.iloc[:100].str.match(_MOMENT).mean() > 0.5 and cells.nunique() > len(cells) / 2
        ]
        if len(found) == 1:
            table.roles["time"] = found[0]


def explain(table: Table, wet_dry: bool) -> HauloutsError:
    """Why a table could not be recognised."""
    if not table.header and not len(table.rows):
        return table.error("the file is empty. Export it again.")
    names = [name for name in table.header or table.cells[0] if name]
    missing = [] if table.holds("time", "date", "start", "start_date") else ["time"]
    if wet_dry or (value_role(table) and not table.holds("lon", "lat", "x", "y")):
        missing += [] if value_role(table) else ["percent_dry"]
    elif not has_positions(table):
        missing += [role for role in (("x", "y") if table.holds("x", "y") else ("lon", "lat")) if not table.holds(role)]
    missing = missing or ["time"]
    others = " A wet/dry column's role is percent_dry, dry, wet or state." if "percent_dry" in missing else ""
    if missing == ["lon", "lat"]:
        others = " If it holds wet/dry records instead, the role of their column is percent_dry, dry, wet or state."
    return table.error(
        f"found no column for {' or '.join(missing)} among {listing(names, 12)}. The table needs a header; name its "
        f"columns with {column_option(**dict.fromkeys(missing, 'NAME'))}.{others}"
    )


def _has_ends(table: Table) -> bool:
    return table.holds("start", "start_date") and table.holds("end", "end_date")


def _has_vague_state(table: Table) -> bool:
    if value_role(table) != "state" or table.named("state") is not None:
        return False
    return "dry" not in table.title("state").lower() and not says_wet_or_dry(table.at(table.find("state")))


def _names_places(table: Table, role: str) -> bool:
    """Whether a column called ``haulout`` says where the animal was caught, rather than whether it was ashore."""
    cells = table.column("haulout")
    return table.named(role) is None and table.title(role) == cells.name and not all(map(is_value, cells.unique()))


def _period(table: Table, start: pd.Series) -> pd.Series:
    """How long each share lasts: an hour, unless its tag's records plainly keep another step."""
    seconds = pd.Series(3600, index=start.index)
    for _, own in ids(table).assign(start=start).groupby(IDS)["start"]:
        gaps = own.drop_duplicates().sort_values().diff().dropna().dt.total_seconds().round().astype(int)
        if len(gaps) and gaps.min() > 0:
            step = int(gaps.mode().iloc[0])
            if not np.any(gaps % step) and (step < 3600 or (len(gaps) >= 12 and step <= 86_400)):
                seconds[own.index] = step
    lengths = " or ".join(count(round(step / 60), "minute") for step in sorted(seconds.unique()))
    table.note(f"each record covers the {lengths} from its time")
    return pd.to_timedelta(seconds, unit="s")
