"""One animal's report."""

import hashlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from pandas.util import hash_pandas_object

from pymc_haulouts.output import patterns, plots
from pymc_haulouts.output.areas import by_area
from pymc_haulouts.output.formatting import known_names
from pymc_haulouts.output.methods import methods
from pymc_haulouts.output.page import CHART, MAP_MARGINS, Album, Margins, Size, environment, write_page
from pymc_haulouts.output.plots.basemap import Extent
from pymc_haulouts.output.plots.maps import close_up_extent, draw_close_up, draw_map, has_selection_map, map_extent
from pymc_haulouts.output.plots.months import area_labels, draw_months
from pymc_haulouts.output.plots.movement import FAINTEST, moves_extent
from pymc_haulouts.output.plots.times import bouts_ashore, timeline_rows
from pymc_haulouts.output.plots.zones import zones_near
from pymc_haulouts.output.rows import Row, month_layout, month_rows, rows, zone_rows
from pymc_haulouts.output.truth import true_sites
from pymc_haulouts.output.verdict import verdict
from pymc_haulouts.results.findings import FEWEST_FIXES, LIKELY, POOR_SHARE, Findings, is_drifting
from pymc_haulouts.results.in_zones import zone_table
from pymc_haulouts.results.months import use_by_month
from pymc_haulouts.results.zones import Zones

CLOSE_UPS = 6
# The haul-outs get a map of their own when they span less than this share of the first map.
CROWDED = 0.4
_WIDTH = 8.0


def write_report(result: Findings, path: str | Path, zones: Zones | None = None) -> None:
    """Write one self-contained HTML page, atomically. It keeps those pictures of the page there that still hold."""
    album = Album(Path(path), _fingerprint(result))
    areas = by_area(result)
    noun = "site" if result.areas.empty else "area"
    used = result.fixes[result.fixes["used"]]
    bouts = bouts_ashore(result)
    daily = patterns.daily(result)
    moves = areas.moves[areas.moves["probability"] >= FAINTEST]
    months = use_by_month(result)
    write_page(
        "animal.html",
        path,
        result=result,
        verdict=verdict(result),
        methods=methods(result),
        pictures=_maps(result, areas, zones, album) | _charts(result, areas, months, album),
        noun=noun,
        summary=next(iter(rows(result.summary)), None),
        areas=_places(areas.sites),
        sites=_places(result.sites),
        has_zones=zones is not None,
        zones=zone_rows(zone_table(result, zones)),
        months=month_rows(months, area_labels(result, months)),
        fidelity=next(iter(rows(result.fidelity)), None),
        moves=rows(moves.assign(start=_called(noun, moves["from_site"]), end=_called(noun, moves["to_site"]))),
        covered=result.trips[result.trips["covered"].astype(bool)],
        remote=_remote(areas, map_extent(result)),
        truth=rows(true_sites(result)),
        used=len(used),
        span=(used["time"].min(), used["time"].max()),
        unused=result.fixes.loc[~result.fixes["used"], "reason"].value_counts().to_dict(),
        site_count=np.quantile(result.posterior["n_sites"], [0.025, 0.5, 0.975], method="inverted_cdf"),
        recorded_hours=int(result.ashore["dry"].notna().sum()),
        dry_share=result.ashore["dry"].mean(),
        bouts=bouts,
        rests=result.bouts["hours"].drop(bouts.index).tolist(),
        unplaced=bouts.loc[bouts["fixes"] == 0, "hours"].tolist(),
        peak=rows(daily.sort_values("mean"))[-1] if patterns.varies(daily) else None,
        selection=rows(result.selection.assign(ratio=np.exp(result.selection.eval("mean * sd").clip(upper=700)))),
        checks=rows(
            result.checks.assign(poor=result.checks.eval(f"fixes >= {FEWEST_FIXES} & beyond_95 > {POOR_SHARE}"))
        ),
        diagnostics=rows(result.diagnostics),
    )


def notebook_summary(result: Findings) -> str:
    """The verdict and the main haul-outs, as a fragment of HTML that brings no style of its own."""
    values = {"areas": _places(by_area(result).sites), "summary": next(iter(rows(result.summary)), None)}
    return environment().get_template("notebook.html").render(result=result, verdict=verdict(result), **values)


def _places(sites: pd.DataFrame) -> dict[str, list[Row]]:
    """The rows of the likely sites, the doubtful ones, and the drifting haul-outs."""
    area = sites["area"].astype(float) if "area" in sites else np.nan
    table = sites.assign(drifting=is_drifting(sites), known_site=known_names(sites), area_number=area)
    fixed = table[~table["drifting"] & (table["probability"] > 0)]
    return {
        "likely": rows(fixed[fixed["probability"] >= LIKELY]),
        "doubtful": rows(fixed[fixed["probability"] < LIKELY]),
        "drifting": rows(table[table["drifting"]]),
    }


def _called(noun: str, numbers: pd.Series) -> list[str]:
    return [f"{noun.title()} {number}" for number in numbers]


def _remote(result: Findings, extent: Extent) -> list[int]:
    """The likely sites that a map's extent leaves out."""
    west, south, east, north = extent
    sites = result.sites
    shown = sites["x"].between(west, east) & sites["y"].between(south, north)
    return sites.loc[~shown & (sites["probability"] >= LIKELY), "site"].tolist()


def _fingerprint(result: Findings) -> bytes:
    tables = result.sites, result.areas, result.fixes, result.bouts, result.ashore, result.moves, result.diagnostics
    numbers = (table.select_dtypes("number").astype(float) for table in tables)
    digest = hashlib.sha256(b"".join(hash_pandas_object(table).to_numpy().tobytes() for table in numbers))
    digest.update(
        ascii([*known_names(result.sites), *result.selection["covariate"], *true_sites(result)["x"]]).encode()
    )
    return digest.digest()


def _maps(result: Findings, areas: Findings, zones: Zones | None, album: Album) -> dict[str, Any]:
    """The maps that show zones. ``close_ups`` go by the number of their area."""

    def mapped(name: str, draw: Callable[..., object], extent: Extent, size: Size, margins: Margins) -> str:
        near = zones_near(zones, result.support.crs, extent)
        shown = [(zone, hashlib.sha256(shapely.get_coordinates(shape)).hexdigest()) for zone, shape in near.items()]
        return album.picture(f"{name} {shown}", partial(draw, zones=near), size, margins)

    def overview(name: str, extent: Extent, size: Size, margins: Margins = MAP_MARGINS) -> str:
        return mapped(name, partial(draw_map, areas, extent=extent), extent, size, margins)

    likely = areas.sites[areas.sites["probability"] >= LIKELY]
    whole = map_extent(result)
    close = map_extent(result, "sites")
    pictures: dict[str, Any] = {
        "map": overview("map", whole, _map_size(whole)),
        "narrow_map": overview("narrow map", whole, (4.2, 4.4), (0.25, 0.25, 0.05, 0.6)),
        "close_ups": {},
    }
    if len(likely) > 1 and (_sides(close) / _sides(whole).max()).max() < CROWDED:
        pictures["close_map"] = overview("close map", close, _map_size(close))
    for _, place in (likely if len(likely) else areas.sites[areas.sites["probability"] > 0])[:CLOSE_UPS].iterrows():
        draw = partial(draw_close_up, result, place=place)
        layout = (2.9, 3.1), (0.22, 0.22, 0.04, 0.28)
        pictures["close_ups"][place["site"]] = mapped(str(place["site"]), draw, close_up_extent(result, place), *layout)
    return pictures


def _charts(result: Findings, areas: Findings, months: pd.DataFrame, album: Album) -> dict[str, str]:
    """Each other picture that this result has something to show in."""
    pictures = {}

    def add(plot: Callable[..., object], size: Size, margins: Margins | None = None, of: Findings = result) -> None:
        pictures[plot.__name__] = album.picture(plot.__name__, partial(plot, of), size, margins)

    add(plots.site_count, *CHART)
    if (result.moves["probability"] >= FAINTEST).any():
        add(plots.moves, _map_size(moves_extent(areas)), MAP_MARGINS, areas)
    if len(months):
        labels = area_labels(result, months)
        draw = partial(draw_months, table=months, labels=labels)
        pictures["months"] = album.picture("months", draw, *month_layout(months, labels))
    names = timeline_rows(areas).values()
    margins = (max(0.75, 0.15 + 0.072 * max(map(len, names), default=0)), 0.45, 0.15, 0.28)
    if names:
        add(plots.timeline, (_WIDTH, 0.8 + 0.24 * len(names)), margins, areas)
    if result.ashore["dry"].notna().any() or result.ashore["p"].std() > 1e-6:
        add(plots.hauled_out, (_WIDTH, 2.5), margins)
    if patterns.varies(patterns.daily(result)):
        add(plots.daily, *CHART)
    if patterns.varies(patterns.seasonal(result)):
        add(plots.seasonal, *CHART)
    if "minutes_from_low" in result.ashore:
        add(plots.tide, *CHART)
    if len(result.selection):
        add(plots.selection, (5, 0.8 + 0.35 * len(result.selection)))
    if has_selection_map(result):
        add(plots.selection_map, (_WIDTH, 5.2), (0.25, 0.25, 0.95, 0.05), areas)
    return pictures


def _sides(extent: Extent) -> np.ndarray:
    return np.subtract(extent[2:], extent[:2])


def _map_size(extent: Extent) -> Size:
    width, height = _sides(extent)
    return _WIDTH, 0.7 + _WIDTH * float(np.clip(height / width, 0.45, 0.62))
