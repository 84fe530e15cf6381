from dataclasses import replace
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib import dates
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.patches import Circle
from scipy.spatial.distance import pdist

import pymc_haulouts as ph
from pymc_haulouts.output import patterns
from pymc_haulouts.output.plots import basemap, movement, style
from pymc_haulouts.output.plots.markers import draw_sites
from pymc_haulouts.space.projection import LON_LAT, convert, equidistant
from tests.output.histories import with_history

pytestmark = pytest.mark.filterwarnings("error")

# Format 1 has nothing for these.
LATER = ("moves", "tide", "use_by_month")


def drawn(ax, label):
    return next(each for each in ax.collections if each.get_label() == label).get_offsets().data


@pytest.mark.parametrize("name", ph.plots.__all__)
@pytest.mark.parametrize("which", ["result", "bare"])
def test_every_plot_draws_on_the_axes_given(name, which, ax, request):
    assert getattr(ph.plots, name)(request.getfixturevalue(which), ax) is ax
    ax.figure.draw_without_rendering()
    assert ax.has_data() or ((which == "bare" or name in LATER) and ax.texts)


def test_the_map_shows_sites_to_scale_and_ignores_a_wild_fix(result, ax):
    ph.plots.site_map(result, ax)
    assert 10_000 < np.ptp(ax.get_xlim()) < 40_000
    assert drawn(ax, "Site") == pytest.approx(result.sites[["x", "y"]][:3].to_numpy())
    assert [each.radius for each in ax.patches if isinstance(each, Circle)][:3] == result.sites["radius_m"][:3].tolist()
    bar = next(line for line in ax.lines if line.get_gid() == "scale")
    assert f"{np.ptp(bar.get_xdata()) / 1000:g} km" in [text.get_text() for text in ax.texts]


@pytest.mark.parametrize(("site", "kind"), [(4, "Site off the mapped shore"), (5, "Doubtful site")])
def test_a_close_up_marks_its_kind_of_site(result, ax, site, kind):
    ph.plots.close_up(result, ax, site=site)
    xy = result.sites[["x", "y"]].to_numpy()[site - 1]
    assert drawn(ax, kind)[0] == pytest.approx(xy)
    assert np.mean([ax.get_xlim(), ax.get_ylim()], axis=1) == pytest.approx(xy)


def test_bad_arguments(result, ax):
    with pytest.raises(ph.HauloutsError, match="1 to 5"):
        ph.plots.close_up(result, ax, site=0)
    for extent in ("all", (1, 0, 0, 1)):
        with pytest.raises(ph.HauloutsError, match="west, south"):
            ph.plots.site_map(result, ax, extent=extent)


@pytest.mark.parametrize("centre", [(-145, 48), (180, 52), (0, 0), (40, -89.95)])
def test_degrees_are_written_where_they_are(ax, centre):
    crs = equidistant(*centre)
    west, south, _, _ = basemap.frame(ax, (-9e3, -9e3, 9e3, 9e3))
    basemap.graticule(ax, crs)
    assert len(ax.get_xticks()) >= 2
    for axis, labels in enumerate([ax.get_xticklabels(), ax.get_yticklabels()]):
        for label in labels:
            point = (west, label.get_position()[1]) if axis else (label.get_position()[0], south)
            number, side = label.get_text().split("°")
            error = convert(point, crs, LON_LAT)[axis] - float(number) * (-1 if side in ("W", "S") else 1)
            metres_per_degree = 111_000 * (1 if axis else np.cos(np.radians(centre[1])))
            assert abs((error + 180) % 360 - 180) * metres_per_degree < 10


def test_a_lake_is_not_filled(ax):
    basemap.frame(ax, (-10, -10, 10, 10))
    basemap.draw_land(ax, shapely.Polygon(shapely.box(-8, -8, 8, 8).exterior, [shapely.box(-3, -3, 3, 3).exterior]))
    (canvas := FigureCanvasAgg(ax.figure)).draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1] / 255
    colours = [to_hex(pixels[y, x]) for x, y in ax.transData.transform([(0, 0), (5, 0), (9, 0)]).astype(int)]
    assert colours == [style.SEA, style.LAND, style.SEA]


def test_the_timeline_holds_every_bout(result, ax):
    ph.plots.timeline(result, ax, sites=2)
    assert [text.get_text() for text in ax.get_yticklabels()] == ["Site 1", "Site 2", "Other sites", "Site unknown"]
    ax.figure.draw_without_rendering()
    assert ax.xaxis.get_major_formatter().get_offset() == "2024"
    assert "02 May" in [text.get_text() for text in ax.get_xticklabels()]
    bars = [each.get_paths() for each in ax.collections[::2]]
    assert list(map(len, bars)) == [7, 5, 4, 8]
    assert bars[0][0].vertices[0, 0] == pytest.approx(dates.datestr2num("2024-05-01 05:00"), abs=1e-6)


def test_records_are_put_at_their_solar_hour(result):
    # At 145 W, 21:30 UTC is 11:50 by the sun.
    ashore = result.ashore.assign(dry=1.0 * (result.ashore["time"].dt.hour == 21))
    assert patterns.daily(replace(result, ashore=ashore)).query("recorded > 0")["solar_hour"].tolist() == [11.5]


def test_a_winter_is_not_cut_at_new_year(result, ax):
    posterior = result.posterior.assign(seasonal=result.posterior["seasonal"].roll(day_of_year=-18))
    ph.plots.seasonal(replace(result, posterior=posterior), ax)
    assert ax.lines[0].get_xdata().tolist() == [360.5, 368.5]


def test_selection_in_either_unit(result, ax):
    table = result.selection.assign(covariate=pd.Series(["$x^$", "depth"]))
    for per_sd in (True, False):
        ph.plots.selection(replace(result, selection=table), ax, per_sd=per_sd)
        assert ax.collections[-1].get_offsets()[1, 0] == pytest.approx(-1.1798 if per_sd else -0.19274, abs=1e-4)
    ax.figure.draw_without_rendering()


def test_arrows_are_the_commonest_moves_that_are_long_enough_to_see(ax):
    basemap.frame(ax, (-10, -10, 10, 10))
    places = np.r_[9 * np.exp(1j * np.arange(6)), 8.9]
    sites = pd.DataFrame({"site": np.arange(7), "x": places.real, "y": places.imag})
    pairs = [(0, 6), *permutations(range(6), 2)]
    moves = pd.DataFrame(pairs, columns=["from_site", "to_site"]).assign(moves=np.arange(31, 0, -1), probability=1.0)
    legend = movement.draw_moves(ax, sites, moves)
    assert len(ax.patches) == movement.MOST_ARROWS and legend[-1].get_label() == "30 moves"
    movement.draw_moves(
        ax, sites, pd.DataFrame({"from_site": [0, 6, 3], "to_site": [3, 3, 0], "moves": 1, "probability": 1})
    )
    assert len(ax.patches) == movement.MOST_ARROWS + 2


def test_no_number_lies_on_another(result, ax):
    crowd = result.sites.iloc[[0] * 30].assign(site=np.arange(30) + 1, x=np.arange(30.0), y=0.0)
    basemap.frame(ax, (-1e4, -1e4, 1e4, 1e4))
    draw_sites(ax, crowd)
    assert 5 < len(ax.texts) < 30 and pdist([text.xyann for text in ax.texts]).min() > 11


def test_areas_on_the_map_the_timeline_and_by_month(result, ax):
    stays = [(20, 30, 1), (40, 44, 2), (50, 52, 3), (60, 61, None)]
    joined = with_history(result, [stays], areas=[1, 2, 2, 3, 4])
    ph.plots.site_map(joined, ax, areas=True)
    assert drawn(ax, "Area") == pytest.approx(joined.areas[["x", "y"]][:2].to_numpy())
    ax.clear()
    ph.plots.timeline(joined, ax, areas=True, sites=2)
    assert [text.get_text() for text in ax.get_yticklabels()][:2] == ["Area 1", "Area 2"]
    assert len(ax.collections[2].get_paths()) == result.bouts["site"].isin([2, 3]).sum()
    ax.clear()
    ph.plots.use_by_month(joined, ax)
    assert [text.get_text() for text in ax.texts] == ["17%", "8%", "8%", "1%"]
    assert [text.get_text() for text in ax.get_xticklabels()] == ["Apr\n2024\n(1)", "May\n2024\n(4)"]
    assert ax.get_yticklabels()[-1].get_text() == "No listed site"


def test_a_rest_at_the_surface_is_not_on_the_timeline(result, ax):
    bouts = result.bouts.assign(kind=np.where(result.bouts["site"].isna(), "rest", "ashore"))
    ph.plots.timeline(replace(result, bouts=bouts), ax)
    assert sum(len(each.get_paths()) for each in ax.collections[::2]) == 16
