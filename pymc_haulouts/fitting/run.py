"""Sampling until the diagnostics pass or a cap is reached, in bounded memory."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.fitting.chain import Arrays, Chain, Stepper, Stretch
from pymc_haulouts.results.findings import MAX_RHAT, MIN_ESS, has_converged
from pymc_haulouts.results.summary import labelled
from pymc_haulouts.sampler.plan import SWEEPS, Blocks, check_blocks

# Takes some chains, and the other arguments of `Stepper.advance`.
Advance = Callable[[list[Chain], int, int, bool], list[Stretch]]

WARM_UP = 100
MAX_SWEEPS = 24_000
STRETCH = 50
FIRST_CHECK = 400
# Kept draws are thinned when a chain has this many, or sooner if all chains' take this much memory.
MOST_DRAWS = 2000
MOST_BYTES = 150 * 2**20


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """How to sample; see `fit`."""

    blocks: Blocks = "nuts"
    draws: int | None = None
    tune: int | None = None
    chains: int = 2
    max_sweeps: int = MAX_SWEEPS
    cut: bool = False
    sorted_sticks: bool = False

    def __post_init__(self) -> None:
        check_blocks(self.blocks)
        for name, least in (("draws", 1), ("tune", 0), ("chains", 1), ("max_sweeps", 1)):
            if (value := getattr(self, name)) is not None and value < least:
                raise HauloutsError(f"--{name.replace('_', '-')} ({name}) must be at least {least}, not {value}.")
        if self.draws and self.max_sweeps != MAX_SWEEPS and self.max_sweeps < self.draws * SWEEPS:
            raise HauloutsError(
                f"{self.draws:,} draws take {self.draws * SWEEPS:,} sweeps, which is over --max-sweeps (max_sweeps). "
                "Leave one of the two out."
            )

    @property
    def warm_up(self) -> int:
        return WARM_UP if self.tune is None else self.tune


@dataclass
class Run:
    """All that is needed to go on sampling. ``values`` and ``stats`` have axes chain and draw first.

    Attributes:
        tuned: Warm-up draws made.
        thin: Steps between kept draws. It doubles whenever the kept draws reach their limit.
        steps: Steps made since warm-up, in each chain.
        goal: The number of kept draws at which to stop or look at the diagnostics.
        rhat, ess: The worst at the last look.
    """

    chains: list[Chain]
    goal: int
    tuned: int = 0
    thin: int = 1
    steps: int = 0
    values: Arrays = field(default_factory=dict)
    stats: Arrays = field(default_factory=dict)
    rhat: float = np.nan
    ess: float = np.nan
    finished: bool = False

    @classmethod
    def new(cls, stepper: Stepper, sampling: Sampling, seed: np.random.SeedSequence) -> "Run":
        chains = [stepper.start(np.random.default_rng(one), sampling.warm_up) for one in seed.spawn(sampling.chains)]
        return cls(chains, sampling.draws or min(FIRST_CHECK, -(-sampling.max_sweeps // SWEEPS)))

    @property
    def draws(self) -> int:
        """Kept in each chain."""
        return next((values.shape[1] for values in self.values.values()), 0)

    def keep(self, chosen: slice) -> None:
        self.values, self.stats = (
            {k: v[:, chosen].copy() for k, v in each.items()} for each in (self.values, self.stats)
        )

    def posterior(self, model: pm.Model) -> xr.Dataset:
        """The kept draws, with the model's dims and coords."""
        data = labelled(self.values, model)
        return data.assign_coords({dim: np.arange(data.sizes[dim]) for dim in ("chain", "draw")})

    def sample_stats(self) -> xr.Dataset:
        data = xr.Dataset(
            {
                name: (("chain", "draw"), values.astype(bool) if name == "diverging" else values)
                for name, values in self.stats.items()
            }
        )
        return data.assign_coords({dim: np.arange(size) for dim, size in data.sizes.items()})


def _append(kept: Arrays, new: list[Arrays]) -> Arrays:
    stacked = {name: np.stack([each[name] for each in new]) for name in new[0]}
    return {name: np.concatenate([kept[name], values], axis=1) for name, values in stacked.items()} if kept else stacked


def proceed(run: Run, sampling: Sampling, advance: Advance, diagnose: Callable[[Run], pd.DataFrame]) -> None:
    """Take the run one short stretch further. What happens depends on the draws alone, never on the clock."""
    if run.tuned < sampling.warm_up:
        count = min(STRETCH, sampling.warm_up - run.tuned)
        run.chains, run.tuned = [one.chain for one in advance(run.chains, count, 1, True)], run.tuned + count
        return
    count = min(max(2 * STRETCH // run.thin, 1), run.goal - run.draws)
    stretches = advance(run.chains, count, run.thin, False)
    run.chains, run.steps = [one.chain for one in stretches], run.steps + count * run.thin
    run.values = _append(run.values, [one.values for one in stretches])
    run.stats = _append(run.stats, [one.stats for one in stretches])
    if run.draws < run.goal:
        return
    left = (sampling.max_sweeps // SWEEPS - run.steps) // run.thin
    if sampling.draws is not None or left <= 1:
        run.finished = True
        return
    table = diagnose(run)
    run.rhat, run.ess, run.finished = float(table["rhat"].max()), float(table["ess"].min()), has_converged(table)
    if not run.finished:
        large = run.draws >= 2 * FIRST_CHECK and sum(values.nbytes for values in run.values.values()) > MOST_BYTES
        if run.draws >= MOST_DRAWS or large:
            run.keep(slice(1, None, 2))
            run.thin, left = 2 * run.thin, left // 2
        # ESS grows with the draws, and R-hat's excess over 1 shrinks with them. Both are noisy, so go part way.
        needed = max(MIN_ESS / run.ess, np.sqrt(max(run.rhat - 1, 0) / (MAX_RHAT - 1)))
        growth = np.nan_to_num(np.clip(needed, 1.1, 1.3), nan=2)
        run.goal = min(int(growth * run.draws), MOST_DRAWS, run.draws + left)
