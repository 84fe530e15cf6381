"""Whether a result can be trusted, in plain words."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from pymc_haulouts.output.formatting import percent
from pymc_haulouts.results.findings import FEWEST_FIXES, MAX_RHAT, MIN_ESS, Findings, poor_classes
from pymc_haulouts.wording import count


@dataclass(frozen=True)
class Verdict:
    """A level, one sentence for it, and what lies behind it."""

    level: Literal["good", "caution", "bad"]
    headline: str
    convergence: str
    fit: str
    figures: str


def verdict(result: Findings) -> Verdict:
    """Judge a result by its convergence, its checks of the error model and its warnings."""
    judged = result.checks[result.checks["fixes"] >= FEWEST_FIXES]
    poor = poor_classes(result.checks)
    reasons = _convergence(result), _fit(result, len(judged), poor), _figures(result)
    if not result.converged:
        return Verdict("bad", "The fit has not converged, so every figure here is provisional.", *reasons)
    if poor:
        return Verdict("caution", "The fit converged, but the regions may be too small.", *reasons)
    if result.warnings:
        return Verdict("caution", f"The fit converged, with {count(len(result.warnings), 'warning')}.", *reasons)
    checked = "the fixes agree with the model" if len(judged) else "there are too few fixes to check the model's fit"
    return Verdict("good" if len(judged) else "caution", f"The fit converged, and {checked}.", *reasons)


def _convergence(result: Findings) -> str:
    if np.isnan(result.rhat_max):
        return "There are too few draws to tell whether another run would give the same answer."
    if result.converged:
        return "The fit ran long enough, so another run should give nearly the same answer."
    return "The fit has not run long enough, so another run could give a different answer."


def _figures(result: Findings) -> str:
    if np.isnan(result.rhat_max):
        return "There are too few draws for R-hat."
    return (
        f"The worst R-hat is {result.rhat_max:.3f} (at most {MAX_RHAT} is wanted), and the smallest effective sample "
        f"size is {result.ess_min:,.0f} (at least {MIN_ESS} is wanted)."
    )


def _fit(result: Findings, judged: int, poor: list[str]) -> str:
    if not judged:
        return f"No location class has {FEWEST_FIXES} fixes ashore, which is too few to check the error model."
    share = percent(np.average(result.checks["beyond_95"], weights=result.checks["fixes"]))
    figures = f"Overall, {share} of fixes ashore lie beyond the distance that should hold 95% of them."
    if poor:
        return f"Fixes of class {', '.join(poor)} lie further from their sites than the model expects. {figures}"
    return f"No class of fixes scatters much further from the sites than the model expects. {figures}"
