"""Geweke's (2004) test: steps alternated with fresh data must leave the prior joint distribution as it is.

Each replicate starts at an exact draw of everything, so it is stationary from its first step and the replicates are
independent. The standard errors then owe nothing to how well the steps mix.
"""

import numpy as np
import pymc as pm
import pytest
from pymc.step_methods.compound import CompoundStep
from pytensor.compile.mode import Mode

import pymc_haulouts as ph
from pymc_haulouts.compat import start_chain
from pymc_haulouts.model.graph import named_parameters, parameter
from pymc_haulouts.model.priors import MOVE_RATES
from pymc_haulouts.model.roles import ERROR_ROLES
from pymc_haulouts.sampler.mixture import sweep as mixture
from pymc_haulouts.sampler.steps.nuts import ProbitNUTS
from tests.exactness import small
from tests.exactness.monte_carlo import beyond, occupied

pytestmark = pytest.mark.slow


def statistics(values, sites):
    """Functions of the variables and data, ties between them included."""
    h, own = values["h"], sites[values["h"]]
    found = {"occupied": occupied(h), "first label": h[0], "stays": (h[1:] == h[:-1]).mean(), "z": values["z"].mean()}
    found |= {"eta": values["eta"], "theta and eta": np.log(values["theta"]) * values["eta"][0]}
    found |= {"site": np.r_[sites[0], own[0], own[-1]] / 1000, "site spread": np.hypot(*(own[0] - 2000)) / 1000}
    found["sites near fixes"] = np.log(np.linalg.norm(sites[:, None] - values["s"], axis=2).min(axis=1)).mean()
    found["last weight"] = np.prod(1 - values["eta"])
    found["residual"] = residual = np.log(np.hypot(*(values["s"][[0, 1, -1]] - own[[0, 1, -1]]).T) / 1000)
    for name in {"theta", "sigma_alpha", "move_rate", "dry_share", *ERROR_ROLES} & set(values):
        found[name] = np.log(values[name])
    for name in {"beta", "gamma"} & set(values):
        found[name] = np.r_[values[name], values[name] ** 2]
    found["z and beta"], found["z and residual"] = values["z"][-1] * values["beta"][0], values["z"][-1] * residual[-1]
    if "move_rate" in values:
        found["move_rate spread"] = np.log(values["move_rate"] / MOVE_RATES) ** 2
    if "signal" in values:
        found["z and signal"] = values["z"] * (values["signal"] == 5)
    if "p_echo" in values:
        step = np.log(np.hypot(*(values["s"][1] - values["s"][0])) / 1000)
        found["echo and step"] = step * np.r_[values["p_echo"] - 0.5, np.log(values["sigma_echo"] / 180)]
    if "gamma" in values:
        found["gamma and sites"] = values["gamma"][0] * np.sin(sites[:, 0] / 900).mean()
    if "alpha" in values:
        found["alpha"] = np.r_[np.tanh(values["alpha"][[1, -2]]), np.log((values["alpha"] ** 2).mean())]
        first = values["y" if "y" in values else "z"][0]
        found["alpha and outcomes"] = np.tanh(values["alpha"][[1, -3]]) * [first, values["z"][-1]]
    return {f"{name}[{i}]": value for name in sorted(found) for i, value in enumerate(np.ravel(found[name]))}


def geweke(model, plan, replicates, steps):
    rng, graph, step = np.random.default_rng(2004), plan.graph, CompoundStep(plan)
    prior = pm.compile([], model.basic_RVs, mode=Mode("py", None), random_seed=1)
    names, sites = [rv.name for rv in model.basic_RVs], graph.reader(parameter(model["s"], "sites"))
    writers = {rv.name: graph.writer(rv) for rv in model.free_RVs}

    def exact():
        values, point = dict(zip(names, prior(), strict=True)), graph.start
        for name, write in writers.items():
            point = write(point, values[name])
        return point, values

    def redraw(rv, point):
        if rv.name == "signal":
            shares = graph.value(model["signal_table"])[point["z"]].cumsum(axis=1)
            return (rng.random((len(shares), 1)) > shares).sum(axis=1)
        p = {name: graph.value(each, point) for name, each in named_parameters(rv).items()}
        return rv.owner.op.draw(
            rng, {name: np.atleast_1d(p[name]) if rv.owner.op.axes[name] else p[name] for name in p}
        )

    def alternate(point):
        data = {rv.name: redraw(rv, point) for rv in model.observed_RVs}
        for name, value in data.items():
            shared = model[f"{name}_data"]
            shared.set_value(value.astype(shared.dtype))
        point = step.step(point)[0]
        return point, {rv.name: graph.reader(rv)(point) for rv in model.free_RVs} | data

    start_chain(step, rng.spawn(1)[0], 100, 0)
    for _ in range(100):
        alternate(exact()[0])
    step.stop_tuning()

    means = []
    for _ in range(replicates):
        point, seen = exact()[0], []
        for _ in range(steps):
            point, values = alternate(point)
            seen.append(list(statistics(values, sites(point)).values()))
        means.append(np.mean(seen, axis=0))
    direct = [statistics(values, sites(point)) for point, values in (exact() for _ in range(replicates * steps))]
    chain, forward = np.array(means), np.array([list(one.values()) for one in direct])
    error = np.sqrt(chain.var(axis=0) / len(chain) + forward.var(axis=0) / len(forward))
    return dict(zip(direct[0], (chain.mean(axis=0) - forward.mean(axis=0)) / error, strict=True))


# NUTS does nothing for these forms that it does not do for another.
REPEATS = ("selection", "raster")
SIZES = [(250, 8), pytest.param(2000, 15, marks=pytest.mark.exhaustive)]


@pytest.mark.parametrize(("replicates", "steps"), SIZES)
@pytest.mark.parametrize(
    ("form", "blocks"),
    [
        pytest.param(form, blocks, marks=[pytest.mark.exhaustive] * (blocks == "nuts" and form in REPEATS))
        for form in small.FORM_NAMES
        for blocks in ("gibbs", "nuts")
    ],
)
def test_each_form_keeps_its_prior(form, blocks, replicates, steps):
    model = small.model(form)
    assert not beyond(geweke(model, ph.steps(model, blocks), replicates, steps))


@pytest.mark.parametrize(("replicates", "steps"), SIZES)
@pytest.mark.parametrize(
    ("settings", "collapsed"),
    [
        ({}, False),
        ({"ellipses": True, "continuous": False}, True),
        ({"wet_dry": False, "visits": False}, True),
        ({"own_centres": False}, True),
    ],
    ids=["plain steps", "ellipses on cells", "no records", "shared centres"],
)
def test_the_options_keep_their_prior(settings, collapsed, replicates, steps):
    priors = {name: prior for name, prior in small.priors("default").items() if name != "sigma_alpha"}
    if "own_centres" in settings:
        del priors["p_beside"]
    model = ph.build_model(small.design("default", **settings), priors=priors)
    assert not beyond(geweke(model, ph.steps(model, "gibbs", collapsed=collapsed), replicates, steps))


@pytest.mark.parametrize("blocks", [pytest.param("gibbs", marks=pytest.mark.exhaustive), "nuts"])
def test_the_visits_of_a_seal_without_records_keep_their_prior(blocks):
    design = small.design("default", wet_dry=False)
    model = ph.build_model(design, priors={name: small.priors("default")[name] for name in ("theta", "beta", "gamma")})
    plan = ph.steps(model, blocks)
    assert design.form.visits
    assert any(isinstance(step, ProbitNUTS) for step in plan) == (blocks == "nuts")
    assert not beyond(geweke(model, plan, *SIZES[0]))


@pytest.mark.parametrize(
    ("form", "kind"),
    [
        ("default", ph.MixtureStep),
        ("argos", ph.MixtureStep),
        ("default", ph.SummedProbitStep),
        ("probit", ph.SummedProbitStep),
        ("default", ph.ErrorStep),
        ("default", ph.ProbitStep),
        ("default", ProbitNUTS),
    ],
)
def test_each_extra_move_keeps_the_prior_alone(form, kind):
    """In a whole sweep the exact draws that follow would hide most of a bias in these."""
    model = small.model(form)
    plan = ph.steps(model, "nuts" if kind is ProbitNUTS else "gibbs")
    plan[:] = [step for step in plan if isinstance(step, kind)]
    assert len(plan) == 1
    assert not beyond(geweke(model, plan, 400, 8))


def test_the_trajectories_keep_the_prior_when_their_steps_are_coarse():
    """Fine steps conserve the energy, and would hide a fault in accepting them."""
    model = small.model("default")
    plan = ph.steps(model, nuts={"step_scale": 2.0, "adapt_step_size": False})
    plan[:] = [step for step in plan if isinstance(step, ProbitNUTS)]
    assert not beyond(geweke(model, plan, 400, 8))


def test_leaving_light_labels_out_keeps_the_prior(monkeypatch):
    """With a threshold so high that a label is usually left out, and the step often stands still."""
    monkeypatch.setitem(mixture.NEGLIGIBLE, False, 1.0)
    model = small.model("argos")
    plan = ph.steps(model, "gibbs")
    plan[:] = plan[:1]
    assert not beyond(geweke(model, plan, 400, 8))
