"""Single moves with lopsided proposals. From an exact draw, no statistic may drift however often a move is made."""

import itertools

import numpy as np
import pytest
from scipy import special

from pymc_haulouts.arrays import Rows
from pymc_haulouts.numerics import families, grid
from pymc_haulouts.numerics.compile import NEVER
from pymc_haulouts.numerics.records import stream_of
from pymc_haulouts.sampler import augmented, density, forward, metropolis
from pymc_haulouts.sampler.mixture import jumps, sticks, transfers
from pymc_haulouts.sampler.mixture.clocks import Mixture, Shore, draw_clocks, ring_order
from pymc_haulouts.sampler.mixture.jumps import Effort, move_sites
from pymc_haulouts.sampler.mixture.splits import split_and_merge
from pymc_haulouts.sampler.mixture.sweep import move_mixture
from pymc_haulouts.sampler.mixture.transfers import by_run, transfer_weights
from pymc_haulouts.sampler.process import probit
from pymc_haulouts.sampler.state import FLAGS, MATRIX, Data, Priors, State, Tuning
from pymc_haulouts.sampler.table import tabulate
from tests.exactness import small
from tests.exactness.monte_carlo import beyond, z_scores

REPLICATES = 5000
ONES, STAY = np.ones(7), np.array([0, 0.5, 0.9])


def emission(xy, sigma, nu, log_dry, log_wet):
    """Three fixes of one class, with the same density about their site in both states."""
    one, zero, nothing = np.ones(3), np.zeros(3), density.Scatter(np.zeros(0), np.zeros(0))
    fixes = density.Fixes(*xy.T.copy(), np.zeros(3, int), one, zero, one, one, one, 0.0, nothing, np.full(3, -1), zero)
    errors = density.Errors(np.array([[sigma, 1, 0, nu]]), np.zeros((0, 2)), np.zeros((1, 2)))
    return density.emission(fixes, errors, np.full(3, log_dry), np.full(3, log_wet), density.BUILT_IN)


# Fixes at sea about their own centres say nothing of the sites, so the target is the prior.
AT_SEA = emission(small.XY[:3], 500.0, 3, NEVER, 0.0)._replace(own_centres=True, wet_rest=np.zeros(3))
GRID = grid.make_grid(small.CELLS, 1000.0, ONES, np.zeros((0, 4)), True)
PRIOR, GUIDE = (grid.cell_weights(g * small.COVARIATE, ONES) for g in (1.0, -2.0))
SHORE = Shore(GRID, PRIOR, GUIDE)
STICKS = {"dirichlet": np.array([[1.0] * 4, [1.5] * 4]), "uneven": np.array([[2, 0.6, 1, 1.5], [1, 3, 0.7, 2]])}


def drift(changes):
    return beyond(z_scores({"change": changes}, {"change": np.zeros(len(changes[0]))}))


def from_the_prior(beta, rng, least=-6.0):
    drawn = np.array([grid.draw_site(GRID, PRIOR.cumulative, rng) for _ in range(5)])
    log_pi = forward.log_weights(sticks.draw_sticks(np.zeros(5, int), *beta, rng))
    sites, cells, live = drawn[:, 1:].copy(), drawn[:, 0].astype(int), np.flatnonzero(log_pi > least)
    return Mixture(sites, cells, log_pi, draw_clocks(log_pi, rng), live, least, *beta, STAY, MATRIX, FLAGS)


def effort(steps, jumps):
    return Effort(steps, jumps, transfers=0.2, splits=4)


def make_move(move, m, e, rng):
    """The table that the move leaves, the log likelihood that it reports, and its acceptance."""
    table = tabulate(e, m.sites[m.live])
    current = forward.log_likelihood(table.values, forward.padded_weights(m.log_pi, m.live), m.stay)
    if move == "sites":
        return table, *move_sites(m, table, e, SHORE, effort(3.0, 9.0), np.ones(1), 0.0, rng)
    if move == "transfers":
        accepted = transfer_weights(m, by_run(table.values, np.array([0, 2])), 60, rng)
        return table, forward.log_likelihood(table.values, forward.padded_weights(m.log_pi, m.live), STAY), accepted
    return table, *split_and_merge(m, table, e, SHORE, current, 120, rng)


def statistics(m):
    pi, (second, first) = np.exp(m.log_pi), m.log_pi.argsort()[-2:]
    apart, u = np.hypot(*(m.sites[first] - m.sites[second])), small.COVARIATE[m.cells]
    by_label = m.log_pi[ring_order(m.log_clocks)]
    return np.r_[
        np.exp(by_label), by_label, np.sort(pi), np.sort(m.log_pi), pi @ u, u.mean(), np.log(apart), apart < 900
    ]


@pytest.mark.parametrize(("kind", "least"), [("dirichlet", -6.0), ("uneven", -4.0)])
@pytest.mark.parametrize("move", ["sites", "transfers", "splits"])
@pytest.mark.slow
def test_each_move_of_the_mixture_keeps_the_prior(move, kind, least):
    rng, changes, accepted = np.random.default_rng(0), [], []
    for _ in range(REPLICATES):
        m = from_the_prior(STICKS[kind], rng, least)
        before = statistics(m)
        accepted.append(make_move(move, m, AT_SEA, rng)[2])
        changes.append(statistics(m) - before)
    assert np.mean(accepted) > 0.03
    assert not drift(changes)


def test_local_steps_neither_part_nor_gather_the_sites():
    """Crowded sites try more steps, and so would drift apart if the ratio did not make up for it."""
    rng, changes = np.random.default_rng(0), []
    e = AT_SEA._replace(dry=emission(small.XY[:3], 250.0, 3, NEVER, 0.0).dry)

    def closeness(m):
        pi, apart = np.exp(m.log_pi), np.linalg.norm(m.sites[:, None] - m.sites, axis=2)
        return np.array([pi @ (apart < 1200) @ pi])

    for _ in range(REPLICATES):
        m = from_the_prior(STICKS["dirichlet"], rng)._replace(stay=np.zeros(3))
        before = closeness(m)
        move_sites(m, tabulate(e, m.sites[m.live]), e, SHORE, effort(100.0, 0.0), np.full(1, 3.0), 0.0, rng)
        changes.append(closeness(m) - before)
    assert np.mean(np.array(changes) != 0) > 0.5
    assert not drift(changes)


@pytest.mark.slow
def test_jumps_that_leave_out_sure_sites_keep_the_posterior(monkeypatch):
    """With a limit that binds about half the time. The fixes are drawn given the sites, so the start is exact."""
    monkeypatch.setattr(jumps, "SURE", 0.5)
    rng, changes = np.random.default_rng(0), []
    for _ in range(REPLICATES):
        m = from_the_prior(STICKS["dirichlet"], rng, -np.inf)._replace(stay=np.zeros(3))
        x, y = rng.normal(m.sites[rng.choice(5, 3, p=np.exp(m.log_pi))], 700).T.copy()
        e = emission(np.c_[x, y], 700.0, np.inf, 0.0, NEVER)
        before = np.r_[statistics(m), np.hypot(*(m.sites - [x[0], y[0]]).T).min()]
        move_sites.py_func(m, tabulate(e, m.sites), e, SHORE, effort(0.0, 6.0), np.ones(1), 0.0, rng)
        changes.append(np.r_[statistics(m), np.hypot(*(m.sites - [x[0], y[0]]).T).min()] - before)
    assert not drift(changes)


@pytest.mark.parametrize("move", ["transfers", "splits"])
@pytest.mark.slow
def test_moves_of_two_sites_keep_the_posterior(move):
    """The labels and fixes are drawn given the mixture, so the start is exact. The runs are the ones drawn."""
    rng, changes = np.random.default_rng(0), []
    for _ in range(REPLICATES):
        m, renewed = from_the_prior(STICKS["dirichlet"], rng, -9.0), rng.random(3) > STAY
        h = rng.choice(5, 3, p=np.exp(m.log_pi))[renewed.cumsum() - 1]
        e = emission(xy := rng.normal(m.sites[h], 600), 600.0, np.inf, 0.0, NEVER)

        def seen(m=m, xy=xy):
            return np.r_[statistics(m), np.exp(m.log_pi) @ np.exp(-((m.sites[:, None] - xy) ** 2).sum(axis=2) / 1e6)]

        before = seen()
        if move == "transfers":
            transfer_weights(m, by_run(tabulate(e, m.sites[m.live]).values, np.flatnonzero(renewed)), 60, rng)
        else:
            make_move(move, m, e, rng)
        changes.append(seen() - before)
    assert not drift(changes)


def test_the_runs_of_a_long_track_neither_overflow_nor_underflow():
    values = np.random.default_rng(0).uniform(0.9, 1.1, (1500, 16)) * np.repeat([1e-3, 3.0, 1.0], 500)[:, None]
    starts = np.array([0, 1, 499, 1200])
    found, exact = np.log(by_run(values, starts)[:, :4]), np.add.reduceat(np.log(values), starts).T
    np.testing.assert_allclose(found - found[0], exact - exact[0], atol=1e-10)


def plain_filter(log_f, log_pi, stay):
    filtered = log_pi + log_f[:, 0]
    for keep, column in zip(stay[1:], log_f.T[1:], strict=True):
        afresh = np.log1p(-keep) + log_pi + special.logsumexp(filtered)
        filtered = column + (np.logaddexp(np.log(keep) + filtered, afresh) if keep else afresh)
    return special.logsumexp(filtered)


@pytest.mark.parametrize("stay", [STAY, np.zeros(3)], ids=["persistent", "independent"])
@pytest.mark.parametrize("move", ["sites", "splits"])
def test_each_move_leaves_the_table_and_likelihood_of_its_new_state(move, stay):
    rng, e = np.random.default_rng(0), AT_SEA._replace(log_dry=np.zeros(3), log_wet=np.full(3, -18.0))
    for _ in range(30):
        m = from_the_prior(STICKS["dirichlet"], rng)._replace(stay=stay)
        table, reported, _ = make_move(move, m, e, rng)
        log_f = np.logaddexp(
            [density.log_density(e.dry, e.dry_rest, e.x, e.y, *site) for site in m.sites[m.live]], -18.0
        )
        np.testing.assert_allclose(np.log(table.values[:, : len(m.live)].T) + table.shift, log_f, atol=1e-10)
        np.testing.assert_array_equal(m.cells, grid.locate_all(GRID, m.sites))
        assert reported + table.shift.sum() == pytest.approx(plain_filter(log_f, m.log_pi[m.live], stay), abs=1e-10)


def test_a_sweep_of_all_the_moves_keeps_the_prior_and_names_its_columns():
    rng, changes, beta = np.random.default_rng(0), [], STICKS["dirichlet"]
    e = AT_SEA._replace(log_dry=np.zeros(3), log_wet=np.full(3, -18.0))

    data, priors = Data(grid=GRID), Priors(stick_a=beta[0])

    def sweep(m, e):
        labels = {"log_pi": m.log_pi, "logits": np.zeros(4), "theta": beta[1], "stay": STAY}
        labels["h"] = np.full(3, m.log_pi.argmax())
        state = State(sites=m.sites, cells=m.cells, site_prior=PRIOR, emission=e, **labels)
        columns, _ = move_mixture(
            state, data, priors, True, GUIDE, effort(0.3, 6.0), -6.0, np.ones(1), 0.0, stream_of(rng)
        )
        return m, columns  # the clocks are in the order of the labels, before and after

    for _ in range(REPLICATES):
        m = from_the_prior(beta, rng)
        before = statistics(m)
        changes.append(statistics(sweep(m, AT_SEA)[0]) - before)
    assert not drift(changes)
    for _ in range(100):
        m, (values, shift, named, pi) = sweep(from_the_prior(beta, rng), e)
        assert sorted(named) == np.flatnonzero(m.log_pi > m.least).tolist()
        np.testing.assert_allclose(pi[: len(named)], np.exp(m.log_pi[named]))
        log_f = np.logaddexp(
            [density.log_density(e.dry, e.dry_rest, e.x, e.y, *site) for site in m.sites[named]], -18.0
        )
        np.testing.assert_allclose(np.log(values[:, : len(named)]).sum(axis=0) + shift, log_f.sum(axis=1))


def test_independent_labels_have_the_likelihood_of_a_plain_mixture():
    rng = np.random.default_rng(0)
    values, pi, column = rng.random((21, 16)), rng.dirichlet(np.ones(16)), rng.random(21)
    found = forward.log_likelihood_with(values, pi, np.zeros(21), 11, column)
    values[:, 11] = column
    assert found == pytest.approx(np.log(values @ pi).sum(), abs=1e-12)
    values[4] = 0
    assert forward.log_likelihood(values, pi, np.zeros(21)) == -np.inf


@pytest.mark.parametrize("persistent", [False, True])
@pytest.mark.parametrize("fixes", [1, 2, 21, 400])
def test_the_likelihood_with_a_column_replaced_is_that_of_a_plain_filter(fixes, persistent):
    rng = np.random.default_rng(0)
    values, column = np.exp(-40 * rng.random((fixes, 16))), np.exp(-9 * rng.random(fixes))
    pi, stay = np.r_[rng.dirichlet(np.ones(13)), 0, 0, 0], np.r_[0, rng.random(fixes - 1) * persistent]
    found = forward.log_likelihood_with(values, pi, stay, 11, column)
    values[:, 11] = column
    exact = pytest.approx(plain_filter(np.log(values.T[:13]), np.log(pi[:13]), stay), rel=1e-13)
    assert found == exact
    assert forward.draw_labels(values, pi, stay, rng)[1] == exact
    for t in range(fixes):
        assert forward.log_likelihood(values * (np.arange(fixes) != t)[:, None], pi, stay) == -np.inf


def test_a_trial_is_exact_where_a_site_was_all_that_explained_a_fix():
    values, pi, stay = np.exp(-np.outer([0, 5, 30, 90], np.arange(8.0))), np.full(8, 1 / 8), np.zeros(4)
    found = jumps._trial(values, pi, stay, 0, np.zeros(4), forward.by_fix(values, pi, stay), np.empty(4))
    assert found == pytest.approx(np.log(values[:, 1:] @ pi[1:]).sum(), rel=1e-12)


def test_a_transfer_has_the_likelihood_of_all_its_runs():
    runs = np.random.default_rng(0).uniform(0.1, 1, (3, 1096))
    found = transfers._log_likelihood(runs.sum(axis=0), runs, (2, 0), (0.3, -0.3), np.empty(72))
    assert found == pytest.approx(np.log([0.7, 1, 1.3] @ runs).sum(), rel=1e-12)


@pytest.mark.parametrize("size", [0, 5, 131, 2000])
def test_a_transfer_keeps_its_precision_over_the_whole_range_of_its_terms(size):
    x = np.random.default_rng(0).uniform(-690, 690, 2000) * np.tile([1, 1e-2, 1e-4, 1e-12], 500)
    totals = np.r_[np.exp(x[:size] / 16), np.ones(-size % 8)]
    found = transfers._log_likelihood(totals, np.zeros((2, totals.size)), (0, 1), (0.0, 0.0), np.empty(128))
    assert found == pytest.approx(x[:size].sum() / 16, abs=1e-11)


def test_transfers_within_the_horizon_are_those_that_the_whole_prior_would_give(monkeypatch):
    def transferred(transfer, seed):
        rng = np.random.default_rng(seed)
        m = from_the_prior(STICKS["dirichlet"], rng, -3.0)
        transfer(m, rng.random((8, 8)), 60, rng)
        return m.log_pi

    found = [transferred(transfer_weights, seed) for seed in range(200)]
    monkeypatch.setattr(transfers, "horizon", lambda m: -np.inf)
    monkeypatch.setattr(transfers, "_transfer", transfers._transfer.py_func)
    np.testing.assert_allclose(found, [transferred(transfer_weights.py_func, seed) for seed in range(200)], rtol=1e-9)


def test_v_has_its_truncated_normal_at_every_bound():
    linear, outcomes = np.tile([-30, -2, -0.4, -0.2, 0.2, 0.4, 2, 30.0], 2), np.repeat([0, 1], 8)
    sign, rng = 2 * outcomes - 1, np.random.default_rng(0)
    v = augmented.draw_v(np.tile(linear, 200_000), np.tile(outcomes, 200_000), rng).reshape(-1, 16)
    beyond_it = np.exp(special.log_ndtr(sign * (linear - v)) - special.log_ndtr(sign * linear))
    assert (sign * v > 0).all()
    assert not drift(np.c_[beyond_it - 1 / 2, beyond_it**2 - 1 / 3])
    assert np.isnan(augmented.draw_v(np.full(2, np.nan), np.arange(2), rng)).all()


@pytest.mark.parametrize("kind", STICKS)
def test_label_swaps_keep_the_prior_of_the_counts(kind):
    rng, changes = np.random.default_rng(0), []
    for _ in range(REPLICATES):
        pi = np.exp(forward.log_weights(sticks.draw_sticks(np.zeros(5, int), *STICKS[kind], rng)))
        counts = rng.multinomial(4, pi / pi.sum())
        sticks.swap_labels(counts[None], order := np.arange(5), *STICKS[kind][:, None], 10, rng)
        changes.append(counts[order] - counts)
    assert not drift(changes)


def test_a_deal_has_the_chance_of_its_labels_over_that_of_its_groups():
    """The swaps that follow a deal would hide most of a bias in it."""
    rng, counts, theta = np.random.default_rng(0), np.array([3, 1, 0, 0, 0]), 1.7
    tries = np.tile(np.arange(5), (REPLICATES, 1))
    dealt = np.array([sticks.deal_labels(counts, theta, order, rng) * counts[order] for order in tries])
    orders = np.array([[*each, 0] for each in sorted(set(itertools.permutations(counts[:4])))])
    labels = (theta * special.beta(1 + orders, theta + 4 - orders.cumsum(axis=1))).prod(axis=1)
    groups = theta**2 * special.gamma([3, 1]).prod() / special.poch(theta, 4)
    assert not drift((dealt[:, None] == orders).all(axis=2) - labels / groups)


@pytest.mark.parametrize("fixes", [3, 12])
def test_theta_and_the_labels_keep_their_prior_when_dealt_together(fixes):
    """There are so few labels that a deal often needs the last one, and often starts with it."""
    rng, changes, last = np.random.default_rng(0), [], []
    prior = metropolis.Prior(np.array([families.GAMMA]), np.array([[2.0]]), np.array([[0.7]]))
    priors, tuning = Priors(theta=prior, stick_a=np.ones(4)), Tuning()
    tuning.proposal("theta", np.ones(1), prior).covariance.fill(1.0)

    def seen(state):
        counts, log_theta = np.bincount(state.h, minlength=5), np.log(state.theta[0])
        return np.r_[counts, counts > 0, state.log_pi, log_theta, log_theta**2, log_theta * state.h.max()]

    for _ in range(REPLICATES):
        theta = np.full(4, rng.gamma(2.0, 0.7))
        log_pi = forward.log_weights(logits := sticks.draw_sticks(np.zeros(5, int), np.ones(4), theta, rng))
        h, sites = rng.choice(5, fixes, p=np.exp(log_pi)), {"sites": np.zeros((5, 2)), "cells": np.arange(5)}
        state = State(h=h.copy(), theta=theta, logits=logits, log_pi=log_pi, stay=np.zeros(fixes), **sites)
        before = seen(state)
        for _ in range(3):
            sticks.update_sticks(state, Data(), priors, tuning, rng, swap=True, theta=True)
        np.testing.assert_array_equal(state.cells[state.h], h)
        changes.append(seen(state) - before)
        last.append(4 in h)
    assert 0.1 < np.mean(last) < 0.9
    assert not drift(changes)


@pytest.mark.parametrize("pulled", [False, True])
def test_joint_proposals_keep_the_prior_whatever_was_learnt(pulled):
    rng, changes = np.random.default_rng(0), []
    kinds = np.array([families.LOG_NORMAL, families.FIXED, families.BETA, families.GAMMA])
    prior = metropolis.Prior(kinds, np.array([[0.5, 0, 2, 3]]), np.array([[0.7, 0, 4, 0.5]]))
    covariance = np.array([[[1, 0, 0.6, -0.3], [0, 0, 0, 0], [0.6, 0, 1.5, 0], [-0.3, 0, 0, 0.8]]])
    proposal = metropolis.Proposal(np.full((1, 2), 0.7), np.array([[0, 0, 0.3, 1]]), covariance)
    for _ in range(REPLICATES):
        values = first = np.array([rng.lognormal(0.5, 0.7), 9, rng.beta(2, 4), rng.gamma(3, 0.5)])
        for _ in range(10):
            (new,), (log_ratio,) = metropolis.propose(values[None], prior, proposal, int(pulled), rng)
            values = new if log_ratio > -rng.standard_exponential() else values
        changes.append(np.r_[np.log(values / first), np.log(values) ** 2 - np.log(first) ** 2])
    assert np.mean(np.array(changes)[:, 0] != 0) > 0.5
    assert not drift(changes)


def test_rescaling_keeps_the_prior_of_the_process():
    """Half the outcomes are known, and the others are seen only through a Normal about 1 or -1."""
    rng, changes = np.random.default_rng(0), []
    offset, mean, sd = np.linspace(-1, 1, 12), np.array([0.8, -0.2]), np.array([0.8, 0.5])
    X, W = rng.normal(size=(12, 2)), rng.random((12, 4))
    cross = augmented.products(rows := Rows(X, np.zeros(12, int), W), 4)
    for _ in range(REPLICATES):
        beta, sigma, factor = rng.normal(mean, sd), np.sqrt(4 / rng.gamma(3)), 1.0
        linear = X @ beta + W @ (alpha := rng.normal(0, sigma, 4))
        y = (linear + offset + rng.standard_normal(12) > 0).astype(int)
        log_odds = np.r_[np.where(y[:6], np.inf, -np.inf), 2 * rng.normal(2 * y[6:] - 1)]
        weights = probit.Evidence(np.exp(np.minimum(log_odds, 0)), np.exp(np.minimum(-log_odds, 0)))
        for _ in range(5):
            p = augmented.Probit(rows, cross, y, offset, mean, np.diag(sd**-2))
            factor *= probit.rescale(p, weights, factor * beta, factor * alpha, factor * sigma, (3.0, 4.0), rng)
        changes.append([np.log(factor), np.log(factor * sigma) ** 2 - np.log(sigma) ** 2, (factor - 1) * beta[0]])
    assert np.mean(np.array(changes)[:, 0] != 0) > 0.5
    assert not drift(changes)
