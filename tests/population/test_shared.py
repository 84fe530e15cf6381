"""Sites across animals."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch
from pyproj import Geod

import pymc_haulouts as ph
from pymc_haulouts.population.pairing import DRAWS
from tests.population import made

EAST, WEST = (179.0, 52.0), (-178.5, 51.5)
ROCK, REEF = (179.9995, 52.0), (-179.5, 52.0)


def metres(row, place):
    return Geod(ellps="WGS84").inv(row["lon"], row["lat"], *place)[2]


def binomial_error(p, draws=DRAWS):
    return 4 * np.sqrt(p * (1 - p) / draws)


def test_one_rock_on_the_date_line_seen_from_two_projections():
    a = made.with_sites("a", EAST, [ROCK], [1.0])
    b = made.with_sites("b", WEST, [REEF, (-179.9995, 52.0)], [0.6, 0.4])
    population = ph.pool([a, b], seed=1)
    rock, reef = population.sites.to_dict("records")
    assert metres(rock, (179.9995 + 0.001 * 0.4 / 1.4, 52.0)) < 3 and metres(reef, REEF) < 3
    assert [rock[name] for name in ("animals", "animals_low", "animals_high", "p_shared")] == [2, 2, 2, 1]
    assert (reef["animals"], reef["p_shared"]) == (1, 0)
    assert (rock["use"], reef["use"]) == pytest.approx((0.7, 0.3))
    assert population.links[["animal", "site", "shared_site"]].values.tolist() == [
        ["a", 1, 1],
        ["b", 1, 2],
        ["b", 2, 1],
    ]


def test_doubt_about_a_site_is_carried_into_the_count_and_the_use():
    # Both have the rock in the same half of their draws, which means nothing: they were fitted apart.
    use = np.where(np.arange(400)[:, None] < 200, [0.2, 0.8], [0.0, 1.0])
    results = [made.with_sites(name, EAST, [ROCK, REEF], use) for name in "ab"]
    rock = ph.pool(results, seed=1).sites.iloc[1]
    assert rock["probability"] == pytest.approx(0.75, abs=binomial_error(0.75))
    assert rock["p_shared"] == pytest.approx(0.25, abs=binomial_error(0.25))
    assert (rock["animals_low"], rock["animals_high"]) == (0, 2)
    assert (rock["use_low"], rock["use_high"]) == pytest.approx((0, 0.2))


def test_a_vague_site_is_shared_only_as_often_as_it_falls_in_place():
    results = [made.with_sites("sharp", EAST, [ROCK], [1.0]), made.with_sites("vague", WEST, [ROCK], [0.9], 600.0)]
    within = 1 - np.exp(-((500 / 600) ** 2) / 2)
    assert ph.pool(results, seed=1).sites["p_shared"][0] == pytest.approx(within, abs=binomial_error(within, 400))


def test_a_lone_site_keeps_its_radius_and_probability():
    site = ph.pool(made.with_sites("a", EAST, [ROCK], [1.0], 1000.0, draws=1000), seed=1).sites.iloc[0]
    assert np.exp(-((site["radius_m"] / 1000) ** 2) / 2) == pytest.approx(0.05, abs=binomial_error(0.05))
    assert site["probability"] == site["use"] == 1


def test_within_decides_and_sites_do_not_chain():
    places = [(179.0 + 0.0058 * k, 52.0) for k in range(4)]  # 400 m apart
    results = [made.with_sites(str(k), EAST, [place], [1 - k / 100], 1.0) for k, place in enumerate(places)]
    for within, count in ((100, 4), (500, 2), (1500, 1)):
        found = ph.pool(results, seed=1, within=within).sites["animals"]
        assert len(found) == count and found.sum() == 4


def test_two_sites_of_one_animal_count_once():
    site = ph.pool(made.with_sites("a", EAST, [ROCK, (179.996, 52.0)], [0.5, 0.5]), seed=1).sites
    assert site[["animals", "use"]].values.tolist() == [[1, 1]]


def test_an_animal_with_no_crs_is_left_out():
    a = made.with_sites("a", EAST, [ROCK], [1.0])
    population = ph.pool(replace(a, support=replace(a.support, crs=None)), seed=1)
    assert population.sites.empty and "no CRS" in population.warnings[0]


def test_drifting_ice_is_no_shared_site():
    results = [made.with_sites(name, EAST, [ROCK, REEF], [0.6, 0.4]) for name in "ab"]
    population = ph.pool(
        [replace(each, sites=each.sites.assign(kind=["drifting", "shore"])) for each in results], seed=1
    )
    (site,) = population.sites.to_dict("records")
    assert metres(site, REEF) < 3 and site["use"] == pytest.approx(0.4)
    assert population.links["site"].tolist() == [2, 2]


def test_moves_are_counted_between_shared_sites_and_drawn():
    results = []
    for name, places, times in (("a", [ROCK, REEF], 3), ("b", [REEF, ROCK], 2)):
        result = made.with_sites(name, EAST, places, [0.7, 0.3] if name == "a" else [0.5, 0.5])
        posterior = result.posterior.assign(site_moves=(("chain", "draw", "pair"), np.full((2, 200, 1), times)))
        results.append(replace(result, posterior=posterior, moves=pd.DataFrame({"from_site": [1], "to_site": [2]})))
    population = ph.pool(results, seed=1)
    assert population.moves[["from_site", "to_site", "moves"]].to_numpy().tolist() == [[1, 2, 3], [2, 1, 2]]
    ax = population.plot_sites(Figure().subplots(), moves=True)
    assert sum(isinstance(each, FancyArrowPatch) for each in ax.get_children()) == 2
