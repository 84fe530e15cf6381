"""A model's variables under the names that a result has for them, and back.

A result is one animal's, so its own variables lose their nested model's prefix. A variable or dim of the enclosing
model that would then clash takes ``shared_``, and one with a summary's name, such as ``n_sites``, takes ``model_``.
"""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from pymc_haulouts.model.roles import Roles, animals

# Summaries that a result may lack, and whose names are kept for them all the same.
_OPTIONAL = ("daily", "seasonal")
_COMMON_DIMS = {"chain", "draw", "label"}


def own(data: xr.Dataset, roles: Roles) -> xr.Dataset:
    """Without the other animals' variables, and with this one's under their plain names."""
    others = tuple(each.prefix for each in animals(roles.graph) if not roles.prefix.startswith(each.prefix))
    data = data[[name for name in data.data_vars if not str(name).startswith(others)]]
    plain = {name: str(name).removeprefix(roles.prefix) for name in data.variables}
    plain = {old: new for old, new in plain.items() if new != old}
    return data.rename({new: f"shared_{new}" for new in plain.values() if new in data.variables}).rename(plain)


def with_summaries(posterior: xr.Dataset, summaries: Mapping[str, Any], notes: list[str]) -> xr.Dataset:
    """The model's variables and the summaries together, with none lost."""
    taken = {*summaries, *_OPTIONAL, *(dim for each in summaries.values() for dim in each.dims)} - _COMMON_DIMS
    moved = {name: f"model_{name}" for name in sorted(taken) if name in posterior.variables or name in posterior.dims}
    notes += [f"A summary is named {old}, so the model's own is {new} in the posterior." for old, new in moved.items()]
    return posterior.rename(moved).assign(summaries)


def restored(posterior: xr.Dataset, roles: Roles) -> xr.Dataset:
    """A result's posterior under the model's names. Draws that have those already are left as they are."""
    model, prefix = roles.graph.model, roles.prefix
    names, back = [*model.named_vars, *model.coords], {}
    if prefix and any(str(name).startswith(prefix) for name in posterior.data_vars):
        return posterior
    for name in names:
        plain = name.removeprefix(prefix)
        displaced = bool(prefix) and prefix + name in names
        moved = f"shared_{name}" if displaced else f"model_{plain}"
        options = ([] if moved in names else [moved]) + ([] if displaced else [plain])
        stored = next((each for each in options if each in posterior.variables), name)
        if stored != name:
            back[stored] = name
    summaries = {name: f"summary_{name}" for name in back.values() if name in posterior.variables and name not in back}
    aside = {stored: f"\0{stored}" for stored in back}
    return posterior.rename(summaries | aside).rename({aside[stored]: name for stored, name in back.items()})
