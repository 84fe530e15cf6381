"""From draws to a `Findings`."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from pymc_haulouts.arrays import Floats, Ints
from pymc_haulouts.design.prepare import Design
from pymc_haulouts.model.roles import Roles
from pymc_haulouts.results import names, patterns, selection, tables
from pymc_haulouts.results.diagnostics import check_errors, diagnose
from pymc_haulouts.results.doubts import doubts
from pymc_haulouts.results.draws import Draws
from pymc_haulouts.results.drifts import along_drifts, drift_table
from pymc_haulouts.results.edits import edits_of
from pymc_haulouts.results.findings import Findings
from pymc_haulouts.results.history import Histories
from pymc_haulouts.results.places import Places, find_places
from pymc_haulouts.results.states import States
from pymc_haulouts.results.trips import bout_table, spells_ashore, trip_table
from pymc_haulouts.results.use import Use
from pymc_haulouts.results.visits import dry_share, hauled_out_at_fixes, with_wet_places

# The types in which the longest variables are kept.
NARROW = {"h": np.int16, "z": np.int8, "alpha": np.float32}


def draws_of(posterior: xr.Dataset, stats: xr.Dataset, design: Design, roles: Roles) -> Draws:
    """The draws as every summary takes them, whatever sampled them: narrowed, and with the log-likelihood."""
    rvs = {roles.rv[role]: kind for role, kind in NARROW.items() if role in roles.rv}
    added = {
        rv.name: posterior[rv.name].astype(kind, copy=False)
        for rv, kind in rvs.items()
        if roles.graph.is_free(rv) and rv.name in posterior
    }
    if (name := f"{roles.prefix}total_log_likelihood") in stats:
        added["total_log_likelihood"] = stats[name].reindex_like(posterior[["chain", "draw"]])
    return Draws(posterior.assign(added), design, roles)


def find(draws: Draws, sample_stats: xr.Dataset, settings: dict[str, Any], *, edited: bool = True) -> Findings:
    """All summaries of some draws. ``settings`` is what is known of the sampler beyond its statistics.

    A model that is known not to be ``edited`` is spared the comparison with its form.
    """
    sample_stats = names.own(sample_stats, draws.roles).drop_vars("total_log_likelihood", errors="ignore")
    sampler: dict[str, Any] = {"chains": draws.shape[0], "draws": draws.shape[1]}
    sampler |= {"blocks": "nuts" if "tree_depth" in sample_stats else "gibbs"}
    sampler |= {name: name in sample_stats for name in ("cut", "sorted_sticks")}
    design, support, rng = draws.design, draws.design.support, np.random.default_rng(0)
    places, states = find_places(draws), States(draws)
    diagnostics = diagnose(draws, places)
    if design.form.visits:
        places = with_wet_places(places, draws, states.heard_dry, rng)
    occupied = draws.fixes_held > 0
    cells = np.full(occupied.shape, -1)
    cells[occupied] = tables.cells_of(support, draws.sites[occupied])
    at_site = tables.site_probabilities(draws, places)
    sites = tables.site_table(draws, places, at_site, cells)
    if design.drifts:
        sites = pd.concat([sites, drift_table(design).astype(sites.dtypes)], ignore_index=True)

    use = Use(Histories(states, places), sites, rng)
    numbers, drift_numbers = np.split(use.number, [places.count])
    places = replace(places, site=np.r_[numbers - 1, -1][places.site])
    fixes = tables.fix_table(
        draws, at_site[:, np.argsort(numbers)], hauled_out_at_fixes(places, draws, states.heard_dry)
    )
    moves, site_moves = use.moves()
    ashore = patterns.ashore_over_time(draws, use.hourly())
    # Without records no hour is likely to be ashore, so the trips are those between the visits.
    spells = spells_ashore(design, ashore["p"].to_numpy() >= (dry_share(draws).mean() if design.form.visits else 1) / 2)
    by_cell = {"use": _use_by_cell(places, use, cells, len(support)), "selection": selection.by_cell(draws)}
    declared = names.own(_with_deterministics(draws), draws.roles)
    result = Findings(
        **use.summaries(),
        history=use.history,
        sites=use.sites,
        areas=use.areas(),
        moves=moves,
        fixes=along_drifts(fixes, design, drift_numbers),
        bouts=use.table(bout_table(design, use.history), "bouts"),
        trips=use.table(trip_table(spells, use.history, use.sites, design), "trips"),
        ashore=ashore,
        checks=check_errors(draws),
        diagnostics=_renumbered(diagnostics, numbers),
        posterior=names.with_summaries(declared, _label_free(draws, places, use, cells, site_moves), draws.notes),
        animal=design.seal.animals[0],
        selection=selection.coefficients(draws),
        cells=pd.DataFrame(by_cell),
        sample_stats=sample_stats,
        support=support,
        settings={
            "model": _model_settings(design),
            "shore": {"source": support.source, "cell_size": support.cell_size, "cells": len(support)},
            "sampler": sampler | settings,
            "edits": edits_of(design, draws.roles) if edited else {},
            "use_basis": "time hauled out",
            "attributes": design.seal.attributes.iloc[0].dropna().to_dict(),
        },
        notes=(*support.notes, *design.notes, *draws.notes),
        warnings=(),
    )
    return replace(result, warnings=tuple(doubts(result, draws)))


def _model_settings(design: Design) -> dict[str, Any]:
    form = {name: list(value) if isinstance(value, tuple) else value for name, value in asdict(design.form).items()}
    known = {} if design.known_sites is None else {"known_sites": len(design.known_sites)}
    return form | {"max_sites": design.max_sites, "errors": design.errors.source} | known


def _with_deterministics(draws: Draws) -> xr.Dataset:
    """`fit` keeps only the free variables while it samples."""
    model = draws.graph.model
    missing = [each for each in model.deterministics if each.name not in draws.posterior]
    return draws.posterior.assign(labelled({each.name: draws.by_chain(draws.values(each)) for each in missing}, model))


def labelled(arrays: dict[str, np.ndarray], model: pm.Model) -> xr.Dataset:
    """Arrays whose first axes are chain and draw, with the model's dims and coords."""
    variables = {}
    for name, values in arrays.items():
        dims = model.named_vars_to_dims.get(name) or [None] * (values.ndim - 2)
        variables[name] = ("chain", "draw", *(dim or f"{name}_dim_{i}" for i, dim in enumerate(dims))), values
    data = xr.Dataset(variables)
    return data.assign_coords(
        {
            dim: list(model.coords.get(dim) or range(size))
            for dim, size in data.sizes.items()
            if dim not in ("chain", "draw")
        }
    )


def _renumbered(diagnostics: pd.DataFrame, numbers: Ints) -> pd.DataFrame:
    """Sampling numbers the sites by their fixes, and the findings by the time spent at them."""
    renamed = {f"site_use[{k + 1}]": f"site_use[{number}]" for k, number in enumerate(numbers)}
    return diagnostics.assign(quantity=diagnostics["quantity"].map(lambda name: renamed.get(name, name)))


def _use_by_cell(places: Places, use: Use, cells: Ints, count: int) -> Floats:
    """Each site's use, spread over the cells of its components."""
    listed = places.used & (places.site >= 0)
    site, weight = places.site[listed], places.share[listed]
    share = use.sites["use"].to_numpy()[site] * weight / np.bincount(site, weight)[site]
    return np.bincount(cells[listed], share, count).astype(float)


def _label_free(draws: Draws, places: Places, use: Use, cells: Ints, site_moves: np.ndarray) -> dict[str, Any]:
    def array(values: np.ndarray, *dims: str) -> xr.DataArray:
        coords = {"site": np.arange(places.count) + 1} if "site" in dims else None
        return xr.DataArray(draws.by_chain(values), coords, ("chain", "draw", *dims))

    weight = places.total(places.share)
    x, y = (places.total(places.share * draws.sites[..., i]) / np.where(weight > 0, weight, np.nan) for i in range(2))
    cycles = patterns.cycles(draws)
    if draws.design.form.visits and cycles:  # the probit gives the daily cycle of the visits
        ashore = array(np.nanmean(use.weekly, axis=1))
        cycles["daily"] = (cycles["daily"] * ashore / cycles["daily"].mean("solar_hour")).clip(max=1).astype(np.float32)
    return cycles | {
        "seasonal": array(use.weekly.astype(np.float32), "day_of_year").assign_coords(day_of_year=patterns.WEEKS),
        "site_moves": array(site_moves, "site_pair"),
        "n_sites": array(places.number),
        "occupied_labels": array(1 + (np.diff(np.sort(draws.h, axis=1), axis=1) > 0).sum(axis=1)),
        "site_use": array(use.share[:, : places.count], "site"),
        "site_x": array(x, "site"),
        "site_y": array(y, "site"),
        "occupied_cell": array(cells.astype(np.int32), "label"),
    }
