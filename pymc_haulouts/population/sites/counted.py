"""The animals' moves and months, counted at the shared sites that each draw puts their areas in.

``homes`` has a row for each area in each draw that puts it in a shared site: animal, draw, area and shared_site.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pymc_haulouts.population.pairing import Pairing, bounds, whole_bounds
from pymc_haulouts.population.sites.areas import AreaDraws
from pymc_haulouts.results.counts import RARE
from pymc_haulouts.results.months import month_names

MOVE_COLUMNS = ["from_site", "to_site", "moves", "moves_low", "moves_high", "probability", "animals"]
_AMOUNTS = [f"{name}{end}" for name in ("animals", "hours_ashore", "share_ashore") for end in ("", "_low", "_high")]
MONTH_COLUMNS = ["shared_site", "name", "month", "animals_tagged", "hours_tagged", *_AMOUNTS]
_NOWHERE = 0


def stacked(tables: Sequence[pd.DataFrame | None]) -> pd.DataFrame:
    """The animals' tables end to end, with ``animal`` as each one's place in the list."""
    own = [table.assign(animal=number) for number, table in enumerate(tables) if table is not None]
    return pd.concat([table for table in own if len(table)] or own, ignore_index=True)


def moves(animals: Sequence[AreaDraws], homes: pd.DataFrame) -> pd.DataFrame:
    """A row per ordered pair of shared sites. A move between two areas of one shared site is no move."""
    if all(each.moves is None for each in animals):
        return pd.DataFrame(columns=MOVE_COLUMNS)
    every = stacked([each.moves for each in animals])
    every["from_site"] = _shared_site(every, "from_area", homes)
    every["to_site"] = _shared_site(every, "to_area", homes)
    every = every[(every["from_site"] != every["to_site"]) & (every[["from_site", "to_site"]] != _NOWHERE).all(axis=1)]
    pairs = every.groupby(["from_site", "to_site"])
    pairing = Pairing([each.chosen for each in animals])
    mean, counts = pairing.total(every, pairs.ngroup(), np.ones(len(every), np.int64))
    table = pairs.size().index.to_frame(index=False)
    table = table.assign(**whole_bounds("moves", mean, counts), probability=(counts > 0).mean(axis=0))
    table["animals"] = pairing.animals(every, pairs.ngroup())[0]
    return table[table["probability"] >= RARE].sort_values("moves", ascending=False, kind="stable", ignore_index=True)


def use_by_month(animals: Sequence[AreaDraws], homes: pd.DataFrame, names: pd.Series) -> pd.DataFrame:
    """A row for each shared site and each month in which a tag was out. Time ashore at none has rows with none.

    Args:
        animals: Those with no history take no part.
        homes: See above.
        names: By shared site.
    """
    if not (spans := [each.tagged for each in animals if each.tagged is not None]):
        return pd.DataFrame(columns=MONTH_COLUMNS)
    tagged = pd.concat(spans).groupby(level=0).agg(animals_tagged="size", hours_tagged="sum")
    ashore = stacked([each.ashore for each in animals])
    ashore["shared_site"] = _shared_site(ashore, "area", homes)
    cells = ashore.groupby(["shared_site", "month"])
    pairing = Pairing([each.chosen for each in animals])
    amounts = whole_bounds("animals", *pairing.animals(ashore, cells.ngroup()))
    amounts |= bounds("hours_ashore", *pairing.total(ashore, cells.ngroup(), ashore["hours"]))

    sites = names.index.tolist()
    if not sites or (ashore["shared_site"] == _NOWHERE).any():
        sites.append(_NOWHERE)
    every = pd.MultiIndex.from_product([sites, tagged.index], names=["shared_site", "month"])
    table = pd.DataFrame(amounts, cells.size().index).reindex(every, fill_value=0).reset_index()
    table = table.join(tagged, on="month")
    for end in ("", "_low", "_high"):
        table[f"share_ashore{end}"] = table[f"hours_ashore{end}"] / table["hours_tagged"]
    return table.assign(
        name=names.reindex(table["shared_site"], fill_value="").to_numpy(),
        shared_site=table["shared_site"].astype("Int64").mask(table["shared_site"] == _NOWHERE),
        month=month_names(table["month"]),
    )[MONTH_COLUMNS]


def _shared_site(entries: pd.DataFrame, area: str, homes: pd.DataFrame) -> np.ndarray:
    site = homes.set_index(["animal", "draw", "area"])["shared_site"]
    keys = pd.MultiIndex.from_frame(entries[["animal", "draw", area]].astype(np.int64))
    return site.reindex(keys, fill_value=_NOWHERE).to_numpy(np.int64)
