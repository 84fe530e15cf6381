"""What the user asked of the single fits, which the population's formula keeps."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from pymc_haulouts.design.process import DAILY, SEASONAL, TIDAL
from pymc_haulouts.output.result import Result
from pymc_haulouts.wording import listing


class Terms(NamedTuple):
    """A fit's formula, or None if it had the default; and the columns of its series."""

    formula: str | None = None
    series: tuple[str, ...] = ()


def mentioned(names: Iterable[str], text: str) -> list[str]:
    """Those of some columns that a formula, or one of its terms, uses."""
    return [name for name in names if re.search(rf"(?<![\w.]){re.escape(name)}(?![\w(])", text)]


def terms_of(result: Result) -> Terms | None:
    """None for a fit with no records, which has no part in the population's model."""
    if result.ashore["dry"].isna().all():
        return None
    measured = result.ashore.columns.drop(["time", "p", "dry"])
    formula = result.settings["model"].get("formula")
    series = tuple(name for name in measured if name not in TIDAL or f"`{name}`" in (formula or ""))
    tide = [TIDAL[name] for name in measured if name not in series]
    usual = {"1", DAILY, *tide, *(f"`{name}`" for name in series)}
    is_default = formula is None or set(formula.split(" + ")) - {SEASONAL} == usual
    return Terms(None if is_default else formula, series)


def shared_terms(fits: Iterable[Terms | None], warnings: list[str]) -> Terms:
    """What all the fits have in common. The fits of one study have everything in common."""
    every = [terms for terms in fits if terms is not None]
    formulas = {terms.formula for terms in every}
    if len(formulas) > 1:
        given = listing(sorted(filter(None, formulas)))
        warnings.append(f"Only some fits had the formula {given}, so the model of hauling out does not take it.")
    names = dict.fromkeys(name for terms in every for name in terms.series)
    if partial := [name for name in names if any(name not in terms.series for terms in every)]:
        warnings.append(f"Only some fits had the series {listing(partial)}, so the default formula leaves it out.")
    return Terms(formulas.pop() if len(formulas) == 1 else None, tuple(name for name in names if name not in partial))
