"""``haulouts report``: a study's tables and pages again, with no fit."""

from pathlib import Path
from typing import Annotated

import typer

from pymc_haulouts.cli.terminal import CORES, ZONES, head_start, option, show


def report(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="A folder that `haulouts fit` wrote.")],
    zones: Path | None = ZONES,
    animals: Path | None = option("FILE", "A row for each animal, with its sex, age and the like."),
    cores: int | None = CORES,
) -> None:
    """Make a study's tables and pages again from its stored results, in place, with no inputs and no fitting."""
    with head_start("pymc_haulouts.study.combine", cores):
        from pymc_haulouts.study import report_study
        from pymc_haulouts.study.summary import after_report

        show(after_report(report_study(study, zones=zones, animals=animals, cores=cores)))
