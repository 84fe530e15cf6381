"""PyMC refuses to copy a model in which any variable has an ``initval``."""

from collections.abc import Iterator
from contextlib import contextmanager

import pymc as pm


@contextmanager
def copyable(model: pm.Model) -> Iterator[None]:
    """Set the model's initial values aside for the time being."""
    initial = dict(model.rvs_to_initial_values)
    model.rvs_to_initial_values.update(dict.fromkeys(initial))
    try:
        yield
    finally:
        model.rvs_to_initial_values.update(initial)
