"""What one table holds, before tables are joined."""

from dataclasses import dataclass

import pandas as pd

from pymc_haulouts.telemetry.table import Table

IDS = ["animal", "deployment", "tag"]


@dataclass
class Part:
    """Fixes and wet/dry records with the ids as the table gives them, indexed by row."""

    fixes: pd.DataFrame | None = None
    wet_dry: pd.DataFrame | None = None


def ids(table: Table) -> pd.DataFrame:
    """The three kinds of id, empty where the table has none."""
    if table.named("tag") is not None and table.holds("animal"):
        table.assign(deployment=None)
    return pd.DataFrame({role: table.text(role) for role in IDS})
