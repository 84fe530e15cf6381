"""The jumps in gaps of the records, against a sum over every sign of the spline, every label and every state."""

import itertools

import numpy as np
import pymc as pm
import pytest
from scipy import special

import pymc_haulouts as ph
from pymc_haulouts.design.constants import DRY
from pymc_haulouts.model.simulate import telemetry_on
from pymc_haulouts.numerics.grid import cell_weights
from pymc_haulouts.numerics.records import once, stream_of
from pymc_haulouts.sampler.density import log_states
from pymc_haulouts.sampler.derived import moved, weigh_states
from pymc_haulouts.sampler.mixture.gaps import jump_in_gaps, share_in_gaps
from pymc_haulouts.sampler.process.summed import unrecorded_columns
from pymc_haulouts.sampler.steps.base import bindings
from tests.exactness import small
from tests.exactness.monte_carlo import beyond, z_scores

# Two gaps, which the spline reaches into from the records on either side. One fix is dry, and one in a mixed hour.
HOURS = np.array([1.5, 3.5, 15.0, 19.0, 21.0, 80.0, 84.0])
RECORD_HOURS = np.r_[0:11, 26:76]
DRY_SHARES = np.where(RECORD_HOURS == 3, 0.6, RECORD_HOURS % 9 < 3)
LIVE = np.arange(2)


def problem(weights_by_fix):
    shore = ph.Support.from_cells(small.CELLS[::2], 1000, {"u": small.COVARIATE[::2]})
    seal = telemetry_on(shore, small.XY, HOURS, small.CLASSES, RECORD_HOURS, DRY_SHARES)
    settings = {"errors": small.ERRORS, "formula": "1", "off_shore": False, "continuous": False, "knot_hours": 4.0}
    design = ph.prepare(seal, shore, max_sites=2, site_spread=400.0, **settings)
    if not weights_by_fix:
        return ph.build_model(design)
    with pm.Model() as model:
        share = np.linspace(0.1, 0.8, len(HOURS))
        h = ph.parts.labels(design, pi=np.c_[share, 1 - share])
        ph.parts.fixes(design, ph.parts.sites(design), h, ph.parts.haul_out(design))
    return model


def enumerate_posterior(state, data, priors, chosen):
    """The means of each sign's change, each site's cell, each label and each state."""
    flips = np.array(list(itertools.product([1, -1], repeat=len(chosen))))
    alphas = np.tile(state.alpha, (len(flips), 1))
    alphas[:, chosen] *= flips

    def predictors(rows):
        return rows.X @ state.beta + (alphas[:, rows.first[:, None] + np.arange(4)] * rows.weights).sum(axis=2)

    records = np.exp(special.log_ndtr(predictors(data.records) * (2 * data.outcomes - 1)).sum(axis=1))
    dry = np.tile(data.known == DRY, (len(flips), 1)).astype(float)
    wet = np.zeros_like(dry)
    dry[:, data.open] = special.ndtr(predictors(data.open_rows)) * np.exp(data.signal[0])
    wet[:, data.open] = special.ndtr(-predictors(data.open_rows)) * np.exp(data.signal[1])
    pi = state.pi_by_fix if state.pi_by_fix.size else np.tile(np.exp(state.log_pi), (state.h.size, 1))
    sums, cells = 0.0, np.arange(len(data.grid.xy))
    for pair, h in itertools.product(itertools.product(cells, cells), itertools.product(LIVE, repeat=state.h.size)):
        pair, h = np.array(pair), np.array(h)
        prior = np.prod((1 - state.stay) * pi[np.arange(h.size), h] + state.stay * (h == np.roll(h, 1)))
        if_dry, if_wet = np.exp(log_states(state.emission, data.grid.xy[pair], h))
        either = dry * if_dry + wet * if_wet
        weight = prior * np.exp(state.site_prior.log_density[pair].sum()) * records * either.prod(axis=1)
        fixed = np.r_[1, (pair[:, None] == cells).ravel(), h]
        sums += np.r_[weight.sum() * fixed, weight @ (flips < 0), weight @ (dry * if_dry / either)[:, data.open]]
    return sums[1:] / sums[0]


@pytest.mark.parametrize("weights_by_fix", [False, True])
def test_the_jumps_in_gaps_reach_the_enumerated_posterior(weights_by_fix):
    (binding,) = bindings(problem(weights_by_fix))
    state, data, priors = binding.read(binding.graph.start)
    rng = np.random.default_rng(0)
    state.alpha[:], state.beta[:] = rng.normal(0, 2.5, data.knots), -0.4
    weigh_states(state, data, priors)
    moved(state)
    chosen, cells = once(unrecorded_columns, data).chosen, np.arange(len(data.grid.xy))
    start, wanted = state.alpha.copy(), enumerate_posterior(state, data, priors, chosen)
    assert 0 < share_in_gaps(data) < 1
    assert np.diff(np.sort(chosen)).max() > 4

    guide, seen = cell_weights(-1.5 * cells, data.grid.area), []
    for _ in range(20_000):
        jump_in_gaps(state, data, priors, LIVE, guide, stream_of(rng))
        seen.append(np.r_[(state.cells[:, None] == cells).ravel(), state.h, (state.alpha != start)[chosen], state.z])
        assert (np.delete(state.alpha, chosen) == np.delete(start, chosen)).all()
    assert not beyond(z_scores({"all": seen}, {"all": wanted}))


def test_the_cut_keeps_the_mixture_away_from_the_spline():
    model = small.model("default")
    assert [ph.steps(model, "gibbs", cut=cut)[0].options["with_spline"] for cut in (False, True)] == [True, False]
