"""The reports of 1, 5 and 20 animals, as a reader meets them."""

import re
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch
from shapely import box

import pymc_haulouts as ph
from pymc_haulouts.output import page as pages
from pymc_haulouts.output.report import write_report
from pymc_haulouts.population import report
from pymc_haulouts.results.zones import read_zones
from pymc_haulouts.space.projection import equidistant
from tests.output import browser
from tests.output.histories import START, with_history, zones_of

pytestmark = pytest.mark.usefixtures("hurried")

MARKUP = "<i>{{7*7}}</i>$x^$"
LONG = "Southern_Outer_Skerries_Special_Area_of_Conservation_and_Marine_Nature_Reserve"
SYMBOLS = r"p_echo|cycle\(|np\.clip|\[sin1\]|R.hat|\bESS\b"
WARNING = "The chains have not converged: R-hat is 1.2 for p_echo[B (x)] (at most 1.01 is wanted) and the effective "
WARNING += "sample size is 9 for theta (at least 400). Sample for longer."


@pytest.fixture(scope="module")
def earlier():
    """A simulated seal, as the first release saved it."""
    return ph.load(Path(__file__).parents[1] / "output" / "format_1.nc")


@pytest.fixture(scope="module")
def zones(earlier):
    lon, lat = earlier.sites.loc[0, ["lon", "lat"]]
    strips = {f"Strip {k}": box(lon + k / 20, lat - 1, lon + (k + 1.5) / 20, lat + 1) for k in range(98)}
    return read_zones(
        zones_of(
            **{MARKUP: box(lon - 0.03, lat - 0.02, lon + 0.03, lat + 0.02)}, **strips, **{LONG: box(-150, 40, -140, 50)}
        )
    )


def animal(earlier, number):
    """That seal with a history, moved to one of five places and one of several months."""
    name = {0: MARKUP, 1: LONG}.get(number, f"seal {number}")
    lon, lat = (each[0] for each in earlier.support.unproject(np.zeros((1, 2))))
    support = replace(earlier.support, crs=equidistant(lon + number % 5 / 3, lat))
    lon, lat = support.unproject(earlier.sites[["x", "y"]].to_numpy())
    sites = earlier.sites.assign(animal=name, lon=lon, lat=lat, kind="shore", known_site=[MARKUP, LONG, "", "", ""])
    start = (earlier.bouts["start"] - START) / pd.Timedelta(hours=1) + 500 * number
    rng = np.random.default_rng(number)
    draws = [
        list(
            zip(
                start,
                start + earlier.bouts["hours"] * rng.uniform(0.5, 1),
                rng.choice([1, 1, 2, 3, None], 24),
                strict=True,
            )
        )
        for _ in range(10)
    ]
    result = replace(earlier, animal=name, support=support, sites=sites, warnings=(WARNING, MARKUP))
    return with_history(result, draws, (500 * number, 500 * number + 300), [1, 2, 3, None, 3])


def write_study(results, out, zones=None, converged=0):
    names = [each.animal for each in results]
    table = pd.DataFrame({"animal": names, f"sex {MARKUP}": np.resize([MARKUP, LONG], len(names))})
    quick = [replace(each, selection=each.selection[:0]) for each in results]
    population = ph.pool(quick, seed=1, zones=zones, animals=table, formula="cycle(solar_hour, 24)", cores=1)
    entries = {
        name: {"status": "ok", "converged": k < converged, "warnings": [WARNING]} for k, name in enumerate(names)
    }
    report.write_report(population, {name: out.parent / "seal" for name in names}, entries, out)
    return out


def words(path):
    return " ".join(
        re.sub(r"<[^>]*>", "", path.read_text("utf-8").partition("<body>")[2]).replace("&nbsp;", " ").split()
    )


@pytest.fixture
def drawn(monkeypatch):
    """The size of each picture that is drawn. They are left blank."""
    sizes, picture = [], pages.picture

    def blank(draw, size, margins=None, key=None):
        sizes.append(size)
        return picture(lambda ax: ax.plot([0, 1]) and ax.set_axis_off(), (0.3, 0.3), (0, 0, 0, 0), key)

    monkeypatch.setattr(pages, "picture", blank)
    monkeypatch.setattr(report, "picture", blank)
    return sizes


def test_an_animals_page_leads_with_its_answers(earlier, zones, drawn, tmp_path):
    result = animal(earlier, 2)
    write_report(result, tmp_path / "report.html", zones)
    lead = words(tmp_path / "report.html").partition("Details")[0]
    assert "3 likely haul-out areas" in lead and f"ashore {result.summary['share_ashore'][0]:.0%} (" in lead
    assert f"{result.in_zones(zones)['share'].max():.0%} (" in lead and f"inside {LONG}" in lead


def test_an_animals_moves_are_between_its_areas(earlier, drawn, tmp_path):
    result = animal(earlier, 2)
    moves = pd.DataFrame({"from_site": [1], "to_site": [5], "moves": 2.5, "moves_low": 1, "moves_high": 4})
    fidelity = pd.DataFrame({"trips": [4.2], "fidelity": 0.5, "fidelity_low": 0.06, "fidelity_high": 0.94})
    result = replace(result, moves=moves.assign(probability=1.0), fidelity=fidelity)
    write_report(result, tmp_path / "report.html")
    text = words(tmp_path / "report.html")
    assert "is 50% (6\u201394), from about 4 trips" in text and "Area 1Area 3 2.5 (1\u20134)" in text
    assert sum(isinstance(each, FancyArrowPatch) for each in ph.plots.moves(result, Figure().subplots()).patches) == 1


def test_only_the_pictures_that_change_are_drawn_again(earlier, zones, drawn, tmp_path):
    result, path = animal(earlier, 0), tmp_path / "report.html"

    def count(result, zones):
        drawn.clear()
        write_report(result, path, zones)
        return len(drawn)

    every, first = count(result, None), path.read_bytes()
    ph.save(result, tmp_path / "seal.nc")
    assert count(ph.load(tmp_path / "seal.nc"), None) == 0 and path.read_bytes() == first
    assert count(result, read_zones(zones_of(far=box(0, 0, 1, 1)))) == 0
    assert 2 < count(result, zones) < every / 2
    assert count(replace(result, fixes=result.fixes.assign(p_hauled_out=0.6)), zones) == every


@pytest.mark.parametrize(
    ("converged", "says"), [(0, "None of the 2 fits has converged"), (1, "1 of the 2 fits has not")]
)
def test_the_headline_says_how_many_fits_did_not_converge(earlier, drawn, tmp_path, converged, says):
    path = write_study([animal(earlier, k) for k in (2, 3)], tmp_path / "report.html", converged=converged)
    assert says in re.search(r'(?s)<div class="verdict bad">.*?</div>', path.read_text("utf-8"))[0]


def test_an_earlier_releases_pages_say_what_needs_a_new_fit(earlier, zones, drawn, tmp_path):
    write_report(earlier, tmp_path / "animal.html", zones)
    assert "by month and by zone need a new fit" in words(tmp_path / "animal.html")
    text = words(write_study([replace(earlier, animal=name) for name in "ab"], tmp_path / "study.html", zones))
    assert text.count("this needs a new fit") == 3 and "4 likely haul-outs" in text


@pytest.mark.slow
@pytest.mark.skipif(browser.CHROMIUM is None, reason="chromium is not on the PATH")
def test_pages_in_a_browser_on_a_laptop_and_in_print(earlier, zones, tmp_path):
    results = [animal(earlier, number) for number in range(20)]
    paths = [tmp_path / "seal" / "report.html"]
    write_report(results[0], paths[0], zones)
    paths += [write_study(results[:count], tmp_path / f"{count}.html", zones) for count in (5, 20)]
    for path, seen in zip(paths * 2, browser.laid_out(paths, tmp_path), strict=True):
        assert seen["too_wide"] == seen["broken"] == [], path
        assert all(unquote(link).endswith("/seal/report.html") for link in seen["links"])
        assert "provisional" in seen["verdict"] and seen["verdict_top"] < 650
        assert not re.search(SYMBOLS, seen["text"]) and re.search(SYMBOLS, seen["unfolded"])
        assert MARKUP in seen["text"] and "i" not in seen["tags"]
        assert not re.search(r"\b(nan|NaT|inf)\b|<NA>|\bNone\b(?! of| is)", seen["unfolded"])
    for path in paths:
        assert 3 <= browser.printed_sheets(path, path.with_suffix(".pdf")) <= 12
