"""The ``haulouts`` command. Each subcommand imports the scientific stack only when it runs, so help is instant."""

import sys
import warnings

import typer

from pymc_haulouts.cli.availability import availability
from pymc_haulouts.cli.check import check
from pymc_haulouts.cli.demo import demo
from pymc_haulouts.cli.fit import fit
from pymc_haulouts.cli.report import report
from pymc_haulouts.errors import HauloutsError

app = typer.Typer(
    help="Find where and when a tagged seal hauls out, from Argos fixes and wet/dry data.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
for command in (demo, fit, report, check, availability):
    app.command()(command)


def main() -> None:
    """Run the command line, turning expected failures into one message and a non-zero exit status."""
    # Advice from dependencies to programmers, on which a user of the command cannot act.
    warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing|PyTensor could not link to a BLAS")
    try:
        app()
    except (HauloutsError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1)
