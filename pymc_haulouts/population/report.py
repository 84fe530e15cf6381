"""The study's report."""

import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2
import numpy as np
import pandas as pd

from pymc_haulouts.output.page import CHART, MAP_MARGINS, environment, picture, write_page
from pymc_haulouts.output.plots.cycles import draw_cycle
from pymc_haulouts.output.plots.movement import FAINTEST
from pymc_haulouts.output.rows import Row, month_layout, month_rows, rows, zone_rows
from pymc_haulouts.population.convergence import settled, unconverged
from pymc_haulouts.population.hauling.cycles import AXES
from pymc_haulouts.population.result import Population
from pymc_haulouts.population.sites.map import regions
from pymc_haulouts.population.sites.names import site_labels
from pymc_haulouts.results.findings import LIKELY, MAX_RHAT, MIN_ESS

# A region gets a map of its own if it has a shared site or this much of the use, up to this many regions.
MAPPED_USE, CLOSE_UPS = 0.02, 6
# Likely sites after this many are folded away, unless they are shared.
FIRST_SITES = 10


def write_report(
    population: Population, folders: Mapping[str, Path], animals: Mapping[str, dict[str, Any]], path: Path
) -> None:
    """Write one self-contained page, whose only links outward are to the animals' pages in their folders."""
    pages = {
        animal: quote(Path(os.path.relpath(Path(folder, "report.html"), path.parent)).as_posix())
        for animal, folder in folders.items()
    }
    likely = _likely_sites(population)
    main = [site for rank, site in enumerate(likely) if rank < FIRST_SITES or site["p_shared"] >= LIKELY]
    entries = [_animal(name, animals.get(name, {"status": "ok"})) for name in sorted({*animals, *folders})]
    unsettled = [each["name"] for each in entries if each["status"] == "ok" and not each["converged"]]
    called = site_labels(population.sites)
    called.index = population.sites["shared_site"]
    moves = population.moves[population.moves["probability"] >= FAINTEST]
    write_page(
        template("study.html"),
        path,
        population=population,
        pictures=_pictures(population),
        pages=pages,
        summary=next(iter(rows(population.summary)), None),
        likely=likely,
        shared=[site for site in likely if site["p_shared"] >= LIKELY],
        main_sites=main,
        other_sites=[site for site in likely if site not in main],
        has_zones=population._zones is not None,
        zones=_zones(population.zones),
        months=month_rows(population.use_by_month, site_labels(population.use_by_month)),
        groups=rows(population.groups),
        differences=rows(population.group_differences),
        selection=[
            row | {"ratio": np.exp(np.multiply([row[k] for k in ("mean", "low", "high")], row["sd"]))}
            for row in rows(population.selection)
        ],
        daily=sorted(rows(population.daily.dropna()), key=lambda row: row["mean"]),
        moves=rows(moves.assign(start=moves["from_site"].map(called), end=moves["to_site"].map(called))),
        own={row["animal"]: row for row in [*rows(population.fidelity), *rows(population.animal_summary)]},
        cycles=cycle_pictures({name: getattr(population, name) for name in AXES}),
        animals=entries,
        warnings=[each for each in population.warnings if each not in unconverged(unsettled, len(population.animals))],
        limits=(MAX_RHAT, MIN_ESS),
    )


def template(name: str) -> jinja2.Template:
    """One of this package's pages, which may use the templates of `output` too."""
    shared = environment()
    assert shared.loader is not None
    loader = jinja2.ChoiceLoader([jinja2.PackageLoader(__package__), shared.loader])
    return shared.overlay(loader=loader).get_template(name)


def cycle_pictures(tables: Mapping[str, pd.DataFrame]) -> dict[str, str]:
    """A picture of each table of `cycle_of` that has rows."""
    return {name: picture(partial(draw_cycle, table), *CHART) for name, table in tables.items() if len(table)}


def _likely_sites(population: Population) -> list[Row]:
    """Each with ``users``, the animals that probably use it."""
    sites = population.sites[population.sites["probability"] >= LIKELY]
    return [row | {"users": population._users.get(row["shared_site"], [])} for row in rows(sites)]


def _zones(table: pd.DataFrame) -> list[Row]:
    """The population's rows, or those of its only animal, each with the ``animals`` that surely hauled out there."""
    if table.empty:
        return []
    own = table[table["animal"] != ""]
    pooled = table[table["animal"] == ""] if len(own) < len(table) else own
    return zone_rows(pooled.assign(animals=pooled["zone"].map(own["hours_low"].gt(0).groupby(own["zone"]).sum())))


def _animal(name: str, entry: dict[str, Any]) -> dict[str, Any]:
    rhat, ess, seconds = (
        np.nan if entry.get(key) is None else entry[key] for key in ("rhat_max", "ess_min", "seconds")
    )
    return {
        "name": name,
        "status": entry.get("status", "unknown"),
        "converged": entry.get("converged", settled(rhat, ess)),
        "rhat": rhat,
        "ess": ess,
        "seconds": seconds,
        "warnings": entry.get("warnings") or [],
        "error": entry.get("error"),
    }


def _pictures(population: Population) -> dict[str, Any]:
    """``regions`` has the close maps, by their most used site."""
    pictures: dict[str, Any] = {"regions": {}}
    groups = regions(population.sites)
    if len(population.sites):
        size = (8.0, 3.6 if len(groups) > 1 else 5.0)
        pictures["map"] = picture(partial(population.plot_sites, moves=len(groups) == 1), size, MAP_MARGINS)
    worthy = [group for group in groups if group["p_shared"].max() >= LIKELY or group["use"].sum() >= MAPPED_USE]
    for site in sorted(int(group["shared_site"].iloc[0]) for group in worthy[:CLOSE_UPS] if len(groups) > 1):
        draw = partial(population.plot_sites, around=site, moves=True)
        pictures["regions"][site] = picture(draw, (4.4, 3.8), MAP_MARGINS)
    if len(months := population.use_by_month):
        pictures["months"] = picture(population.plot_use_by_month, *month_layout(months, site_labels(months)))
    if len(population.selection):
        pictures["selection"] = picture(population.plot_selection, (5.0, 0.9 + 0.9 * len(population.selection)))
    return pictures
