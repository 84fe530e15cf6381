"""netCDF trajectories, in each of the CF layouts."""

import h5netcdf
import h5py
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.telemetry import read
from pymc_haulouts.telemetry.containers import limits, netcdf

TIMES = pd.date_range("2021-03-13 06:00", periods=3, freq="h")
TRACK = {"time": ("obs", TIMES), "lat": ("obs", np.float32([57.71, 57.72, 57.73])), "lon": ("obs", [-6.2, -6.3, -6.4])}
NAMES = ("trajectory", ["a", "bb"], {"cf_role": "trajectory_id"})


@pytest.fixture
def save(tmp_path):
    def save(variables, engine="h5netcdf", **attributes):
        xr.Dataset(variables, attrs=attributes).to_netcdf(tmp_path / "seal.nc", engine=engine)
        return tmp_path / "seal.nc"

    return save


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_the_animal_telemetry_network_s_layout(save, engine):
    variables = TRACK | {
        "type": ("obs", ["User", "Argos", "FastGPS"]),
        "location_class": ("obs", ["nan", "A", "nan"]),
        "semi_major_axis": ("obs", [np.nan, 1.5, np.nan], {"units": "km"}),
        "ptt": ("obs", np.int32([701] * 3)),
        "deploy_id": ((), "S1_701"),
        "animal": ((), np.int32(0)),
        "trajectory": ((), "5f0668a8", {"cf_role": "trajectory_id"}),
    }
    fixes = read(save(variables, engine, animal_id="S1")).fixes
    assert fixes[["animal", "tag", "lc", "used"]].to_numpy().tolist() == [
        ["S1", "S1_701", lc, bool(lc)] for lc in ("", "A", "G")
    ]
    assert fixes["time"].tolist() == list(TIMES.tz_localize("UTC"))
    assert fixes.loc[1, ["lat", "lon", "semi_major_m"]].tolist() == [57.72, -6.3, 1500]


@pytest.mark.parametrize(
    "variables",
    [
        TRACK | {"who": NAMES, "size": ("trajectory", [2, 1], {"sample_dimension": "obs"})},
        TRACK | {"who": NAMES, "owner": ("obs", [0, 0, 1], {"instance_dimension": "trajectory"})},
        {
            "who": NAMES,
            "t": (
                ("trajectory", "obs"),
                [[6, 7], [8, np.nan]],
                {"standard_name": "time", "units": "hours since 2021-03-13"},
            ),
            "north": (("trajectory", "obs"), [[57.71, 57.72], [57.73, np.nan]], {"standard_name": "latitude"}),
            "east": (("trajectory", "obs"), [[-6.2, -6.3], [-6.4, np.nan]], {"standard_name": "longitude"}),
        },
    ],
    ids=["contiguous", "indexed", "padded"],
)
def test_several_animals_in_one_file(save, variables):
    fixes = read(save(variables)).fixes
    assert [(fix.animal, fix.time.hour, fix.lat) for fix in fixes.itertuples()] == [
        ("a", 6, 57.71),
        ("a", 7, 57.72),
        ("bb", 8, 57.73),
    ]


def raw(path, variables, kind="NETCDF4", **sizes):
    """Write values and attributes exactly as given."""
    with netCDF4.Dataset(path, "w", format=kind) as file:
        for name, size in sizes.items():
            file.createDimension(name, size)
        for name, (dimension, values, attributes) in variables.items():
            variable = file.createVariable(name, values.dtype, dimension, fill_value=attributes.pop("_FillValue", None))
            variable.set_auto_maskandscale(False)
            variable.setncatts(attributes)
            variable[: len(values)] = values
    return path


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_values_are_decoded_as_cf_defines_them(tmp_path, kind):
    packed = np.uint16([51_900, 51_901, 51_902, 51_903]).view(np.int16)
    flags = {"flag_values": np.int8([0, 1, 2]), "flag_meanings": "class_3 class_A class_B"}
    variables = {
        "when": ("obs", np.int32([0, 1, 2, 3]), {"units": "hours since 2021-03-13 00:00 -09:00"}),
        "north": ("obs", packed, {"units": "degrees_north", "_Unsigned": "true", "scale_factor": 0.001}),
        "east": ("obs", np.float32([-6, -6, 200, -6]), {"units": "degreeE", "valid_range": np.float32([-180, 180])}),
        "lc": ("obs", np.int8([0, 1, 2, 2]), flags),
        "semi_major": ("obs", np.int16([2, 3]), {"units": "kilometers"}),  # the rest is the default fill
        "state": ("obs", np.int8([1, 0, 1, 1]), {"flag_values": np.int8([0, 1]), "flag_meanings": "dry wet"}),
    }
    seal = read(raw(tmp_path / "seal.nc", variables, kind, obs=6))
    assert seal.fixes["time"].dt.hour.tolist() == [9, 10, 11, 12]
    np.testing.assert_allclose(seal.fixes["lat"], [51.9, 51.901, np.nan, 51.903])
    np.testing.assert_array_equal(seal.fixes["semi_major_m"], [2000, 3000, np.nan, np.nan])
    assert seal.fixes["lc"].tolist() == ["3", "A", "B", "B"]
    assert seal.wet_dry["dry"].tolist() == [0, 1, 0, 0]
    assert any("2 spare rows" in note for note in seal.notes)


@pytest.mark.parametrize(
    "owner",
    [
        ("obs", np.int32([0, 0, 1, -1]), {"instance_dimension": "trajectory", "_FillValue": -1}),
        ("trajectory", np.int32([2, 1]), {"sample_dimension": "obs"}),
    ],
    ids=["indexed", "contiguous"],
)
def test_a_row_of_no_trajectory_goes_to_no_animal(tmp_path, owner):
    variables = {
        "time": ("obs", np.arange(4.0), {"units": "hours since 2021-03-13"}),
        "lat": ("obs", np.full(4, 57.0), {}),
        "lon": ("obs", np.full(4, -6.0), {}),
        "owner": owner,
    }
    assert read(raw(tmp_path / "seal.nc", variables, obs=4, trajectory=3)).fixes["animal"].tolist() == ["1", "1", "2"]


def test_meops_julian_calendar(cases):
    fixes = read(cases / "meop-julian").fixes
    assert fixes["used"].sum() == 12
    assert fixes["time"][0] == pd.Timestamp("1950-01-01", tz="UTC") + pd.Timedelta(days=26_000)


def test_a_grid_is_no_track(save):
    with pytest.raises(HauloutsError, match="no trajectory"):
        read(save({"depth": (("lat", "lon"), np.ones((2, 2))), "lat": [57, 58], "lon": [-6, -5]}))


def test_a_small_file_that_declares_a_huge_track(tmp_path):
    with h5netcdf.File(tmp_path / "seal.nc", "w") as file:
        file.dimensions = {"obs": 10**10}
        for name in ("time", "lat", "lon"):
            file.create_variable(name, ("obs",), float, chunks=(1000,))
    with pytest.raises(HauloutsError, match="over the limit"):
        read(tmp_path / "seal.nc")


@pytest.mark.slow
def test_one_long_text_counts_once_for_every_row(save, monkeypatch):
    path = save(TRACK | {"comment": ((), "x" * 100_000)})
    monkeypatch.setitem(limits.LIMITS, "bytes", path.stat().st_size + 200_000)
    with pytest.raises(HauloutsError, match="over the limit"):
        read(path)


def test_no_other_file_is_opened(save, write):
    path = save(TRACK)
    with h5py.File(path, "a") as file:
        file.create_dataset("id", (3,), "u1", external=[(str(write("123", "other.txt")), 0, 3)])
    with pytest.raises(HauloutsError, match="refers to other files"):
        read(path)


@pytest.mark.slow
def test_damage_and_delay_end_in_our_error(save, monkeypatch):
    path = save(TRACK)
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(HauloutsError, match="damaged"):
        read(path)
    monkeypatch.setattr(netcdf, "NETCDF_SECONDS", 0)
    with pytest.raises(HauloutsError, match="took over 0 seconds"):
        read(path)
