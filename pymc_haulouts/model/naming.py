"""Giving a model's dims, data and variables their names, so that it prints in full and several animals can share it."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pymc_haulouts.compat import print_by_name
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.model.distributions.base import Tensor

NEST = 'Declare each animal in a nested model of its own, as in `with pm.Model("first"):`.'


def dim(name: str, values: Any) -> str:
    """A dim with these labels. Nested models share their dims, so one that differs takes its model's prefix."""
    model = pm.modelcontext(None)
    labels = tuple(np.asarray(values).tolist())
    for candidate in (name, model.name_for(name)):
        if candidate not in model.coords:
            model.add_coord(candidate, labels)
        if model.coords[candidate] is not None and tuple(model.coords[candidate]) == labels:
            return candidate
    raise HauloutsError(f"The model already has a dim {name!r} with other labels. {NEST}")


def shown(expression: Tensor, name: str | None = None) -> Tensor:
    """The same values, in a form that PyMC prints by name. It would print data as ``<shared>`` or ``<constant>``."""
    copy = expression.copy(name or expression.name)
    print_by_name(copy)
    return copy


def data(name: str, values: np.ndarray, *dims: str) -> Tensor:
    """Data that ``pm.set_data`` may change."""
    return pm.Data(name, values, dims=dims)


def known(name: str, values: Any, *dims: str) -> Tensor:
    """Data that fix the model's structure, and so are constant; None for None."""
    if values is None:
        return None
    model = pm.modelcontext(None)
    constant = pt.constant(values, name=model.name_for(name), dtype=np.asarray(values).dtype.name)
    model.register_data_var(constant, dims=dims or None)
    return shown(constant)


def register(name: str, rv: Tensor, *dims: str, observed: Tensor = None) -> Tensor:
    """Declare an unnamed variable in the current model."""
    return pm.modelcontext(None).register_rv(rv, name, dims=dims, observed=observed)
