import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.space import Support, made_up_coast
from tests.space.scenes import GEOD, cells, disc


def test_importing_loads_no_heavy_library():
    heavy = {"pymc", "numba", "geopandas", "rasterio"}
    code = f"import sys, pymc_haulouts.space; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"


def test_covariates_match_cells_by_position():
    support = Support.from_cells([[7, 3], [17, 3]], 10, pd.DataFrame({"u": [1, 2]}, index=[9, 4]))
    assert support.covariates["u"].to_dict() == {0: 1.0, 1: 2.0}
    assert support.log_weight.tolist() == [0, 0]


@pytest.mark.parametrize(
    ("xy", "size", "covariates", "message"),
    [
        ([[0, 0], [15, 0]], 10, None, "not on one grid"),
        ([[0, 0], [10, 0], [0, 0]], 10, None, "Cell 2 repeats"),
        ([[0, np.nan]], 10, None, "finite"),
        ([], 10, None, "needs cell centres"),
        ([[0, 0, 0]], 10, None, "shape"),
        ([[0, 0]], 0, None, "positive"),
        ([[0, 0]], 10, {"u": [1, 2]}, "one per cell"),
        ([[0, 0]], 10, {"u": [np.nan]}, "missing"),
        ([[0, 0]], 10, {"u": ["rock"]}, "numeric"),
    ],
)
def test_bad_cells_are_refused(xy, size, covariates, message):
    with pytest.raises(HauloutsError, match=message):
        Support.from_cells(xy, size, covariates)


def test_a_region_has_the_share_of_each_cell():
    polygon = shapely.box(0, 0, 250, 100)
    support = Support.from_region(polygon, 100, {"sum": lambda x, y: x + y})
    assert support.xy.tolist() == [[50, 50], [150, 50], [250, 50]]
    assert support.area.tolist() == [1, 1, 0.5]
    assert support.covariates["sum"].tolist() == [100, 200, 300]
    assert support.outline is polygon


@pytest.mark.parametrize(
    "polygon",
    [
        disc(950, 13, -7) - disc(400),
        disc(10, 120, 130) | disc(300, 5e6, -5e6),
        shapely.LineString([(0, 0), (9000, 7000)]).buffer(8),
        shapely.box(-250, -150, 350, 450),
    ],
)
def test_the_cells_of_a_region_add_up_to_it(polygon):
    support = Support.from_region(polygon, 100)
    assert support.area.sum() * 100**2 == pytest.approx(polygon.area)
    assert support.area.min() > 0


@pytest.mark.parametrize(
    ("polygon", "message"),
    [
        (shapely.box(0, 0, 1e7, 1e7), "2,000,000 cells"),
        (shapely.Point(0, 0), "Polygon"),
        (shapely.Polygon([(0, 0), (9, 9), (9, 0), (0, 9)]), "Self-intersection"),
    ],
)
def test_bad_regions_are_refused(polygon, message):
    with pytest.raises(HauloutsError, match=message):
        Support.from_region(polygon, 100)


def test_projection_keeps_distances_and_comes_back():
    support = made_up_coast()
    xy = support.project([215.1, -145.0], [48.2, 48.0])
    assert np.hypot(*xy[0]) == pytest.approx(GEOD.inv(-145, 48, -144.9, 48.2)[2])
    np.testing.assert_allclose(support.unproject(xy), [[-144.9, -145], [48.2, 48]])
    np.testing.assert_allclose(support.project(-145, 48), [[0, 0]], atol=1e-6)
    with pytest.raises(HauloutsError, match="no CRS"):
        Support.from_cells([[0, 0]], 1).project(0, 0)


def test_distance_is_to_the_coast_or_else_to_on_shore_cells():
    support = Support.from_cells([[0, 0]], 10).with_off_shore([[30, 40]], 0, 0)
    np.testing.assert_allclose(support.distance_to_shore([[30, 40], [np.nan, 0]]), [50, np.nan])
    lined = replace(support, coast=shapely.LineString([(-100, 5), (100, 5)]))
    assert lined.distance_to_shore([30, 40]).tolist() == [35]
    assert lined.distance_to_shore([]).shape == (0,)


def test_off_shore_cells_join_the_same_grid_once():
    support = Support.from_cells([[3, 3], [13, 3]], 10, {"u": [1, 5]})
    wider = support.with_off_shore([[23, 3], [33, 3]], [10, 1], [-4, -2])
    added = dict(zip(map(tuple, wider.xy[2:].tolist()), wider.log_weight[2:], strict=True))
    assert added == {(23, 3): -4, (23, 13): -4, (23, -7): -4, (33, 3): -2}
    assert wider.xy[:2].tolist() == support.xy.tolist()
    assert wider.off_shore.tolist() == [False] * 2 + [True] * 4
    assert wider.covariates["u"].tolist() == [1, 5, 3, 3, 3, 3]
    assert cells(support.with_off_shore(np.empty((0, 2)), [], -4)) == cells(support)


def test_off_shore_cells_widen_an_outline_and_obey_the_limit():
    region = Support.from_region(shapely.box(0, 0, 100, 100), 100)
    assert region.with_off_shore([[550, 550]], 10, 0).outline.area == 2 * 100**2
    with pytest.raises(HauloutsError, match="limit"):
        region.with_off_shore([[0, 0]], 1e6, 0)


@pytest.mark.parametrize("seed", range(4))
def test_the_made_up_coast_has_islets_and_smooth_covariates(seed):
    support = made_up_coast(seed)
    assert 4 <= len(support.land.geoms) <= 9
    assert support.land.is_valid
    assert support.coast.bounds[::2] == (-12_500, 12_500)
    assert support.distance_to_shore(support.xy).max() <= 400
    beside = np.hypot(*np.diff(support.xy, axis=0).T) == 100
    for _, values in support.covariates.items():
        assert values.min() >= 0
        assert np.abs(np.diff(values)[beside]).mean() < 0.1 * values.std()


def test_the_made_up_coast_follows_its_seed_and_pickles():
    copy = pickle.loads(pickle.dumps(made_up_coast(1)))
    assert cells(copy) == cells(made_up_coast(1)) != cells(made_up_coast(2))
    assert copy.coast == made_up_coast(1, cell_size=250, margin=0).coast
