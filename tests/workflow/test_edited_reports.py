"""Each edit of the mixture goes from plain ``pm.sample`` to histories, a saved result and a report."""

import pymc as pm
import pytest

import pymc_haulouts as ph
from pymc_haulouts.output.animal import write_animal
from tests.exactness.monte_carlo import QUIET


def by_season(at):
    days = at["days"].to_numpy()[:, None] / at["days"].max()
    return pm.math.softmax(pm.Normal("level", 0, 3, shape=10) + pm.Normal("trend", shape=10) * days, axis=1)


def declare(edit, design):
    eastward = {"term": lambda cells: pm.Normal("east") * cells["x"].to_numpy() / 1e4} if edit == "shore" else {}
    positions = ph.parts.sites(design, **eastward)
    with pm.Model("seal") if edit == "shared" else pm.modelcontext(None):
        z = ph.parts.haul_out(design)
        h = (
            ph.parts.labels(design, pi=by_season)
            if edit == "weights"
            else ph.parts.labels(design, ph.parts.sticks(design))
        )
        if edit == "error":
            pm.Logistic("s", positions[h], pm.LogNormal("scale", 6, 1), observed=design.xy[design.placed_fixes])
        else:
            ph.parts.fixes(design, positions, h, z)
    return positions


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.parametrize("edit", ["error", "weights", "shore", "shared"])
def test_an_edited_model_has_histories_and_a_report(edit, tmp_path):
    made = ph.simulate(days=12, priors={"theta": 1, "sigma_alpha": 3, "beta": 0}, seed=1)
    design = ph.prepare(made.seal, made.shore, max_sites=10)
    with pm.Model() as model:
        positions = declare(edit, design)
        if edit == "shared":
            other = ph.prepare(ph.simulate(shore=made.shore, days=6, seed=2).seal, made.shore, max_sites=10)
            with pm.Model("other"):
                ph.parts.fixes(
                    other, positions, ph.parts.labels(other, ph.parts.sticks(other)), ph.parts.haul_out(other)
                )
        trace = pm.sample(30, tune=30, chains=1, random_seed=1, **QUIET)
    ph.save(ph.summarize(trace, design, model), tmp_path / "seal.nc")
    result = ph.load(tmp_path / "seal.nc")
    summary = result.summary.iloc[0]
    assert summary["hours_ashore"] >= design.bouts["hours"].sum()
    assert result.sites["hours_ashore"].sum() + summary["hours_unplaced"] == pytest.approx(summary["hours_ashore"])
    write_animal(result, tmp_path)
    assert "of the time" in (tmp_path / "report.html").read_text("utf-8")
