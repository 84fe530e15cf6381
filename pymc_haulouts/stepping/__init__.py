"""Step methods: thin ``BlockedStep`` classes over the kernels, and `steps`, which assigns them."""

from pymc_haulouts.stepping.assign import Plan, steps
from pymc_haulouts.stepping.concentration import ConcentrationStep
from pymc_haulouts.stepping.error import ErrorStep
from pymc_haulouts.stepping.general import GeneralStep
from pymc_haulouts.stepping.label import LabelStep
from pymc_haulouts.stepping.mixture import MixtureStep
from pymc_haulouts.stepping.probit import ProbitStep
from pymc_haulouts.stepping.selection import SelectionStep
from pymc_haulouts.stepping.site import SiteStep
from pymc_haulouts.stepping.state import StateStep
from pymc_haulouts.stepping.stick import StickStep
from pymc_haulouts.stepping.summed_probit import SummedProbitStep
from pymc_haulouts.stepping.swap import SwapStep

__all__ = [
    "ConcentrationStep",
    "ErrorStep",
    "GeneralStep",
    "LabelStep",
    "MixtureStep",
    "Plan",
    "ProbitStep",
    "SelectionStep",
    "SiteStep",
    "StateStep",
    "StickStep",
    "SummedProbitStep",
    "SwapStep",
    "steps",
]
