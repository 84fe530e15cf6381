import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields, replace

import h5netcdf
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pymc_haulouts as ph
from pymc_haulouts.output.storage import to_dataset, to_table


def assert_same(first, second):
    for field in fields(first):
        one, other = getattr(first, field.name), getattr(second, field.name)
        if isinstance(one, pd.DataFrame):
            pd.testing.assert_frame_equal(one, other, check_exact=True, check_column_type=one.shape[1] > 0)
        elif isinstance(one, xr.Dataset):
            xr.testing.assert_identical(one, other)
            assert dict(one.dtypes) == dict(other.dtypes)
        elif isinstance(one, ph.Support):
            assert_same(one, other)
        elif isinstance(one, np.ndarray):
            np.testing.assert_array_equal(one, other, strict=True)
        else:
            assert one == other, field.name


def test_format_1_still_opens(result):
    assert (result.animal, result.settings["sampler"]["seed"], len(result.support)) == ("simulated", 1, 325)
    assert result.sites["use"].round(3).tolist() == [0.507, 0.356, 0.106, 0.03, 0.001]
    assert result.sites["off_shore"].tolist() == [False, False, False, True, False]
    assert result.fixes["time"][0] == pd.Timestamp("2024-04-30T00:17:09Z")
    assert result.bouts["site"][:2].tolist() == [pd.NA, 3]
    assert float(result.posterior["theta"].mean()) == pytest.approx(2.30015161)
    assert result.support.project(-145.011974, 48.036097)[0] == pytest.approx([-893.0, 4013.7], abs=0.1)


def test_everything_comes_back(result, tmp_path):
    covariates = result.support.covariates.set_axis(["a/b ~ ß", "row"], axis=1)
    odd = replace(
        result,
        animal="Sæl \0 海豹",
        fixes=result.fixes.assign(time=result.fixes["time"].mask(result.fixes.index == 3)),
        sample_stats=result.sample_stats.assign(diverging=result.posterior["n_sites"] > 4),
        support=replace(result.support, covariates=covariates, outline=result.support.land, notes=("one", "two")),
    )
    ph.save(odd, tmp_path / "posterior.nc")
    assert_same(odd, ph.load(tmp_path))


def test_empty_parts_come_back_and_nothing_is_replaced_unasked(bare, tmp_path):
    path = tmp_path / "seal.nc"
    path.write_text("mine")
    with pytest.raises(ph.HauloutsError, match="overwrite=True"):
        ph.save(bare, path)
    assert path.read_text() == "mine"
    ph.save(bare, path, overwrite=True)
    assert_same(bare, ph.load(path))
    assert list(tmp_path.iterdir()) == [path]


def test_an_edited_models_draws_come_back(result, tmp_path):
    draws = result.posterior["theta"]
    coords = {"beach": ["Sælø", ""], "day": pd.to_datetime(["2024-05-01", "2024-05-03"]).as_unit("ns")}
    extra = draws.expand_dims(coords, axis=[2, 3]).assign_attrs(units="m", note="", limits=np.array([0.0, 1.0]))
    posterior = result.posterior.assign(extra=extra, undimensioned=draws.expand_dims(plain=3, axis=2), constant=2.5)
    edited = replace(result, posterior=posterior.assign_coords(depth=("beach", [1.0, np.nan])).assign_attrs(tuned=5))
    ph.save(edited, tmp_path / "posterior.nc")
    assert_same(edited, ph.load(tmp_path))
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "posterior.nc", group="posterior"), edited.posterior)


def test_long_texts_come_back_and_threads_may_save_and_load_at_once(bare, tmp_path):
    wordy = replace(bare, notes=("x" * 100_000,), checks=pd.DataFrame({"lc": [f"class {n}" for n in range(10_000)]}))

    def round_trip(name):
        ph.save(wordy, tmp_path / name)
        return ph.load(tmp_path / name)

    with ThreadPoolExecutor(3) as threads:
        for loaded in threads.map(round_trip, ["a.nc", "Sæl 海豹.nc", "c.nc"]):
            assert_same(wordy, loaded)


def test_columns_keep_their_dtypes():
    table = pd.DataFrame(
        {
            "old": pd.Series(["1500-01-01", None], dtype="datetime64[s]"),
            "fine": pd.to_datetime(["2020-01-01T00:00:00.000000001Z", None]),
            "text": pd.Series(["", None], dtype="string"),
            "flag": pd.Series([True, None], dtype="boolean"),
            "column_0": np.array([1, 2], np.int8),
        }
    )
    pd.testing.assert_frame_equal(to_table(to_dataset(table)), table)


def test_arviz_opens_it(saved):
    import arviz as az

    summary = az.summary(az.from_netcdf(saved), var_names=["theta"], kind="stats")
    assert float(summary.loc["theta", "mean"]) == pytest.approx(2.3, abs=0.01)


def test_xarray_reads_the_tables_as_it_wrote_them_in_format_1(result, saved, bare, tmp_path):
    ph.save(result, tmp_path / "new.nc")
    ph.save(bare, tmp_path / "bare.nc")
    with (
        xr.open_datatree(saved, engine="h5netcdf") as old,
        xr.open_datatree(tmp_path / "new.nc", engine="h5netcdf") as new,
        xr.open_datatree(tmp_path / "bare.nc", engine="h5netcdf") as empty,
    ):
        for path in ("support", "support/covariates", "tables/fixes", "tables/sites", "tables/bouts"):
            xr.testing.assert_equal(new[path].to_dataset(), old[path].to_dataset())
        assert new["tables/fixes/used"].dtype == bool
        assert empty["tables/sites/use"].sizes == {"row": 0}


def test_xarray_reads_the_same_as_from_the_first_release(result, saved, tmp_path):
    ph.save(result, tmp_path / "new.nc")
    for group in ("posterior", "sample_stats", "support", "tables/fixes", "tables/sites"):
        new, old = (xr.load_dataset(path, engine="h5netcdf", group=group) for path in (tmp_path / "new.nc", saved))
        xr.testing.assert_equal(new, old)
        assert dict(new.dtypes) == dict(old.dtypes)


def test_a_newer_format_is_refused(saved, tmp_path):
    with h5netcdf.File(shutil.copy(saved, tmp_path / "new.nc"), "a") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(ph.HauloutsError, match=r"format version 2.*Upgrade"):
        ph.load(tmp_path / "new.nc")


def test_other_files_are_refused(saved, tmp_path):
    (tmp_path / "seal").mkdir()
    (tmp_path / "seal" / "posterior.nc").write_bytes(saved.read_bytes()[:50_000])
    xr.Dataset({"a": 1}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    messages = {"seal": "damaged", "other.nc": "not a result", "none.nc": "no saved result", "": "for each animal"}
    for name, message in messages.items():
        with pytest.raises(ph.HauloutsError, match=message):
            ph.load(tmp_path / name)


def test_loading_and_plotting_do_not_import_pymc(saved):
    script = """
import sys, matplotlib, pymc_haulouts as ph, pymc_haulouts.output.animal
matplotlib.use("agg")
ph.plots.site_map(ph.load(sys.argv[1])).figure.canvas.draw()
assert not {"pymc", "pytensor"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script, saved], check=True)
