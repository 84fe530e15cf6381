"""One animal, from telemetry to a result."""

import time
from collections.abc import Callable
from dataclasses import asdict, fields, replace
from functools import partial
from typing import Any, Literal

import pandas as pd
import pymc as pm

from pymc_haulouts import parallel
from pymc_haulouts.design.forms import Form
from pymc_haulouts.design.prepare import Design, refuse_with_design
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.fitting.chain import Chain, Stepper, Stretch
from pymc_haulouts.fitting.progress import progress_bar
from pymc_haulouts.fitting.run import MAX_SWEEPS, Run, Sampling, proceed
from pymc_haulouts.fitting.settings import Settings
from pymc_haulouts.model.build import build_model
from pymc_haulouts.model.priors import Priors
from pymc_haulouts.model.roles import only_animal
from pymc_haulouts.output.result import Result
from pymc_haulouts.results.diagnostics import diagnose
from pymc_haulouts.results.draws import Draws
from pymc_haulouts.results.places import find_places
from pymc_haulouts.results.summary import draws_of, find
from pymc_haulouts.sampler.plan import SWEEPS, steps
from pymc_haulouts.seeds import animal_seed, new_seed
from pymc_haulouts.telemetry import Telemetry


def fit(
    seal: Telemetry | pd.DataFrame | Design,
    shore: Any = None,
    form: str | Form = "default",
    *,
    model: pm.Model | None = None,
    priors: Priors = None,
    blocks: Literal["nuts", "gibbs"] = "nuts",
    draws: int | None = None,
    tune: int | None = None,
    chains: int = 2,
    cores: int | None = None,
    max_sweeps: int = MAX_SWEEPS,
    cut: bool = False,
    sorted_sticks: bool = False,
    seed: int | None = None,
    progress: bool = True,
    **settings: Any,
) -> Result:
    """Find one animal's haul-out sites.

    Args:
        seal: Fixes as `prepare` takes them, or the `Design` that it returns.
        shore: A `Support`, or anything that `shoreline` takes: a file, or None for the world shoreline.
        form: The model's form, as for `build_model`.
        model: An edited model of the `Design` given as ``seal``, to sample in place of the form's own.
        priors: As for `build_model`.
        blocks, cut, sorted_sticks: As for `steps`.
        draws: Draws in each chain. By default sampling goes on until R-hat <= 1.01 and ESS >= 400.
        tune: Warm-up draws in each chain.
        chains: The number of chains, each from its own dispersed start.
        cores: Processes to run the chains in. The draws do not depend on it.
        max_sweeps: Without ``draws``, give up after this many sweeps in each chain.
        seed: With the animal's id, it determines the draws.
        progress: Show a progress bar.
        **settings: ``covariates`` and ``cell_size`` go to `shoreline`, and the rest to `prepare`.

    Example:
        >>> result = ph.fit(ph.read("164834.zip"), seed=1)  # doctest: +SKIP
    """
    given, began = dict(locals()), time.perf_counter()
    if model is not None and (priors or not isinstance(seal, Design)):
        raise HauloutsError("With model=, give the Design that it was declared over, and no priors.")
    refuse_with_design(seal, shore, form, settings)
    sampling = Sampling(**{field.name: given[field.name] for field in fields(Sampling)})
    edited = model is not None or bool(priors)
    with parallel.one_thread():
        if not isinstance(seal, Design):
            checked = Settings.checked(shore, form, **settings)
            checked.check_tags(seal)
            seal = checked.design(seal)
        model = build_model(seal, priors=priors) if model is None else model
        with progress_bar(seal.seal.animals[0], sampling, progress) as show:
            result = sample(seal, model, sampling, new_seed() if seed is None else seed, cores, show, edited=edited)
    return replace(result, seconds=time.perf_counter() - began)


def sample(
    design: Design,
    model: pm.Model,
    sampling: Sampling,
    seed: int,
    cores: int | None = None,
    after_stretch: Callable[[Run], None] = lambda run: None,
    resume: Callable[[Run], Run] = lambda run: run,
    *,
    edited: bool = True,
) -> Result:
    """Sample a model of a design, and summarise it. The draws do not depend on ``cores``.

    ``after_stretch`` sees the run every second or so. ``resume`` is given the new run, and may return a saved one.
    ``edited`` says that the model may differ from its design's form.
    """
    if seed < 0 or (cores is not None and cores < 1):
        raise HauloutsError("--seed (seed) must not be negative, and --cores (cores) must be at least 1.")
    plan = steps(model, sampling.blocks, sweeps=SWEEPS, cut=sampling.cut, sorted_sticks=sampling.sorted_sticks)
    stepper, roles = Stepper(plan), only_animal(model, design.xy, plan.graph)
    run = resume(Run.new(stepper, sampling, animal_seed(seed, design.seal.animals[0])))
    step = parallel.Reused(stepper.advance)
    compiling = partial(step, run.chains[0], 1, 1, run.tuned < sampling.warm_up)

    def kept(run: Run) -> Draws:
        return draws_of(run.posterior(model.root), run.sample_stats(), design, roles)

    with parallel.mapping(min(cores or parallel.available_cores(), sampling.chains), prepare=compiling) as run_each:

        def advance(chains: list[Chain], *stretch: int) -> list[Stretch]:
            return run_each([partial(step, chain, *stretch) for chain in chains])

        while not run.finished:
            proceed(run, sampling, advance, lambda run: diagnose(draws := kept(run), find_places(draws)))
            after_stretch(run)
    used = {"draws": run.draws, "tune": run.tuned, "seed": seed, "sweeps_per_draw": SWEEPS * run.thin}
    settings = {**asdict(sampling), **used, "steps": plan.table["step"].to_dict()}
    return Result(**vars(find(kept(run), run.sample_stats(), settings, edited=edited)))
