"""The two draws that make a history, each against its exact distribution."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import ndtri

import pymc_haulouts as ph
from pymc_haulouts.design.plane import START_HOUR
from pymc_haulouts.results import states
from pymc_haulouts.results.history import bridge
from tests.design.test_prepare import SHORE, seal
from tests.exactness.monte_carlo import LIMIT

PI = np.array([0.6, 0.3, 0.1])
DRAWS = 40_000


def transitions(renewals):
    return np.exp(-renewals) * np.eye(3) - np.expm1(-renewals) * PI


@pytest.mark.parametrize(
    ("left", "right", "since", "whole"),
    [(1, 1, [0.3, 0.9], 1.4), (2, 0, [0.3, 0.9], 1.4), (1, -1, [0.3, 0.9], 0), (-1, 2, [-0.9, -0.3], 0)],
)
def test_two_labels_between_known_ones_have_the_joint_distribution_of_the_label_process(left, right, since, whole):
    first = PI if left < 0 else transitions(since[0])[left]
    last = np.ones(3) if right < 0 else transitions(whole - since[1])[:, right]
    exact = first[:, None] * transitions(since[1] - since[0]) * last
    exact /= exact.sum()

    rng, size = np.random.default_rng(1), 2 * DRAWS
    given = (np.full(size, each) for each in (whole, left, right, PI[right]))
    labels = bridge(np.arange(size) // 2, np.tile(since, DRAWS), *given, rng.choice(3, size, p=PI), rng)
    found = np.bincount(3 * labels[::2] + labels[1::2], minlength=9).reshape(3, 3) / DRAWS
    assert (np.abs(found - exact) < LIMIT * np.sqrt(exact * (1 - exact) / DRAWS)).all()


@pytest.fixture
def constant(monkeypatch):
    """The states of a design under a probit that gives every hour one chance, with no doubt about it."""
    monkeypatch.setattr(states, "_LEVEL_DOUBT", 0.0)
    monkeypatch.setattr(states, "_MEMORY_DOUBT", 0.0)

    def make(design, chance):
        predictor = SimpleNamespace(
            is_complete=True, at=lambda hours: lambda which: np.full((len(which), len(hours)), ndtri(chance))
        )
        monkeypatch.setattr(states.Predictor, "of", lambda draws: predictor)
        return states.States(SimpleNamespace(design=design, some=np.arange))

    return make


def ashore_at(bouts, hour, draws):
    inside = (bouts.start <= START_HOUR + hour) & (START_HOUR + hour < bouts.end)
    return np.bincount(bouts.draw[inside], minlength=draws)


def days(starts, bout=6, period=24):
    return [record for start in starts for record in ((start, start + bout, 1), (start + bout, start + period, 0))]


@pytest.mark.parametrize(("bout", "period"), [(6, 24), (48, 192)], ids=["harbor seal", "fur seal"])
def test_a_gap_has_the_share_ashore_and_as_many_bouts_as_the_records(constant, bout, period):
    records = days(period * np.r_[0:20, 40:60], bout, period)
    found = constant(ph.prepare(seal([1.0, 59 * period + 1], records), SHORE), 0.25)
    bouts = found.draw(np.arange(draws := 500), np.random.default_rng(1))
    share = ashore_at(bouts, 30 * period + 0.5, draws)
    assert abs(share.mean() - 0.25) < LIMIT * np.sqrt(0.25 * 0.75 / draws)
    inside = (bouts.start > START_HOUR + 22 * period) & (bouts.start <= START_HOUR + 38 * period)
    begun = np.bincount(bouts.draw[inside], minlength=draws)
    exact = 16 * period * 0.25 * 0.75 * -np.expm1(-1 / found.persistence)
    assert abs(begun.mean() - exact) < LIMIT * begun.std() / np.sqrt(draws)
    assert exact == pytest.approx(16, rel=0.12)  # on an hourly grid, two renewals may fall in one hour
    assert ashore_at(bouts, 1, draws).all() and not ashore_at(bouts, bout + 1, draws).any()


@pytest.mark.parametrize("dry", [0, 1])
def test_the_state_at_the_edge_of_a_gap_goes_on_into_it(constant, dry):
    records = [*days(24 * np.arange(20)), (480, 484, dry), (900, 901, 1)]
    found = constant(ph.prepare(seal([1.0, 900.5], records), SHORE), 0.25)
    share = ashore_at(found.draw(np.arange(draws := 4000), np.random.default_rng(1)), 486.5, draws).mean()
    exact = 0.25 + (dry - 0.25) * np.exp(-2.5 / found.memory)
    assert abs(share - exact) < LIMIT * np.sqrt(exact * (1 - exact) / draws)


def test_a_seal_far_out_at_sea_does_not_haul_out_in_a_gap(constant):
    hours, xy = np.r_[1.0, 200:300:4], np.tile([500.0, 800_000], (26, 1))
    xy[0] = SHORE.xy[0]
    found = constant(ph.prepare(seal(hours, days(24 * np.arange(4)), xy=xy), SHORE), 0.5)
    bouts = found.draw(np.arange(50), np.random.default_rng(1))
    assert START_HOUR + 100 < bouts.end.max() < START_HOUR + 130


def test_the_hours_in_which_a_tag_was_heard_dry_are_not_added_to_its_share(constant):
    heard = (24 * np.arange(10, 50)[:, None] + [0.25, 2.75]).ravel()
    found = constant(ph.prepare(seal(heard, days(24 * np.arange(10)), "a"), SHORE, dry_only=True), 0.25)
    bouts = found.draw(np.arange(draws := 500), np.random.default_rng(1))
    assert ashore_at(bouts, 481.5, draws).all()
    hours = (bouts.end - bouts.start.clip(START_HOUR + 240)).clip(0)
    share = np.bincount(bouts.draw, hours, draws) / (found.span[1] - START_HOUR - 240)
    assert abs(share.mean() - 0.25) < LIMIT * share.std() / np.sqrt(draws)
