"""Standard output."""

import sys
from collections.abc import Iterable


def show(lines: Iterable[str]) -> None:
    """Print lines, spelling out control characters and any that the terminal cannot encode."""
    from pymc_haulouts.telemetry.wording import printable

    encoding = sys.stdout.encoding or "utf-8"
    for line in lines:
        print(printable(line).encode(encoding, "backslashreplace").decode(encoding), flush=True)
