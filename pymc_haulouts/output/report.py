"""One animal's report."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pymc_haulouts.output import patterns, plots
from pymc_haulouts.output.formatting import known_names
from pymc_haulouts.output.methods import methods
from pymc_haulouts.output.page import CHART, environment, picture, write_page
from pymc_haulouts.output.plots.basemap import Extent
from pymc_haulouts.output.plots.maps import map_extent
from pymc_haulouts.output.plots.movement import FAINTEST, moves_extent
from pymc_haulouts.output.plots.times import timeline_rows
from pymc_haulouts.output.truth import true_sites
from pymc_haulouts.output.verdict import verdict
from pymc_haulouts.results.findings import FEWEST_FIXES, LIKELY, POOR_SHARE, Findings, is_drifting
from pymc_haulouts.results.zones import Zones

CLOSE_UPS = 6
NOTEBOOK_SITES = 10
# The sites get a map of their own when they span less than this share of the first map.
CROWDED = 0.4
_WIDTH = 8.0
_MAP_MARGINS = (0.25, 0.25, 0.05, 0.45)


def write_report(result: Findings, path: str | Path, zones: Zones | None = None) -> None:
    """Write one self-contained HTML page, atomically, replacing any file of that name."""
    fixes, sites = result.fixes, result.sites
    used, likely, drifting = fixes[fixes["used"]], sites["probability"] >= LIKELY, is_drifting(sites)
    daily, pictures = patterns.daily(result), {name: draw() for name, draw in _pictures(result, zones)}
    write_page(
        "animal.html",
        path,
        result=result,
        verdict=verdict(result),
        methods=methods(result),
        pictures=pictures,
        close_ups={site: each for site, each in pictures.items() if isinstance(site, int)},
        likely=_site_rows(sites[likely & ~drifting]),
        doubtful=_site_rows(sites[~likely & ~drifting]),
        drifting=_site_rows(sites[drifting]),
        fidelity=next(iter(_rows(result.fidelity)), None),
        moves=_rows(result.moves[result.moves["probability"] >= FAINTEST]),
        covered=result.trips[result.trips["covered"].astype(bool)],
        remote=_remote(result),
        truth=_rows(true_sites(result)),
        used=len(used),
        span=(used["time"].min(), used["time"].max()),
        unused=fixes.loc[~fixes["used"], "reason"].value_counts().to_dict(),
        site_count=np.quantile(result.posterior["n_sites"], [0.025, 0.5, 0.975], method="inverted_cdf"),
        recorded_hours=int(result.ashore["dry"].notna().sum()),
        dry_share=result.ashore["dry"].mean(),
        unplaced=result.bouts.loc[result.bouts["fixes"] == 0, "hours"].tolist(),
        peak=_rows(daily.sort_values("mean"))[-1] if patterns.varies(daily) else None,
        selection=_rows(result.selection.assign(ratio=np.exp(result.selection.eval("mean * sd").clip(upper=700)))),
        checks=_rows(
            result.checks.assign(poor=result.checks.eval(f"fixes >= {FEWEST_FIXES} & beyond_95 > {POOR_SHARE}"))
        ),
        diagnostics=_rows(result.diagnostics),
    )


def notebook_summary(result: Findings) -> str:
    """The verdict and the main sites, as a fragment of HTML that brings no style of its own."""
    likely = result.sites[result.sites["probability"] >= LIKELY]
    values = {"count": int((~is_drifting(likely)).sum()), "shown": _site_rows(likely[:NOTEBOOK_SITES])}
    return environment().get_template("notebook.html").render(result=result, verdict=verdict(result), **values)


def _site_rows(sites: pd.DataFrame) -> list[dict[Any, Any]]:
    return _rows(sites.assign(drifting=is_drifting(sites), known_site=known_names(sites)))


def _rows(table: pd.DataFrame) -> list[dict[Any, Any]]:
    return table.to_dict("records")


def _remote(result: Findings) -> list[int]:
    """The likely sites that the map's extent leaves out."""
    (west, south, east, north), sites = map_extent(result), result.sites
    shown = sites["x"].between(west, east) & sites["y"].between(south, north)
    return sites.loc[~shown & (sites["probability"] >= LIKELY), "site"].tolist()


def _pictures(result: Findings, zones: Zones | None) -> Iterator[tuple[str | int, Callable[[], str]]]:
    """How to draw each picture that this result has something to show in. A close-up goes by its site's number."""

    def plot(draw: Callable[..., object], *layout: Any, **options: Any) -> Callable[[], str]:
        return partial(picture, partial(draw, result, **options), *layout)

    likely = result.sites.loc[result.sites["probability"] >= LIKELY, "site"]
    whole, close = map_extent(result), map_extent(result, "sites")
    yield "map", plot(plots.site_map, _map_size(whole), _MAP_MARGINS, extent=whole, zones=zones)
    yield "narrow_map", plot(plots.site_map, (4.2, 4.4), (0.25, 0.25, 0.05, 0.6), extent=whole)
    if len(likely) > 1 and (_sides(close) / _sides(whole).max()).max() < CROWDED:
        yield "sites_map", plot(plots.site_map, _map_size(close), _MAP_MARGINS, extent=close)
    for site in (likely if len(likely) else result.sites["site"])[:CLOSE_UPS].tolist():
        yield site, plot(plots.close_up, (2.9, 3.1), (0.22, 0.22, 0.04, 0.28), site=site)
    yield "site_count", plot(plots.site_count, *CHART)
    if (result.moves["probability"] >= FAINTEST).any():
        yield "moves", plot(plots.moves, _map_size(moves_extent(result)), _MAP_MARGINS)

    rows = timeline_rows(result)
    margins = (max(0.75, 0.15 + 0.072 * max(map(len, rows.values()), default=0)), 0.45, 0.15, 0.28)
    if rows:
        yield "timeline", plot(plots.timeline, (_WIDTH, 0.8 + 0.24 * len(rows)), margins)
    if result.ashore["dry"].notna().any() or result.ashore["p"].std() > 1e-6:
        yield "hauled_out", plot(plots.hauled_out, (_WIDTH, 2.5), margins)
    if patterns.varies(patterns.daily(result)):
        yield "daily", plot(plots.daily, *CHART)
    if patterns.varies(patterns.seasonal(result)):
        yield "seasonal", plot(plots.seasonal, *CHART)
    if "minutes_from_low" in result.ashore:
        yield "tide", plot(plots.tide, *CHART)
    if len(result.selection):
        yield "selection", plot(plots.selection, (5, 0.8 + 0.35 * len(result.selection)))
        yield "selection_map", plot(plots.selection_map, (_WIDTH, 5.2), (0.25, 0.25, 0.95, 0.05))


def _sides(extent: Extent) -> np.ndarray:
    return np.subtract(extent[2:], extent[:2])


def _map_size(extent: Extent) -> tuple[float, float]:
    width, height = _sides(extent)
    return _WIDTH, 0.7 + _WIDTH * float(np.clip(height / width, 0.45, 0.68))
