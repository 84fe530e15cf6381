"""How much one input may hold. Each limit is far above a real study, and is checked before the work it guards."""

from dataclasses import dataclass, field

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.wording import printable

LIMITS = {"files": 20_000, "bytes": 500_000_000, "rows": 5_000_000, "cells": 100_000_000, "objects": 10_000_000}
NETCDF_BYTES, NETCDF_SECONDS = 4_000_000_000, 60
_UNITS = {"bytes": "bytes, once unzipped", "objects": "strings and other objects in R files"}
_WAYS_OUT = {
    "files": "Give a folder or a zip of the tags' exports alone",
    "objects": "In R, save the table alone with saveRDS, or with write.csv if that is still too large",
}


@dataclass
class Budget:
    """What one input has left of each limit."""

    left: dict[str, int] = field(default_factory=LIMITS.copy)

    def spend(self, name: str, **amounts: int) -> None:
        """Count ``amounts`` against the limits, and refuse the file ``name`` if it passes one."""
        for what, amount in amounts.items():
            if amount > self.left[what]:
                raise HauloutsError(
                    f"{printable(name)}: the input is over the limit of {LIMITS[what]:,} {_UNITS.get(what, what)}. "
                    f"{_WAYS_OUT.get(what, 'Split it, for example by animal')}."
                )
            self.left[what] -= amount
