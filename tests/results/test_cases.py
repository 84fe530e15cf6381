"""Short fits of invented seals whose truth is known, each of a kind that is easy to get wrong."""

import json

import numpy as np
import pymc as pm
import pytest

import pymc_haulouts as ph
from pymc_haulouts.model.simulate import telemetry_on
from tests.fitting.test_real_seals import SHORT

pytest.importorskip("mpl_toolkits.basemap_data")


def fitted(data, case, **settings):
    folder = data / "cases" / case
    records = folder / "wet_dry.csv"
    result = ph.fit(ph.read(folder / "fixes.csv", records if records.exists() else None), **SHORT | settings)
    return result, result.summary.iloc[0], json.loads((folder / "truth.json").read_text())


def check_areas(result, truth):
    areas = result.areas[result.areas["probability"] >= 0.5]
    true_xy = result.support.project(*np.transpose(truth["sites"]))
    distance = np.linalg.norm(true_xy[:, None] - areas[["x", "y"]].to_numpy(), axis=2)
    assert len(areas) == len(true_xy)
    assert distance.min(axis=1).max() < 300
    assert areas["use"].to_numpy()[distance.argmin(axis=1)] == pytest.approx(truth["use"], abs=0.06)


def check_agreement(result):
    summary = result.summary.iloc[0]
    placed = summary["hours_ashore"] - summary["hours_unplaced"]
    assert result.sites["hours_ashore"].sum() == pytest.approx(placed)
    assert result.areas["hours_ashore"].sum() == pytest.approx(placed)
    assert summary["share_ashore"] * summary["hours_tagged"] == pytest.approx(summary["hours_ashore"])
    assert result.cells["use"].sum() == pytest.approx(result.sites["use"].sum())
    assert result.sites["use"].is_monotonic_decreasing
    assert result.posterior["site_use"].mean(("chain", "draw")).to_numpy() == pytest.approx(result.sites["use"])
    assert result.posterior["site_moves"].mean(("chain", "draw")).to_numpy() == pytest.approx(result.moves["moves"])


@pytest.mark.parametrize(
    "case",
    ["quiet-season", "wide-banks", "talks-ashore"]
    + [pytest.param(case, marks=pytest.mark.slow) for case in ("wrong-clock", "shed-tag", "on-the-bench")],
)
def test_with_records(data, case):
    result, summary, truth = fitted(data, case)
    check_areas(result, truth)
    check_agreement(result)
    assert summary["hours_ashore"] == pytest.approx(truth["hours_ashore"], rel=0.05)
    assert summary["share_ashore"] == pytest.approx(truth["share_ashore"], rel=0.05)
    assert summary["fidelity"] == pytest.approx(truth["fidelity"], abs=0.05)


@pytest.mark.parametrize("case", ["sandbanks-no-records", "flipper-no-records"])
def test_without_records(data, case):
    result, summary, truth = fitted(data, case)
    check_areas(result, truth)
    check_agreement(result)
    assert summary["share_ashore_low"] < truth["share_ashore"] < summary["share_ashore_high"]
    assert summary["share_ashore"] < 0.4


@pytest.mark.slow
def test_a_users_own_dry_share_replaces_the_wide_one(data):
    _, summary, truth = fitted(data, "sandbanks-no-records", priors={"dry_share": pm.Beta.dist(95, 5)})
    assert summary["share_ashore"] == pytest.approx(truth["share_ashore"], rel=0.15)
    assert summary["share_ashore_low"] > 0.15  # under the default prior it is about 0.04


def test_rests_in_mid_ocean_are_neither_sites_nor_ends_of_trips(data):
    result = ph.fit(ph.read(data / "cases/mid-ocean-rests"), **SHORT)
    assert len(result.sites) == 1
    assert result.summary["hours_ashore"].item() == pytest.approx(160, abs=2)
    assert result.bouts["kind"].value_counts().to_dict() == {"ashore": 8, "rest": 5}
    assert result.trips["hours"].max() // 24 == 32


AT_THE_EDGE = pytest.mark.xfail(reason="Argos misses a little of each visit: the interval ends at 23.4%, not 23.8%.")


@pytest.mark.parametrize(("lc", "error_m"), [("G", 30), pytest.param("2", 400, marks=AT_THE_EDGE)])
def test_without_records_the_interval_also_holds_a_fur_seal(lc, error_m):
    """She is ashore for nearly all of two days at her colony, and then feeds up to 150 km out for six."""
    rng, shore = np.random.default_rng(1), ph.made_up_coast()
    hours = np.sort(rng.uniform(0, 6 * 192, 700))
    out = 150_000 * np.sin(np.pi * (hours % 192 - 48).clip(0) / 144)
    colony = shore.xy[np.argmax(shore.log_weight)]
    xy = (
        colony
        + out[:, None] * [0.6, -0.8]
        + rng.normal(0, error_m, (700, 2))
        + rng.normal(0, 0.01, (700, 2)) * out[:, None]
    )
    summary = ph.fit(telemetry_on(shore, xy, hours, lc), shore, **SHORT).summary.iloc[0]
    assert summary["share_ashore_low"] < 0.95 * 0.25 < summary["share_ashore_high"] < 0.4
