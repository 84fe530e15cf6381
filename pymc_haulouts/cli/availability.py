"""``haulouts availability``: from tags and counts to an abundance."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pymc_haulouts.cli.reading import Reading, reads
from pymc_haulouts.cli.terminal import option, show, switch

if TYPE_CHECKING:
    import pandas as pd

_SHOWN_ROWS = 12


@reads
def availability(
    source: Annotated[
        Path,
        typer.Argument(metavar="INPUT", help="A study's folder, any telemetry, or hourly records with lon and lat."),
    ],
    *,
    at: Path = option("SURVEYS", "A table of time, lon and lat; and count, site, region and survey.", default=...),
    reading: Reading,
    tide: Path | None = option("PATH", "Harmonic constants, a folder of them, or a table of heights."),
    series: Path | None = option("FILE", "Times and numbers, such as wind, that may explain when."),
    formula: str | None = option("TEXT", "Terms, as in 'cycle(solar_hour, 24) + tide_height + sex'."),
    seed: int | None = option("N", "Makes the answer repeatable."),
    cores: int | None = option("N", "Processes to use; by default all cores."),
    out: Path = option("DIR", "The folder for the results.", default=Path("haulouts-availability")),
    overwrite: bool = switch("--overwrite", "Replace the results in --out."),
) -> None:
    """Estimate the share of the population that was ashore at each survey, and from its counts the number of seals."""
    from pymc_haulouts.surveys import estimate

    found = estimate.availability(
        source,
        at,
        tide=tide,
        series=series,
        formula=formula,
        seed=seed,
        cores=cores,
        out=out,
        overwrite=overwrite,
        **reading.keywords(),
    )
    lines = [*found.notes, "", *_lines(found.table, [found.table.columns[0]]), ""]
    if len(found.totals):
        lines += ["In all, with repeat counts of a site combined:"]
        lines += [*_lines(found.totals, ["survey", "region", "sites"]), ""]
    lines += [f"Warning: {warning}" for warning in found.warnings]
    show([*lines, f"Wrote {out / estimate.TABLE}, {out / estimate.TOTALS} and {out / estimate.REPORT}."])


def _lines(table: "pd.DataFrame", labels: list[str]) -> list[str]:
    numbers = table.filter(regex="^([Cc]ount|p|abundance)(_low|_high)?$")
    formats = {name: ("{:.2f}" if name.startswith("p") else "{:,.0f}").format for name in numbers}
    shown = table[list(dict.fromkeys([*labels, *numbers]))]
    return shown.to_string(index=False, max_rows=_SHOWN_ROWS, na_rep="", formatters=formats).splitlines()  # type: ignore[call-overload]
