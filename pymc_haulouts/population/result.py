"""What pooling found."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from pymc_haulouts.population.hauling.fitted import Hauling
from pymc_haulouts.population.plots import plot_cycle, plot_selection
from pymc_haulouts.population.sites.map import plot_sites
from pymc_haulouts.population.sites.shared import Shore
from pymc_haulouts.results.findings import LIKELY
from pymc_haulouts.results.zones import Zones

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Population:
    """Several animals taken together. Intervals are central 95% ones. A question that no animal informs has no rows.

    Attributes:
        animals: Their ids.
        sites: A row per shared site, most used first: shared_site (from 1), lon, lat, radius_m, probability (that any
            animal uses it), animals, animals_low, animals_high, p_shared (that two or more do), use (its share of an
            animal's use, averaged over all the animals), use_low, use_high, off_shore.
        links: A row for each shared site that an animal's site may be: animal, site, shared_site, probability, and
            use, as a share of that animal's.
        selection: A row per covariate, in log relative selection per unit: covariate; mean, low, high and p_positive
            of the population's mean; tau, tau_low and tau_high, the standard deviation among animals; sd, the
            covariate's typical spread over an animal's cells; animals, rhat, ess, and the least efficiency.
        animal_selection: Each animal's coefficients after pooling: animal, covariate, mean, low, high, and the
            efficiency and effective_draws of resampling its sites.
        daily: The population's mean probability of being ashore: solar_hour, mean, low, high; animal_low and
            animal_high, the range of a further animal; animals, the number recorded then; and their recorded share.
        seasonal: The same by day_of_year, for each week. Weeks that no animal saw are NaN.
        posterior: Draws of selection's mu, tau and gamma, per unit of each covariate.
        settings: The seed, and ``within``.
        warnings: Reasons for doubt, and animals left out.
        tide: As ``daily``, by minutes_from_low, if the fits had a tide.
        coefficients: A row per term of the model of hauling out: term; mean, low and high of the population's
            coefficient; tau, tau_low and tau_high, its standard deviation among animals; centre and scale.
        hauling: That model, with its draws and its PyMC declaration. None if no animal has wet/dry records.
        moves: A row per ordered pair of shared sites: from_site, to_site, moves, moves_low, moves_high, probability
            (of any such move), and animals, the number that made it.
        fidelity: Each animal's row of `Result.fidelity`.

    Example:
        >>> population = ph.pool("study", seed=1)  # doctest: +SKIP
        >>> ax = population.plot_sites(around=1, moves=True)  # doctest: +SKIP
    """

    animals: tuple[str, ...]
    sites: pd.DataFrame
    links: pd.DataFrame
    selection: pd.DataFrame
    animal_selection: pd.DataFrame
    daily: pd.DataFrame
    seasonal: pd.DataFrame
    posterior: xr.Dataset
    settings: dict[str, Any]
    warnings: tuple[str, ...]
    _shores: tuple[Shore, ...] = ()
    _zones: Zones | None = None
    tide: pd.DataFrame = field(default_factory=pd.DataFrame)
    coefficients: pd.DataFrame = field(default_factory=pd.DataFrame)
    hauling: Hauling | None = None
    moves: pd.DataFrame = field(default_factory=pd.DataFrame)
    fidelity: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __repr__(self) -> str:
        likely, shared = (int((self.sites[name] >= LIKELY).sum()) for name in ("probability", "p_shared"))
        return f"<Population of {len(self.animals)} animal(s): {likely} likely sites, {shared} of them shared>"

    def plot_sites(self, ax: Axes | None = None, *, around: int | None = None, moves: bool = False) -> Axes:
        """Map the likely shared sites: all of them, or the area that holds the one numbered ``around``.

        With ``moves``, arrows show the moves between them.
        """
        return plot_sites(self.sites, self._shores, self._zones, ax, around, self.moves if moves else None)

    def plot_selection(self, ax: Axes | None = None) -> Axes:
        """The population's coefficients and each animal's, per standard deviation of the covariate."""
        return plot_selection(self.selection, self.animal_selection, ax)

    def plot_daily(self, ax: Axes | None = None) -> Axes:
        """The probability of being ashore by local solar hour."""
        return plot_cycle(self.daily, ax)

    def plot_seasonal(self, ax: Axes | None = None) -> Axes:
        """The probability of being ashore by week of the year."""
        return plot_cycle(self.seasonal, ax)

    def plot_tide(self, ax: Axes | None = None) -> Axes:
        """The probability of being ashore by hours from low water."""
        return plot_cycle(self.tide, ax)
