"""Where and when a tagged seal hauls out: a Dirichlet process mixture in PyMC.

Names are imported on first use, so that the command line starts at once.
"""

from importlib import import_module
from typing import Any

_MODULES = {
    "errors": ["HauloutsError"],
    "telemetry": ["Telemetry", "read"],
    "space": ["Support", "made_up_coast", "shoreline"],
    "model.forms": ["Form"],
    "model.design": ["Design", "prepare"],
    "model.build": ["build_model"],
    "model": ["parts"],
    "model.simulate": ["simulate"],
    "fitting.fit": ["fit"],
    "fitting.start": ["initial_values"],
    "results.result": ["Result"],
    "results.summary": ["summarize"],
    "population": ["Population", "pool"],
    "output": ["plots"],
    "output.storage": ["load", "save"],
    "study": ["Study", "fit_study"],
    "workflow": ["marginal", "predictive"],
    "workflow.comparison": ["compare_with_nuts"],
    "workflow.elicit": ["theta_prior"],
    "workflow.pointwise": ["log_likelihood"],
    "workflow.traces": ["to_trace"],
    "stepping.assign": ["steps"],
    "stepping.concentration": ["ConcentrationStep"],
    "stepping.error": ["ErrorStep"],
    "stepping.general": ["GeneralStep"],
    "stepping.label": ["LabelStep"],
    "stepping.mixture": ["MixtureStep"],
    "stepping.probit": ["ProbitStep"],
    "stepping.selection": ["SelectionStep"],
    "stepping.site": ["SiteStep"],
    "stepping.state": ["StateStep"],
    "stepping.stick": ["StickStep"],
    "stepping.summed_probit": ["SummedProbitStep"],
    "stepping.swap": ["SwapStep"],
}
_HOME = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = import_module(f"{__name__}.{_HOME[name]}")
    return getattr(module, name) if hasattr(module, name) else import_module(f"{module.__name__}.{name}")


def __dir__() -> list[str]:
    return __all__
