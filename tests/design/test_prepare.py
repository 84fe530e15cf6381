"""From telemetry to the model's arrays."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pymc_haulouts as ph
from pymc_haulouts.design import timeline
from pymc_haulouts.design.plane import START_HOUR
from pymc_haulouts.design.process import learn_formula
from pymc_haulouts.model.distributions.fixes import scale_matrix
from pymc_haulouts.model.simulate import telemetry_on
from pymc_haulouts.telemetry.tracks import to_times
from tests.exactness import small

SHORE = small.shore("argos")


def seal(hours, records, tag="simulated", xy=None):
    """Records are (start, end, dry) or (start, end, dry, tag), in hours."""
    xy = np.tile(small.CELLS[0], (len(hours), 1)) if xy is None else xy
    rows = pd.DataFrame([(*record, tag)[:4] for record in records], columns=["start", "end", "dry", "tag"])
    times = {edge: to_times(START_HOUR + rows[edge].to_numpy(float)) for edge in ("start", "end")}
    return replace(telemetry_on(SHORE, xy, np.array(hours), "3"), wet_dry=rows.assign(animal="simulated", **times))


def test_hourly_shares_settle_fixes_unless_mixed_or_missing():
    shares = [0.98, 0.9, 0.5, 0.2, 0.03]
    design = ph.prepare(seal(np.arange(6) + 0.5, [(i, i + 1, dry) for i, dry in enumerate(shares)]), SHORE)
    assert design.state.tolist() == [1, 1, -1, 0, 0, -1]
    assert design.y.tolist() == [1, 1, 1, 0, 0]
    assert design.bouts["hours"].tolist() == pytest.approx([2.38])


def test_intervals_give_a_record_an_hour():
    design = ph.prepare(seal([0.1, 2.6, 3.2], [(0, 3, 1), (3, 5, 0)]), SHORE)
    assert design.state.tolist() == [1, 1, 0]
    assert (design.record_hours - START_HOUR).tolist() == [0.5, 1.5, 2.5, 3.5, 4.5]


def test_instants_speak_for_a_quarter_of_an_hour():
    assert ph.prepare(seal([1.05, 1.15, 1.4, 1.6], [(1, 1, 1), (1.2, 1.2, 0)]), SHORE).state.tolist() == [1, 0, 0, -1]


def test_two_tags_that_disagree_leave_the_state_open():
    records = [(0, 1, 1), (0, 1, 0, "flipper"), (1, 2, 1), (1, 2, 0.5, "flipper"), (2, 3, 1, "flipper")]
    design = ph.prepare(seal([0.5, 1.5, 2.5], records), SHORE)
    assert design.state.tolist() == [-1, 1, 1]
    assert design.y.tolist() == [1, 1]
    assert any("one record says dry and another wet" in note for note in design.notes)


def test_exposure_and_hours_follow_the_bouts():
    bouts, hours = pd.DataFrame({"start": [0.0, 28], "end": [4.0, 30], "hours": [4.0, 2]}), np.array([1.0, 2, 29, 40])
    expected = [[0, 0, 0], [1, 0, 0], [3, 1, 1], [1, 1, 10 / 24]]
    np.testing.assert_allclose(timeline.exposure(hours, bouts) - [1 / 60, 0, 0], expected, atol=1e-12)
    assert timeline.hours_represented(hours, bouts).tolist() == [1.5, 2.5, 2, 1]


@pytest.mark.parametrize("records", [[], [(9000, 9001, 1)]])
def test_without_records_of_the_fixes_only_their_classes_tell_the_state(records):
    design = ph.prepare(seal([0.5, 1.5], records), SHORE)
    assert design.state.tolist() == [-1, -1]
    assert design.form.formula == "1"
    wet, dry = design.signal.table[:, design.signal.categories[0]]
    assert design.form.visits
    assert dry > 2 * wet
    assert design.signal.dry_odds[0] > 2.5


def test_records_that_can_only_say_dry_settle_fixes_but_teach_the_probit_nothing():
    one = seal([0.5, 5.5, 9.5], [(0, 2, 1), (9, 10, 1)])
    design = ph.prepare(replace(one, wet_dry=one.wet_dry.assign(dry_only=True)), SHORE)
    assert design.state.tolist() == [1, -1, 1]
    assert (len(design.bouts), len(design.y)) == (2, 0)


def test_a_tag_that_sends_only_when_dry_is_stated_and_a_rate_of_fixes_never_overrules_the_records():
    records = [(0, 10, 1), (10, 100, 0)]
    busy, silent = np.arange(0.5, 100, 2), np.r_[np.arange(0.1, 10, 0.25), 50, 90, 101]
    assert (ph.prepare(seal(busy, records), SHORE).state == 1).sum() == 5
    assert (ph.prepare(seal(busy, records), SHORE, dry_only="simulated").state == 1).all()
    design = ph.prepare(seal(silent, records), SHORE)
    assert design.state[-4:].tolist() == [1, 0, 0, -1]
    assert design.arrival.item() > np.log(20) / 1.7
    with pytest.raises(ph.HauloutsError, match="there is no tag 7"):
        ph.fit(seal(busy, records), SHORE, dry_only=7)


def test_each_tag_has_errors_of_its_own():
    rng, noisy = np.random.default_rng(0), np.arange(81) % 2 == 1
    xy = small.CELLS[0] + rng.normal(size=(81, 2)) * np.where(noisy, 900, 150)[:, None]
    one = seal(np.arange(81) / 4, [(0, 21, 1)], xy=xy)
    one.fixes.loc[noisy, "tag"] = "flipper"
    design = ph.prepare(one, SHORE)
    head, flipper = design.errors.table.loc[["3", "3 (flipper)"], "sigma_m"]
    assert head == 205
    assert 600 < flipper < 1100
    assert design.errors.classes.tolist() == noisy.tolist()
    assert list(ph.prepare(one, SHORE, tag_errors=False).errors.table.index) == ["3"]


def test_fixes_on_a_plane_need_no_crs():
    fixes = pd.DataFrame({"time": [2.0, 0, 1], "x": [900.0, 500, 700], "y": 500.0, "dry": [1, 1, 0]})
    design = ph.prepare(fixes, SHORE)
    assert design.xy[:, 0].tolist() == [500, 700, 900]
    assert design.state.tolist() == [1, 0, 1]
    with pytest.raises(ph.HauloutsError, match="row 1: time, x and y"):
        ph.prepare(fixes.assign(x=[1, np.nan, 2]), SHORE)


def test_a_seal_that_is_never_dry_is_refused():
    with pytest.raises(ph.HauloutsError, match="while the tag was wet"):
        ph.prepare(seal([0.5], [(0, 1, 0)]), SHORE)


def test_a_wild_fix_neither_moves_the_track_nor_earns_cells_but_an_islet_does():
    xy = np.tile(small.CELLS[0], (12, 1))
    xy[3], xy[7:] = [900_000, 0], [500, 9000]
    design = ph.prepare(seal(np.arange(12) / 2, [(0, 3.2, 1), (3.4, 6, 1)], xy=xy), SHORE)
    np.testing.assert_allclose(design.sea[:6, :2], np.tile(small.CELLS[0], (6, 1)), atol=50)  # a quarter of an error
    added = design.support.xy[design.support.off_shore]
    assert 0 < np.hypot(*(added - [500, 9000]).T).max() < 1500


def test_the_era_follows_the_date_and_the_ellipses():
    recent = seal([0.5, 1.5], [])
    old = replace(recent, fixes=recent.fixes.assign(time=recent.fixes["time"] - pd.Timedelta(days=9000)))
    reprocessed = replace(old, fixes=old.fixes.assign(semi_major_m=500.0))
    assert [ph.prepare(one, SHORE).errors.scale[0] for one in (recent, old, reprocessed)] == [205, 2259, 205]


def test_the_tables_are_the_published_figures(data):
    from pymc_haulouts.design.error_table import COLUMNS, ERAS

    for row in pd.read_csv(data / "argos_errors.csv", dtype={"lc": str}).itertuples():
        assert ERAS[row.era][row.lc] == tuple(getattr(row, column) for column in COLUMNS)


def test_a_bad_error_table_names_its_row(tmp_path):
    (path := tmp_path / "errors.csv").write_text("LC;sigma_m;a;rho;nu\n3;100;1;0.2;3\nB;900;1;1.2;3\n")
    with pytest.raises(ph.HauloutsError, match=r"errors.csv, row 3: .*rho"):
        ph.prepare(seal([0.5], []), SHORE, errors=path)


def test_an_ellipse_points_along_its_bearing_and_each_axis_has_its_scale_and_a_floor():
    one = seal([0.5, 1, 2], [])
    one.fixes[["semi_major_m", "semi_minor_m", "orientation_deg"]] = [[2000.0, 200, 45], [9e4, 900, 0], [1e-9, 1e-9, 0]]
    p = {"ellipse": ph.prepare(one, SHORE, ellipses=True).errors.ellipse, "classes": np.zeros(3, int)}
    xx, yy, xy, mirrored = scale_matrix(
        p | {"sigma": np.array([300]), "a": np.array([0.25]), "rho": np.array([0.5])}, 0
    )
    variances, axes = np.linalg.eigh([[xx[0], xy[0]], [xy[0], yy[0]]])
    np.testing.assert_allclose(np.sqrt(variances), [150, 300])
    assert axes[0, 1] == pytest.approx(axes[1, 1])
    assert yy[1] > 300**2
    np.testing.assert_allclose([xx[2], yy[2]], 0.15 * np.array([150, 300]) ** 2, rtol=1e-3)
    assert not mirrored.any()


def test_a_series_is_interpolated_standardised_and_must_cover_the_deployment():
    one = seal([0.0, 1, 4], [(0, 4, 1)])
    tide = pd.DataFrame({"time": to_times(START_HOUR + np.array([0.0, 4])), "tide": [0.0, 8]})
    process = ph.prepare(one, SHORE, series=tide, formula="tide").process
    X = process.rows(START_HOUR + np.array([1.0, 3])).X
    np.testing.assert_allclose(X * process.scale + process.centre, [[1, 2], [1, 6]])
    with pytest.raises(ph.HauloutsError, match="'tide' must cover"):
        ph.prepare(seal([0.0, 50], [(0, 4, 1)]), SHORE, series=tide)
    with pytest.raises(ph.HauloutsError, match="It may use solar_hour"):
        ph.prepare(one, SHORE, formula="moon")


@pytest.mark.parametrize(
    ("form", "settings", "margin"),
    [("wet_dry", {}, 0), ("default", {"continuous": False}, 400), ("default", {"shore_error": False}, 0)],
)
def test_a_simulated_coast_has_a_margin_only_with_shore_error(form, settings, margin):
    shore = ph.simulate(form, days=2, seed=1, **settings).shore
    np.testing.assert_array_equal(shore.xy, ph.made_up_coast(margin=margin).xy)


def test_records_too_few_to_teach_the_probit_still_settle_their_fixes():
    hours, day = np.arange(0.5, 2400, 12), [(0, 6, 1), (6, 24, 0)]
    few = ph.prepare(seal(hours, day), SHORE)
    assert few.form.visits and not len(few.y) and few.process.size
    assert few.state[:3].tolist() == [1, 0, -1]
    assert "only 24 wet/dry records" in " ".join(few.notes)
    assert not ph.prepare(seal(hours[:4], day), SHORE).form.visits
    assert not ph.prepare(seal(hours, []), SHORE, "argos").form.visits


@pytest.mark.parametrize(("days", "found"), [(3, True), (2, False)])
def test_without_records_a_spot_off_the_shore_earns_cells_if_the_seal_keeps_still_there_on_three_days(days, found):
    hours = (24 * np.arange(days)[:, None] + np.arange(8)).ravel()
    swimming = np.arange(8) >= 4
    xy = np.tile(np.c_[500 + 3000.0 * swimming.cumsum(), np.full(8, 9000)], (days, 1))
    added = (support := ph.prepare(seal(hours, [], xy=xy), SHORE).support).xy[support.off_shore]
    assert bool(len(added)) == found
    assert (np.hypot(*(added - [500, 9000]).T) < 600 + SHORE.cell_size).all()


def test_a_formula_may_spell_a_heading_with_its_unit():
    spec, _, _ = learn_formula("`wind (m/s)`", pd.DataFrame({"wind": [1.0, 2.0]}))
    assert spec.column_names == ("Intercept", "wind")
