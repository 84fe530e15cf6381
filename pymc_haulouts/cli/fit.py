"""``haulouts fit``: from the files to a folder of results."""

import os
import sys
from pathlib import Path

import typer

from pymc_haulouts.cli.reading import Input, Reading, reads
from pymc_haulouts.cli.terminal import CORES, ZONES, head_start, option, show, switch
from pymc_haulouts.errors import HauloutsError

_MODEL, _SAMPLING, _RUNNING = "The model", "Sampling", "Running"
_INTERRUPTED = 130
# Every other option is a keyword of `fit_study`, under the same name.
_NOT_SETTINGS = ("source", "reading", "shore", "model", "covariate", "scheduler")


@reads
def fit(
    source: Input,
    reading: Reading,
    shore: Path | None = option("FILE", "Land polygons, shore lines or a land mask. By default the world's."),
    zones: Path | None = ZONES,
    out: Path = option("DIR", "The folder for the results.", default=Path("haulouts-results")),
    resume: bool = switch("--resume", "Fit only what the run in --out lacks, or what has changed."),
    overwrite: bool = switch("--overwrite", "Replace the results in --out."),
    model: str = option(
        "NAME", "Or a published form: probit, wet_dry, selection, raster, argos.", _MODEL, default="default"
    ),
    covariate: list[str] | None = option(
        "[NAME=]FILE",
        "What may explain the choice of shore: a GeoTIFF, or exposure or island_area, with no file. Repeatable.",
        _MODEL,
    ),
    series: Path | None = option("FILE", "Times and numbers, such as wind, that may explain when.", _MODEL),
    tide: Path | None = option("PATH", "A station's tidal constants, a folder of them, or heights.", _MODEL),
    known_sites: Path | None = option("FILE", "Known haul-outs: lon, lat, perhaps name and radius_m.", _MODEL),
    within: float | None = option("METRES", "The reach that joins sites into areas; 500 if not given.", _MODEL),
    dry_only: list[str] | None = option("TAG", "A tag that sends only when dry, or all. Repeatable.", _MODEL),
    formula: str | None = option("TEXT", "Haul-out terms, as in 'cycle(solar_hour, 24) + wind'.", _MODEL),
    errors: str | None = option("TABLE", "Argos errors: kalman, least_squares or a CSV file.", _MODEL),
    ellipses: bool = switch("--ellipses", "Use each fix's own error ellipse.", _MODEL),
    cell_size: float | None = option("METRES", "The side of a shore cell; 100 if not given.", _MODEL),
    knot_hours: float | None = option("HOURS", "Knot spacing of the haul-out spline; 6 if not given.", _MODEL),
    max_sites: int | None = option("N", "The most sites allowed; by default chosen from the data.", _MODEL),
    seed: int | None = option("N", "Makes the draws repeatable.", _SAMPLING),
    blocks: str = option("nuts|gibbs", "Sampler of the haul-out process; gibbs is faster.", _SAMPLING, default="nuts"),
    draws: int | None = option("N", "Draws in each chain; by default, until converged.", _SAMPLING),
    tune: int | None = option("N", "Warm-up draws in each chain.", _SAMPLING),
    chains: int | None = option("N", "Chains for each animal; 2 if not given.", _SAMPLING),
    max_sweeps: int | None = option("N", "Without --draws, stop after this many sweeps a chain.", _SAMPLING),
    cut: bool = switch("--cut", "As published: the fixes do not inform the haul-out process.", _SAMPLING),
    sorted_sticks: bool = switch("--sorted-sticks", "As published: sort the sticks, which is not exact.", _SAMPLING),
    cores: int | None = CORES,
    scheduler: str | None = option("ADDRESS", "A Dask scheduler's address or scheduler file.", _RUNNING),
    checkpoint_seconds: float | None = option("S", "Time between checkpoints; 25 if not given.", _RUNNING),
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
