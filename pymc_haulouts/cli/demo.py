"""``haulouts demo``: a simulated seal, fitted, with the truth beside the estimate."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from pymc_haulouts.cli.terminal import head_start, option, switch
from pymc_haulouts.errors import HauloutsError

if TYPE_CHECKING:
    from pymc_haulouts.output.result import Result

# A seal of about five sites, which hauls out around noon and likes gentle, exposed shore.
TRUE_VALUES = {
    "theta": 1.5,
    "gamma": [-1.0, 0.5],
    "beta": [-0.5, 0.3, -1.3, 0.2, 0.1],
    "sigma_alpha": 2.0,
    "move_rate": [0.002, 0.5, 0.2],
    "sigma_mu": 500.0,
    "nu": 4.0,
}
DAYS = 40
FIXES_PER_DAY = 15
SAMPLING: dict[str, Any] = {"tune": 100, "max_sweeps": 8000}


def demo(
    out: Path = option("DIR", "The folder for the results.", default=Path("haulouts-demo")),
    seed: int = typer.Option(3, metavar="N", min=0, help="Each seed gives another seal."),
    overwrite: bool = switch("--overwrite", "Replace the results in --out."),
) -> None:
    """Simulate a seal on a made-up coast, fit it, and show the truth beside the estimate."""
    out = out.expanduser()
    if out.exists() and not out.is_dir():
        raise HauloutsError(f"{out} is a file. Name a folder with --out.")
    if not overwrite and any((out / name).exists() for name in ("run.json", "truth.csv")):
        raise HauloutsError(f"{out} already holds results. Use --overwrite to replace them, or another --out.")
    out.mkdir(parents=True, exist_ok=True)
    typer.echo(
        f"Simulating and fitting {DAYS} days of a seal. The first run also compiles, which takes a minute or two."
    )

    with head_start("pymc_haulouts.fitting.fit", None):
        from pymc_haulouts.fitting.fit import fit
        from pymc_haulouts.model.simulate import simulate
        from pymc_haulouts.output.tables import write_csv
        from pymc_haulouts.output.truth import true_sites, with_truth
        from pymc_haulouts.study import write_results

        truth = simulate(days=DAYS, fixes_per_day=FIXES_PER_DAY, priors=TRUE_VALUES, seed=seed)
        result = with_truth(fit(truth.seal, truth.shore, blocks="gibbs", seed=seed, **SAMPLING), truth.sites)
    write_results(result, out, overwrite=overwrite)
    write_csv(true_sites(result), out / "truth.csv")
    typer.echo("\n".join(["", *_comparison(result), "", f"Open {out / 'report.html'} to see the map."]))


def _comparison(result: "Result") -> list[str]:
    from pymc_haulouts.output.truth import true_sites
    from pymc_haulouts.output.verdict import verdict
    from pymc_haulouts.results.findings import LIKELY

    truth, likely = true_sites(result), int((result.sites["probability"] >= LIKELY).sum())
    columns = {
        "true lon": truth["lon"].map("{:.4f}".format),
        "true lat": truth["lat"].map("{:.4f}".format),
        "true use": truth["use"].map("{:.0%}".format),
        "found as site": truth["site"],
        "use": truth["estimated_use"].map("{:.0%}".format),
        "error": truth["error_m"].map("{:,.0f} m".format),
        "95% radius": truth["radius_m"].map("{:,.0f} m".format),
    }
    return [
        truth.assign(**columns)[list(columns)].to_string(index=False, col_space=9),
        "",
        f"True sites: {len(truth)}. Likely sites found: {likely}. "
        f"True sites inside a 95% region: {truth['covered'].sum()}.",
        verdict(result).headline,
        *(f"Warning: {warning}" for warning in result.warnings),
    ]
