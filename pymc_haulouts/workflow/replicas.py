"""Data drawn afresh from the declared distributions, at some of a trace's draws."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm

from pymc_haulouts.arrays import Floats, Ints
from pymc_haulouts.design.constants import DRY
from pymc_haulouts.design.prepare import Design
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.model.graph import parameter
from pymc_haulouts.model.roles import NO_FIXES
from pymc_haulouts.model.simulate import Simulation
from pymc_haulouts.results.draws import Draws
from pymc_haulouts.results.predictor import Predictor
from pymc_haulouts.workflow.traces import opened

MOST_DRAWS = 1000


class Replicas:
    """Arrays here have a row for each of at most `MOST_DRAWS` draws. The same draws give the same replicas."""

    def __init__(self, trace: Any, design: Design, model: pm.Model | None, group: str) -> None:
        dataset, self.roles = opened(trace, pm.modelcontext(model), design.xy, group)
        every = -(-dataset.sizes["chain"] * dataset.sizes["draw"] // MOST_DRAWS)
        self.draws = Draws(dataset.isel(draw=slice(None, None, every)), design, self.roles)
        self.design = self.draws.design
        self.rng = np.random.default_rng(0)

    def site_count(self) -> Ints:
        """The number of sites that have a fix ashore."""
        return (self.draws.by_label(1.0) > 0).sum(axis=1)

    def distances(self) -> tuple[Floats, Floats]:
        """Metres from each labelled fix to its site, observed and replicated; NaN where the draw has it at sea."""
        draws = self.draws
        both = self.design.xy, draws.replicated_fixes(self.rng)
        observed, replicated = (np.where(draws.ashore, draws.distances(xy), np.nan) for xy in both)
        return observed, replicated

    def range_at_sea(self) -> tuple[Floats, Floats]:
        """The median distance from a replicated fix at sea to its centre, and sigma_mu."""
        s, design = self.roles.s, self.design
        if s is None:
            raise HauloutsError(f"There is no range at sea to show: {NO_FIXES}.")
        if (design.state == DRY).all():
            raise HauloutsError("The records have every fix ashore, so there is no range at sea to show.")
        xy = self.draws.replicated_fixes(self.rng, z=np.zeros((self.draws.count, len(design.open_fixes)), np.int64))
        distance = self.draws.distances(xy) if design.sea is None else np.linalg.norm(xy - design.sea[:, :2], axis=2)
        return np.median(distance[:, design.state != DRY], axis=1), self.draws.values(parameter(s, "sigma_mu"))

    def share_ashore(self) -> Floats:
        """Of the replicated records or, without any, of the open fixes."""
        return self.states(new_bouts=False)[2].mean(axis=1)

    def states(self, new_bouts: bool) -> tuple[Floats, Ints, Ints]:
        """Times, and the state then as seen and as replicated: of the records or, without any, of the open fixes.

        With ``new_bouts`` the spline is drawn from its prior. The fitted one follows the records so closely that it
        would reproduce a pattern which the covariates lack.
        """
        design, roles, changes = self.design, self.roles, {}
        of_fixes = not len(design.y)
        rv = next((rv for rv in roles.probits if (rv is roles.rv.get("z")) == of_fixes), None)
        if rv is None:
            raise HauloutsError("The model does not have this package's haul-out process.")
        if new_bouts and (predictor := Predictor.of(self.draws)) and predictor.alpha.size:
            changes["alpha"] = predictor.new_alpha(self.rng)
        hours = design.hours[design.open_fixes] if of_fixes else design.record_hours
        return hours, self.draws.values(rv), self.draws.replicated(rv, self.rng, slice(None), **changes)


class Seals:
    """What `Replicas` says of the prior, from whole seals. Arrays have a value for each."""

    def __init__(self, seals: Sequence[Simulation]) -> None:
        if not seals or not all(isinstance(each, Simulation) for each in seals):
            raise HauloutsError("A list must hold one or more seals from simulate().")
        self.seals, self.design = seals, seals[0].design

    def site_count(self) -> Ints:
        return np.array([len(each.sites) for each in self.seals])

    def share_ashore(self) -> Floats:
        return np.array(
            [np.mean(each.design.y if len(each.design.y) else each.fixes["hauled_out"]) for each in self.seals]
        )

    def range_at_sea(self) -> tuple[Floats, Floats]:
        """Of those that have a fix at sea."""
        found = []
        for each in self.seals:
            design, values, at_sea = each.design, each.parameters, ~each.fixes["hauled_out"].to_numpy()
            if at_sea.any():
                if design.sea is None:
                    sites = values["mu0"] if design.form.continuous else design.support.xy[values["mu0"]]
                    centres = sites[values["h"]]
                else:
                    centres = design.sea[:, :2]
                found.append((np.median(np.hypot(*(design.xy - centres)[at_sea].T)), values.get("sigma_mu", 0.0)))
        if not found:
            raise HauloutsError("Every fix of these seals is ashore, so there is no range at sea to show.")
        distance, sigma_mu = np.array(found, float).T
        return distance, sigma_mu
