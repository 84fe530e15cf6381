"""Histories made to order, so that the counting can be checked against known answers."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from pymc_haulouts.results.counts import interval, totals

START = pd.Timestamp("2024-04-30", tz="UTC")


def at(hours):
    """Times, so many hours after the start of the last day of April."""
    return START + pd.to_timedelta(hours, "h")


def zones_of(**shapes):
    return gpd.GeoDataFrame({"name": list(shapes)}, geometry=list(shapes.values()), crs=4326)


def with_history(result, draws, span=(0, 100), areas=None):
    """A result with this history, and the areas and summary that follow from it.

    Args:
        result: With its sites.
        draws: For each draw, its stays as (start, end, site) in hours, and perhaps lon and lat. A site may be None.
        span: The hours at which the tag went on and came off.
        areas: Each site's area. By default each is its own.
    """
    sites = result.sites.assign(area=pd.array(areas or result.sites["site"], "Int64"))
    rows = [(draw, bout, *stay) for draw, stays in enumerate(draws) for bout, stay in enumerate(stays)]
    history = pd.DataFrame([(*row, np.nan, np.nan)[:7] for row in rows], columns=_STAY, dtype=float)
    history = history.astype({"draw": np.int64, "bout": np.int64, "site": "Int64"})
    own = sites.set_index("site").reindex(history["site"]).set_axis(history.index)
    history = history.fillna(own[["lon", "lat"]].astype(float)).assign(
        hours=history["end"] - history["start"], start=at(history["start"]), end=at(history["end"]), area=own["area"]
    )
    summary = pd.DataFrame({"animal": [result.animal], "start": at(span[0]), "end": at(span[1]), "draws": len(draws)})
    summary["hours_tagged"] = float(span[1] - span[0])
    result = replace(result, sites=sites, history=history, summary=summary, areas=_areas(sites, history, len(draws)))
    for name, values in totals(result).items():
        summary = summary.assign(**interval(name, values.to_numpy(float)))
    return replace(result, summary=summary)


_STAY = ["draw", "bout", "start", "end", "site", "lon", "lat"]


def _areas(sites, history, draws):
    main = sites.dropna(subset="area").drop_duplicates("area").astype({"area": int}).set_index("area")
    stays = history.groupby("area")
    hours = history.groupby(["draw", "area"])["hours"].sum().unstack().reindex(range(draws), columns=main.index)
    hours = hours.fillna(0).to_numpy(float)
    total = history.groupby("draw")["hours"].sum().reindex(range(draws), fill_value=1).to_numpy()
    return (
        main.reindex(columns=["animal", "lon", "lat", "x", "y", "radius_m", "known_site"])
        .assign(probability=(hours > 0).mean(axis=0), sites=sites["area"].value_counts(), bouts=stays.size() / draws)
        .assign(**interval("use", hours / total[:, None]), **interval("hours_ashore", hours))
        .assign(first_use=stays["start"].min(), last_use=stays["end"].max())
        .reset_index()
    )
