"""The arguments of every command that reads telemetry."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pymc_haulouts.errors import HauloutsError

if TYPE_CHECKING:
    from pymc_haulouts.telemetry import Telemetry

_PANEL = "If a file is ambiguous"

Input = Annotated[
    Path, typer.Argument(metavar="INPUT", help="The fixes: a tag export or any table, as a file, a folder or a zip.")
]
WetDry = Annotated[
    Path | None, typer.Option("--wet-dry", metavar="FILE", help="Wet/dry records, if they are not in INPUT.")
]
Crs = Annotated[
    str | None, typer.Option("--crs", metavar="CRS", help="Coordinate system of fixes in metres, such as EPSG:3338.")
]
Animal = Annotated[
    str | None, typer.Option("--animal", metavar="ID", help="Only this animal; or its name, if the data have no ids.")
]
Column = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="ROLE=NAME",
        help="Name a column, as in time=when. Common roles: animal, tag, time, date, lon, lat, lc, percent_dry, dry. "
        "Repeat for more.",
        rich_help_panel=_PANEL,
    ),
]
DateOrder = Annotated[
    str | None,
    typer.Option("--date-order", metavar="dmy|mdy|ymd", help="How to read 01/02/2015.", rich_help_panel=_PANEL),
]
Timezone = Annotated[
    str | None,
    typer.Option(
        "--timezone",
        metavar="ZONE",
        help="Zone of times that state none, such as America/Anchorage or UTC-09:00. UTC if not given.",
        rich_help_panel=_PANEL,
    ),
]
DryValue = Annotated[
    str | None,
    typer.Option("--dry-value", metavar="VALUE", help="The wet/dry flag's value for dry.", rich_help_panel=_PANEL),
]
Encoding = Annotated[
    str | None,
    typer.Option("--encoding", metavar="NAME", help="Text encoding, such as cp1250.", rich_help_panel=_PANEL),
]


def read_telemetry(
    source: Path,
    wet_dry: Path | None = None,
    *,
    crs: str | None = None,
    animal: str | None = None,
    column: list[str] | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
    dry_value: str | None = None,
    encoding: str | None = None,
) -> "Telemetry":
    """`read`, with the arguments as the command line gives them."""
    from pymc_haulouts.telemetry import read

    columns: dict[str, list[str]] = {}
    for pair in column or []:
        role, _, name = pair.partition("=")
        if not name:
            raise HauloutsError(f"--column takes ROLE=NAME, as in --column time=when, not {pair!r}.")
        columns.setdefault(role.strip().lower().replace("-", "_"), []).append(name)
    return read(
        source,
        wet_dry,
        crs=crs,
        animal=animal,
        columns=columns,
        date_order=date_order,
        timezone=timezone,
        dry_value=dry_value,
        encoding=encoding,
    )
