"""Tables of animals: when each tag was on which animal, and what else is known of that animal."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.telemetry.containers.sources import Contents, Source, label
from pymc_haulouts.telemetry.deployment.settle import Stated
from pymc_haulouts.telemetry.options import Options
from pymc_haulouts.telemetry.parsing.fix_rows import flag
from pymc_haulouts.telemetry.parsing.rows import IDS, Reason, ids
from pymc_haulouts.telemetry.parsing.times import times
from pymc_haulouts.telemetry.side_tables import column, other_columns, quantity, refuse_lookalikes
from pymc_haulouts.telemetry.table import Table
from pymc_haulouts.wording import column_option, count, listing, printable, quote

# What begins and ends a deployment, the most telling first. A column is named for it with a word for a date.
_EVENTS = {
    "start": "deployon on deploy(ment)?start released? deploy(ment|ed)? tag(ging|ged)? attach(ment|ed) start",
    "end": "deployoff off deploy(ment)?end end shed detach(ment|ed) recover(y|ed) death stop",
}
_DATE = "(date|datetime|timestamp|dt)(utc|gmt)?"
_BARE = "deploy(on|off)|tag(on|off)|deploy(ment)?(start|end)|released|deployed|tagged"
# The keys of columns that seem to hold a start, an end or a shift under some other name.
_WHEN = "(date|datetime|day|time|timestamp|dt|utc)"
_LOOKALIKES = {
    "start": f"^(?=.*{_WHEN}).*(start|begin|releas|attach)|^(from|validfrom|(date|time)from)$",
    "end": f"^(?=.*{_WHEN}).*(^end|end$|end{_WHEN}|detach|shed(?!ul)|dropoff|retriev)|^(until|validto|(date|time)to)$",
    "wet_dry_shift": "^(wetdry|clock|time|hours?)?shift(h|hours?)?$|^(wetdry|clock|time|utc|gmt)(offset|lag|error)",
}
_OPEN = {"start": pd.Timestamp("1900-01-01", tz="UTC"), "end": pd.Timestamp("2200-01-01", tz="UTC")}
_NAMES = ["animal_name", "tag_name"]


@dataclass
class Register:
    """One table of animals.

    Attributes:
        rows: The ids, and ``start``, ``end`` and ``shift`` where the table has them.
        attributes: The other columns, for the same rows.
        given: Whether the user named it. If not, it is a maker's table that lay among the data.
    """

    table: Table
    rows: pd.DataFrame
    attributes: pd.DataFrame
    given: bool


def recognise(table: Table) -> str | None:
    """The kind of a maker's table of deployments."""
    if table.has("ref", "ondate"):
        return "an SMRU deployments table"
    is_reference = table.has("deployondate") or table.has("deployontimestamp")
    return "Movebank reference data" if is_reference and not table.has("timestamp") else None


def read_animals(source: Source, options: Options) -> Register:
    """The table that the user gives as ``animals``."""
    contents = Contents(options, lambda head: head.has("id") or head.holds(*IDS))
    contents.add(source)
    for table in contents.tables:
        table.lists_animals = True
    tables = [table for table in contents.tables if table.holds(*IDS)]
    if len(tables) != 1:
        raise HauloutsError(
            f"{label(source)}: --animals (animals= in Python) needs one table with a column of animal or tag ids, and "
            f"found {len(tables)}. If the ids have an unusual name, use {column_option(animal='NAME')}."
        )
    if not len(tables[0].rows):
        raise tables[0].error("there are no rows under the header. Add one for each animal or tag.")
    return read_register(tables[0], given=True)


def read_register(table: Table, given: bool) -> Register:
    table.refuse_overfull()
    rows, kind = ids(table), recognise(table)
    table.refuse_row(rows.eq("").all(axis=1), "the row has no animal or tag id. Fill it in, or remove it.")
    for edge in _EVENTS:
        if name := _date_key(table, edge):
            table.assign(**{f"{edge}_date": name})
            if "date" in name and table.has(clock := name.replace("date", "time")):
                table.assign(**{edge: clock})
    edges = [edge for edge in _OPEN if table.holds(edge, f"{edge}_date")]
    pairs = [(edge, f"{edge}_date") for edge in edges]
    found = times(table, *pairs, utc=kind is not None, whole_days=True) if pairs else []
    for edge, default in _OPEN.items():
        rows[edge] = found[edges.index(edge)].fillna(default) if edge in edges else default
    table.refuse_row(rows["end"] < rows["start"], "the deployment ends before it starts. Correct its dates.")
    shifts = column(table, "wet_dry_shift")
    rows["shift"] = quantity(table, shifts, unit="h")
    table.refuse(shifts, rows["shift"].abs() > Options.LONGEST_SHIFT, "is too large a shift. Give it in hours.")

    taken = {table.find(role) for role in [*IDS, *(role for pair in pairs for role in pair)]}
    taken |= set(table.titled("wet_dry_shift"))
    for name, pattern in _LOOKALIKES.items():
        if kind is None and name not in edges:
            used = [table.header[at] for at in taken if at is not None]
            refuse_lookalikes(table, pattern, used, f"If it is the tag's {name}, name it {name}. If not, remove it.")
    attributes = other_columns(table, taken)
    table.describe(kind or "a table of animals")
    return Register(table, rows, attributes, given)


def _date_key(table: Table, edge: str) -> str | None:
    """The key of a column of starts or of ends, such as ``deploy-on-date`` or ``Date of release``."""
    for event in _EVENTS[edge].split():
        pattern = f"(tag)?{event}{_DATE}|{_DATE}(of)?(tag)?{event}|(?=({_BARE})$)(tag)?{event}"
        named = (name for name in table.keys if re.fullmatch(pattern, name))
        if found := [name for name in named if not "".join(table.column(name)).isalpha()]:  # not "yes" and "no"
            return max(found, key=lambda name: "time" in name)
    return None


def deploy(
    fixes: pd.DataFrame, records: pd.DataFrame, registers: list[Register], options: Options, notes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame, Stated]:
    """Give each tag's rows to its animal, correct its clock, and set aside what lies outside its deployments.

    Returns the fixes, the wet/dry records, the animals' attributes, and which dates and shifts were given. Earlier
    registers take precedence.
    """
    if not (registers or options.start or options.end or options.wet_dry_shift is not None):
        return fixes, records, pd.DataFrame(), set()
    fixes, records = fixes.reset_index(drop=True), records.reset_index(drop=True)
    entries = _entries(registers)
    both = pd.concat([rows[[*IDS, *_NAMES]].drop_duplicates() for rows in (fixes, records) if len(rows)])
    fix_rows: dict = fixes.groupby(_NAMES).indices if len(fixes) else {}
    record_rows: dict = records.groupby(_NAMES).indices if len(records) else {}
    kept, owners, shifts, lost = [], [], set(), 0
    stated: Stated = set()
    for names, known in both.groupby(_NAMES):
        own = entries[_matching(entries, known)]
        own = _with_owners(own, known, registers)
        windows = _windows(own, names[0], options)
        # A row that names no animal is about whichever carried its tag.
        owners.append(own["owner"].dropna())
        owners += [pd.Series(owner, own.index[own["owner"].isna()], object) for owner in windows["owner"].unique()]
        hours = next(iter(own["shift"].dropna()), options.wet_dry_shift)
        for window in windows.itertuples():
            given = {
                "start": window.start != _OPEN["start"],
                "end": window.stated_end != _OPEN["end"],
                "shift": hours is not None,
            }
            stated |= {(str(window.owner), names[1] or names[0], what) for what in given if given[what]}
        if names in fix_rows:
            _deploy_fixes(fixes, fix_rows[names], windows)
        if names in record_rows:
            rows = records.iloc[record_rows[names]]
            shifts |= {hours or 0} - {0}
            kept.append(_deploy_records(rows, windows, pd.Timedelta(hours=hours or 0)))
            lost += len(rows) - kept[-1].index.nunique()
    if shifts:
        notes.append(f"moved the wet/dry records by {', '.join(f'{hours:+g}' for hours in sorted(shifts))} hours")
    outside = int(fixes["reason"].isin([Reason.BEFORE, Reason.AFTER]).sum()) if len(fixes) else 0
    if outside or lost:
        notes.append(f"left out {count(outside, 'fix')} and {count(lost, 'wet/dry record')} outside the deployments")
    records = pd.concat(kept) if kept else records
    present = {name for rows in (fixes, records) if len(rows) for name in rows["animal_name"].unique()} - {""}
    return fixes, records, _attributes(registers, entries, pd.concat(owners), present, notes), stated


def _entries(registers: list[Register]) -> pd.DataFrame:
    """The rows of all registers, numbered in order."""
    if not registers:
        return pd.DataFrame(columns=[*IDS, *_OPEN, "shift", "register", "given"])
    rows = [one.rows.assign(register=number, given=one.given) for number, one in enumerate(registers)]
    return pd.concat(rows, ignore_index=True)


def _matching(entries: pd.DataFrame, known: pd.DataFrame) -> np.ndarray:
    """Which entries are about one tag: those that share a name with it, and contradict it in no kind of id."""
    names = set(known.to_numpy().ravel()) - {""}
    shares, fits, alike = entries[IDS].isin(names), np.ones(len(entries), bool), np.zeros(len(entries), bool)
    for role in IDS:
        if values := set(known[role]) - {""}:
            fits &= (entries[role].eq("") | shares[role] | entries[IDS].isin(values).any(axis=1)).to_numpy()
            alike |= entries[role].isin(values).to_numpy()
    return fits & (alike if (fits & alike).any() else shares.any(axis=1).to_numpy())


def _with_owners(own: pd.DataFrame, known: pd.DataFrame, registers: list[Register]) -> pd.DataFrame:
    """One tag's entries, each with the animal that it gives the tag to, if any, as ``owner``.

    A table names the animal where the data name only a tag or a deployment. The user's goes before a maker's.
    """
    name = known["animal_name"].iloc[0]
    given = own["given"].astype(bool)
    renames = own["animal"].ne("")
    if known["animal"].ne("").any():
        renames &= given & (own["tag"].eq(name) | own["deployment"].eq(name))
    if (renames & given).any():
        renames &= given
    own = own.assign(owner=own["animal"].where(renames))
    rivals = own[renames].sort_values("start")
    before = rivals.shift()
    has_end = before["end"].ne(_OPEN["end"]) | rivals["start"].eq(before["start"])
    if len(rivals) > 1 and (rivals["start"].lt(before["end"]) & has_end & rivals["owner"].ne(before["owner"])).any():
        raise registers[rivals["register"].iloc[0]].table.error(
            f"{quote(name)} is on {listing(rivals['owner'].unique())} at the same time. Give each a start and an end."
        )
    return own


def _windows(own: pd.DataFrame, name: str, options: Options) -> pd.DataFrame:
    """The start, end and animal of each deployment of one tag, in order of time."""
    dated = own[own["start"].ne(_OPEN["start"]) | own["end"].ne(_OPEN["end"])]
    owner = next(iter(own["owner"].dropna()), name)
    if dated.empty:
        windows = pd.DataFrame([{**_OPEN, "owner": owner}])
    else:
        windows = dated[dated["given"]] if dated["given"].any() else dated
        windows = windows[[*_OPEN]].assign(owner=windows["owner"].where(windows["owner"].notna(), owner))
    windows = windows.sort_values("start")
    # A tag's time on one animal ends, at the latest, when it is put on the next.
    handed_on = windows["owner"].ne(windows["owner"].shift(-1)) & windows["end"].eq(_OPEN["end"])
    following = windows["start"].shift(-1)
    windows = windows.assign(stated_end=windows["end"])
    windows["end"] = windows["end"].mask(handed_on & following.notna(), following)
    start, end = options.period()
    windows = windows.assign(start=windows["start"].clip(lower=start), end=windows["end"].clip(upper=end))
    windows["stated_end"] = windows["stated_end"].clip(upper=end)
    apart = windows["start"].gt(windows["end"].cummax().shift()) | windows["owner"].ne(windows["owner"].shift())
    return windows.groupby(apart.cumsum()).agg({"start": "min", "end": "max", "owner": "first", "stated_end": "max"})


def _deploy_fixes(fixes: pd.DataFrame, rows: np.ndarray, windows: pd.DataFrame) -> None:
    time = fixes["time"].iloc[rows]
    window = windows.iloc[np.maximum(sum(time.ge(start).to_numpy(int) for start in windows["start"]) - 1, 0)]
    window = window.set_axis(time.index)
    named = _renamed(fixes.iloc[rows], window["owner"])
    flag(named, time < window["start"], Reason.BEFORE)
    flag(named, time > window["end"], Reason.AFTER)
    for name in (*_NAMES, "reason"):
        fixes.loc[named.index, name] = named[name]


def _deploy_records(rows: pd.DataFrame, windows: pd.DataFrame, shift: pd.Timedelta) -> pd.DataFrame:
    """The records that lie in a deployment. One that crosses its edge is cut there."""
    start, end, pieces = rows["start"] + shift, rows["end"] + shift, []
    for first, last, owner in windows[["start", "end", "owner"]].itertuples(index=False):
        cut = rows.assign(start=start.clip(lower=first), end=end.clip(upper=last))
        inside = (cut["start"] < cut["end"]) | (start.eq(end) & start.between(first, last))
        pieces.append(_renamed(cut[inside], owner))
    return pd.concat(pieces)


def _renamed(rows: pd.DataFrame, owner: pd.Series | str) -> pd.DataFrame:
    """Rows under their animal's name. The name that they had before stays as the tag's."""
    untagged = rows["tag_name"].eq("") & rows["animal_name"].ne(owner)
    return rows.assign(animal_name=owner, tag_name=rows["tag_name"].mask(untagged, rows["animal_name"]))


def _attributes(
    registers: list[Register], entries: pd.DataFrame, owners: pd.Series, present: set[str], notes: list[str]
) -> pd.DataFrame:
    """A row for each animal that a register has, with the values on which all its rows there agree."""
    if not registers:
        return pd.DataFrame()
    # A row about a tag that sent nothing still describes its animal.
    by_name = entries["animal"][entries["animal"].isin(present) & ~entries.index.isin(owners.index)]
    owners = pd.concat([owners[owners != ""], by_name])
    if registers[0].given:
        table, mine = registers[0].table, entries["given"]
        listed, described = entries.loc[mine, IDS], set(owners[owners.index.isin(entries.index[mine])])
        if not described:
            raise table.error(
                f"its ids are {listing(sorted(set(listed.to_numpy().ravel()) - {''}))}, but the data are of "
                f"{listing(sorted(present))}. Make the ids agree, or name their column with "
                f"{column_option(animal='NAME')}."
            )
        if absent := sorted(present - described):
            notes.append(f"{printable(table.name)}: there is no row for {listing(absent)}")
        if idle := int((~listed.index.isin(owners.index)).sum()):
            notes.append(f"{printable(table.name)}: passed over {count(idle, 'row')} of animals or tags with no data")
    values = pd.concat([one.attributes for one in registers], ignore_index=True).loc[owners.index]
    values = values.dropna(axis=1, how="all").set_axis(pd.Index(owners.to_numpy(), name="animal"))
    grouped = values.groupby(level=0)
    if values.columns.empty:
        return pd.DataFrame()
    differs = grouped.nunique() > 1
    if differs.any(axis=None):
        notes.append(
            f"left {listing(differs.columns[differs.any()])} empty for {listing(differs.index[differs.any(axis=1)])}, "
            "whose rows in the table of animals differ there"
        )
    return grouped.first().mask(differs)
