"""How much one input may hold. Each limit is far above a real study, and is checked before the work it guards."""

LIMITS = {"files": 20_000, "bytes": 500_000_000, "rows": 5_000_000, "cells": 100_000_000, "objects": 10_000_000}
NETCDF_BYTES, NETCDF_SECONDS = 4_000_000_000, 60
_UNITS = {"bytes": "bytes, once unzipped", "objects": "strings and other objects in R files"}
_WAYS_OUT = {
    "files": "Give a folder or a zip of the tags' exports alone",
    "objects": "In R, save the table alone with saveRDS, or with write.csv if that is still too large",
}


def over_the_limit(what: str) -> str:
    way_out = _WAYS_OUT.get(what, "Split it, for example by animal")
    return f"the input is over the limit of {LIMITS[what]:,} {_UNITS.get(what, what)}. {way_out}."
