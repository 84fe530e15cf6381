"""A design with the data that its model holds now, which ``pm.set_data`` or ``pm.observe`` may have replaced."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from pymc_haulouts.arrays import Floats, Ints
from pymc_haulouts.design.prepare import Design
from pymc_haulouts.design.timeline import Timeline
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.model.graph import parameter
from pymc_haulouts.model.roles import Roles
from pymc_haulouts.model.seals import moved_to, records_of


def as_declared(design: Design, roles: Roles) -> Design:
    """The design itself, unless the model has other fixes, records or covariates."""
    graph = roles.graph
    if roles.fixes is not None:
        held = fixes_in(roles)
        xy, rows = design.xy.copy(), slice(None) if roles.error is None else design.placed_fixes
        if len(held) != len(xy[rows]):
            raise HauloutsError("The model was not declared over this Design: they have different numbers of fixes.")
        if not np.array_equal(held, xy[rows]) and _are_positions(roles, held, xy[rows]):
            xy[rows] = held
            design = replace(design, xy=xy, seal=moved_to(design, xy))
    for rv in roles.records[:1]:
        if rv in graph.model.observed_RVs and len(y := graph.value(rv)) == len(design.y) and (y != design.y).any():
            design = _with_records(design, y)
    if "gamma" in roles.rv and not graph.sources(table := parameter(roles.rv["mu0"], "U")):
        U = graph.value(table)
        if U.shape == design.covariates.shape and not np.array_equal(U, design.covariates):
            design = _with_covariates(design, U)
    return design


def fixes_in(roles: Roles) -> Floats:
    """What the model observes of the fixes. An error of the user's own covers only the labelled ones."""
    factors = [roles.s] if roles.error is None else roles.error.factors
    return np.column_stack([roles.graph.value(each) for each in factors])


def _are_positions(roles: Roles, held: Floats, designed: Floats) -> bool:
    """Whether the model's data are other fixes, and not the same ones in units of the user's own."""
    if roles.error is None:
        return True
    graph, mu0 = roles.graph, roles.mu0
    if mu0 is not None:
        sites = graph.value(mu0) if mu0.ndim == 2 else graph.value(parameter(mu0, "xy"))[graph.value(mu0)]
        if not np.array_equal(graph.value(roles.positions), sites):
            return False
    at_held, at_designed = (graph.value(roles.error.log_states(pt.constant(xy))[0]).sum() for xy in (held, designed))
    return bool(at_held > at_designed)


def _with_records(design: Design, y: Ints) -> Design:
    old, new = design.seal.wet_dry, records_of(design, y)
    records = pd.concat([new, old[old["dry_only"]]]).sort_values("start", ignore_index=True)
    notes = design.notes
    if design.form.settle:
        notes += ("The model's wet/dry outcomes were replaced. The fixes keep the states that the old ones settled.",)
    seal = replace(design.seal, wet_dry=records)
    timeline = Timeline.from_records(records)
    return replace(design, y=y, seal=seal, timeline=timeline, bouts=timeline.bouts(), notes=notes)


def _with_covariates(design: Design, U: Floats) -> Design:
    """A column that was only rescaled is still the same covariate. Any other is taken to be standardised as it was."""
    old, own = design.covariates, design.support.covariates.copy()
    new = pd.DataFrame(U, old.index, old.columns)
    for name in old:
        if not (np.ptp(new[name]) and np.isclose(abs(new[name].corr(old[name])), 1, rtol=0, atol=1e-12)):
            own[name] = own[name].mean() + new[name] * own[name].std() / old[name].std()
    return replace(design, covariates=new, support=replace(design.support, covariates=own))
