"""``haulouts fit``: from the files to a folder of results."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from pymc_haulouts.cli.reading import Input, Reading, reads
from pymc_haulouts.cli.terminal import Cores, Zones, head_start, option, show
from pymc_haulouts.errors import HauloutsError

_MODEL, _SAMPLING, _RUNNING = "The model", "Sampling", "Running"
_INTERRUPTED = 130
# Every other option is a keyword of `fit_study`, under the same name.
_NOT_SETTINGS = ("source", "reading", "shore", "model", "covariate", "scheduler")


@reads
def fit(
    source: Input,
    reading: Reading,
    shore: Annotated[
        Path | None, option("--shore", "FILE", "Land polygons, shore lines or a land mask. By default the world's.")
    ] = None,
    zones: Zones = None,
    out: Annotated[Path, option("--out", "DIR", "The folder for the results.")] = Path("haulouts-results"),
    resume: Annotated[
        bool, option("--resume", None, "Fit only what the run in --out lacks, or what has changed.")
    ] = False,
    overwrite: Annotated[bool, option("--overwrite", None, "Replace the results in --out.")] = False,
    model: Annotated[
        str, option("--model", "NAME", "Or a published form: probit, wet_dry, selection, raster, argos.", _MODEL)
    ] = "default",
    covariate: Annotated[
        list[str] | None,
        option(
            "--covariate",
            "[NAME=]FILE",
            "What may explain the choice of shore: a GeoTIFF, or exposure or island_area, with no file. Repeatable.",
            _MODEL,
        ),
    ] = None,
    series: Annotated[
        Path | None, option("--series", "FILE", "Times and numbers, such as wind, that may explain when.", _MODEL)
    ] = None,
    tide: Annotated[
        Path | None, option("--tide", "PATH", "A station's tidal constants, a folder of them, or heights.", _MODEL)
    ] = None,
    known_sites: Annotated[
        Path | None, option("--known-sites", "FILE", "Known haul-outs: lon, lat, perhaps name and radius_m.", _MODEL)
    ] = None,
    within: Annotated[
        float | None, option("--within", "METRES", "The reach that joins sites into areas; 500 if not given.", _MODEL)
    ] = None,
    dry_only: Annotated[
        list[str] | None, option("--dry-only", "TAG", "A tag that sends only when dry, or all. Repeatable.", _MODEL)
    ] = None,
    formula: Annotated[
        str | None, option("--formula", "TEXT", "Haul-out terms, as in 'cycle(solar_hour, 24) + wind'.", _MODEL)
    ] = None,
    errors: Annotated[
        str | None, option("--errors", "TABLE", "Argos errors: kalman, least_squares or a CSV file.", _MODEL)
    ] = None,
    ellipses: Annotated[bool, option("--ellipses", None, "Use each fix's own error ellipse.", _MODEL)] = False,
    cell_size: Annotated[
        float | None, option("--cell-size", "METRES", "The side of a shore cell; 100 if not given.", _MODEL)
    ] = None,
    knot_hours: Annotated[
        float | None, option("--knot-hours", "HOURS", "Knot spacing of the haul-out spline; 6 if not given.", _MODEL)
    ] = None,
    max_sites: Annotated[
        int | None, option("--max-sites", "N", "The most sites allowed; by default chosen from the data.", _MODEL)
    ] = None,
    seed: Annotated[int | None, option("--seed", "N", "Makes the draws repeatable.", _SAMPLING)] = None,
    blocks: Annotated[
        str, option("--blocks", "nuts|gibbs", "Sampler of the haul-out process; gibbs is faster.", _SAMPLING)
    ] = "nuts",
    draws: Annotated[
        int | None, option("--draws", "N", "Draws in each chain; by default, until converged.", _SAMPLING)
    ] = None,
    tune: Annotated[int | None, option("--tune", "N", "Warm-up draws in each chain.", _SAMPLING)] = None,
    chains: Annotated[int | None, option("--chains", "N", "Chains for each animal; 2 if not given.", _SAMPLING)] = None,
    max_sweeps: Annotated[
        int | None, option("--max-sweeps", "N", "Without --draws, stop after this many sweeps a chain.", _SAMPLING)
    ] = None,
    cut: Annotated[
        bool, option("--cut", None, "As published: the fixes do not inform the haul-out process.", _SAMPLING)
    ] = False,
    sorted_sticks: Annotated[
        bool, option("--sorted-sticks", None, "As published: sort the sticks, which is not exact.", _SAMPLING)
    ] = False,
    cores: Cores = None,
    scheduler: Annotated[
        str | None, option("--scheduler", "ADDRESS", "A Dask scheduler's address or scheduler file.", _RUNNING)
    ] = None,
    checkpoint_seconds: Annotated[
        float | None, option("--checkpoint-seconds", "S", "Time between checkpoints; 25 if not given.", _RUNNING)
    ] = None,
) -> None:
    """Find the haul-out sites of every animal in INPUT, and write tables, maps and a report."""
    given = dict(locals())
    given = {name: value for name, value in given.items() if value is not None and name not in _NOT_SETTINGS}
    given |= {"form": model, "covariates": _covariates(covariate or []), "client": scheduler}
    if dry_only:
        given["dry_only"] = "all" in dry_only or dry_only
    try:
        with head_start("pymc_haulouts.study.job", 1 if scheduler else cores):
            from pymc_haulouts.fitting.settings import read_files
            from pymc_haulouts.study import fit_study
            from pymc_haulouts.study.summary import summary, what_failed

            study = fit_study(reading.read(source), shore, **read_files(given, reading.spelling()))
    except KeyboardInterrupt:
        how = "with --resume in place of --overwrite" if overwrite else "again" if resume else "with --resume"
        print(f"Interrupted. Finished work is kept in {out}. To go on, run the same command {how}.", file=sys.stderr)
        raise typer.Exit(_INTERRUPTED) from None
    show(summary(study))
    if not study.complete:
        raise HauloutsError(what_failed(study))


def _covariates(pairs: list[str]) -> dict[str, Path]:
    covariates: dict[str, Path] = {}
    for pair in pairs:
        name, _, path = pair.partition("=")
        if not name or not path or os.path.exists(pair):
            name, path = Path(pair).stem, pair
        if name in covariates:
            raise HauloutsError(f"Two covariates are named {name!r}. Name them, as in --covariate NAME=FILE.")
        covariates[name] = Path(path)
    return covariates
