"""Short fits of real seals. The full scores are in the accuracy benchmark."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pymc_haulouts as ph
from tests.benchmarks.accuracy import measure, scorer

SHORT = {"blocks": "gibbs", "seed": 1, "cores": 1, "chains": 1, "draws": 100, "tune": 60, "progress": False}


@pytest.mark.slow
def test_kodiak_has_a_site_at_its_recorded_haul_out(data):
    result = ph.fit(ph.read(data / "kodiak/seal.csv", crs="EPSG:3338"), data / "kodiak/land.gpkg", **SHORT)
    distance = np.hypot(*(result.sites[["x", "y"]].to_numpy() - result.support.project(-152.9823, 57.4702)).T)
    assert result.sites["use"][distance < 1500].sum() >= 0.1
    assert any("Without wet/dry records" in warning for warning in result.warnings)


@pytest.fixture(scope="module")
def islet(data):
    return ph.read(data / "gps-truth/islet/locations.csv", data / "gps-truth/islet/wet_dry.csv")


def test_an_islet_that_the_shoreline_lacks_is_found_and_marked(data, islet, tmp_path):
    result = ph.fit(islet, data / "shore/aleutians.gpkg", **SHORT)
    result.fixes.dropna(subset="time").to_csv(path := tmp_path / "fixes.csv")
    assert scorer("gps", path, data / "gps-truth/islet/truth.csv")["median_m"] < 260
    islet_site = result.sites[result.sites["off_shore"]].iloc[0]
    assert islet_site["probability"] > 0.95
    assert islet_site["shore_distance_m"] == pytest.approx(6900, abs=500)
    assert any("aleutians.gpkg" in warning and "km from the shore" in warning for warning in result.warnings)


def test_a_form_that_cannot_leave_the_shore_warns_of_the_islet(data, islet):
    result = ph.fit(islet, data / "shore/aleutians.gpkg", "argos", **SHORT | {"draws": 5, "tune": 5})
    assert any("lie away from the shoreline in aleutians.gpkg" in warning for warning in result.warnings)


@pytest.mark.slow
def test_an_elephant_seals_rests_in_the_open_ocean_are_no_sites(data):
    pytest.importorskip("mpl_toolkits.basemap_data")
    result = ph.fit(ph.read(data / "smru"), **SHORT | {"draws": 30, "tune": 30})
    assert (result.bouts["kind"] == "rest").sum() > 100
    assert (result.sites["shore_distance_m"] < 5000).all()
    assert result.trips["hours"].max() > 24 * 60


def test_an_islet_is_found_from_the_fixes_alone(data, islet):
    result = ph.fit(replace(islet, wet_dry=islet.wet_dry[:0]), data / "shore/aleutians.gpkg", **SHORT)
    found = result.sites[result.sites["off_shore"] & (result.sites["probability"] > 0.5)]
    assert found["shore_distance_m"].tolist() == pytest.approx([6900], abs=500)


@pytest.mark.parametrize("case", ["drifting-ice", "no-shore-ice"])
def test_bouts_on_drifting_ice_are_no_sites_and_their_radii_hold_them(data, case, tmp_path):
    pytest.importorskip("mpl_toolkits.basemap_data")
    result = ph.fit(ph.read(data / "cases" / case / "fixes.csv", data / "cases" / case / "wet_dry.csv"), **SHORT)
    assert result.sites["kind"].tolist() == ["drifting"] * 3
    assert result.sites["radius_m"].between(4900, 8000).all()
    assert result.sites["use"].sum() == pytest.approx(1)
    assert not result.posterior["n_sites"].any()
    assert sorted(result.bouts["site"]) == [1, 2, 3]
    ashore = result.fixes[result.fixes["p_hauled_out"] == 1]
    assert (np.hypot(ashore.x - ashore.site_x, ashore.y - ashore.site_y) < ashore.site_radius_m + 500).all()
    assert ph.pool([result, replace(result, animal="other")], seed=1).sites.empty
    ph.save(result, tmp_path / "ice")
    pd.testing.assert_frame_equal(ph.load(tmp_path / "ice").sites, result.sites)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_the_nine_seals_meet_the_accuracy_target(data, tmp_path):
    found = measure("head", "default", tmp_path, blocks="gibbs", chains=1, draws=100, tune=60)
    assert found["median_m"] <= 90
    assert found["p90_m"] <= 260
    assert found["covered"] >= 0.92
    assert found["median_radius_m"] <= 200
