"""The result of a trace that the user sampled."""

from typing import Any

import pymc as pm

from pymc_haulouts.compat import group
from pymc_haulouts.design.prepare import Design
from pymc_haulouts.model.roles import only_animal
from pymc_haulouts.output.result import Result
from pymc_haulouts.results.summary import draws_of, find


def summarize(trace: Any, design: Design, model: pm.Model) -> Result:
    """Summarise what ``pm.sample`` returned, as `fit` would.

    Args:
        trace: It must hold every free variable of the model.
        design: From `prepare`. In a model of several animals, it says which one to summarise.
        model: The model that was sampled, after any edit.

    Example:
        >>> result = ph.summarize(pm.sample(model=model), design, model)  # doctest: +SKIP
    """
    stats = group(trace, "sample_stats")
    numeric = stats[[name for name in stats.data_vars if stats[name].dtype != object]]
    draws = draws_of(group(trace, "posterior"), numeric, design, only_animal(model, design.xy))
    return Result(**vars(find(draws, numeric, {})))
