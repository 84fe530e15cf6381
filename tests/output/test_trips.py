"""Trips, moves and fidelity of a seal whose draws are written out by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.patches import FancyArrowPatch
from scipy import stats

import pymc_haulouts as ph
from pymc_haulouts.design.timeline import Timeline
from pymc_haulouts.output.report import write_report
from pymc_haulouts.population.sites.moves import move_draws, shared_moves
from pymc_haulouts.results.trips import movement
from pymc_haulouts.telemetry.tracks import to_times

T = 480_000.0
# Five bouts, of which the fourth has no fix. The records have a gap before the fifth.
BOUTS = np.array([[0, 4], [14, 18], [24, 28], [34, 38], [50, 54]])
RECORDS = Timeline(*(T + np.array([[0.0, 45.0], [40.0, 54.0]])), np.zeros(2), np.zeros(2))
NO_RECORDS = Timeline(*np.empty((4, 0)))
# The hour, km north of site 1, and site in each of four draws. The fix at hour 8 is wild, and that at 10 is poor.
FIXES = [
    (1, 0, [1, 1, 1, 1]),
    (2, 0, [1, 1, 1, 2]),
    (3, 0, [1, 1, 1, 1]),
    *((hour, km, [0] * 4) for hour, km in ((6, 7), (7, 8), (8, 900), (9, 6), (10, 20), (11, 3))),
    (15, 0, [1, 1, 1, 2]),
    (25, 0, [2, 2, 2, 2]),
    (51, 0, [1, 1, 1, -7]),
]


def seal(result, timeline=RECORDS, rows=FIXES, kind="shore"):
    hours, km, site = (np.array(column) for column in zip(*rows, strict=True))
    x, y = result.sites.loc[0, ["x", "y"]]
    likeliest = pd.Series(site[:, 0], dtype="Int64").replace(0, pd.NA)
    fixes = {"time": to_times(T + hours), "x": x, "y": y + 1000 * km, "p_hauled_out": (site != 0).mean(axis=1)}
    bouts = {"start": to_times(T + BOUTS[:, 0]), "end": to_times(T + BOUTS[:, 1])}
    bouts |= {"site": pd.array([1, 1, 2, None, 1]), "probability": [0.9, 0.75, 1, np.nan, 0.75]}
    plain = replace(
        result,
        fixes=pd.DataFrame({**fixes, "site": likeliest, "used": True}),
        bouts=pd.DataFrame(bouts)[: 5 * (timeline is RECORDS)],
        sites=result.sites.assign(kind=["shore", kind, "shore", "shore", "shore"]),
        posterior=result.posterior.isel(draw=[0, 1]),
    )
    return movement(plain, timeline, np.arange(len(rows)), site.T, np.ones(len(rows)))


def listed(table, *columns):
    return table[list(columns)].astype(float).fillna(-1).to_numpy().tolist()


def test_trips(result):
    trips = seal(result).trips
    assert listed(trips, "from_site", "to_site", "hours", "p_moved", "fixes", "covered") == [
        [1, 1, 10, 0.25, 6, True],
        [1, 2, 6, 0.75, 0, True],
        [2, -1, 6, -1, 0, True],
        [-1, 1, 12, -1, 0, False],
    ]
    assert trips["start"].tolist() == to_times(T + BOUTS[:-1, 1]).tolist()
    assert trips["farthest_m"].tolist() == pytest.approx([7000, np.nan, np.nan, np.nan], nan_ok=True)
    assert list(trips) == list(result.trips)


def test_moves_and_fidelity(result):
    found = seal(result)
    columns = "from_site", "to_site", "moves", "moves_low", "moves_high", "probability"
    assert listed(found.moves, *columns) == [[1, 2, 1, 1, 1, 1], [2, 1, 0.75, 0, 1, 0.75]]
    assert found.posterior["site_moves"].to_numpy().tolist() == [[[1, 1], [1, 1]], [[1, 1], [1, 0]]]
    # Every draw has one return and one move among the trips that have both ends, and a move past the unplaced bout.
    expected = [2, 0.5, *stats.beta(1.5, 1.5).interval(0.95), 2, 2, 2]
    assert found.fidelity.iloc[0, 1:].tolist() == pytest.approx(expected)
    assert (list(found.moves), list(found.fidelity)) == (list(result.moves), list(result.fidelity))


def test_drifting_haul_outs_are_no_sites_to_move_between(result):
    found = seal(result, kind="drifting")
    assert found.moves.empty and found.trips["to_site"][1] == 2 and found.trips["p_moved"].isna()[1]
    assert found.fidelity["fidelity"][0] == pytest.approx(1.5 / 2)


def test_without_records_the_fixes_make_the_stays(result):
    trips = seal(result, NO_RECORDS, [*FIXES, (52, 0, [1] * 4), (70, 0, [1, 1, 0, 0])]).trips
    assert listed(trips, "from_site", "to_site", "hours", "to_probability") == [
        [1, 1, 12, 0.75],
        [1, 2, 10, 1],
        [2, 1, 26, 0.75],
        [1, 1, 18, 0.5],
    ]
    assert not trips["covered"].any()


@pytest.mark.parametrize("rows", [FIXES[:1], FIXES[3:5]], ids=["one stay", "no stay"])
def test_no_trip(result, rows, tmp_path, ax):
    found = seal(result, NO_RECORDS, rows)
    ph.save(found, tmp_path / "a.nc")
    found = ph.load(tmp_path / "a.nc")
    assert found.trips.empty and found.moves.empty and np.isnan(found.fidelity["fidelity"][0])
    assert ph.plots.moves(found, ax).texts[0].get_text() == "No move between sites was found"


def test_they_are_saved_drawn_and_reported(result, tmp_path, ax):
    found = seal(result)
    ph.save(found, tmp_path / "a.nc")
    loaded, tables = ph.load(tmp_path / "a.nc"), {name: getattr(found, name) for name in ("trips", "moves", "fidelity")}
    for name, table in tables.items():
        pd.testing.assert_frame_equal(getattr(loaded, name), table)
    whole = replace(result, **tables)
    assert sum(isinstance(each, FancyArrowPatch) for each in ph.plots.moves(whole, ax).get_children()) == 2
    write_report(whole, tmp_path / "report.html")
    page = " ".join((tmp_path / "report.html").read_text("utf-8").split())
    assert "were 4 trips" in page and "is <b>50%</b> (95% interval 6% to 94%)" in page


def test_a_study_adds_up_its_animals_moves_between_shared_sites(result):
    rng, ann = np.random.default_rng(1), replace(seal(result), animal="ann")
    bob = replace(ann, animal="bob", posterior=xr.Dataset({"site_moves": (("chain", "draw", "site_pair"), [[[3, 0]]])}))
    links = pd.DataFrame(
        [("ann", 1, 5, 1), ("ann", 2, 6, 0.9), ("bob", 1, 5, 1), ("bob", 2, 6, 0.5), ("bob", 2, 5, 0.5)],
        columns=["animal", "site", "shared_site", "probability"],
    )
    table = shared_moves([move_draws(each, rng) for each in (ann, bob)], links, rng)
    assert listed(table, "from_site", "to_site", "moves_low", "moves_high") == [[5, 6, 1, 4], [6, 5, 0, 1]]
    error = 4 * 0.5 / np.sqrt(1000)  # four standard errors of the share of draws in which bob's sites differ
    assert table["moves"].tolist() == pytest.approx([2.5, 0.75], abs=3 * error)
    assert table["animals"].tolist() == pytest.approx([1.5, 0.75], abs=error)
    assert move_draws(result, rng) is None and shared_moves([], links, rng).empty
