"""What an update works on: the `Data`, the `Priors`, the current `State`, and its own `Tuning`.

The first three are each a `Record`. A model may lack a part, such as the probit process. The arrays of that part are
then empty, so that one compiled kernel serves every model.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pymc_haulouts.arrays import Floats, Ints, Rows
from pymc_haulouts.numerics.grid import CellWeights, Grid
from pymc_haulouts.numerics.records import Record
from pymc_haulouts.sampler.density import BUILT_IN, Emission, Errors, Fixes, Scatter
from pymc_haulouts.sampler.metropolis import Prior, Proposal, first_proposal

Stats = dict[str, Any]

VECTOR = np.zeros(0)
MATRIX = np.zeros((0, 0))
INDICES = np.zeros(0, np.int64)
FLAGS = np.zeros(0, bool)
NO_SCATTER = Scatter(VECTOR, VECTOR)
NO_ROWS = Rows(MATRIX, INDICES, MATRIX)
NO_PRIOR = Prior(INDICES, MATRIX, MATRIX)
NO_FIXES = Fixes(VECTOR, VECTOR, INDICES, VECTOR, VECTOR, VECTOR, VECTOR, VECTOR, 0.0, NO_SCATTER, INDICES, VECTOR)
NO_GRID = Grid(MATRIX, 0.0, 0.0, 0.0, 0, INDICES, INDICES, VECTOR, MATRIX, False)
NO_PROPOSAL = Proposal(MATRIX, MATRIX, np.zeros((0, 0, 0)))
NO_WEIGHTS = CellWeights(VECTOR, VECTOR)
NO_ERRORS = Errors(MATRIX, MATRIX, MATRIX)
NO_EMISSION = Emission(
    VECTOR, VECTOR, MATRIX, MATRIX, VECTOR, VECTOR, VECTOR, VECTOR, VECTOR, False, False, False, BUILT_IN
)


class Data(Record):
    """What no update changes.

    Attributes:
        fixes: Those that have a label.
        labelled: Which of all the fixes those are.
        unlabelled: The others, which are known to be at sea, about their own centres.
        known: (T,) The state of each labelled fix, as the records have it.
        open: (O,) The labelled fixes that have a z.
        sums_z: Whether z may be summed out. If not, its value is taken as known.
        signal: (2, O) The log probability of each open fix's signal, if ashore and if at sea.
        exposure: (T, rates) What makes a seal likely to have moved since the fix before. It has no columns if labels
            are independent.
        grid, covariates: The cells, and their (covariates, C).
        records, outcomes: The probit's design at the wet/dry records, and what they say.
        open_rows: Its design at the open fixes, if z is a probit outcome.
        knots: The number of the spline's coefficients.
    """

    fixes: Fixes = NO_FIXES
    labelled: np.ndarray = FLAGS
    unlabelled: Scatter = NO_SCATTER
    known: Ints = INDICES
    open: Ints = INDICES
    sums_z: bool = False
    signal: Floats = MATRIX
    exposure: Floats = MATRIX
    grid: Grid = NO_GRID
    covariates: Floats = MATRIX
    records: Rows = NO_ROWS
    outcomes: Ints = INDICES
    open_rows: Rows = NO_ROWS
    knots: int = 0


class Priors(Record):
    """The priors' parameters, and what else changes only when a variable of the user's own does.

    Attributes:
        stick_a: (H - 1,) The first parameter of each stick's Beta. It is empty if the updates may not move the weights.
        log_weight: (C,) The part of each cell's log weight that gamma does not give, with the user's term.
        beta_mean, beta_precision: (P,) and (P, P).
        sigma_alpha: The shape and scale of its square's InverseGamma.
        offset: (N,) The user's term of the predictor.
        z: (2, O) The log probability of ashore and of at sea, where z is a plain Bernoulli.
    """

    errors: tuple[Prior, Prior, Prior] = (NO_PRIOR, NO_PRIOR, NO_PRIOR)
    theta: Prior = NO_PRIOR
    move_rate: Prior = NO_PRIOR
    stick_a: Floats = VECTOR
    gamma: Prior = NO_PRIOR
    log_weight: Floats = VECTOR
    beta_mean: Floats = VECTOR
    beta_precision: Floats = MATRIX
    sigma_alpha: tuple[float, float] = (0.0, 0.0)
    offset: Floats = VECTOR
    z: Floats = MATRIX


class State(Record):
    """The current values, which updates change in place.

    The fields from ``log_pi`` on follow from the others, and the functions of `derived` keep them in step.

    Attributes:
        h, z: (T,) and (O,).
        sites, cells: (H, 2) and (H,) Where each site is.
        logits, theta: (H - 1,) Each stick's logit, and the second parameter of its Beta.
        pi_by_fix: (T, H) The weights of each fix's fresh label; empty if they are the same for all.
        pinned: (H,) Whether a fix of another animal has each label; empty unless the sites are shared.
        log_pi: (H,) The log weights; if they vary by fix, of their means.
        stay: (T,) The chance that each fix keeps the label of the one before.
        densities, up_to_date: `log_states`, twice (T,); and a flag, (1,), that is cleared when it no longer holds.
    """

    h: Ints = INDICES
    z: Ints = INDICES
    sites: Floats = MATRIX
    cells: Ints = INDICES
    gamma: Floats = VECTOR
    logits: Floats = VECTOR
    theta: Floats = VECTOR
    move_rate: Floats = VECTOR
    errors: Errors = NO_ERRORS
    beta: Floats = VECTOR
    alpha: Floats = VECTOR
    sigma_alpha: Floats = VECTOR
    pi_by_fix: Floats = MATRIX
    pinned: np.ndarray = FLAGS
    log_pi: Floats = VECTOR
    stay: Floats = VECTOR
    site_prior: CellWeights = NO_WEIGHTS
    emission: Emission = NO_EMISSION
    densities: tuple[Floats, Floats] = (VECTOR, VECTOR)
    up_to_date: np.ndarray = FLAGS


@dataclass
class Tuning:
    """What one update learns during warm-up, in place. Any values would leave it exact.

    Attributes:
        iteration: Updates made so far.
        gain: How hard the proposals adapt: less and less during warm-up, and zero after.
        proposals, arrays: By name. Each is made when an update first asks for it.
    """

    iteration: int = 0
    gain: float = 0.0
    proposals: dict[str, Proposal] = field(default_factory=dict)
    arrays: dict[str, Floats] = field(default_factory=dict)

    def proposal(self, name: str, values: Floats, prior: Prior, moving: bool = True) -> Proposal:
        """For a parameter whose values are a table, or the start of one row. If it is not ``moving``, an empty one."""
        if not moving:
            return NO_PROPOSAL
        if name not in self.proposals:
            self.proposals[name] = first_proposal(np.atleast_2d(values)[:, : prior.families.size], prior)
        return self.proposals[name]

    def array(self, name: str, size: int = 1, first: float = 1.0) -> Floats:
        if name not in self.arrays:
            self.arrays[name] = np.full(size, first)
        return self.arrays[name]
