"""The population model of hauling out: its likelihood, its sampler, its declaration and its curves."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats
from scipy.special import ndtr, softmax

import pymc_haulouts as ph
from pymc_haulouts.population.hauling import design as d
from pymc_haulouts.population.hauling import stages
from pymc_haulouts.population.hauling.bouts import Summary, spread_out, transitions
from pymc_haulouts.population.hauling.cycles import cycle_of
from pymc_haulouts.population.hauling.gibbs import Chain
from pymc_haulouts.telemetry.tracks import to_hours
from tests.population import made, simulated


def design_of(table, formula=None, attributes=None):
    records = table.assign(hours=to_hours(table["time"]) + 0.5, dry=table["percent_dry"] / 100)
    return d.design_of(records.drop(columns=["time", "percent_dry"]), attributes, formula)


@pytest.fixture(scope="module")
def tiny():
    sex = pd.DataFrame({"sex": ["F", "M", "F"]}, ["seal0", "seal1", "seal2"])
    return design_of(simulated.study(np.random.default_rng(1), 3, 5), "tide_height + sex", sex)


@pytest.fixture(scope="module")
def fitted():
    return stages.fit_hauling(design_of(simulated.study(np.random.default_rng(2), 20, 70)), 1, cores=1)


def test_the_chain_of_bouts_has_the_stated_margins_and_odds_ratio(tiny):
    probit, kappa = np.array([-0.9, 0.4]), 3.0
    joint = np.empty((2, 2))
    for pair in np.ndindex(2, 2):
        track = tiny.tracks[0]._replace(sign=2.0 * np.array(pair) - 1, memory=np.array([0.0, 1.0]))
        joint[pair] = transitions(track, probit, kappa)[0].prod()
    assert [joint.sum(), joint[1].sum(), joint[:, 1].sum()] == pytest.approx([1, *ndtr(probit)])
    assert np.log(joint[0, 0] * joint[1, 1] / joint[0, 1] / joint[1, 0]) == pytest.approx(kappa)


def test_derivatives_match_finite_differences(tiny):
    track, rng = tiny.tracks[0], np.random.default_rng(1)
    probit, step = rng.normal(0, 1, len(track.X)), rng.normal(0, 1e-7, len(track.X))
    chance, now, before, by_kappa = transitions(track, probit, 3.0)
    change = transitions(track, probit + step, 3.0 + 1e-7)[0] - chance
    assert change == pytest.approx(now * step + before * np.roll(step, 1) + by_kappa * 1e-7, abs=1e-11)


def test_the_second_stage_keeps_the_joint_distribution(tiny):
    """Given data made from a draw of the prior, sweeps from that draw must leave a draw of the prior."""
    rng, ranks = np.random.default_rng(1), []
    scales = np.r_[[d.TAU_SD] * len(tiny.varying), list(d.OTHER_SPREADS.values()), d.SEASON_SD]
    for _ in range(700):
        *spreads, sigma = scales * np.abs(rng.standard_normal(len(scales)))
        stretch = d.SEASON_NU / rng.chisquare(d.SEASON_NU, d.WEEKS)
        season = np.linalg.solve(d.TO_STEPS, rng.normal(0, sigma * np.sqrt(stretch)))
        shared = np.r_[rng.normal(0, d.MU_SD, len(tiny.terms)), rng.normal(d.KAPPA_MEAN, d.KAPPA_SD), season]
        summaries = []
        for on in tiny.loadings:
            theta = on.shared @ shared + on.own @ rng.normal(0, np.array(spreads)[on.group])
            root = np.eye(len(theta)) * 3 + 0.5
            summaries.append(Summary(root @ rng.normal(root @ theta), root @ root))
        chain = Chain(tiny, summaries, rng)
        chain.spreads, chain.sigma_season, chain.stretch = np.array(spreads), sigma, stretch
        chain.sample(4)
        step = (d.TO_STEPS @ chain.shared[chain.fixed :])[tiny.tracks[0].knots[2] % d.WEEKS] / chain.sigma_season
        ranks.append(
            [
                *stats.norm.cdf(chain.shared[: chain.fixed - 1], 0, d.MU_SD),
                stats.norm.cdf(chain.shared[chain.fixed - 1], d.KAPPA_MEAN, d.KAPPA_SD),
                *stats.halfnorm.cdf(np.r_[chain.spreads, chain.sigma_season] / scales),
                stats.t.cdf(step, d.SEASON_NU),
            ]
        )
    assert min(stats.kstest(each, "uniform").pvalue for each in np.transpose(ranks)) > 0.001 / len(ranks[0])


def test_the_weekly_effects_are_drawn_from_their_conditional(tiny):
    """Given the other effects, against a quadrature over sigma_week with dense matrices."""
    rng = np.random.default_rng(1)
    summaries = [each._replace(information=20 * each.information) for each in map(stages._vaguely, tiny.tracks)]
    chain = Chain(tiny, summaries, rng)
    own, weekly = chain.own.toarray(), chain.member[chain.week] > 0
    effects = rng.normal(0, 0.3, len(own))
    slope = own @ rng.normal(effects, 0.8 * weekly)
    pull = slope[weekly] - own[weekly][:, ~weekly] @ effects[~weekly]
    sigma = np.linspace(0.002, 3, 750)
    covariance = np.linalg.inv(own[weekly][:, weekly] + np.eye(weekly.sum()) / sigma[:, None, None] ** 2)
    mean = covariance @ pull
    log_marginal = (mean @ pull + np.linalg.slogdet(covariance)[1]) / 2 - weekly.sum() * np.log(sigma)
    weight = softmax(log_marginal + stats.halfnorm.logpdf(sigma, scale=d.OTHER_SPREADS["sigma_week"]))
    exact = weight @ np.c_[sigma, sigma**2, mean, mean**2 + covariance.diagonal(axis1=1, axis2=2)]
    draws = []
    for _ in range(6000):
        chain._draw_weeks(effects, slope)
        drawn = chain.spreads[chain.week]
        draws.append(np.r_[drawn, drawn**2, effects[weekly], effects[weekly] ** 2])
    batches = np.reshape(draws, (60, 100, -1)).mean(axis=1)
    assert (np.abs(batches.mean(axis=0) - exact) < 4.5 * stats.sem(batches)).all()


@pytest.mark.parametrize("joint", [True, False])
def test_the_declaration_is_the_samplers_model(tiny, joint):
    hauling = stages.Hauling(tiny, tuple(map(stages._vaguely, tiny.tracks)), None)
    model, rng = hauling.model(joint=joint), np.random.default_rng(1)
    point = {
        rv.name: rng.uniform(0.1, 0.6, value.shape)
        for rv, value in zip(model.free_RVs, model.initial_point().values(), strict=True)
    }
    season = np.linalg.solve(d.TO_STEPS, point["sigma_season"] * point["season_step"])
    spreads = np.r_[point["tau"], [point[name] for name in d.OTHER_SPREADS]]
    weeks, drifts, expected = iter(point["z_week"]), iter(point["z_drift"]), 0
    for i, (track, on, summary) in enumerate(zip(tiny.tracks, tiny.loadings, hauling.summaries, strict=True)):
        own = [next(weeks) for _ in track.knots] + [next(drifts) for _ in d.drift_basis(track.knots).T]
        z = np.r_[point["z_beta"][i], own, point["z_kappa"][i]]
        theta = on.shared @ np.r_[point["mu"], point["kappa"], season] + on.own @ (spreads[on.group] * z)
        probit = np.c_[track.X, spread_out(track.first, track.weights, len(track.knots))] @ theta[:-1]
        summarised = theta @ (summary.slope - summary.information @ theta / 2)
        expected += np.log(transitions(track, probit, theta[-1])[0]).sum() if joint else summarised
    found = model["records"].eval({model[name]: value for name, value in point.items()}, mode="FAST_COMPILE")
    assert found == pytest.approx(expected)


def test_priors_can_be_replaced_or_fixed(tiny):
    hauling = stages.Hauling(tiny, (), None)
    model = hauling.model({"mu": pm.Normal.dist(5, 0.01), "sigma_drift": 0})
    assert pm.draw(model["mu"], random_seed=1, mode="FAST_COMPILE") == pytest.approx([5] * 3, abs=0.1)
    assert model["sigma_drift"] not in model.free_RVs
    with pytest.raises(ph.HauloutsError, match="no prior named 'nu'"):
        hauling.model({"nu": 1})
    with pytest.raises(ph.HauloutsError, match="one for each of: Intercept, tide_height"):
        hauling.model({"tau": [1, 2, 3]})


def test_the_season_follows_a_short_moult(fitted):
    table = cycle_of(fitted, "seasonal").query("animals >= 5")
    truth = [simulated.truth(24 * day + np.arange(-84, 84, 5.0)).mean() for day in table["day_of_year"]]
    assert max(truth) - min(truth) > 0.3
    assert (np.abs(table["mean"] - truth) < 3.5 * (table["high"] - table["low"]) / 3.92).all()
    assert (table["high"] - table["low"]).max() < 0.25 and fitted.converged


def test_the_share_is_a_mean_over_animals_and_weeks(fitted):
    """Draw further animals as the declaration does, and average their probabilities."""
    design, rng, draw = fitted.design, np.random.default_rng(1), fitted.posterior.isel(chain=0, draw=0)
    track, on = design.tracks[0], design.loadings[0]
    spreads = np.r_[draw["tau"], [draw[name] for name in d.OTHER_SPREADS]][on.group]
    theta = (
        on.shared @ np.r_[draw["mu"], draw["kappa"], draw["season"]]
        + rng.normal(0, spreads, (20_000, len(spreads))) @ on.own.T
    )
    rows = np.arange(0, len(track.X), 97)
    p = ndtr(theta[:, :-1] @ np.c_[track.X, spread_out(track.first, track.weights, len(track.knots))][rows].T)
    assert (np.abs(fitted.share(design.records.iloc[rows])[0] - p.mean(axis=0)) < 4 * stats.sem(p)).all()


def test_the_tide_curve_peaks_at_low_water(fitted):
    table = cycle_of(fitted, "tide").set_index("minutes_from_low")
    assert abs(table["mean"].idxmax()) <= 60 and table["mean"][0] > table["mean"][360] + 0.1
    assert ((table["animal_low"] < table["low"]) & (table["high"] < table["animal_high"])).all()


def test_workers_and_dask_give_the_same_draws(tiny, monkeypatch):
    distributed = pytest.importorskip("distributed")
    for name, value in {"FEW_RECORDS": 0, "TUNE": 8, "STRETCH": 10, "MOST_STRETCHES": 2}.items():
        monkeypatch.setattr(stages, name, value)
    here = stages.fit_hauling(tiny, 1, cores=1)
    assert stages.fit_hauling(tiny, 1, cores=2).posterior.equals(here.posterior)
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
        assert stages.fit_hauling(tiny, 1, client=client).posterior.equals(here.posterior)
    assert "has not converged" in " ".join(here.doubts())


def test_pooling_uses_attributes_and_leaves_out_what_tells_nothing():
    rng = np.random.default_rng(1)
    results = [made.with_records(made.result(f"seal{i}"), rng) for i in range(4)]
    ashore = made.with_records(made.result("ashore"), rng)
    ashore = replace(ashore, ashore=ashore.ashore.assign(dry=1.0))
    animals = pd.DataFrame({"animal": [each.animal for each in results], "sex": list("FMFM")})
    population = ph.pool([*results, ashore, made.result("silent")], seed=1, animals=animals)
    assert list(population.hauling.design.traits.index) == [each.animal for each in results]
    assert "sex[T.M]" in population.coefficients["term"].tolist()
    said = " ".join(population.warnings)
    assert "'silent', for want of" in said and "'ashore': every recorded hour is dry" in said
    assert len(population.daily) == 24 and population.seasonal["mean"].isna().equals(
        population.seasonal["animals"] == 0
    )


@pytest.mark.slow
@pytest.mark.exhaustive
def test_the_two_stages_agree_with_the_joint_fit():
    """Within Monte Carlo error, and a tenth of a posterior standard deviation for the first stage's approximation."""
    import arviz as az

    design = design_of(simulated.study(np.random.default_rng(3), 6, 20), "cycle(solar_hour, 24) + tide_height")
    staged, rows = stages.fit_hauling(design, 1, cores=1), design.records.iloc[::300]
    joint = staged.using(pm.sample(model=staged.model(), chains=2, cores=1, random_seed=1, target_accept=0.9))
    draws = [each.share(rows).reshape(2, -1, len(rows)) for each in (staged, joint)]
    for a, b in zip(*(np.moveaxis(each, 2, 0) for each in draws), strict=True):
        error = np.sqrt(1 / az.ess(a) + 1 / az.ess(b))
        print(f"means {a.mean():.3f}, {b.mean():.3f}; standard deviations {a.std():.3f}, {b.std():.3f}")
        assert abs(a.mean() - b.mean()) < (0.1 + 4 * error) * b.std()
        assert abs(a.std() / b.std() - 1) < 0.1 + 3 * error
