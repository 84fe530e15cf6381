"""The whole model."""

from typing import Any

import pandas as pd
import pymc as pm
from pytensor.graph.traversal import ancestors

from pymc_haulouts.design.forms import Form
from pymc_haulouts.design.prepare import Design, prepare, refuse_with_design
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.model import parts
from pymc_haulouts.model.priors import Priors
from pymc_haulouts.space import Support
from pymc_haulouts.telemetry import Telemetry


def build_model(
    seal: Telemetry | pd.DataFrame | Design,
    shore: Support | None = None,
    form: str | Form = "default",
    *,
    priors: Priors = None,
    **settings: Any,
) -> pm.Model:
    """Declare the haul-out model as an ordinary ``pm.Model``.

    Inside another model it becomes part of that one. For several animals, call it in a nested model for each.

    Args:
        seal: One animal's fixes as `prepare` takes them, or a `Design` that is already prepared.
        shore: The candidate cells.
        form: ``"default"``, ``"probit"``, ``"wet_dry"``, ``"selection"``, ``"raster"``, ``"argos"``, or a `Form`.
        priors: Overrides by variable name: a distribution's ``.dist()``, a fixed value, or a function of
            ``(name, dims)`` that declares the variable, or a variable of the enclosing model.
        **settings: Passed to `prepare`.

    Examples:
        >>> with ph.build_model(seal, shore, priors={"theta": pm.Gamma.dist(2, 0.5)}):  # doctest: +SKIP
        ...     trace = pm.sample()
    """
    refuse_with_design(seal, shore, form, settings)
    if isinstance(seal, Design):
        design = seal
    elif shore is None:
        raise HauloutsError("build_model needs a shore: see shoreline().")
    else:
        design = prepare(seal, shore, form, **settings)
    outer = pm.Model.get_context(error_if_none=False)
    # An unnamed model inside a named one would add an empty part to every name.
    with outer if outer is not None and outer.prefix else pm.Model() as model:
        z = parts.haul_out(design, priors)
        positions = parts.sites(design, priors)
        h = parts.labels(design, parts.sticks(design, priors), priors)
        parts.fixes(design, positions, h, z, priors)
    used = set(ancestors(model.basic_RVs))
    given = {name: prior for name, prior in (priors or {}).items() if hasattr(prior, "owner") and prior not in used}
    if unused := [name for name in given if model.name_for(name) not in model.named_vars]:
        raise HauloutsError(f"A prior was given for {unused[0]}, but with these data and settings the model has none.")
    return model
