"""Totals of seals, from counts and shares that are given."""

import numpy as np
import pandas as pd
import pytest

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.surveys.totals import estimates, totals
from pymc_haulouts.surveys.visits import arrange
from pymc_haulouts.telemetry.tracks import to_hours

AUGUST = pd.Timestamp("2020-08-01 12:00", tz="UTC")


def total_of(p, draws=1000, **columns):
    """``p`` is by row, or by draw and row."""
    rows = pd.DataFrame({"day": 0, "lon": 0.0, "lat": 55.0, "survey": "", "region": "", "site": ""} | columns)
    rows["time"] = AUGUST + pd.to_timedelta(rows["day"], unit="D")
    counts = arrange(rows.assign(hours=to_hours(rows["time"])), rows.filter(["sex"]), [])
    p = np.broadcast_to(p, (draws, len(rows)))
    return totals(counts, lambda index: p[:, index], np.random.default_rng(1))


def test_repeats_are_combined_and_sites_added():
    table, _ = total_of(
        [0.5, 0.25, 0.5, 0.5, 0.5],
        count=[100, 50, 30, np.nan, 20],
        site=["Rock", "Rock", "Reef", "Bar", "Rock"],
        region=["N", "", "S", "S", "N"],
        day=[0, 3, 3, 3, 365],
    )
    assert table["survey"].tolist() == ["2020-08-01 to 2020-08-04"] * 3 + ["2021-08-01"] * 2
    assert table["region"].tolist() == ["all", "N", "S", "all", "N"]
    assert table["abundance"].tolist() == pytest.approx([260, 200, 60, 40, 40])
    assert table[["sites", "sites_missed", "counts", "count"]].to_numpy()[[0, 3]].tolist() == [
        [2, 0, 3, 105],
        [1, 1, 1, 20],
    ]


def test_counts_with_no_site_are_matched_by_their_place():
    table, _ = total_of(0.5, count=[10, 30, 7, 20], lat=[55, 55.001, 55.1, 55], site=["", "", "", "Rock"])
    assert table[["sites", "abundance"]].to_numpy().tolist() == [[2, 54]]


def test_a_name_may_serve_two_regions_but_a_site_may_not():
    sites = {"count": [10, 30], "site": ["Rock", "Rock"], "region": ["N", "S"]}
    assert total_of(0.5, lat=[55, 54], **sites)[0]["abundance"].tolist() == [80, 20, 60]
    with pytest.raises(HauloutsError, match=r"row 1: .* counted twice"):
        total_of(0.5, **sites)


def test_kinds_are_added_but_never_to_a_count_of_all():
    table, _ = total_of([0.5, 0.25, 0.5, 0.5], count=[10, 10, 7, 50], sex=["F", "M", "F", None], site=list("aabb"))
    assert table["abundance"].tolist() == pytest.approx([20 + 40 + 100])


def test_one_count_has_its_own_interval():
    p = np.random.default_rng(2).beta(40, 40, (20_000, 1))
    table, _ = total_of(p, len(p), count=[3])
    own = estimates(p, pd.Index([0]), pd.Series([3.0]), np.random.default_rng(3))
    assert table.filter(like="abundance").to_numpy() == pytest.approx(own.filter(like="abundance").to_numpy(), abs=1)


def test_the_doubt_that_sites_share_does_not_average_out():
    p = np.random.default_rng(2).uniform(0.4, 0.6, (4000, 1))
    table, draws = total_of(p, len(p), count=[1000] * 25, site=list(map(str, range(25))))
    assert table[["abundance_low", "abundance_high"]].iloc[0].tolist() == pytest.approx(
        [25_000 / 0.595, 25_000 / 0.405], rel=0.01
    )
    assert np.corrcoef(draws[:, 0], 1 / p[:, 0])[0, 1] > 0.99


@pytest.mark.parametrize(("seals", "visits", "weather"), [(1, 1, 0.0), (200, 8, 0.05)], ids=["tiny sites", "weather"])
def test_the_interval_covers_the_truth(seals, visits, weather):
    rng, surveys, sites = np.random.default_rng(1), 100, 40
    survey, day, site = np.indices((surveys, visits, sites)).reshape(3, -1)
    count = rng.binomial(seals, rng.normal(0.4, weather, (surveys, visits))[survey, day])
    table, _ = total_of(0.4, 300, count=count, day=day, survey=survey.astype(str), site=site.astype(str))
    covered = (table["abundance_low"].le(seals * sites) & table["abundance_high"].ge(seals * sites)).mean()
    assert covered > 0.95 - 4 * np.sqrt(0.95 * 0.05 / surveys)
    assert (table["abundance_high"] - table["abundance_low"]).mean() < (0.9 if seals == 1 else 0.25) * seals * sites
