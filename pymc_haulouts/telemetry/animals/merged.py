"""Find an "animal" that is in two places at once, and the columns that would tell its animals apart.

A bad fix is far from the track too, but it is alone there. So only fixes that others bear out are compared.
"""

import numpy as np
import pandas as pd

from pymc_haulouts.telemetry.columns import ALIASES
from pymc_haulouts.telemetry.parsing.rows import IDS, Reason
from pymc_haulouts.telemetry.table import Table
from pymc_haulouts.telemetry.tracks import Track
from pymc_haulouts.wording import column_option, count, listing, printable, quote

# More than nearly any fix of the class is off by, and more than any seal keeps up.
_ERROR_KM = dict.fromkeys("G321", 5.0) | dict.fromkeys("0A", 20.0) | dict.fromkeys(["B", ""], 30.0)
_KM_PER_HOUR = 15.0
_NEIGHBOURS = 30
_LEAST_LEAPS = 5
_MANY = 0.08  # of the steps. In the worst real track that was tried, from 1995, 1% of the sure ones are leaps
_MEASURED = [role for role in ALIASES if role not in IDS]


def merged_animals(fixes: pd.DataFrame, tables: list[Table]) -> dict[str, str]:
    """The refusal of each animal whose fixes go back and forth between places that no seal could."""
    located = fixes[fixes["reason"].isin(["", Reason.SECOND_SOLUTION])]
    return {str(animal): text for animal, own in located.groupby("animal") if (text := _merged(own, tables))}


def _merged(fixes: pd.DataFrame, tables: list[Table]) -> str | None:
    every = _leaps(fixes)
    if len(every) < _LEAST_LEAPS:
        return None
    sure = fixes[_borne_out(Track.of(fixes))]
    leaps = _leaps(sure)
    if len(leaps) >= max(_LEAST_LEAPS, len(every) / 3, len(sure) / 100):
        columns = _separating(sure, len(leaps), tables)
        if columns or len(leaps) >= max(2 * _LEAST_LEAPS, _MANY * len(sure)):
            return _refusal(sure, leaps, columns)
    # The fixes of animals that travel fast or report seldom do not bear each other out.
    if len(every) >= _MANY * len(fixes) and (columns := _separating(fixes, len(every), tables)):
        return _refusal(fixes, every, columns)
    return None


def _leaps(fixes: pd.DataFrame) -> np.ndarray:
    """The positions of the fixes from which the next is out of reach."""
    km, hours = Track.of(fixes).steps()
    error = fixes["lc"].map(_ERROR_KM).to_numpy(float)
    return np.flatnonzero(km > error[1:] + error[:-1] + _KM_PER_HOUR * hours)


def _borne_out(track: Track) -> np.ndarray:
    """Which fixes have two others near them, from other satellite passes."""
    near = np.zeros(len(track), int)
    for lag in range(1, min(_NEIGHBOURS + 1, len(track))):
        km, hours = track.steps(lag)
        agree = (hours > 0.25) & (km < np.minimum(5 + 4 * hours, 40))
        near[lag:] += agree
        near[:-lag] += agree
    return near >= 2


def _refusal(fixes: pd.DataFrame, leaps: np.ndarray, columns: list[str]) -> str:
    animal = fixes["animal"].iloc[0]
    pair = fixes.iloc[leaps[0] : leaps[0] + 2]
    (km,), (hours,) = Track.of(pair).steps()
    (file, row), (other_file, other_row) = pair[["file", "row"]].to_numpy()
    where = f"row {other_row}" + ("" if other_file == file else f" of {printable(other_file)}")
    if columns:
        remedy = f"They are told apart by {listing(columns)}: use {column_option(animal=columns[0])}."
        if fixes["tag"].nunique() > 1:
            remedy += " If one tag had come off, or was not on yet, give its start and end in --animals FILE."
    elif _separates(fixes, fixes["file"], len(leaps)):
        remedy = "Each file makes sense alone: give the animals different ids, or read one file at a time."
    else:
        remedy = "No column tells them apart: add one with each row's animal, or remove the rows that do not belong."
    return (
        f"{printable(file)}, row {row}: {quote(animal)} is in two places at once, so it seems to be several animals. "
        f"This fix is {km:,.0f} km and {count(round(60 * hours), 'minute')} from that of {where}, and the track "
        f"leaps like that {len(leaps):,} times. {remedy}"
    )


def _separating(fixes: pd.DataFrame, leaps: int, tables: list[Table]) -> list[str]:
    """The columns within whose values the track is possible, those with the fewest values first."""
    cells = []
    for table in tables:
        own = fixes[fixes["file"] == table.name]
        if len(own):
            measured = {table.find(role) for role in _MEASURED}
            others = {name: at for at, name in enumerate(table.header) if name and at not in measured}
            columns = {name: table.at(at).reindex(own["row"]).to_numpy() for name, at in others.items()}
            cells.append(pd.DataFrame(columns, index=own.index))
    values = pd.concat(cells).reindex(fixes.index).fillna("")
    found = [name for name in values if _separates(fixes, values[name], leaps)]
    return sorted(found, key=lambda name: values[name].nunique())


def _separates(fixes: pd.DataFrame, values: pd.Series, leaps: int) -> bool:
    if not 1 < values.nunique() <= min(len(fixes) / 3, 1000):
        return False
    if leaps < values.ne(values.shift()).sum() / 10:  # it changes all the time, as the hour does, and says little
        return False
    # Any split thins a track and so takes some leaps away. The true one takes far more than chance does.
    left, by_chance = (
        sum(len(_leaps(own)) for _, own in fixes[["time", "lon", "lat", "lc"]].groupby(labels))
        for labels in (values.to_numpy(), np.random.default_rng(0).permutation(values.to_numpy()))
    )
    return left <= leaps / 5 and by_chance >= 4 * left + _LEAST_LEAPS
