"""From tags and counts to an abundance."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import pymc_haulouts as ph
from pymc_haulouts.cli import app
from pymc_haulouts.compat import new_trace
from pymc_haulouts.output.storage import save
from pymc_haulouts.output.study_settings import RECORD, TABLES, write_tables
from pymc_haulouts.study.record import new_record, write_json
from pymc_haulouts.surveys.tags import read_tags
from pymc_haulouts.surveys.totals import estimates
from pymc_haulouts.tides import read_tide
from tests.population import made, simulated

HOURS = 24 * np.array([225, 226, 212]) + np.array([12, 3, 15])
SURVEYS = simulated.conditions(HOURS).assign(count=[400, 0, np.nan])
RECORDS = simulated.study(np.random.default_rng(1), 8, 40)
FEW = RECORDS.groupby("animal").head(150)
ANIMALS = pd.DataFrame({"animal": [f"seal{i}" for i in range(8)], "sex": list("FFFFfFMM")})
HEIGHTS = simulated.conditions(np.arange(24 * 180, 24 * 270, 0.5))[["time", "tide_height"]]
WIND = HEIGHTS[["time"]].assign(wind=np.arange(len(HEIGHTS)) % 50 / 5)


def test_the_command_finds_the_share_and_repeats_the_surveys(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    RECORDS.to_csv("records.csv", index=False)
    SURVEYS.assign(site=["007", "<b>", "x"]).to_csv("surveys.csv", index=False)
    command = ["availability", "records.csv", "--at", "surveys.csv", "--seed", "1", "--out", "out"]
    assert CliRunner().invoke(app, command, catch_exceptions=False).exit_code == 0
    given = pd.read_csv("surveys.csv", dtype=str)
    assert pd.read_csv("out/availability.csv", dtype=str)[list(given)].equals(given)
    table = pd.read_csv("out/availability.csv")
    assert (np.abs(table["p"] - simulated.truth(HOURS)) < 3.5 * (table["p_high"] - table["p_low"]) / 3.92).all()
    assert (table["p_high"] - table["p_low"]).max() < 0.45 and table["warning"].isna().all()
    assert table["correction"].to_numpy() == pytest.approx(1 / table["p"], rel=1e-4)
    assert table["abundance"].to_numpy() == pytest.approx(table["count"] / table["p"], rel=1e-4, nan_ok=True)
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert page.count("<img") == 3 and not re.search(r"\bnan\b|\bNone\b", re.sub(r'src="[^"]*"', "", page))
    total = pd.read_csv("out/totals.csv")
    assert total["abundance"].tolist() == pytest.approx([table["abundance"].sum()], rel=1e-4)
    assert f"<h1>About {total['abundance'][0]:,.0f} seals" in page and "<b></bdi>" not in page
    assert "cycle(" not in re.sub(r"(?s)<details>.*?</details>", "", page)
    assert "--overwrite" in str(CliRunner().invoke(app, command).exception)


def test_the_abundance_interval_allows_for_chance_in_the_count():
    rng = np.random.default_rng(1)
    counts = pd.Series(rng.binomial(200, 0.4, 1000))
    table = estimates(np.full((1000, 1000), 0.4), counts.index, counts, rng)
    covered = (table["abundance_low"].le(200) & table["abundance_high"].ge(200)).mean()
    assert covered == pytest.approx(0.95, abs=4 * np.sqrt(0.95 * 0.05 / 1000))


def test_traits_are_averaged_over_the_tagged_animals_unless_given(hurried):
    at = pd.concat([SURVEYS[:1]] * 3).assign(Sex=["f", "M", None])
    found = ph.availability(FEW, at, animals=ANIMALS, seed=1)
    female, male, both = found.table["p"]
    assert female != male and both == pytest.approx(0.75 * female + 0.25 * male)
    assert found.table.equals(ph.availability(FEW, at, animals=ANIMALS, seed=1).table)
    posterior = found.hauling.posterior
    edited = found.using(new_trace(posterior=posterior.assign(mu=0 * posterior["mu"], season=0 * posterior["season"])))
    assert edited.table["p"].tolist() == pytest.approx([0.5] * 3)


def test_surveys_outside_the_records_are_flagged(hurried):
    inside = FEW.drop(columns=["animal", "percent_dry"]).iloc[[70]].assign(wind=5.0)
    changes = [{}, {"time": inside["time"] - pd.Timedelta(days=150)}, {"wind": 30.0}, {"lat": 40.0}]
    at = pd.concat([inside.assign(**change) for change in changes])
    found = ph.availability(FEW.assign(wind=np.arange(len(FEW)) % 10), at, formula="wind", seed=1)
    flags = [re.findall("outside the season|wind|km", text) for text in found.table["warning"]]
    assert flags == [[], ["outside the season"], ["wind"], ["km"]]
    assert sum("1 survey is" in warning for warning in found.warnings) >= 3


def test_a_tide_that_the_surveys_lack_is_predicted_or_left_out_with_a_warning(hurried):
    at = SURVEYS[["time", "lon", "lat"]]
    assert "tide is left out" in " ".join(ph.availability(FEW, at, seed=1).warnings)
    found = ph.availability(FEW.drop(columns=["tide_height", "minutes_from_low"]), at, tide=HEIGHTS, seed=1)
    assert found.table["tide_height"].to_numpy() == pytest.approx(SURVEYS["tide_height"], abs=0.01)
    assert found.hauling.design.records["tide_height"].to_numpy() == pytest.approx(FEW["tide_height"], abs=0.01)


def test_telemetry_gives_the_same_hours_as_the_table_even_a_year_apart():
    table = pd.concat([FEW, FEW.assign(time=FEW["time"] + pd.Timedelta(days=365))], ignore_index=True)
    fixes = table.iloc[::7][["animal", "time", "lon", "lat"]].assign(lc="1")
    alone = read_tags(table, {}, [], []).records([])
    apart = read_tags(fixes, {"wet_dry": table[["animal", "time", "percent_dry"]]}, [], []).records([])
    assert len(alone) == len(table)
    pd.testing.assert_frame_equal(apart, alone[list(apart)], check_dtype=False)


def study_in(folder, formula=None, **tables):
    """Four finished animals with a tide and a wind, and one that is pending."""
    record, rng = new_record(list("abcde"), [TABLES], {}, 1, {}), np.random.default_rng(1)
    for name, sex in zip("abcd", "FfMM", strict=True):
        result = made.with_records(made.result(name), rng)
        ashore = result.ashore.assign(wind=rng.random(len(result.ashore)))
        settings = {"model": result.settings["model"] | {"formula": formula}}
        save(replace(result, ashore=ashore, settings=settings), folder / name / "posterior.nc")
        record["animals"][name] |= {"status": "ok", "attributes": {"sex": sex}, "data_warnings": ["Odd clock."]}
    write_tables(tables, folder)
    write_json(record, folder / RECORD)
    return folder


def test_a_study_gives_its_settings_and_is_never_written_over(tmp_path, hurried):
    study = study_in(tmp_path, tide=read_tide(HEIGHTS), series=WIND)
    found = ph.availability(study, SURVEYS[["time", "lon", "lat"]], seed=1)
    assert all(term in found.hauling.design.formula for term in ("tide_height", "minutes_from_low", "wind", "sex"))
    assert found.hauling.design.traits["sex"].nunique() == 2
    assert found.table["tide_height"].to_numpy() == pytest.approx(SURVEYS["tide_height"], abs=0.01)
    assert found.table["wind"].tolist() == WIND.set_index("time")["wind"][SURVEYS["time"]].tolist()
    assert "no finished fit of 'e'" in found.warnings[0] and found.warnings[1] == "'a', 'b', 'c', 'd': Odd clock."
    with pytest.raises(ph.HauloutsError, match="holds a study"):
        found.write(tmp_path, overwrite=True)


def test_a_study_keeps_its_formula_and_takes_later_dates(tmp_path, hurried):
    study, end = study_in(tmp_path, "wind + days"), simulated.NEW_YEAR + pd.Timedelta(days=224)
    animals = pd.DataFrame({"id": ["a", "b"], "end": [end, None]})
    design = ph.availability(study, SURVEYS.assign(wind=0.5, days=2), animals=animals, seed=1).hauling.design
    assert design.formula == "wind + days + sex" == ph.pool(study, seed=1, cores=1).hauling.design.formula
    last = design.records.groupby("animal")["hours"].max() - end.timestamp() / 3600
    assert last["a"] < 24 < last["b"]


@pytest.mark.parametrize(
    ("records", "at"),
    [("wet_dry", "survey_local"), ("wet_dry_local", "survey"), ("wet_dry_shed", "survey")],
)
def test_the_herd_has_its_true_size(records, at, data, hurried):
    herd = data / "cases/herd"
    found = ph.availability(
        herd / "fixes.csv", herd / f"{at}.csv", wet_dry=herd / f"{records}.csv", animals=herd / "animals.csv", seed=1
    )
    assert found.totals["abundance"].item() == pytest.approx(971, rel=0.08)
    assert found.hauling.design.traits["sex"].nunique() == 2
    assert any(warning.startswith("'s") for warning in found.warnings) == (records != "wet_dry")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"at": SURVEYS.drop(columns="lat")}, "time, lon and lat"),
        ({"at": SURVEYS.assign(lon=[1, None, 1])}, r"row \d: the survey has no possible lon"),
        ({"at": SURVEYS.assign(time="2015-08-15")}, "no time of day"),
        ({"at": SURVEYS.assign(count=-1)}, "below zero"),
        ({"at": SURVEYS.assign(sex="X"), "animals": ANIMALS}, "not among the tagged animals'"),
        ({"at": SURVEYS.drop(columns="tide_height"), "formula": "tide_height"}, "need that column"),
        ({"at": SURVEYS.assign(Sex="M"), "animals": ANIMALS.assign(sex="F")}, "not among the tagged animals'"),
        ({"at": SURVEYS.assign(sex="F")}, "the tagged animals' is not known"),
        ({"at": SURVEYS.assign(sex="F"), "animals": ANIMALS, "formula": "1"}, "which the formula lacks"),
        ({"at": SURVEYS.rename(columns={"count": "photo_count"})}, "name it count"),
        ({"source": FEW.drop(columns=["tide_height", "minutes_from_low"])}, "records have no tide"),
        ({"tide": HEIGHTS, "formula": "1"}, "leave out --tide"),
        ({"series": WIND, "at": SURVEYS.assign(time="2016-08-15 12:00")}, "--series FILE that covers"),
        ({"source": ph.read(FEW), "wet_dry_shift": 3}, "would change nothing"),
        ({"formula": "wind"}, "It may use"),
        ({"source": FEW.assign(percent_dry=100)}, "every recorded hour is dry"),
        ({"source": FEW.drop(columns=["lon", "lat"])}, "no position"),
        ({"source": FEW.drop(columns="percent_dry")}, "--wet-dry"),
        ({"seed": -1}, "at least 0"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(ph.HauloutsError, match=message):
        ph.availability(**{"source": FEW, "at": SURVEYS} | changes)


def test_the_published_records(data):
    tagged = read_tags(data / "availability/records.csv.gz", {"animals": data / "availability/animals.csv"}, [], [])
    records, attributes = tagged.records([]), tagged.settings.animals
    assert len(records) == 16_007 and records["minutes_from_low"].notna().all()
    assert attributes.shape == (46, 2)
