"""Timed runs of this package's steps and of NUTS. Times cover warm-up and leave out compilation."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import numpy as np
import pymc as pm

from pymc_haulouts import compat
from pymc_haulouts.arrays import Rng
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.fitting.chain import Stepper
from pymc_haulouts.model.graph import Graph, Point
from pymc_haulouts.parallel import one_thread
from pymc_haulouts.sampler.plan import Plan

TARGET_ACCEPT = 0.9


@dataclass(frozen=True)
class Timed:
    """Draws by name, with chain and draw as their first axes."""

    draws: dict[str, np.ndarray]
    seconds: float
    divergences: int = 0


def run_steps(
    graph: Graph, steps: Sequence[Any], start: Point, names: list[str], draws: int, tune: int, chains: int, rng: Rng
) -> Timed:
    """Run exactly these steps, as `fit` would."""
    stepper, kept = Stepper(Plan(graph, steps=steps)), []
    stepper.advance(stepper.start(rng.spawn(1)[0], tune, start), 1, 1, warm_up=True)  # compiles
    began = time.perf_counter()
    with one_thread():
        for generator in rng.spawn(chains):
            chain = stepper.advance(stepper.start(generator, tune, start), tune, 1, warm_up=True).chain
            kept.append(stepper.advance(chain, draws, 1, warm_up=False).values)
    seconds = time.perf_counter() - began
    return Timed({name: np.array([each[name] for each in kept], float) for name in names}, seconds)


def choose_nuts(sampler: str | None) -> str:
    """nutpie where it is installed, unless one is asked for."""
    if sampler not in (None, "nutpie", "pymc"):
        raise HauloutsError(f"nuts_sampler must be 'nutpie' or 'pymc', not {sampler!r}.")
    if sampler == "nutpie" and not find_spec("nutpie"):
        raise HauloutsError("nutpie is not installed. Run `pip install nutpie`, or use nuts_sampler='pymc'.")
    return sampler or ("nutpie" if find_spec("nutpie") else "pymc")


def run_nuts(model: pm.Model, sampler: str, names: list[str], draws: int, tune: int, chains: int, rng: Rng) -> Timed:
    """Run NUTS from the model's initial point. Jitter could carry a site off the support."""
    sizes, seed = {"draws": draws, "tune": tune, "chains": chains, "cores": 1}, int(rng.integers(2**31))
    if sampler == "nutpie":
        import nutpie

        compiled = nutpie.compile_pymc_model(model, jitter_rvs=set())
        times = [time.perf_counter()]
        trace = nutpie.sample(compiled, **sizes, seed=seed, target_accept=TARGET_ACCEPT, progress_bar=False)
        times.append(time.perf_counter())
    else:
        times = []
        trace = pm.sample(
            **sizes,
            model=model,
            step=pm.NUTS(model=model, target_accept=TARGET_ACCEPT),
            random_seed=seed,
            progressbar=False,
            compute_convergence_checks=False,
            callback=lambda **_: times.append(time.perf_counter()),
        )
    posterior, diverging = compat.group(trace, "posterior"), compat.group(trace, "sample_stats")["diverging"]
    if (posterior.sizes["chain"], posterior.sizes["draw"]) != (chains, draws):
        raise KeyboardInterrupt  # both samplers swallow it, and return what they have
    return Timed({name: posterior[name].to_numpy() for name in names}, times[-1] - times[0], int(diverging.sum()))
