"""`pool`'s inputs, the study's files and its report."""

import json
import re
import weakref
from dataclasses import replace
from html import unescape
from urllib.parse import unquote

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import pymc_haulouts as ph
from pymc_haulouts.output.storage import load, save
from pymc_haulouts.population import FILES, digest, files, write_population
from tests.population import made

pytestmark = pytest.mark.usefixtures("hurried")

NAMES = {"<b>one</b>": "one #1", "two": "two"}
OK = {"status": "ok", "rhat_max": 1.002, "ess_min": 800.0, "seconds": 12.0, "warnings": ["<i>mind</i>"]}
FAILED = {"status": "failed", "rhat_max": None, "ess_min": None, "seconds": 0, "warnings": [], "error": "<no shore>"}


@pytest.fixture(scope="module")
def results():
    rng, found = np.random.default_rng(1), []
    for name, lon in zip(NAMES, (178.0, -178.0), strict=True):
        sites = made.with_sites(name, (lon, 52.0), [(179.999, 52.0), (lon, 52.0)], [0.7, 0.3])
        shore = made.simulated_selection(name, np.zeros(2), rng)
        posterior = sites.posterior.assign(shore.posterior[["gamma", "occupied_cell"]])
        support = replace(shore.support, crs=sites.support.crs)
        found.append(
            made.with_records(replace(sites, posterior=posterior, support=support, selection=shore.selection), rng)
        )
    return found


@pytest.fixture(scope="module")
def study(results, tmp_path_factory):
    out = tmp_path_factory.mktemp("study")
    for result in results:
        save(result, out / NAMES[result.animal] / "posterior.nc")
    return out, {name: out / folder for name, folder in NAMES.items()}


def test_writes_every_file_holding_one_result_at_a_time(study, monkeypatch):
    (out, folders), opened = study, []

    def watched(folder):
        assert not any(each() for each in opened)
        opened.append(weakref.ref(result := load(folder)))
        return result

    monkeypatch.setattr(digest, "load", watched)
    write_population(folders, out, dict.fromkeys(NAMES, OK) | {"three": FAILED}, 1)
    assert {path.name for path in out.iterdir() if path.is_file()} == set(FILES)
    assert pd.read_csv(out / "shared_sites.csv")["animals"].tolist() == [2, 1, 1]
    assert gpd.read_file(out / "shared_sites.gpkg", layer="sites").geometry.x[0] == pytest.approx(179.999, abs=1e-4)

    page = (out / "report.html").read_text("utf-8")
    assert re.findall(r'<section id="(\w+)"', page) == ["sites", "months", "groups", "selection", "pattern", "animals"]
    assert all(raw not in page and raw in unescape(page) for raw in ("<b>one</b>", "<i>mind</i>", "<no shore>"))
    outward = {link for link in re.findall(r'(?:href|src)="([^"]*)"', page) if not link.startswith(("#", "data:"))}
    assert set(map(unquote, outward)) == {"one #1/report.html", "two/report.html"}
    assert not re.search(r"\bnan\b|\bNone\b", re.sub(r'src="[^"]*"', "", page))


def test_the_study_keeps_its_animals_attributes(tmp_path):
    rng, entries = np.random.default_rng(1), {f"seal{i}": OK | {"attributes": {"sex": "FM"[i % 2]}} for i in range(4)}
    for name in entries:
        save(made.with_records(made.result(name), rng), tmp_path / name / "posterior.nc")
    record = {"animals": entries, "files": [], "settings": {}, "inputs": {}, "versions": {}, "format_version": 1}
    (tmp_path / "run.json").write_text(json.dumps(record))
    write_population({name: tmp_path / name for name in entries}, tmp_path, entries, 1)
    written = pd.read_csv(tmp_path / "population_coefficients.csv")
    assert written["term"].iloc[-1] == "sex[T.M]"
    assert ph.pool(tmp_path, seed=1).coefficients["mean"].tolist() == pytest.approx(written["mean"].tolist(), rel=1e-4)


def test_no_finished_animal(tmp_path):
    write_population({}, tmp_path, {"a": FAILED}, 1)
    assert all(pd.read_csv(tmp_path / name).empty for name in FILES if name.endswith(".csv"))
    assert gpd.read_file(tmp_path / "shared_sites.gpkg", layer="sites").empty
    assert "No animal was fitted" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("places", [0, 1])
def test_one_animal_with_no_covariates_or_records(tmp_path, places):
    result = made.with_sites("a", (10.0, 60.0), [(10.0, 60.0)], [1.0]) if places else made.result("a")
    save(result, tmp_path / "a" / "posterior.nc")
    write_population({"a": tmp_path / "a"}, tmp_path, {"a": OK}, 1)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "--covariate" in page and "--wet-dry" in page
    assert len(pd.read_csv(tmp_path / "shared_sites.csv")) == places


def test_the_answer_depends_only_on_the_results_and_the_seed(results, study):
    first, second = ph.pool(results[::-1], seed=3), ph.pool(study[0], seed=3)
    for name in files.TABLES.values():
        pd.testing.assert_frame_equal(getattr(first, name), getattr(second, name))
    assert not first.selection.equals(ph.pool(results, seed=4).selection)


@pytest.mark.parametrize("plot", ["plot_sites", "plot_selection", "plot_daily", "plot_seasonal", "plot_tide"])
def test_plots_draw_on_the_given_axes(results, plot):
    full, empty = Figure().subplots(2)
    assert getattr(ph.pool(results, seed=1), plot)(full) is full and full.has_data()
    assert getattr(ph.pool(made.result("a"), seed=1), plot)(empty) is empty and empty.texts


def test_the_map_spans_the_date_line_the_short_way(results):
    population = ph.pool(results, seed=1)
    assert 270e3 < np.ptp(population.plot_sites(Figure().subplots()).get_xlim()) < 500e3
    assert np.ptp(population.plot_sites(Figure().subplots(), around=1).get_xlim()) < 10e3
    with pytest.raises(ph.HauloutsError, match="no shared site 9"):
        population.plot_sites(around=9)


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        ([], {}, "nothing to pool"),
        ([3], {}, "not int"),
        ("no such folder", {}, "no saved result"),
        ([made.result("a")] * 2, {}, "given twice"),
        ([], {"within": 0}, "positive"),
        ([], {"seed": -1}, "negative"),
        ([], {"gamma_prior": (0, 0)}, "above zero"),
        ([], {"gamma_prior": 1.0}, "mean, sd"),
    ],
)
def test_bad_input(given, options, message):
    with pytest.raises(ph.HauloutsError, match=message):
        ph.pool(given, **options)
