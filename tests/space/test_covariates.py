import numpy as np
import pytest
import rasterio
import shapely

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.space import shoreline
from tests.space.scenes import HOME, disc, frame, stay, write_raster

SQUARE = (-6000, -6000, 6000, 6000)


def island_with(covariates, place=HOME):
    return shoreline(frame(disc(), place=place), around=stay(place), covariates=covariates)


def test_values_come_from_the_pixel_under_each_cell(tmp_path):
    path = write_raster(tmp_path / "tilt.tif", lambda x, y: x + 2 * y, SQUARE, 20)
    support = island_with([path])
    np.testing.assert_allclose(support.covariates["tilt"], support.xy @ [1, 2])
    assert not any("tilt" in note for note in support.notes)


@pytest.mark.parametrize("west", [179.9, -180.1])
def test_a_raster_in_degrees_across_the_date_line(tmp_path, west):
    path = write_raster(tmp_path / "a.tif", lambda x, y: x % 360, (west, 51.9, west + 0.2, 52.1), 0.001, "EPSG:4326")
    support = island_with({"lon": path}, (180, 52))
    np.testing.assert_allclose(support.covariates["lon"], support.unproject(support.xy)[0] % 360, atol=0.0006)


def test_packed_values_are_unpacked(tmp_path):
    path = write_raster(tmp_path / "a.tif", lambda x, y: x, SQUARE, 100, dtype="int16")
    with rasterio.open(path, "r+") as file:
        file.scales, file.offsets = [0.5], [7]
    support = island_with(path)
    np.testing.assert_allclose(support.covariates["a"], support.xy[:, 0] / 2 + 7)


@pytest.mark.parametrize("gap", [-9999, np.nan, "beyond the raster"])
def test_gaps_take_a_near_value_or_else_the_mean(tmp_path, gap):
    if gap == "beyond the raster":
        path = write_raster(tmp_path / "u.tif", lambda x, y: y, (-6000, -6000, 0, 6000), 20)
    else:
        path = write_raster(tmp_path / "u.tif", lambda x, y: np.where(x < 0, y, gap), SQUARE, 20, nodata=-9999)
    support = shoreline(frame(disc(y=500)), around=stay(), covariates=[path])
    (x, y), values = support.xy.T, support.covariates["u"]
    far = x > 990
    np.testing.assert_allclose(values[~far], y[~far])
    np.testing.assert_allclose(values[far], 500)
    assert (
        f"{((x > 0) & ~far).sum()} took the nearest value within 1,000 m, and {far.sum()} took the mean"
        in support.notes[-1]
    )


def test_useless_rasters_are_refused(tmp_path):
    (tmp_path / "text.tif").write_text("no raster")
    flat = write_raster(tmp_path / "flat.tif", lambda x, y: 0 * x + 3, SQUARE, 500)
    for covariates, message in [
        ([write_raster(tmp_path / "far.tif", np.add, (5e4, 0, 6e4, 1e4), 500)], "covers none"),
        ([write_raster(tmp_path / "void.tif", lambda x, y: x * np.nan, SQUARE, 500)], "covers none"),
        ([flat, flat], "Two covariates are named 'flat'"),
        ([tmp_path / "absent.tif"], "does not exist"),
        ([tmp_path / "text.tif"], "cannot be read"),
        ({"u": np.zeros(3)}, "path of a GeoTIFF"),
    ]:
        with pytest.raises(HauloutsError, match=message):
            island_with(covariates)
    support = island_with([flat])
    assert support.covariates.shape[1] == 0 and "same all along this animal's shore: 3." in support.notes[-1]


def test_exposure_is_the_mean_fetch_of_rays_cast_one_by_one():
    land = [disc(), disc(3000, x=6000), shapely.box(-9000, -9000, 9000, -5000)]
    support = shoreline(frame(*land), around=stay(), covariates=["exposure"])
    whole, angles = shapely.union_all(land), (np.arange(32) + 0.5) * np.pi / 16
    for start in np.array([[-2050, 0], [2050, 0], [0, 2050], [0, -4950], [9050, 0]]):
        rays = [shapely.LineString([start, start + 25_000 * np.array([np.cos(a), np.sin(a)])]) for a in angles]
        fetch = np.nan_to_num(shapely.distance(shapely.Point(start), shapely.intersection(rays, whole)), nan=25_000)
        cell = np.hypot(*(support.xy - start).T).argmin()
        # A ray that grazes a shore may fall either way, and each is worth 0.8 km.
        assert support.covariates["exposure"][cell] == pytest.approx(fetch.mean() / 1000, abs=0.9)


def test_island_area_is_that_of_the_nearest_island():
    land = frame(disc(), disc(200, x=6000), shapely.box(-40_000, -50_000, 40_000, -5000))
    support = shoreline(land, around=stay(), covariates={"size": "island_area"})
    x, y = support.xy.T
    expected = np.select([y < -4000, x > 4000], [1000, np.pi * 0.2**2], np.pi * 2**2)
    np.testing.assert_allclose(support.covariates["size"], np.log10(expected), atol=0.001)


def test_derived_covariates_that_cannot_be_had():
    support = island_with("island_area")
    assert support.covariates.shape[1] == 0 and "same all along" in support.notes[-1]
    with pytest.raises(HauloutsError, match="only lines"):
        shoreline(frame(disc().boundary), around=stay(), covariates="exposure")
    with pytest.raises(HauloutsError, match="Only exposure and island_area need no file"):
        island_with("exposur")
