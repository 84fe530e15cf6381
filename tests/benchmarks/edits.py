"""What each edit costs on a real seal, under plain ``pm.sample``: ESS a second, against the unedited model.

python -m tests.benchmarks.edits [NAME ...] [--draws N]

The ESS is the least over the number of sites, the log-likelihood, the use of each main site, and the edit's own
parameters. The time is the CPU's, after warm-up. Shared sites are set against the same two halves of the seal with
sites of their own.
"""

import argparse
import logging
import time
from dataclasses import replace

import arviz as az
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from threadpoolctl import threadpool_limits

import pymc_haulouts as ph
from pymc_haulouts.compat import group
from tests.conftest import DATA

# The labels of the models with weights by fix, whose cost grows with their number, and with two animals.
SITES = 20


def declare(design, positions=None, pi=None):
    z = ph.parts.haul_out(design)
    positions = ph.parts.sites(design) if positions is None else positions
    h = ph.parts.labels(design, ph.parts.sticks(design) if pi is None else None, pi=pi)
    ph.parts.fixes(design, positions, h, z)


def term(design):
    def bumps(cells):
        centres = np.linspace(cells["x"].min(), cells["x"].max(), 6)
        basis = np.exp(-(((cells[["x"]].to_numpy() - centres) / np.diff(centres)[0]) ** 2))
        return basis @ pm.Normal("b", shape=6)

    declare(design, ph.parts.sites(design, term=bumps))


def error(design):
    """Cauchy errors by class. A fix at sea scatters about its own centre, as in the unedited model."""
    placed = design.placed_fixes
    z = ph.parts.haul_out(design)
    positions = ph.parts.sites(design)
    h = ph.parts.labels(design, ph.parts.sticks(design))
    classes = design.errors.classes[placed]
    scale = pm.LogNormal("b", np.log(500), 1, shape=len(design.errors.table))[classes]
    at_sea = pt.zeros(len(placed))[np.searchsorted(placed, design.open_fixes)].set(1 - z)
    centre = pt.switch(at_sea[:, None], design.sea[placed, :2], positions[h])
    pm.Cauchy("s", centre, (scale + design.sea[placed, 2] * at_sea)[:, None], observed=design.xy[placed])


def weights(design):
    def by_season(at):
        days = at["days"].to_numpy()
        trend = pm.Normal("b", shape=SITES) * ((days - days.mean()) / days.std())[:, None]
        return pt.special.softmax(pm.Normal("level", 0, 3, shape=SITES) + trend, axis=1)

    declare(design, pi=by_season)


def halves(*designs, shared=False):
    positions = ph.parts.sites(designs[0]) if shared else None
    for i, design in enumerate(designs):
        with pm.Model(f"half{i}"):
            declare(design, positions)


# Each edit, and the row that it is set against.
EDITS = {
    "unedited": (declare, "unedited"),
    "term": (term, "unedited"),
    "error": (error, "unedited"),
    "weights": (weights, "unedited"),
    "halves": (halves, "halves"),
    "shared": (lambda *designs: halves(*designs, shared=True), "halves"),
}


def designs_for(name, seal, shore):
    seals = [seal]
    if EDITS[name][1] == "halves":
        seals = [replace(seal, fixes=seal.fixes.iloc[i::2].reset_index(drop=True)) for i in (0, 1)]
    return [
        ph.prepare(each, shore, max_sites=SITES if name in ("weights", "halves", "shared") else None, off_shore=False)
        for each in seals
    ]


def sample(name, designs, draws, tune, blocks=None):
    """The model, its trace, and the seconds a draw after warm-up."""
    clock = []
    with pm.Model() as model:
        EDITS[name][0](*designs)
        trace = pm.sample(
            draws,
            tune=tune,
            step=blocks and ph.steps(model, blocks),
            chains=1,
            random_seed=1,
            initvals=ph.initial_values(model, 1, seed=1),
            progressbar=False,
            compute_convergence_checks=False,
            callback=lambda **_: clock.append(time.process_time()),
        )
    return model, trace, (clock[-1] - clock[tune - 1]) / draws


def measure(name, draws):
    """Seconds a draw, and the ESS of each quantity."""
    seal = ph.read(DATA / "wildlife-computers/adak-164834")
    designs = designs_for(name, seal, ph.shoreline(DATA / "shore/aleutians.gpkg", around=seal))
    model, trace, seconds = sample(name, designs, draws, 200)
    table = ph.summarize(trace, designs[0], model).diagnostics.set_index("quantity")["ess"]
    ess = {key: value for key, value in table.items() if key.startswith(("n_sites", "total_log", "site_use", "use"))}
    if name in ("term", "error"):  # the b of the weights belongs to a label, which means nothing by itself
        ess["b"] = min(float(az.ess(each[None])) for each in group(trace, "posterior")["b"].to_numpy()[0].T)
    return seconds, ess


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(EDITS))
    parser.add_argument("--draws", type=int, default=2000)
    given = parser.parse_args()
    logging.getLogger("pymc").setLevel(logging.ERROR)
    threadpool_limits(1)
    print("| Model | ms a draw | Worst ESS | Of | ESS a second | Share of the unedited |\n|---|---|---|---|---|---|")
    rates = {}
    for name in given.names:
        seconds, ess = measure(name, given.draws)
        worst = min(ess, key=ess.get)
        rates[name] = ess[worst] / (seconds * given.draws)
        share = rates[name] / rates.get(EDITS[name][1], np.nan)
        print(
            f"| {name} | {1000 * seconds:.0f} | {ess[worst]:.0f} | {worst} | {rates[name]:.2f} | {share:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
