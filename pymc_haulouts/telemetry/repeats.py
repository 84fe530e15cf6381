"""Rows and tables that say again what another says."""

import numpy as np
import pandas as pd

from pymc_haulouts.telemetry.parsing.rows import Reason
from pymc_haulouts.telemetry.parsing.wet_dry_rows import Account
from pymc_haulouts.telemetry.tracks import Spans, km, place
from pymc_haulouts.wording import count, printable, quote

_RANK = {lc: rank for rank, lc in enumerate(["G", "3", "2", "1", "0", "A", "B", ""])}
_PASS = ["animal", "tag", "time"]


def flag_repeated_fixes(fixes: pd.DataFrame) -> pd.DataFrame:
    """Use one fix for each tag and time: the best class, then the smallest ellipse, then the nearest to the track.

    The choice does not depend on the order of the rows.
    """
    usable = fixes[fixes["reason"] == ""]
    shared = usable.duplicated(_PASS, keep=False)
    if not shared.any():
        return fixes
    rivals = usable[shared].assign(
        rank=lambda rows: rows["lc"].map(_RANK),
        area=lambda rows: rows["semi_major_m"] * rows["semi_minor_m"],
        detour=lambda rows: _detour(rows, usable[~shared]),
    )
    rivals = rivals.sort_values(
        ["rank", "area", "detour", "lon", "lat", "semi_major_m", "orientation_deg", "file", "row"]
    )
    reason = fixes["reason"].copy()
    reason[rivals.index[rivals.duplicated(_PASS)]] = Reason.SECOND_SOLUTION
    reason[rivals.index[rivals.duplicated([*_PASS, "lon", "lat"])]] = Reason.DUPLICATE
    return fixes.assign(reason=reason)


def merge_repeated_records(wet_dry: pd.DataFrame) -> pd.DataFrame:
    """One row for each record. ``copies`` is how often it stood in its file; a copy in another file is not counted."""
    same = ["animal", "tag", "start", "end", "dry", "implied"]
    by_file = wet_dry.groupby([*same, "file"])["dry_only"].agg(copies="size", dry_only="min")
    return by_file.groupby(same).agg({"copies": "max", "dry_only": "min"}).reset_index()


def choose_sources(wet_dry: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Keep one of each tag's accounts of its wet/dry sensor, and note where another contradicts it.

    It is the first `Account` that covers at least a quarter of the time that the fullest one does, so that a few
    stray rows displace nothing. Records of plain tables are always kept.
    """
    wet_dry = wet_dry.reset_index(drop=True)
    passed_over = np.zeros(len(wet_dry), bool)
    for (_, tag), own in wet_dry[wet_dry["source"] != ""].groupby(["animal", "tag"]):
        accounts = {source: own[own["source"] == source] for source in Account if own["source"].eq(source).any()}
        hours = {source: Spans.of(rows).hours for source, rows in accounts.items()}
        best = next(source for source in accounts if hours[source] >= max(hours.values()) / 4)
        for source, rows in accounts.items():
            if source == best:
                continue
            passed_over[rows.index] = True
            alone = set(rows["file"]).isdisjoint(accounts[best]["file"])
            note = (
                f"{printable(rows['file'].iloc[0])}: passed over the {source} of {quote(tag)}, as its {best} are used. "
                f"{_clash(rows, accounts[best])}{'To use this file instead, give it as --wet-dry' if alone else ''}"
            )
            notes.append(note.removesuffix(". "))
    _note_overlaps(wet_dry[~passed_over], notes)
    return wet_dry[~passed_over]


def _note_overlaps(wet_dry: pd.DataFrame, notes: list[str]) -> None:
    """Note where the records that are kept, of one tag, describe the same time in two files."""
    for (_, tag), own in wet_dry.groupby(["animal", "tag"]) if wet_dry["file"].nunique() > 1 else []:
        own = own.drop_duplicates(["start", "end", "dry"])
        for file in own["file"].unique()[1:]:
            one, rest = own[own["file"] == file], own[own["file"] != file]
            if shared := round(Spans.of(one).shared_with(Spans.of(rest))):
                notes.append(
                    f"{printable(file)}: another file has records of {quote(tag)} for {count(shared, 'hour')} of the "
                    f"same time, and both are used. {_clash(one, rest)}To use only one, give it as --wet-dry"
                )


def _clash(one: pd.DataFrame, other: pd.DataFrame) -> str:
    """A sentence on the hours that are dry by one and wet by the other. Partly dry time clashes with nothing."""
    pairs = ((one, other), (other, one))
    hours = round(sum(Spans.of(a[a["dry"] >= 0.95]).shared_with(Spans.of(b[b["dry"] <= 0.05])) for a, b in pairs))
    return f"The two clash: for {count(hours, 'hour')} one says dry and the other wet. " if hours else ""


def _detour(rivals: pd.DataFrame, settled: pd.DataFrame) -> pd.Series:
    """How far each rival is from the animal's nearest undisputed fix in time, in km."""
    columns = ["animal", "time", "lon", "lat"]
    ordered = rivals[columns].sort_values("time")
    near = pd.merge_asof(
        ordered,
        settled[columns].sort_values(["time", "lon", "lat"]),
        on="time",
        by="animal",
        direction="nearest",
        suffixes=("", "_near"),
    )
    return pd.Series(km(place(near["lon"], near["lat"]), place(near["lon_near"], near["lat_near"])), ordered.index)
