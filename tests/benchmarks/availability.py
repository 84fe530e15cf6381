"""The figures of docs/abundance.md and docs/population.md.

python -m tests.benchmarks.availability {published,left-out,coverage,totals,peak}
"""

import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import typer
from scipy.special import logsumexp
from sklearn.linear_model import LogisticRegression

import pymc_haulouts as ph
from pymc_haulouts.design.process import solar_time
from pymc_haulouts.population.hauling.bouts import spread_out, transitions
from pymc_haulouts.population.hauling.design import OTHER_SPREADS, design_of
from pymc_haulouts.population.hauling.fitted import Hauling
from pymc_haulouts.population.hauling.stages import fit_hauling
from pymc_haulouts.surveys.tags import read_tags
from pymc_haulouts.telemetry.tracks import to_times
from tests.conftest import DATA
from tests.population import made, simulated

app = typer.Typer(add_completion=False)
# Solar noon on 15 August at Snug Harbor, at low tide. The height is the mean of the lows recorded near then.
NOON = {"time": "2006-08-15 22:10", "lon": -152.6, "lat": 60.1, "minutes_from_low": 0, "tide_height": 0.6}
PUBLISHED_TERMS = "I(solar_hour - 12) + I((solar_hour - 12) ** 2) + minutes_from_low + I(minutes_from_low ** 2)"


def _interval(draws: np.ndarray) -> str:
    return "{:.2f} ({:.2f} to {:.2f})".format(draws.mean(), *np.quantile(draws, [0.025, 0.975]))


@app.command()
def published(data: Path = DATA / "availability") -> None:
    """The share on 15 August at solar noon and low tide, beside the raw share near then."""
    records, at = data / "records.csv.gz", pd.DataFrame([NOON])
    found = ph.availability(records, at, seed=1, cores=1)
    print(f"Default formula: {_interval(found.draws())}, after {time.process_time():.0f} s of CPU")
    for name, options in (
        ("With sex and age", {"animals": data / "animals.csv"}),
        ("Published terms", {"formula": PUBLISHED_TERMS}),
    ):
        print(f"{name}: {_interval(ph.availability(records, at, seed=1, cores=1, **options).draws())}")

    hours = found.hauling.design.records
    start = solar_time(hours["hours"] - 0.5, hours["lon"])
    day = to_times(hours["hours"] - 0.5 + hours["lon"] / 15).day_of_year
    noon = (start["solar_hour"] - 12).abs().le(3) & (np.abs(day - 227) <= 16)
    near = hours[noon & hours["minutes_from_low"].abs().le(120)]
    own = near.groupby("animal")["dry"].agg(["sum", "size"]).to_numpy()
    dry, seen = own[np.random.default_rng(1).integers(len(own), size=(len(own), 4000))].sum(axis=0).T
    low, high = np.quantile(dry / seen, [0.025, 0.975])
    print(f"Raw, {len(near)} hours of {len(own)} animals: {near['dry'].mean():.2f} ({low:.2f} to {high:.2f})")
    print("The model, over those hours:", _interval(found.hauling.share(near).mean(axis=1)))
    theirs = hours[hours["animal"].isin(near["animal"])]
    alone = fit_hauling(design_of(theirs, None, None), 1, 1)
    print("  fitted to those animals alone:", _interval(alone.share(near).mean(axis=1)))
    rest = hours[(np.abs(day - 227) <= 16) & ~hours.index.isin(near.index)]
    print(f"The other hours of those days: raw {rest['dry'].mean():.2f}, model {found.hauling.share(rest).mean():.2f}")


@app.command()
def left_out(data: Path = DATA / "availability", folds: int = 10, traits: bool = False) -> None:
    """Predict each animal's hours from the other folds' animals. ``traits`` gives every model sex and age."""
    tagged = read_tags(data / "records.csv.gz", {"animals": data / "animals.csv"} if traits else {}, [], [])
    records, attributes = tagged.records([]), tagged.settings.animals
    hours = design_of(records, attributes, None).records
    dry, fold = hours["dry"], hours.groupby("animal").ngroup() % folds
    terms = " + ".join([PUBLISHED_TERMS, "I(day_of_year - 226.5) + I((day_of_year - 226.5) ** 2)", *attributes])
    X = design_of(records, attributes, terms).covariates(hours)
    before = (2 * dry.shift() - 1).where(hours.groupby("animal")["hours"].diff() == 1, 0)
    rivals = {"logistic": X, "logistic given the hour before": np.c_[X, before, before.abs()]}
    p, whole = pd.DataFrame(np.nan, hours.index, ["model", *rivals]), {}
    for out in (fold == each for each in range(folds)):
        hauling = fit_hauling(design_of(records[records["animal"].isin(hours["animal"][~out])], attributes, None), 1, 1)
        p.loc[out, "model"] = hauling.share(hours[out]).mean(axis=0)
        for name, columns in rivals.items():
            p.loc[out, name] = LogisticRegression().fit(columns[~out], dry[~out]).predict_proba(columns[out])[:, 1]
        whole |= {animal: _log_predictive(hauling, own) for animal, own in hours[out].groupby("animal")}
    loss = -np.log(1 - p.sub(dry, axis=0).abs()).groupby(hours["animal"]).sum()
    sizes = hours.groupby("animal").size()
    for score, table in (
        ("Each hour alone", loss[["model", "logistic"]]),
        ("The whole record", loss.assign(model=-pd.Series(whole))),
    ):
        each = table.div(sizes, axis=0)
        gap = each.sub(each["model"], axis=0)
        found = {
            "loss per hour": table.sum() / sizes.sum(),
            "mean over animals": each.mean(),
            "error of gap": gap.sem(),
        }
        print(score, pd.DataFrame(found).assign(model_wins=gap.gt(0).sum()).round(4).to_string(), sep="\n")


def _log_predictive(hauling: Hauling, own: pd.DataFrame) -> float:
    """The log probability of a new animal's record, by simple Monte Carlo, which errs on the low side."""
    design = replace(hauling.design, records=own.reset_index(drop=True))
    (track,), (on,), draws = design.tracks, design.loadings, hauling.posterior.stack(sample=("chain", "draw"))
    shared, spreads = (
        np.vstack([draws[name] for name in names]) for names in (["mu", "kappa", "season"], ["tau", *OTHER_SPREADS])
    )
    theta = (on.shared @ shared + on.own @ np.random.default_rng(1).normal(0, spreads[on.group])).T
    probit = theta[:, :-1] @ np.c_[track.X, spread_out(track.first, track.weights, len(track.knots))].T
    return logsumexp(np.log(transitions(track, probit, theta[:, -1:])[0]).sum(axis=1)) - np.log(len(theta))


@app.command()
def coverage(studies: int = 100, animals: int = 12, seed: int = 1) -> None:
    """How often the 95% interval holds the truth, at the top of the moult and on either side of it."""
    days = simulated.MOULT + np.array([-20, -8, 0, 0, 8, 20])
    hours = 24 * days + np.array([12, 6, 12, 0, 18, 12])
    truth, rng, tables = simulated.truth(hours), np.random.default_rng(seed), []
    for study in range(studies):
        table = ph.availability(simulated.study(rng, animals), simulated.conditions(hours), seed=study, cores=1).table
        covered = (table["p_low"] <= truth) & (truth <= table["p_high"])
        tables.append(
            pd.DataFrame(
                {"truth": truth, "p": table["p"], "width": table["p_high"] - table["p_low"], "covered": covered}
            )
        )
    every = pd.concat(tables)
    print(every.groupby(level=0).mean().set_axis(days - simulated.MOULT).round(3))
    print(f"Covered: {every['covered'].mean():.3f}. CPU time: {time.process_time():.0f} s")


@app.command()
def totals(studies: int = 100, animals: int = 12, seed: int = 1) -> None:
    """How often the 95% interval of a total holds the number of seals, in surveys of several designs."""
    rng, tables = np.random.default_rng(seed), []
    designs = {
        "1 visit": {"visits": 1},
        "3 visits": {"visits": 3},
        "3 visits, weather": {"visits": 3, "weather": 0.1},
        "2 visits, 100 small sites": {"visits": 2, "sites": 100, "seals": 2},
    }
    for study in range(studies):
        surveys = pd.concat([simulated.survey(rng, **design).assign(survey=name) for name, design in designs.items()])
        found = ph.availability(simulated.study(rng, animals), surveys.drop(columns="truth"), seed=study, cores=1)
        sites = surveys.drop_duplicates(["survey", "site"])
        truth = pd.concat([sites, sites.assign(region="all")]).groupby(["survey", "region"])["truth"].sum()
        tables.append(found.totals.join(truth, on=["survey", "region"]))
    every = pd.concat(tables, ignore_index=True)
    scores = {
        "estimate / truth": every["abundance"] / every["truth"],
        "width / truth": (every["abundance_high"] - every["abundance_low"]) / every["truth"],
        "covered": every["truth"].between(every["abundance_low"], every["abundance_high"]),
    }
    print(pd.DataFrame(scores).groupby([every["survey"], every["region"].eq("all").rename("whole")]).mean().round(2))
    print(f"Covered: {scores['covered'].mean():.3f}. CPU time: {time.process_time():.0f} s")


@app.command()
def peak(seals: int = 24, seed: int = 2) -> None:
    """How often one animal's seasonal curve holds the share of each week that it spent ashore."""
    rng = np.random.default_rng(seed)
    weeks = pd.concat([made.fitted_season(rng).assign(seal=i) for i in range(seals)])
    weeks = weeks.assign(covered=weeks["truth"].between(weeks["low"] - 1e-6, weeks["high"] + 1e-6)).reset_index()
    found = {"every week": weeks, "weeks with gaps": weeks[weeks["high"] > weeks["low"]]}
    found |= {"top of the moult": weeks.loc[weeks.groupby("seal")["truth"].idxmax()]}
    print(pd.DataFrame({name: rows[["truth", "mean", "covered"]].mean() for name, rows in found.items()}).round(2))


if __name__ == "__main__":
    app()
