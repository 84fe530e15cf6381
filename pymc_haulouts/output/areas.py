"""A result seen by its areas, for whatever draws or lists sites."""

from dataclasses import replace

import pandas as pd

from pymc_haulouts.results.findings import Findings, is_drifting


def by_area(result: Findings) -> Findings:
    """The result with a row of ``sites`` for each area, numbered as the area is, and a ``noun`` to say so.

    Drifting haul-outs keep their rows and their numbers. A result with no areas is given back as it is.
    """
    if result.areas.empty or "noun" in result.sites:
        return result
    sites = result.sites
    members = sites.groupby("area").agg(
        fixes=("fixes", "sum"), **{name: (name, "first") for name in ("off_shore", "shore_distance_m")}
    )
    areas = result.areas.join(members, on="area").assign(site=result.areas["area"].astype(int), noun="Area")
    drifting = sites[is_drifting(sites)]
    number = pd.Series(sites["area"].fillna(sites["site"]).array, sites["site"])

    def renumbered(table: pd.DataFrame, *columns: str) -> pd.DataFrame:
        return table.assign(**{name: number.reindex(table[name]).array for name in columns})

    return replace(
        result,
        sites=pd.concat([areas, drifting], ignore_index=True) if len(drifting) else areas,
        fixes=renumbered(result.fixes, "site"),
        bouts=renumbered(result.bouts, "site"),
        moves=renumbered(result.moves, "from_site", "to_site"),
    )
