"""What pooling found."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from pymc_haulouts.output.plots.cycles import draw_cycle
from pymc_haulouts.output.plots.estimates import pooled_selection
from pymc_haulouts.output.plots.months import draw_months
from pymc_haulouts.population.hauling.fitted import Hauling
from pymc_haulouts.population.sites.map import Shore, plot_sites
from pymc_haulouts.population.sites.names import site_labels
from pymc_haulouts.results.findings import LIKELY
from pymc_haulouts.results.zones import Zones


@dataclass(frozen=True, eq=False, repr=False)
class Population:
    """Several animals taken together. Intervals are central 95% ones. A question that no animal informs has no rows.

    Attributes:
        animals: Their ids.
        summary: One row for the average animal: animals, and share_ashore, mean_bout_hours, mean_trip_hours and
            fidelity, each with ``_low`` and ``_high``. The animal is the unit, so one animal gives no interval.
        animal_summary: Each animal's row of `Result.summary`.
        sites: A row per shared site, most used first: shared_site (from 1), name, lon, lat, radius_m, probability
            (that any animal uses it), animals, p_shared (that two or more do), use (its share of an animal's use,
            averaged over the animals), off_shore, hours_ashore, first_use, last_use and used_by. Animals, use and
            hours have ``_low`` and ``_high``.
        links: A row for each shared site that an animal's site may be: animal, site, shared_site, probability, use
            (as a share of that animal's), and the site's area.
        use_by_month: A row per shared site and month: shared_site (missing for time ashore at none), name, month,
            animals_tagged, hours_tagged, and animals, hours_ashore and share_ashore, each with ``_low`` and ``_high``.
        zones: Each animal's rows of `Result.in_zones`, and then the population's, whose animal is empty: the mean of
            the animals' shares, and the sum of their hours.
        groups: As ``summary``, for each group of each grouping column of the table of animals.
        group_differences: The figures of each group less those of another of its grouping, named by versus.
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
    summary: pd.DataFrame
    animal_summary: pd.DataFrame
    sites: pd.DataFrame
    links: pd.DataFrame
    moves: pd.DataFrame
    fidelity: pd.DataFrame
    use_by_month: pd.DataFrame
    zones: pd.DataFrame
    groups: pd.DataFrame
    group_differences: pd.DataFrame
    selection: pd.DataFrame
    animal_selection: pd.DataFrame
    daily: pd.DataFrame
    seasonal: pd.DataFrame
    tide: pd.DataFrame
    coefficients: pd.DataFrame
    hauling: Hauling | None
    posterior: xr.Dataset
    settings: dict[str, Any]
    warnings: tuple[str, ...]
    _shores: tuple[Shore, ...]
    _zones: Zones | None
    _users: dict[int, list[str]]

    def __repr__(self) -> str:
        likely, shared = (int((self.sites[name] >= LIKELY).sum()) for name in ("probability", "p_shared"))
        return f"<Population of {len(self.animals)} animal(s): {likely} likely sites, {shared} of them shared>"

    def plot_sites(self, ax: Axes | None = None, *, around: int | None = None, moves: bool = False) -> Axes:
        """Map the likely shared sites: all of them, or the neighbourhood of the one numbered ``around``.

        With ``moves``, arrows show the moves between them.
        """
        return plot_sites(self.sites, self._shores, self._zones, ax, around, self.moves if moves else None)

    def plot_use_by_month(self, ax: Axes | None = None) -> Axes:
        """The share of the tagged animals' time that was spent ashore at each shared site, month by month."""
        return draw_months(ax, self.use_by_month, site_labels(self.use_by_month))

    def plot_selection(self, ax: Axes | None = None) -> Axes:
        """The population's coefficients and each animal's, per standard deviation of the covariate."""
        return pooled_selection(self.selection, self.animal_selection, ax)

    def plot_daily(self, ax: Axes | None = None) -> Axes:
        """The probability of being ashore by local solar hour."""
        return draw_cycle(self.daily, ax)

    def plot_seasonal(self, ax: Axes | None = None) -> Axes:
        """The probability of being ashore by week of the year."""
        return draw_cycle(self.seasonal, ax)

    def plot_tide(self, ax: Axes | None = None) -> Axes:
        """The probability of being ashore by hours from low water."""
        return draw_cycle(self.tide, ax)
