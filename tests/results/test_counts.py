"""Counting from a history that is written out by hand, and joining sites into areas."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pymc_haulouts as ph
from pymc_haulouts.design.plane import START_HOUR
from pymc_haulouts.results import counts
from pymc_haulouts.results.areas import join_sites
from pymc_haulouts.results.trips import bout_table, spells_ashore, trip_table
from pymc_haulouts.telemetry.tracks import to_times
from tests.design.test_prepare import SHORE, seal

# Sites 1 and 2 are area 1, and site 3 is area 2. The third draw has no stay.
STAYS = [
    *((0, 0, 0, 2, 1), (0, 0, 2, 4, 2), (0, 1, 14, 18, 1), (0, 2, 24, 28, 3), (0, 3, 34, 38, None), (0, 4, 50, 54, 1)),
    *((1, 0, 0, 4, 1), (1, 1, 14, 18, 3), (1, 2, 24, 28, 3), (1, 3, 34, 38, 3), (1, 4, 42, 54, 1)),
]


@pytest.fixture(scope="module")
def history():
    table = pd.DataFrame(STAYS, columns=["draw", "bout", "start", "end", "site"]).astype({"site": "Int64"})
    times = {edge: to_times(START_HOUR + table[edge].to_numpy(float)) for edge in ("start", "end")}
    area = table["site"].map({1: 1, 2: 1, 3: 2}).astype("Int64")
    return table.assign(hours=0.5 * (table["end"] - table["start"]), area=area, **times)


def test_the_totals_of_each_draw(history):
    totals = counts.totals_of(history, 3, 100.0)
    expected = {
        "share_ashore": [0.1, 0.14, 0],
        "hours_ashore": [10, 14, 0],
        "hours_unplaced": [2, 0, 0],
        "mean_bout_hours": [4, 5.6, np.nan],
        "mean_trip_hours": [8.5, 6.5, np.nan],
        "fidelity": [0.5, 0.5, np.nan],
        "areas": [2, 2, 0],
        "returns": [1, 2, 0],
        "departures": [1, 2, 0],
        "moves": [2, 2, 0],
    }
    pd.testing.assert_frame_equal(totals, pd.DataFrame(expected, dtype=float))
    assert list(counts.fidelity(totals[:1]).values()) == pytest.approx([0.5, *stats.beta(1.5, 1.5).interval(0.95)])
    assert np.isnan(counts.fidelity(totals[2:])["fidelity"])


def test_moves_are_between_areas_and_pass_over_stays_in_none(history):
    table, by_draw = counts.count_moves(*counts.moves_in(history).to_numpy().T, 3)
    assert table[["from_site", "to_site", "moves_low", "moves_high"]].to_numpy().tolist() == [
        [1, 2, 0, 1],
        [2, 1, 0, 1],
    ]
    assert by_draw.tolist() == [[1, 1], [1, 1], [0, 0]]


def test_an_interval_always_holds_its_mean():
    found = counts.interval("n", np.c_[np.r_[0, np.ones(99)], np.full(100, 0.1)])
    assert (found["n_low"] <= found["n"]).all() and (found["n"] <= found["n_high"]).all()


def test_bouts_and_trips_take_their_sites_from_the_history(history):
    edges = [0, 4, 14, 18, 24, 28, 34, 38, 40]
    records = [*((a, b, 1 - k % 2) for k, (a, b) in enumerate(pairwise(edges))), (50, 54, 1)]
    # The fix at hour 8 is wild, and that at hour 10 is poor.
    hours, km = np.array([(1, 0), (6, 7), (7, 8), (8, 900), (9, 6), (10, 20), (11, 3), (15, 0), (51, 0)], float).T
    design = ph.prepare(seal(hours, records, xy=SHORE.xy[0] + np.c_[0 * km, 1000 * km]), SHORE)
    bouts = bout_table(design, history)
    assert bouts["site"].tolist() == [1, 3, 3, 3, 1]
    assert bouts["probability"].tolist() == [0.75, 0.5, 1, 0.5, 1]
    assert bouts["fixes"].tolist() == [1, 1, 0, 0, 1]

    sites = pd.DataFrame({"site": [1, 2, 3], "x": SHORE.xy[0, 0], "y": SHORE.xy[0, 1]})
    trips = trip_table(spells_ashore(design, design.hourly > START_HOUR + 46), history, sites, design)
    assert trips["hours"].tolist() == [10, 6, 6, 8]
    assert trips["covered"].tolist() == [True, True, True, False]
    assert trips["p_moved"].tolist() == [0.5, 0.5, 0, 1]
    assert trips["farthest_m"].tolist() == pytest.approx([7000, np.nan, np.nan, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("east", "probability", "areas"),
    [
        ([0, 400, 800, 1200, 5000], [1, 1, 1, 1, 1], [1, 1, 1, 1, 2]),
        ([0, 600], [1, 1], [2, 1]),
        ([0, 390, 800], [1, 0.2, 1], [2, 2, 1]),
        ([0, 3000, 3300], [1, 0.2, 0.2], [2, 1, 1]),
        ([], [], []),
    ],
    ids=["a long bank", "two rocks", "a doubtful site is no bridge", "two doubtful sites", "none"],
)
def test_areas(east, probability, areas):
    xy, hours = np.c_[east, np.zeros(len(east))], np.arange(len(east)) ** 1.2 + 1
    assert join_sites(xy, np.array(probability), hours, 500).tolist() == areas
