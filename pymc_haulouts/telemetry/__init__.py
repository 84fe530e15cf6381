"""Tag exports and plain tables in; tidy fixes and wet/dry records out."""

from pymc_haulouts.telemetry.reader import read
from pymc_haulouts.telemetry.records import Telemetry

__all__ = ["Telemetry", "read"]
