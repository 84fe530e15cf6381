"""The argos form at the sizes of the original R sampler, against two plain samplers, on one core in one run.

python -m tests.benchmarks.sweeps [--seconds N]
"""

import argparse
import logging
import sys
import time

import numpy as np
import pymc as pm
import xarray as xr
from threadpoolctl import threadpool_limits

import pymc_haulouts as ph
from pymc_haulouts.compat import group
from pymc_haulouts.model.roles import only_animal
from pymc_haulouts.results.diagnostics import diagnose
from pymc_haulouts.results.draws import Draws
from pymc_haulouts.results.places import find_places
from pymc_haulouts.sampler.table import tabulate
from tests.benchmarks.rivals import published_sampler, stock_model

TRUTH = {"theta": 2, "gamma": [1, 0], "sigma_alpha": 1, "sigma_mu": 2000}
SIZES = {
    "smaller": {"days": 524 / 24, "fixes_per_day": 500 * 24 / 524, "knot_hours": 12.5},
    "larger": {"days": 288, "fixes_per_day": 1457 / 288, "knot_hours": 6.655},
}


def problem(size):
    shore = ph.made_up_coast(cell_size=81, margin=0)
    priors = TRUTH | {"beta": [-0.5, 0.6, 0.3]}
    return ph.simulate("argos", shore, priors=priors, formula="cycle(solar_hour, 24)", seed=1, **SIZES[size]).design


def worst_ess(design, model, values):
    """Over the same label-free quantities for every sampler."""
    names = [rv.name for rv in model.free_RVs if rv.name in values]
    posterior = xr.Dataset(
        {n: (("chain", "draw", *model.named_vars_to_dims.get(n, ())), values[n][None]) for n in names}
    )
    draws = Draws(posterior, design, only_animal(model, design.xy))
    return diagnose(draws, find_places(draws))["ess"].min()


def through_pymc(model, draws, tune, **options):
    """The draws, and the time that they took after warm-up."""
    clock = []
    trace = pm.sample(
        draws,
        tune=tune,
        chains=1,
        model=model,
        random_seed=1,
        progressbar=False,
        compute_convergence_checks=False,
        callback=lambda **_: clock.append(time.perf_counter()),
        **options,
    )
    kept = {name: values[0].to_numpy() for name, values in group(trace, "posterior").items()}
    return kept, clock[-1] - clock[tune - 1]


def in_numpy(design, seconds):
    kept, began = [], time.perf_counter()
    for draw in published_sampler(design, 10**6, np.random.default_rng(1)):
        kept.append(draw)
        if (spent := time.perf_counter() - began) > seconds:
            break
    kept = kept[len(kept) // 3 :]
    return {name: np.array([draw[name] for draw in kept]) for name in kept[0]}, spent * 2 / 3


def density_floor(plan):
    """Seconds for one evaluation of every fix at every site, in both states, as a plain sweep must make."""
    state = plan.animals[0].read(plan.graph.start)[0]
    tabulate(state.emission, state.sites)
    began = time.perf_counter()
    for _ in range(300):
        tabulate(state.emission, state.sites)
    return (time.perf_counter() - began) / 300


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="for the dense NumPy sampler")
    given = parser.parse_args()
    logging.getLogger("pymc").setLevel(logging.ERROR)
    threadpool_limits(1)
    print("| Size | Sampler | ms a sweep | Worst ESS | ESS a second | Ours is faster by |\n|---|---|---|---|---|---|")
    for size in SIZES:
        model = ph.build_model(design := problem(size))
        print(design, f"with {design.process.size} basis columns", file=sys.stderr)
        plan, plain = ph.steps(model, "gibbs", sweeps=4), ph.steps(model, "gibbs", sweeps=4, collapsed=False)
        runs = {"ours": (*through_pymc(model, 2500, 250, step=plan), 4)}
        runs["ours, collapsed=False"] = (*through_pymc(model, 2500, 250, step=plain), 4)
        if size == "smaller":
            runs["PyMC's automatic steps"] = (*through_pymc(stock_model(design), 500, 200), 1)
        else:
            runs["published, dense NumPy"] = (*in_numpy(design, given.seconds), 1)
        rates = []
        for name, (values, spent, sweeps) in runs.items():
            rates.append((ess := worst_ess(design, model, values)) / spent)
            cost = 1000 * spent / len(values["h"]) / sweeps
            print(
                f"| {size} | {name} | {cost:.2f} | {ess:.0f} | {rates[-1]:.3g} | {rates[0] / rates[-1]:.3g} |",
                flush=True,
            )
        print(f"| {size} | the densities alone | {1000 * density_floor(plan):.2f} | | | |")


if __name__ == "__main__":
    main()
