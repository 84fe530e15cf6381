"""The guide, from which new sites are proposed: near fixes, and where warm-up saw a small site or found one would help.

A doubtful site comes and goes about as often as its own few cells are proposed, so this sets the pace of mixing. Any
guide would be exact, since it is fixed after warm-up.
"""

import math

import numpy as np
from scipy.spatial import KDTree

from pymc_haulouts.arrays import Floats, Ints, Rng
from pymc_haulouts.design.constants import OPEN
from pymc_haulouts.numerics.compile import kernel
from pymc_haulouts.numerics.grid import CellWeights, cell_weights, draw_site
from pymc_haulouts.numerics.records import once
from pymc_haulouts.sampler.density import SIGMA, Emission
from pymc_haulouts.sampler.derived import attached
from pymc_haulouts.sampler.forward import log_likelihood, log_likelihood_beside, padded_weights
from pymc_haulouts.sampler.mixture.clocks import Shore
from pymc_haulouts.sampler.mixture.jumps import FEW_RUNS
from pymc_haulouts.sampler.mixture.labels import emission_for
from pymc_haulouts.sampler.state import Data, Priors, State, Tuning
from pymc_haulouts.sampler.table import Table, fill_column, tabulate

MOST_FIXES = 3000
NEAREST_CELLS = 150
# Warm-up notes the small sites, and tries `TRIALS` places for a new one, once in so many sweeps.
SIGHT_EVERY, TRIAL_EVERY, TRIALS = 4, 20, 600
# A new site would raise the chance of being ashore at its fixes, so those trials add this to it.
EXTRA_CHANCE_ASHORE = 0.2
# No cell counts for more than this, so that a site that is sure to be found does not crowd out the doubtful ones.
MOST_ODDS = 0.02


def _nearest_cells(data: Data) -> tuple[slice, Floats, Ints]:
    """Some of the fixes; and for each, the distances and indices of the cells nearest to it."""
    kept = slice(None, None, -(-data.known.size // MOST_FIXES))
    count = min(NEAREST_CELLS, len(data.grid.xy))
    tree = KDTree(data.grid.xy, balanced_tree=False)
    distances, cells = tree.query(np.c_[data.fixes.x, data.fixes.y][kept], np.arange(count) + 1)
    return kept, distances, cells


def near_fixes(state: State, data: Data, priors: Priors) -> Floats:
    """(C,): probabilities for the cells: each fix's weight, spread over the cells within its error."""
    f, grid = data.fixes, data.grid
    kept, distance, cells = once(_nearest_cells, data)
    scale = state.errors.by_class[f.classes, SIGMA] * np.sqrt((f.major + f.minor) / 2)
    width = np.clip(scale[kept, None], grid.size / 2, 1000)
    share = np.exp(priors.log_weight[cells] - priors.log_weight.max()) ** 0.5 / (1 + (distance / width) ** 2) ** 2
    # A fix that is far from every cell counts for little.
    share *= (np.where(data.known[kept] == OPEN, 0.3, 1.0) / (share.sum(axis=1) + 0.2))[:, None]
    # The cap shifts proposals from busy sites, which need none, to places with a few fixes.
    mass = np.minimum(np.bincount(cells.ravel(), share.ravel(), len(grid.xy)), 1.0) + 1e-200
    return mass / mass.sum()


def guide(state: State, data: Data, priors: Priors, tuning: Tuning) -> CellWeights:
    """The guide as it stands."""
    if "near" not in tuning.arrays:
        tuning.arrays["near"] = near_fixes(state, data, priors)
        _set_guide(tuning.arrays["near"], data, tuning)
    return CellWeights(tuning.arrays["guide"], tuning.arrays["cumulative"])


def _set_guide(mass: Floats, data: Data, tuning: Tuning) -> None:
    tuning.arrays["guide"], tuning.arrays["cumulative"] = cell_weights(np.log(mass), data.grid.area)


def learn_guide(state: State, data: Data, priors: Priors, tuning: Tuning, with_z: bool, rng: Rng) -> None:
    """Shift most of the guide's mass to cells that have held a small site, or have good odds on one."""
    if tuning.iteration % SIGHT_EVERY != 1:
        return
    sightings, odds = (tuning.array(name, len(data.grid.xy), 0.0) for name in ("sightings", "odds"))
    small = (attached(state, data) > 0) & (np.exp(state.log_pi) * (1 - state.stay).sum() < 2 * FEW_RUNS)
    np.add.at(sightings, state.cells[small], 1)
    if tuning.iteration % TRIAL_EVERY != 1:  # the first sweep is one, so this is compiled with the rest
        return
    emission = emission_for(state, data, with_z)
    log_dry = emission.log_dry.copy()
    used = np.unique(state.h)
    log_dry[data.open] = np.logaddexp(log_dry[data.open], math.log(EXTRA_CHANCE_ASHORE))
    emission = emission._replace(log_dry=log_dry)
    shore = Shore(data.grid, state.site_prior, guide(state, data, priors, tuning))
    table = tabulate(emission, state.sites[used])
    pi = padded_weights(state.log_pi, used)
    odds *= tuning.iteration / (tuning.iteration + 2 * TRIAL_EVERY)  # forgets the start
    odds += _odds_on_a_site(table, pi, state.stay, emission, shore, rng)
    seen = np.sqrt(sightings)
    likely = odds**0.7
    _set_guide(tuning.arrays["near"] + seen / (seen.sum() + 10) + 2 * likely / (likely.sum() + 1e-9), data, tuning)


@kernel
def _odds_on_a_site(table: Table, pi: Floats, stay: Floats, e: Emission, shore: Shore, rng: Rng) -> Floats:
    """For each cell, an importance-sampling estimate of the odds on one more site there.

    ``pi`` is (K,), ``stay`` is (T,), and the result is (C,).
    """
    out = np.zeros(shore.grid.area.size)
    column = np.empty(stay.size)
    weight = 1 / (1 - stay).sum()
    current = log_likelihood(table.values, pi, stay)
    for _ in range(TRIALS):
        cell, x, y = draw_site(shore.grid, shore.guide.cumulative, rng)
        fill_column(table, e, x, y, column)
        gain = log_likelihood_beside(table.values, pi, stay, column, weight) - current
        odds = math.exp(shore.prior.log_density[cell]) * math.expm1(min(gain, 50.0))
        if odds > 0:
            out[cell] += min(odds, MOST_ODDS) / (TRIALS * math.exp(shore.guide.log_density[cell]))
    return out
