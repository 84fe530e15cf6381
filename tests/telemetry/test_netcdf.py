"""netCDF trajectories, in each of the CF layouts."""

import h5netcdf
import h5py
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
