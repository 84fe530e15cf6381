"""Simulation-based calibration (Talts et al. 2018) of label-free quantities.

    python -m tests.exactness.calibration docs/images [FORM ...] [--blocks gibbs|nuts]

Each replicate draws everything from the prior, samples from a dispersed start, and ranks the truth among thinned
draws. The ranks are uniform only if the sampler is both exact and mixing.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
from pymc.step_methods.compound import CompoundStep
from pytensor.compile.mode import Mode
from scipy import stats

import pymc_haulouts as ph
from pymc_haulouts.compat import start_chain
from pymc_haulouts.fitting.start import dispersed_point
from pymc_haulouts.model.distributions import RootInverseGamma
from tests.exactness.monte_carlo import occupied

KEPT, THIN, WARM_UP, BINS = 19, 25, 150, 10
# These were fixed before the run that the docs report. A change to the sampler calls for a new seed, not more of them.
REPLICATES, SEED = 500, 20270101
# In each step, of which NUTS takes one turn.
SWEEPS = {"gibbs": THIN, "nuts": 5}
# The rule for passing: no p-value of a form is below this, shared among its quantities.
LEVEL = 0.01
# The published priors put nearly all their mass on seals that never, or always, haul out.
PRIORS = {
    "default": {},
    "argos": {"beta": pm.Normal.dist(0, 1), "gamma": pm.Normal.dist(0, 1), "sigma_alpha": RootInverseGamma.dist(3, 4)},
}


def quantities(values, design):
    h, mu0 = values["h"], values["mu0"]
    own = (mu0 if mu0.ndim == 2 else design.support.xy[mu0])[h]
    found = {name: values[name] for name in ("theta", "sigma_mu", "sigma_alpha")}
    found |= {
        f"{name}[0]": values[name][0]
        for name in ("beta", "gamma", "sigma", "nu", "move_rate", "p_echo")
        if name in values
    }
    residual = values["s"][design.placed_fixes] - own
    return found | {
        "sites in use": occupied(h),
        "largest site's share": np.bincount(h).max() / len(h),
        "first fix's site, x": own[0, 0],
        "share ashore": values["z"].mean(),
        "log distance from site": np.log(np.hypot(*residual.T)).mean(),
    }


def ranks(form, blocks):
    """A table of ranks from 0 to KEPT, with ties broken at random."""
    shore = ph.made_up_coast(cell_size=400, margin=400 if form == "default" else 0)
    priors = {"beta": [0, 0.5, 0.5], "sigma_alpha": 1, "gamma": 0}
    options = {"days": 3, "fixes_per_day": 13, "max_sites": 15, "formula": "cycle(solar_hour, 24)", "seed": 3}
    seal = ph.simulate(form, shore, priors=priors, **options).seal
    seal = ph.Telemetry(seal.fixes, seal.wet_dry[:48])
    design = ph.prepare(seal, shore, form, off_shore=False, max_sites=15, formula=options["formula"])
    model = ph.build_model(design, priors=PRIORS[form])
    sweeps = SWEEPS[blocks]
    plan, rng = ph.steps(model, blocks, sweeps=sweeps), np.random.default_rng([SEED, list(SWEEPS).index(blocks)])
    step = CompoundStep(plan)
    prior = pm.compile([], model.basic_RVs, mode=Mode("py", None), random_seed=int(rng.integers(2**31)))
    rows = []
    for _ in range(REPLICATES):
        truth = {rv.name: value for rv, value in zip(model.basic_RVs, prior(), strict=True)}
        pm.set_data({f"{rv.name}_data": truth[rv.name] for rv in model.observed_RVs}, model=model)
        start_chain(step, rng.spawn(1)[0], WARM_UP, 0)
        point, kept = dispersed_point(plan.animals, rng), []
        for draw in range(-WARM_UP // THIN, KEPT):
            if draw == 0:
                step.stop_tuning()
            for _ in range(THIN // sweeps):
                point = step.step(point)[0]
            if draw >= 0:
                kept.append(quantities(truth | {rv.name: plan.graph.value(rv, point) for rv in model.free_RVs}, design))
        draws, wanted = pd.DataFrame(kept).astype(float), pd.Series(quantities(truth, design), dtype=float)
        rows.append((draws < wanted).sum() + rng.integers(0, (draws == wanted).sum() + 1))
    return pd.DataFrame(rows)


def histograms(table):
    return table.apply(lambda column: np.bincount(column * BINS // (KEPT + 1), minlength=BINS))


def p_values(table):
    """Of a chi-square test that each quantity's ranks are uniform."""
    return histograms(table).apply(lambda counts: stats.chisquare(counts).pvalue)


def passes(table):
    return bool(p_values(table).min() > LEVEL / table.shape[1])


def plot(table, form, blocks):
    figure, axes = plt.subplots(
        -(-table.shape[1] // 5), 5, figsize=(11, 0.4 + 1.8 * -(-table.shape[1] // 5)), layout="constrained"
    )
    counts, p, replicates = histograms(table), p_values(table), len(table)
    for ax, name in zip(axes.flat, table, strict=False):
        ax.axhspan(*stats.binom.interval(0.99, replicates, 1 / BINS), color="0.88")
        ax.bar(np.arange(BINS), counts[name], width=0.9, color="#2a6f97")
        ax.set(xticks=[], ylim=(0, 1.6 * replicates / BINS), yticks=[0, replicates / BINS])
        ax.set_title(f"{name}\np = {p[name]:.2g}", fontsize=9)
    for ax in axes.flat[table.shape[1] :]:
        ax.remove()
    what = f"{replicates} replicates of the {form} form, with {blocks}"
    figure.suptitle(f"Ranks of the truth in {what}; grey is the 99% band of one bar")
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the plots")
    parser.add_argument("forms", nargs="*", default=list(PRIORS))
    parser.add_argument("--blocks", choices=SWEEPS, default="gibbs")
    given = parser.parse_args()
    for form in given.forms:
        table = ranks(form, given.blocks)
        print(form, "passes" if passes(table) else "FAILS", p_values(table).round(3).to_dict(), flush=True)
        plot(table, form, given.blocks).savefig(given.folder / f"calibration-{form}-{given.blocks}.png", dpi=80)


if __name__ == "__main__":
    main()
