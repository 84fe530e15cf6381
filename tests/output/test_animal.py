import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import rasterio
from matplotlib.figure import Figure
from pyproj import Transformer

import pymc_haulouts as ph
from pymc_haulouts.output.animal import write_animal
from pymc_haulouts.output.methods import methods
from pymc_haulouts.output.rasters import write_raster
from pymc_haulouts.output.report import write_report
from pymc_haulouts.output.truth import true_sites, with_truth
from pymc_haulouts.output.verdict import verdict

MARKUP = "=<i>seal</i>"
LATER_TABLES = ("summary", "areas", "use_by_month", "zones", "trips", "moves", "fidelity")


@pytest.fixture(scope="module")
def folder(result, tmp_path_factory):
    """Written with markup wherever text can come from a file."""
    folder = tmp_path_factory.mktemp("animal")
    marked = replace(
        result,
        animal=MARKUP,
        notes=(MARKUP,),
        warnings=(MARKUP,),
        fixes=result.fixes.assign(used=result.fixes.index >= 2, reason=MARKUP),
        selection=result.selection.assign(covariate=[MARKUP, "exposure_km"]),
    )
    write_animal(marked, folder)
    ph.save(marked, folder / "posterior.nc")
    return folder


def words(path):
    return " ".join(re.sub(r"<[^>]*>|&nbsp;", " ", path.read_text(encoding="utf-8")).split())


def test_the_tables(folder, result):
    tables = {path.stem: pd.read_csv(path) for path in folder.glob("*.csv")}
    assert [len(tables.pop(name)) for name in ("sites", "fixes")] == [len(result.sites), len(result.fixes)]
    assert set(tables) == {"bouts", "selection", "hourly", "daily", "seasonal", "diagnostics", *LATER_TABLES}
    assert all(tables.pop(name).empty for name in LATER_TABLES)
    assert {table["animal"][0] for table in tables.values()} == {f"'{MARKUP}"}
    assert tables["daily"]["mean"].to_numpy() == pytest.approx(
        result.posterior["daily"].mean(["chain", "draw"]).data, 1e-4
    )
    assert tables["seasonal"]["day_of_year"].tolist() == [122.5, 129.5]
    assert tables["hourly"]["time"][0] == "2024-04-30T00:30:00Z"
    assert tables["bouts"]["hours"].sum() == result.bouts["hours"].sum()


@pytest.mark.parametrize("name", ["use", "selection"])
def test_each_cell_is_in_its_place_on_earth(folder, result, name):
    with rasterio.open(folder / f"{name}.tif") as raster:
        points = Transformer.from_crs(4326, raster.crs, always_xy=True).transform(
            *result.support.unproject(result.support.xy)
        )
        values = np.ravel(list(raster.sample(zip(*points, strict=True))))
    assert values == pytest.approx(result.cells[name].to_numpy(), 1e-6)


def test_an_ocean_wide_raster_is_small(tmp_path):
    xy = [[50, 50], [9_000_050, -6_000_050]]
    write_raster(ph.Support.from_cells(xy, 100), [0.25, 0.75], tmp_path / "use.tif", "use")
    assert (tmp_path / "use.tif").stat().st_size < 500_000
    with rasterio.open(tmp_path / "use.tif") as raster:
        np.testing.assert_array_equal(list(raster.sample([*xy, [4e6, -3e6]])), [[0.25], [0.75], [np.nan]])


def test_the_report_is_self_contained_and_escaped(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)', page))
    assert set(re.findall(r'href="#([^"]*)', page)) == set(re.findall(r'<section id="([^"]*)', page))
    assert "<i>" not in page and page.count("&lt;i&gt;seal") == 7


def test_the_report_states_the_result(folder):
    text = words(folder / "report.html")
    for expected in (
        "4 likely sites and 1 doubtful one, from 118 fixes",
        "1 51% (51\u201352) 100% 48.0361 -145.0120 123 m",
        "4 off shore 3%",
        "Not shown: site 4",
        "share of the hours hauled out",
        "Of 120 fixes read, 2 could not be used",
        "No fix was made in 8 of 24 dry bouts",
        "exposure_km -0.193 -0.292 to -0.0417 6.12 0.307 avoided",
        "has not converged",
    ):
        assert expected in text


def test_a_report_of_next_to_nothing(bare, tmp_path):
    write_report(bare, tmp_path / "report.html")
    text = words(tmp_path / "report.html")
    for expected in ("No likely site", "no wet/dry records", "too few draws", "1 chain of 1 draw", "was not estimated"):
        assert expected in text
    assert not re.search(r"\b(nan|None|NaT)\b", text)


@pytest.mark.parametrize(
    ("rhat", "fixes", "beyond", "warnings", "level", "says"),
    [
        (1.0, 50, 0.05, (), "good", "agree with the model"),
        (1.0, 50, 0.05, ("one", "two"), "caution", "2 warnings"),
        (1.0, 50, 0.3, (), "caution", "too small"),
        (1.0, 5, 0.3, (), "caution", "too few fixes"),
        (1.1, 50, 0.05, (), "bad", "not converged"),
    ],
)
def test_verdict(result, rhat, fixes, beyond, warnings, level, says):
    checks, diagnostics = (
        result.checks.assign(fixes=fixes, beyond_95=beyond),
        result.diagnostics.assign(rhat=rhat, ess=900),
    )
    found = verdict(replace(result, checks=checks, diagnostics=diagnostics, warnings=warnings))
    assert found.level == level and says in found.headline


def test_methods_follow_the_settings(result):
    assert all(part in methods(result) for part in ("Student-t", "every 12 h", "2 chains of 8 draws", "seed 1"))
    model = {**result.settings["model"], "student_t": False, "error": "isotropic", "knot_hours": None}
    text = methods(replace(result, settings={**result.settings, "model": model, "sampler": {"cut": True}}))
    assert "Normal, with one unknown scale" in text and "used the cut" in text and "spline" not in text


def test_truth_is_matched_to_the_nearest_likely_site(result, bare):
    sites = result.sites.iloc[[1, 0]]
    sites = sites.assign(x=sites["x"] + [30, 300])
    table = true_sites(with_truth(result, sites))
    assert table[["site", "covered"]].to_numpy().tolist() == [[2, True], [1, False]]
    assert table["error_m"].tolist() == pytest.approx([30, 300])
    assert true_sites(with_truth(bare, sites))["covered"].tolist() == [False, False]
    assert true_sites(result).empty


def test_kinds_of_site_and_known_names(labelled, tmp_path):
    write_report(labelled, tmp_path / "report.html")
    for text in (words(tmp_path / "report.html"), re.sub(r"<[^>]*>", "", labelled._repr_html_())):
        assert "3 likely sites" in text and "3 drifting" in text and "1 Seal &lt;b&gt;Rock" in text
    assert "1 drifting haul-out," in words(tmp_path / "report.html") and "3 likely sites" in repr(labelled)
    legend = [text.get_text() for text in ph.plots.site_map(labelled, Figure().add_subplot()).get_legend().texts]
    assert {"Drifting haul-out", "Known site"} <= set(legend)


def test_the_verdict_shows_every_warning_even_if_the_fit_has_not_converged(result, folder):
    assert (
        "&lt;i&gt;seal"
        in re.search(r'(?s)<div class="verdict bad">.*?</div>', (folder / "report.html").read_text("utf-8"))[0]
    )
    assert "<li>one</li><li>two</li>" in replace(result, warnings=("one", "two"))._repr_html_()


def test_an_animal_with_no_shore(result, tmp_path):
    support = replace(result.support, off_shore=np.ones(len(result.support), bool), land=None, coast=None)
    sites = result.sites.assign(kind="drifting", off_shore=True, shore_distance_m=np.inf, fixes=1.0)
    write_report(replace(result, support=support, sites=sites, selection=result.selection[:0]), tmp_path / "a.html")
    assert "No likely fixed site" in words(tmp_path / "a.html") and "5 drifting haul-outs" in words(tmp_path / "a.html")
