"""Which animal and tag each row belongs to.

A table may name an animal, a deployment and a tag, in any combination. Wet/dry records find their fixes through any
name that the two share.
"""

import re
import unicodedata

import numpy as np
import pandas as pd

from pymc_haulouts.telemetry.parsing.rows import IDS, Reason
from pymc_haulouts.telemetry.table import Table
from pymc_haulouts.telemetry.tracks import to_hours
from pymc_haulouts.wording import column_option, count, listing, quote

# Headings and values that also come in blocks, but tell the time.
_CALENDAR = re.compile("date|time|year|month|week|day|hour|season|julian|^(yr|mon?|doy|hr)$")
_DATE = r"(?i)^(?:\d{1,4}[-/.]\w{1,9}[-/.]\d{1,4}|(?:19|20)\d\d(?:-?[01]\d(?:[0-3]\d)?)?$|$)"


def name_rows(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """Add ``animal_name`` and ``tag_name``, and ``anonymous`` for the rows of a table that has no ids at all."""
    rows = rows.reset_index(names="row").assign(file=table.name)
    given = [role for role in IDS if rows[role].ne("").any()]
    animal = rows[given[0] if given else "animal"].copy()
    excluded = rows["reason"].eq(Reason.NO_ANIMAL) if "reason" in rows else False
    blank = int(animal.eq("").sum())
    for role in given[1:] if blank else []:
        pairs = pd.DataFrame({"name": rows[role], "animal": animal})[
            rows[role].ne("") & animal.ne("")
        ].drop_duplicates()
        owner = pairs.drop_duplicates("name", keep=False).set_index("name")["animal"]
        animal = animal.where(animal.ne("") | excluded, rows[role].map(owner).astype(object).fillna(""))
    if filled := blank - int(animal.eq("").sum()):
        table.note(f"gave {count(filled, 'row')} with an empty id to the animal that has the same tag")
    if given and animal.eq("").any():
        first = rows["row"][animal.eq("")].iloc[0]
        table.note(f"cannot use {count(int(animal.eq('').sum()), 'row')} with an empty animal id, first in row {first}")
    if not given:
        table.note(
            "there is no id column, so all its rows are taken as one animal's. If they are of several, name the "
            f"column that tells them apart, as in {column_option(animal=_likely_id(table))}"
        )
    for position in table.less_usual("animal") if table.named("animal") is None else []:
        cells = table.at(position).reindex(rows["row"]).set_axis(rows.index)
        if (split := cells[cells.ne("") & animal.ne("")].groupby(animal).nunique().gt(1)).any():
            table.note(
                f"{listing(split.index[split])} is read as one animal, but has several values of {quote(cells.name)}. "
                f"If those are the animals, use {column_option(animal=str(cells.name))}"
            )
    tag = rows[given[1]] if len(given) > 1 else pd.Series("", index=rows.index, dtype=object)
    return rows.assign(animal_name=animal, tag_name=tag, anonymous=not given)


def _likely_id(table: Table) -> str:
    """The first column that is not read and whose values come in long blocks, as a table of several animals has."""
    for position, name in enumerate(table.header[:40]):
        if name and name not in table.used.values() and not _CALENDAR.search(table.keys[position]):
            cells = table.at(position)
            if (
                not cells.str.contains(_DATE).all()
                and 1 < cells.ne(cells.shift()).sum() == cells.nunique() <= len(cells) / 5
            ):
                return name
    return "NAME"


def lookalikes(animals: list[str]) -> list[str]:
    """A note for ids that differ only in case, punctuation or leading zeros. They may be one animal's, mistyped."""
    alike: dict[tuple[str, ...], list[str]] = {}
    for name in animals:
        words = re.findall(r"\d+|[^\W\d_]+", unicodedata.normalize("NFKC", name).casefold())
        alike.setdefault(tuple(word.lstrip("0") for word in words), []).append(name)
    return [
        f"{listing(names)} are read as different animals. If they are one, spell its id one way"
        for names in alike.values()
        if len(names) > 1
    ]


def link(wet_dry: pd.DataFrame, fixes: pd.DataFrame) -> pd.DataFrame:
    """Rename wet/dry records after the fixes that they go with. ``linked`` is False where there are none."""
    spans = (
        fixes[fixes["animal_name"] != ""]
        .groupby([*IDS, "animal_name", "tag_name"])["time"]
        .agg(first="min", last="max")
        .reset_index()
    )
    groups = wet_dry.groupby([*IDS, "animal_name", "anonymous"], sort=False)
    linked = pd.concat([_link_group(group, spans) for _, group in groups])
    # One tag in the records and none named in the fixes: they are the same tag.
    untagged = spans.groupby("animal_name")["tag_name"].max().eq("")
    single = linked.groupby("animal_name")["tag_name"].transform("nunique").eq(1)
    linked.loc[single & linked["animal_name"].isin(untagged.index[untagged]), "tag_name"] = ""
    return linked


def _link_group(records: pd.DataFrame, spans: pd.DataFrame) -> pd.DataFrame:
    """Link records that all have the same ids."""
    first = records.iloc[0]
    names = list(dict.fromkeys(first[role] for role in ["animal_name", *IDS] if first[role]))
    known = spans[[*IDS, "animal_name"]].to_numpy(dtype=object)
    chosen = np.ones(len(spans), dtype=bool)
    matched: list[str] = []
    for name in names:
        sharing = chosen & (known == name).any(axis=1)
        if sharing.any():
            chosen, matched = sharing, [*matched, name]
    candidates = spans[chosen]
    if not (first["anonymous"] or (first["animal_name"] and matched)):
        return records.assign(linked=False)

    start, end = (to_hours(records[column])[:, None] for column in ("start", "end"))
    apart = np.maximum(to_hours(candidates["first"]) - end, start - to_hours(candidates["last"])).clip(min=0)
    apart = np.nan_to_num(apart, nan=np.inf)
    # Tags are used again, so a tag alone cannot tie records that name another animal to fixes of another time.
    if names and matched[0] != names[0] and apart.min() > 0:
        return records.assign(linked=False)
    if not names and candidates["animal_name"].nunique() != 1:
        return records.assign(linked=False)
    nearest = candidates.iloc[apart.argmin(axis=1)]
    records = records.assign(animal_name=nearest["animal_name"].to_numpy(), linked=True)
    tags = candidates.groupby("animal_name")["tag_name"].nunique()
    same_tag = not first["tag_name"] or names[-1] in matched or first["tag_name"] in matched
    if same_tag and tags.max() == 1:
        records["tag_name"] = nearest["tag_name"].to_numpy()
    return records
