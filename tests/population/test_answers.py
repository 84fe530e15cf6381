"""Months, zones, groups and shared sites, on made-up histories with known answers."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from shapely import box

import pymc_haulouts as ph
from pymc_haulouts.output.storage import save
from pymc_haulouts.population import write_population
from pymc_haulouts.population.report import write_report
from tests.output.histories import at, with_history, zones_of
from tests.population import made

# The ledge is 70 m from the rock, on the other side of 180 degrees.
ROCK, LEDGE, REEF, BAR = (179.9995, 52.0), (-179.9995, 52.0), (-179.5, 52.0), (179.5, 52.2)


def seal(name, places, draws, known=None, **options):
    result = made.with_sites(name, (179.0, 52.0), places, np.ones(len(places)) / len(places))
    return with_history(replace(result, sites=result.sites.assign(known_site=known or "")), draws, **options)


def values(table, *columns):
    return table[list(columns)].astype(object).where(table[list(columns)].notna(), None).to_numpy().tolist()


@pytest.fixture(scope="module")
def ann():
    """Its first stay has 4 hours in April and 6 in May. One draw in three cannot place its last."""
    stays = [(20, 30, 1), (40, 44, 2), (50, 52, 3)]
    return seal("ann", [ROCK, LEDGE, REEF], [[*stays, (60, 66, last)] for last in (1, 3, None)], areas=[1, 1, 2])


@pytest.fixture(scope="module")
def bob():
    """It was tagged in May, and into June."""
    return seal("bob", [REEF, BAR], [[(30, 40, 1), (760, 790, 2)]] * 7, span=(28, 800))


def test_an_animals_use_by_month(ann):
    table = ann.use_by_month
    assert values(table, "area", "month", "hours_tagged", "hours_ashore") == [
        [1, "2024-04", 24, 4],
        [1, "2024-05", 76, 12],
        [2, "2024-04", 24, 0],
        [2, "2024-05", 76, 4],
        [None, "2024-04", 24, 0],
        [None, "2024-05", 76, 2],
    ]
    assert table["share_ashore"][1] == pytest.approx(12 / 76)
    assert table.loc[1, ["hours_ashore_low", "hours_ashore_high"]].tolist() == [10, 16]
    assert table["hours_ashore"].sum() == pytest.approx(ann.summary["hours_ashore"][0])


def test_a_stays_hours_are_spread_over_it_and_a_draw_may_have_none():
    result = seal("a", [ROCK], [[(0, 48, 1)], []], span=(0, 24 * 32))
    result = replace(result, history=result.history.assign(hours=12.0))
    assert values(result.use_by_month, "month", "hours_ashore") == [["2024-04", 3], ["2024-05", 3]]


def test_an_animal_that_never_hauled_out_keeps_its_months_and_has_no_share(bob):
    never = seal("a", [ROCK], [[], []], areas=[None])
    assert values(never.use_by_month, "area", "hours_tagged", "hours_ashore") == [[None, 24, 0], [None, 76, 0]]
    assert values(ph.pool(never).use_by_month, "shared_site", "hours_ashore") == [[None, 0], [None, 0]]
    population = ph.pool([never, bob], zones=zones_of(all=box(179, 51, 181, 53)))
    assert values(population.zones, "animal", "share", "hours") == [["a", 0, 0], ["bob", 1, 40], ["", 1, 40]]
    assert population.sites["use"].sum() == 1


def test_shared_sites_agree_with_the_areas_and_the_histories(ann, bob):
    population = ph.pool([ann, bob], seed=1)
    sites, months = population.sites, population.use_by_month
    assert values(sites, "hours_ashore", "animals", "used_by") == [[30, 1, "bob"], [16, 1, "ann"], [14, 2, "ann, bob"]]
    assert sites["use"].tolist() == pytest.approx([30 / 40 / 2, 16 / 22 / 2, (4 / 22 + 10 / 40) / 2])
    assert values(sites[2:], "first_use", "last_use") == [[at(30), at(66)]]
    assert values(population.links, "animal", "site", "area", "shared_site")[:3] == [
        ["ann", 1, 1, 2],
        ["ann", 2, 1, 2],
        ["ann", 3, 2, 3],
    ]
    assert values(population.moves.round(3), "from_site", "to_site", "moves") == [[2, 3, 1], [3, 1, 1], [3, 2, 0.333]]

    assert values(months[:3], "month", "animals_tagged", "hours_tagged", "hours_ashore", "animals") == [
        ["2024-04", 1, 24, 0, 0],
        ["2024-05", 2, 76 + 740, 8, 1],
        ["2024-06", 1, 32, 22, 1],
    ]
    assert months["share_ashore"][2] == pytest.approx(22 / 32)
    assert months.groupby("shared_site", dropna=False)["hours_ashore"].sum().tolist() == [30, 16, 14, 2]
    own = pd.concat([ann.use_by_month, bob.use_by_month]).groupby("month")["hours_ashore"].sum()
    assert months.groupby("month")["hours_ashore"].sum().tolist() == pytest.approx(own.tolist())


def test_an_area_is_never_divided_and_the_fits_reach_is_poolings(ann):
    assert len(ph.pool(ann, within=10).sites) == 2
    wide = replace(ann, settings={"model": ann.settings["model"] | {"within": 50_000.0}})
    assert values(ph.pool(wide).sites, "hours_ashore") == [[20]] and ph.pool(wide).moves.empty


def test_an_animal_at_one_end_of_a_long_bank_shares_it():
    spots = [(179.0 + 0.0058 * k, 52.0) for k in range(6)]  # 400 m apart
    whole = seal("a", spots, [[(10 * k, 10 * k + 5, k + 1) for k in range(6)]], areas=[1] * 6)
    end = seal("b", [spots[0], REEF], [[(0, 9, 1), (20, 21, 2)]])
    assert values(ph.pool([whole, end]).sites, "animals", "hours_ashore") == [[2, 39], [1, 1]]


def test_a_result_with_no_history_is_named_and_gives_no_hours(ann):
    population = ph.pool([ann, made.with_sites("old", (179.0, 52.0), [REEF], [1.0])], seed=1)
    assert values(population.sites, "animals", "hours_ashore") == [[2, None], [1, 16]]
    assert set(population.use_by_month["animals_tagged"]) == {1} and population.summary["animals"][0] == 1
    assert any("'old'" in warning and "new fit" in warning for warning in population.warnings)


def test_zones_overlap_and_cross_180_degrees(ann, bob):
    zones = zones_of(rock=box(179.9, 51, -179.9, 53), east=box(-180, 51, -179, 53), far=box(0, 0, 1, 1))
    own = ann.in_zones(zones)
    assert values(own, "zone", "hours") == [["rock", 16], ["east", 8], ["far", 0]]
    assert own["share"].tolist() == pytest.approx([16 / 22, 8 / 22, 0])
    population = ph.pool([ann, bob], seed=1, zones=zones)
    pd.testing.assert_frame_equal(population.zones[:3], own)
    pooled = population.zones[6:]
    assert values(pooled, "animal", "hours") == [["", 16], ["", 18], ["", 0]]
    assert pooled["share"].tolist() == pytest.approx([population.sites["use"][1], (8 / 22 + 10 / 40) / 2, 0])
    assert values(pooled[::2], "share_low", "share_high") == [[0, 1], [0, 0]]


def test_a_site_on_an_edge_counts_by_its_draws():
    draws = [[(0, 10, 1, lon, 52.0)] for lon in 179.5 + 1e-4 * (np.arange(100) - 29.5)]
    (row,) = seal("a", [(179.502, 52.0)], draws).in_zones(zones_of(west=box(179, 51, 179.5, 53))).to_dict("records")
    assert [row[name] for name in ("share", "share_low", "share_high", "hours")] == pytest.approx([0.3, 0, 1, 3])


def resting(name, *hours, span=100):
    """In each draw, two bouts at the rock with so many hours in all."""
    return seal(name, [ROCK], [[(0, each / 2, 1), (50, 50 + each / 2, 1)] for each in hours], span=(0, span))


def test_groups_have_students_intervals_with_the_animal_as_the_unit():
    hours = {"F": [20, 22, 24, 30], "M": [40, 42, 44, 50], "pup": [10]}
    seals = [resting(f"{sex}{each}", each) for sex in hours for each in hours[sex]]
    seals[0] = resting("F20", 80, span=400)  # a long deployment counts no more
    table = pd.DataFrame({"animal": [each.animal for each in seals], "sex": [*"FFFFMMMM", "pup"]})
    table = table.assign(mass=np.arange(9) + 50.5, nickname=list("abcdefghi"), year=[2023, 2024] * 4 + [None])
    population = ph.pool(seals, seed=1, animals=table)
    groups = population.groups
    assert values(groups, "grouping", "group", "animals") == [
        ["sex", "F", 4],
        ["sex", "M", 4],
        ["sex", "pup", 1],
        ["year", "2023", 4],
        ["year", "2024", 4],
    ]
    exact = stats.ttest_1samp(np.divide(hours["F"], 100), 0).confidence_interval()
    figures = ["share_ashore", "share_ashore_low", "share_ashore_high"]
    assert groups.loc[0, figures].tolist() == pytest.approx([0.24, *exact], abs=1e-3)
    assert groups.loc[1, ["mean_bout_hours", "mean_trip_hours"]].tolist() == pytest.approx(
        np.mean([each.summary.loc[0, ["mean_bout_hours", "mean_trip_hours"]] for each in seals[4:8]], axis=0)
    )
    assert values(groups[2:3], *figures) == [[0.1, None, None]]
    difference = population.group_differences.iloc[0]
    assert difference[["group", "versus", "share_ashore"]].tolist() == ["F", "M", pytest.approx(-0.2)]
    # Behrens and Fisher's 95% point for two groups of four with equal spreads is 3.24 standard errors. The standard
    # deviation of that point from 1,000 draws is 0.25.
    error = np.sqrt(2) * stats.sem(hours["F"]) / 100
    assert (difference["share_ashore_high"] + 0.2) / error == pytest.approx(3.24, abs=0.75)
    assert population.summary["share_ashore"][0] == pytest.approx((96 + 176 + 10) / 900)


def test_doubt_about_each_animal_widens_its_group():
    sure, unsure = ([resting(name, *hours) for name in "abcdef"] for hours in ([30], np.linspace(10, 50, 20)))
    sure, unsure = (ph.pool(each, seed=1).summary.iloc[0] for each in (sure, unsure))
    assert sure["share_ashore_high"] - sure["share_ashore_low"] == pytest.approx(0)
    assert unsure["share_ashore_high"] - unsure["share_ashore_low"] > 2 * 1.96 * 0.12 / np.sqrt(6)


def test_shared_sites_take_known_names():
    seals = [seal("a", [ROCK, REEF, BAR], [[(0, 9, 1), (20, 25, 2), (30, 31, 3)]], known=["", "Reef", "Reef"])]
    seals.append(seal("b", [LEDGE], [[(0, 1, 1), (2, 4, None)]], known=["Rock"]))
    assert ph.pool(seals).sites["name"].tolist() == ["Rock", "Reef", "Reef (2)"]


def test_names_last_from_run_to_run_while_numbers_change(tmp_path, monkeypatch):
    monkeypatch.setattr("pymc_haulouts.population.report.write_report", lambda *_: None)
    folders = {}

    def names_with(result):
        folders[result.animal] = tmp_path / result.animal
        save(result, folders[result.animal] / "posterior.nc")
        write_population(folders, tmp_path, {}, 1)
        return pd.read_csv(tmp_path / "shared_sites.csv")["name"].tolist()

    rock, reef = names_with(seal("a", [ROCK, (-179.504, 52.0)], [[(0, 6, 1), (20, 24, 2)]]))
    assert (rock, reef) == ("52.00N 180.00E", "52.00N 179.50W")
    # The new animal founds the reef 200 m further west, which is 179.51 W.
    assert names_with(seal("b", [(-179.507, 52.0)], [[(0, 9, 1)]])) == [reef, rock]
    path = tmp_path / "shared_sites.csv"
    pd.read_csv(path).replace(rock, "=Our rock").to_csv(path, sep=";", decimal=",", index=False)  # a spreadsheet
    assert names_with(seal("c", [BAR], [[(0, 9, 1)]], known=["Bar"])) == [reef, "Bar", "'=Our rock"]
    assert names_with(seal("d", [(-179.505, 52.0)], [[(0, 9, 1)]], known=["Reef"])) == ["Reef", "Bar", "'=Our rock"]
    assert ph.pool(tmp_path).sites["name"].tolist() == ["Reef", "Bar", "=Our rock"]


def test_time_with_no_position_is_stated_beside_the_zones(ann, bob, tmp_path):
    population = ph.pool([ann, bob], seed=1, zones=zones_of(world=box(-180, -90, 180, 90)))
    assert population.zones["share_unlocated"].tolist() == pytest.approx([2 / 22, 0, 1 / 22])
    assert population.zones.eval("share + share_unlocated").tolist() == pytest.approx([1, 1, 1])
    write_report(population, {}, {}, tmp_path / "report.html")
    lead = (tmp_path / "report.html").read_text("utf-8").partition("</ul>")[0]
    assert "5% of the time ashore has no known position" in lead


def test_a_rare_use_lies_inside_its_pooled_interval(bob):
    rare = seal("a", [ROCK, LEDGE, REEF], [[(0, 10, 1), (20, 30, 3)], *[[(0, 10, 1)]] * 69], areas=[1, 1, 2])
    population = ph.pool([rare, bob], seed=1)
    assert population.sites["radius_m"].dtype == float
    for table in (population.sites, population.moves, population.use_by_month):
        for name in (column.removesuffix("_low") for column in table.filter(like="_low")):
            assert table[name].between(table[f"{name}_low"], table[f"{name}_high"]).all(), name
