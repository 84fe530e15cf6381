"""What one table holds, before tables are joined: rows, their ids, and the reasons not to use a fix."""

import re
import unicodedata

import numpy as np
import pandas as pd

from pymc_haulouts.telemetry.table import Table
from pymc_haulouts.wording import listing

IDS = ["animal", "deployment", "tag"]
_LOOKALIKES = str.maketrans("\xa0\u202f\0", "  \ufffd")  # pandas compares text only up to a NUL
_EXPONENT = re.compile(r"\d(?:[.,](\d{1,15}))?([eE])\+(\d\d?)")


class Reason:
    """Why a fix is not used: the values of the ``reason`` column."""

    USER = "entered by the user"
    OTHER_SENSOR = "neither Argos nor GPS"
    NO_POSITION = "no position"
    IMPOSSIBLE = "position out of range"
    NULL_ISLAND = "position is 0, 0"
    NO_TIME = "no time"
    CLASS_Z = "class Z"
    UNKNOWN_CLASS = "unknown class"
    OUTLIER = "marked as an outlier"
    DELETED = "marked as deleted"
    REVISED = "revised later"
    NO_ANIMAL = "no animal id"
    BEFORE = "before the deployment"
    AFTER = "after the deployment"
    DUPLICATE = "duplicate"
    SECOND_SOLUTION = "a better fix has the same time"


def ids(table: Table) -> pd.DataFrame:
    """The three kinds of id, empty where the table has none."""
    _prefer_animals(table)
    if table.named("tag") is not None and table.holds("animal"):
        table.assign(deployment=None)
    columns = {}
    for role in IDS:
        codes, texts = pd.factorize(table.text(role).to_numpy())
        names = [_id(text, role) for text in texts]
        columns[role] = np.array(names, dtype=object)[codes]
        if rounded := list(filter(_EXPONENT.fullmatch, names)):
            table.note(
                f"a spreadsheet seems to have rounded the ids {listing(rounded)}, so each may stand for several. "
                "Use the original export"
            )
    found = pd.DataFrame(columns, index=table.rows, dtype=object)
    blank = found["tag"].eq("")
    if blank.any() and not blank.all():  # an empty cell is not another tag, where the deployment has only one
        tags = found["tag"].mask(blank).groupby([found["animal"], found["deployment"]])
        sure = tags.transform("nunique").eq(1) & found["deployment"].ne("")
        found["tag"] = found["tag"].mask(blank & sure, tags.transform("first"))
    return found


def _prefer_animals(table: Table) -> None:
    """Take a less usual column of animals, such as ``organismID``, if it shows that one tag served several."""
    if table.holds("animal") or "animal" in table.roles or any(table.named(role) is not None for role in IDS):
        return
    tags = table.at(table.find("deployment" if table.holds("deployment") else "tag"))
    for position in table.less_usual("animal"):
        animals = table.at(position)
        if animals[animals != ""].groupby(tags).nunique().max() > 1 and animals.nunique() <= len(animals) / 2:
            table.roles["animal"] = position
            return


def _id(text: str, role: str) -> str:
    """One spelling for each id, whatever a spreadsheet or a file system did to it. Leading zeros stay."""
    if text.isdecimal():
        return unicodedata.normalize("NFKC", text)
    if re.fullmatch(r"\d+[.,]0", text):
        return text[:-2]
    # R writes 100000 as 1e+05, and loses nothing. A spreadsheet writes E, and keeps only the first digits.
    if (power := _EXPONENT.fullmatch(text)) and (power[2] == "e" or len(power[1] or "") >= int(power[3])):
        return f"{float(text.replace(',', '.')):.0f}"
    if role == "tag" and re.fullmatch(r"[1-9]\d{1,2}[.,\s]\d{3}", text):  # a PTT with grouped thousands
        return re.sub(r"\D", "", text)
    return unicodedata.normalize("NFC", text).translate(_LOOKALIKES)
