"""The whole model."""

from typing import Any

import pymc as pm

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.model import parts
from pymc_haulouts.model.design import Design, prepare, refuse_with_design
from pymc_haulouts.model.forms import Form
from pymc_haulouts.model.priors import Priors
from pymc_haulouts.space import Support
from pymc_haulouts.telemetry import Telemetry


def build_model(
    seal: Telemetry | Design,
    shore: Support | None = None,
    form: str | Form = "default",
    *,
    priors: Priors = None,
    **settings: Any,
) -> pm.Model:
    """Declare the haul-out model as an ordinary ``pm.Model``.

    Args:
        seal: One animal's telemetry, or a `Design` that is already prepared.
        shore: The candidate cells.
        form: ``"default"``, ``"probit"``, ``"wet_dry"``, ``"selection"``, ``"raster"``, ``"argos"``, or a `Form`.
        priors: Overrides by variable name: a distribution's ``.dist()``, a fixed value, or a function of
            ``(name, dims)`` that declares the variable.
        **settings: Passed to `prepare`.
    """
    refuse_with_design(seal, shore, form, settings)
    if isinstance(seal, Design):
        design = seal
    elif shore is None:
        raise HauloutsError("build_model needs a shore: see shoreline().")
    else:
        design = prepare(seal, shore, form, **settings)
    with pm.Model() as model:
        z = parts.haul_out(design, priors)
        positions = parts.sites(design, priors)
        h = parts.labels(design, parts.sticks(design, priors), priors)
        parts.fixes(design, positions, h, z, priors)
    if unused := [name for name, prior in (priors or {}).items() if _is_random(prior) and name not in model.named_vars]:
        raise HauloutsError(f"A prior was given for {unused[0]}, but with these data and settings the model has none.")
    return model


def _is_random(prior: Any) -> bool:
    return hasattr(prior, "owner")
