"""Fitting the population model in two stages: each animal's records are summarised apart, and then pooled.

A summary is a Normal likelihood, so it holds near one value of the animal's parameters. A first pass finds that value:
it summarises under a vague prior, and pools briefly. The second summarises under the population so found.
"""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from pymc_haulouts.arrays import Floats
from pymc_haulouts.parallel import mapping
from pymc_haulouts.population.hauling import design as d
from pymc_haulouts.population.hauling.bouts import Summary, Track, summarise
from pymc_haulouts.population.hauling.fitted import Hauling
from pymc_haulouts.population.hauling.gibbs import Chain
from pymc_haulouts.seeds import animal_seed

CHAINS, TUNE, STRETCH, MOST_STRETCHES = 2, 100, 500, 8
# Fewer records than this are not worth starting processes for.
FEW_RECORDS = 5000


def fit_hauling(design: d.Design, seed: int, cores: int | None = None, client: Any = None) -> Hauling:
    """Sample until converged. The draws depend on the design and the seed, and not on where the work is done."""
    rough, *streams = np.random.default_rng(seed).spawn(1 + CHAINS)
    with mapping(1 if len(design.records) < FEW_RECORDS else cores, client) as run:
        summaries = run([partial(_vaguely, track) for track in design.tracks])
        typical = Chain(design, summaries, rough).sample(TUNE)[TUNE // 4 :].mean(axis=0)
        shared, spreads = np.split(typical, [len(design.terms) + 1 + d.WEEKS])
        summaries = run(
            [
                partial(summarise, track, on.shared @ shared, on.own * spreads[on.group], animal_seed(seed, animal))
                for animal, track, on in zip(design.traits.index, design.tracks, design.loadings, strict=True)
            ]
        )
        chains = [Chain(design, summaries, rng) for rng in streams]
        stretches = []
        for stretch in range(MOST_STRETCHES):
            advanced = run([partial(_advance, each, 0 if stretch else TUNE) for each in chains])
            chains = [chain for chain, _ in advanced]
            stretches.append([draws for _, draws in advanced])
            hauling = Hauling(design, tuple(summaries), _named(design, np.concatenate(stretches, axis=1)))
            if hauling.converged:
                break
    return hauling


def _vaguely(track: Track) -> Summary:
    sizes = [track.X.shape[1], len(track.knots), 1]
    return summarise(
        track, np.repeat([0, 0, d.KAPPA_MEAN], sizes), np.diag(np.repeat([d.MU_SD, 0.5, d.KAPPA_SD], sizes))
    )


def _advance(chain: Chain, tune: int) -> tuple[Chain, Floats]:
    return chain, chain.sample(tune + STRETCH)[tune:]


def _named(design: d.Design, draws: Floats) -> xr.Dataset:
    """The sampler's rows, as the declaration's variables."""
    dims = {"mu": "term", "kappa": None, "season": "week", "tau": "varying_term"}
    dims |= dict.fromkeys([*d.OTHER_SPREADS, "sigma_season"])
    coords = {name: design.coords[name] for name in dims.values() if name}
    parts = np.split(draws, np.cumsum([len(coords[dim]) if dim else 1 for dim in dims.values()])[:-1], axis=2)
    variables = {
        name: (("chain", "draw", dim), part) if dim else (("chain", "draw"), part[..., 0])
        for (name, dim), part in zip(dims.items(), parts, strict=True)
    }
    return xr.Dataset(variables, coords | {"chain": range(len(draws)), "draw": range(draws.shape[1])})
