"""The mixture moves' Hastings factors, made lopsided. With a flat likelihood the target is the prior."""

import numpy as np
import pytest

from pymc_haulouts.kernels import density, grid, jumps, mixture, selection, sticks
from pymc_haulouts.kernels.jit import NEVER
from pymc_haulouts.kernels.stream import stream
from tests.exactness import small
from tests.exactness.monte_carlo import beyond, z_scores

REPLICATES = 5000
FORM = density.coefficients(
    np.zeros(3, int), np.repeat([[1.0], [1], [0], [1]], 3, 1), np.array([[900.0], [1], [0], [3]]), 0.0
)
AT_SEA = density.Emission(np.zeros(3), np.zeros(3), FORM, FORM, np.full(3, NEVER), np.zeros(3), False, False)


@pytest.mark.parametrize("renewals", ["given", "summed"])
def test_jumps_keep_the_prior_of_the_sites_whatever_guides_them(renewals):
    rng, ones, log_pi = np.random.default_rng(0), np.ones(7), np.log([0.2, 0.8])
    cells = grid.make_grid(small.CELLS, 1000.0, ones, np.zeros((0, 4)), False)
    prior, guide = (
        selection.cell_prior(small.COVARIATE[None], np.array([gamma]), 0 * ones, ones) for gamma in (1.0, -2.0)
    )
    expected, seen = np.exp(prior.log_density), []
    for drawn in rng.choice(7, (REPLICATES, 2), p=expected):
        runs = mixture.make_runs(flat := np.zeros((2, 3)), log_pi, np.arange(3))
        tuning = np.ones(1), 0.0, stream(rng)
        space = AT_SEA, cells, prior, guide, 3
        if renewals == "given":
            mixture.move_sites(small.CELLS[drawn], drawn, flat, log_pi, runs, *space, *tuning)
        else:
            stay, joint = np.array([0, 0.5, 0.9]), runs.terms.T.copy()
            jumps.jump_sites(small.CELLS[drawn], drawn, joint, runs.shift, log_pi, stay, *space, stream(rng))
        seen.append((drawn[:, None] == np.arange(7)).mean(axis=0))
    assert not beyond(z_scores({"cell": seen}, {"cell": expected}))


def test_transfers_keep_the_prior_of_the_weights_however_sites_are_paired():
    rng, a, b = np.random.default_rng(0), np.ones(2), np.full(2, 1.5)
    sites, flat, seen = np.array([[0.0, 0], [50, 0], [3000, 0]]), np.zeros((3, 3)), []
    for _ in range(REPLICATES):
        log_pi = sticks.log_weights(sticks.draw_sticks(np.zeros(3, int), a, b, stream(rng)))
        mixture.transfer_weights(
            log_pi, sites, flat, mixture.make_runs(flat, log_pi, np.arange(3)), a, b, 60, stream(rng)
        )
        seen.append(np.exp(log_pi))
    assert not beyond(z_scores({"pi": seen}, {"pi": [0.4, 0.24, 0.36]}))
