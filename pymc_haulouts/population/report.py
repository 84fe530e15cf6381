"""The study's report."""

import os
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2
import numpy as np
import pandas as pd

from pymc_haulouts.output.page import CHART, environment, picture, write_page
from pymc_haulouts.output.plots.movement import FAINTEST
from pymc_haulouts.population.convergence import settled
from pymc_haulouts.population.hauling.cycles import AXES
from pymc_haulouts.population.plots import plot_cycle
from pymc_haulouts.population.result import Population
from pymc_haulouts.population.sites.map import areas
from pymc_haulouts.results.findings import LIKELY, MAX_RHAT, MIN_ESS

# An area gets a map of its own if it has a shared site or this much of the use, up to this many areas.
MAPPED_USE, CLOSE_UPS = 0.02, 6
# Likely sites after this many are folded away, unless they are shared.
FIRST_SITES = 10
_MAP_MARGINS = (0.25, 0.25, 0.05, 0.3)


def write_report(
    population: Population, folders: Mapping[str, Path], animals: Mapping[str, dict[str, Any]], path: Path
) -> None:
    """Write one self-contained page, whose only links outward are to the animals' pages in their folders."""
    pages = {
        animal: quote(Path(os.path.relpath(Path(folder, "report.html"), path.parent)).as_posix())
        for animal, folder in folders.items()
    }
    likely = _likely_sites(population)
    shared = [site for site in likely if site["p_shared"] >= LIKELY]
    main = [site for rank, site in enumerate(likely) if rank < FIRST_SITES or site["p_shared"] >= LIKELY]
    daily = sorted(population.daily.dropna().to_dict("records"), key=lambda row: row["mean"])
    selection = population.selection.to_dict("records")
    write_page(
        template("study.html"),
        path,
        population=population,
        pictures=dict(_pictures(population)),
        pages=pages,
        likely=likely,
        shared=shared,
        main_sites=main,
        other_sites=[site for site in likely if site not in main],
        selection=[
            row | {"ratio": np.exp(np.multiply([row[k] for k in ("mean", "low", "high")], row["sd"]))}
            for row in selection
        ],
        daily=daily,
        moves=[row for row in population.moves.to_dict("records") if row["probability"] >= FAINTEST],
        fidelity={row["animal"]: row for row in population.fidelity.dropna().to_dict("records")},
        cycles=cycle_pictures({name: getattr(population, name) for name in AXES}),
        animals=[_animal(name, animals.get(name, {"status": "ok"})) for name in sorted({*animals, *folders})],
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
    return {name: picture(partial(plot_cycle, table), *CHART) for name, table in tables.items() if len(table)}


def _likely_sites(population: Population) -> list[dict[Any, Any]]:
    """Each with ``users``, the animals that probably use it."""
    sites, links = population.sites, population.links
    chance = links.groupby(["shared_site", "animal"], as_index=False)["probability"].sum()
    users = chance[chance["probability"] >= LIKELY].groupby("shared_site")["animal"].agg(list)
    rows = sites[sites["probability"] >= LIKELY].to_dict("records")
    return [row | {"users": users.get(row["shared_site"], [])} for row in rows]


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


def _pictures(population: Population) -> Iterator[tuple[str, Any]]:
    groups = areas(population.sites)
    if len(population.sites):
        yield (
            "map",
            picture(partial(population.plot_sites, moves=True), (8.0, 3.6 if len(groups) > 1 else 5.0), _MAP_MARGINS),
        )
    worthy = [group for group in groups if group["p_shared"].max() >= LIKELY or group["use"].sum() >= MAPPED_USE]
    leaders = sorted(int(group["shared_site"].iloc[0]) for group in worthy[:CLOSE_UPS] if len(groups) > 1)
    yield (
        "areas",
        {n: picture(partial(population.plot_sites, around=n, moves=True), (4.4, 3.6), _MAP_MARGINS) for n in leaders},
    )
    if len(population.selection):
        yield "selection", picture(population.plot_selection, (5.0, 0.9 + 0.9 * len(population.selection)))
