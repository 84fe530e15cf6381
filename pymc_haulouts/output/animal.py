"""One animal's folder of results."""

from pathlib import Path

from pymc_haulouts.output import patterns
from pymc_haulouts.output.plots.maps import has_selection_map
from pymc_haulouts.output.rasters import write_raster
from pymc_haulouts.output.report import write_report
from pymc_haulouts.output.result import Result
from pymc_haulouts.output.tables import write_csv
from pymc_haulouts.results.in_zones import zone_table
from pymc_haulouts.results.zones import Zones


def write_animal(result: Result, folder: str | Path, zones: Zones | None = None) -> None:
    """Write all that is made from a result, each file atomically. The page's pictures are kept if unchanged."""
    folder = Path(folder)
    write_report(result, folder / "report.html", zones)
    write_raster(result.support, result.cells["use"], folder / "use.tif", "Share of haul-out use")
    if has_selection_map(result):
        description = "Selection, relative to the average cell"
        write_raster(result.support, result.cells["selection"], folder / "selection.tif", description)
    else:
        (folder / "selection.tif").unlink(missing_ok=True)
    tables = {
        "sites": result.sites,
        "fixes": result.fixes,
        "summary": result.summary,
        "areas": result.areas,
        "use_by_month": result.use_by_month,
        "zones": zone_table(result, zones),
        "bouts": result.bouts,
        "trips": result.trips,
        "moves": result.moves,
        "fidelity": result.fidelity,
        "selection": result.selection,
        "hourly": patterns.hourly(result),
        "daily": patterns.daily(result),
        "seasonal": patterns.seasonal(result),
        "diagnostics": result.diagnostics,
    }
    for name, table in tables.items():
        columns = ["animal", *table.columns.drop("animal", errors="ignore")]
        write_csv(table.assign(animal=result.animal)[columns], folder / f"{name}.csv")
