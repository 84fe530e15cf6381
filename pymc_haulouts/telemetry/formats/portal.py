"""A Wildlife Computers export gives each fix in up to five files. Choose among them, so that nothing counts twice."""

from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from pymc_haulouts.telemetry.formats import wildlife_computers as wc
from pymc_haulouts.telemetry.table import Table
from pymc_haulouts.wording import count

_FULLEST_FIRST = [wc.LOCATIONS, wc.ALL, wc.ARGOS, wc.RAW_ARGOS, wc.FAST_GPS]


def is_repeat(head: Table, earlier: list[Table]) -> bool:
    """Whether a file's first rows and its name show it to repeat a Locations file beside it.

    The files of messages are most of an export's bulk, and this spares reading them.
    """
    kind = wc.recognise(head)
    if kind not in (wc.ALL, wc.ARGOS, wc.RAW_ARGOS, wc.FAST_GPS) or not len(head.rows) or wc.has_flags(head):
        return False
    path = PurePosixPath(head.name)
    for table in earlier:
        if table.name == str(path.with_name(path.name.rpartition("-")[0] + "-Locations.csv")):
            return wc.recognise(table) == wc.LOCATIONS and _offers(head, kind) <= _offers(table, wc.LOCATIONS)
    return False


def without_repeats(kinds: dict[Table, str]) -> list[Table]:
    """Take out the rows that a fuller file has too, with a note, and return the tables that have any left."""
    best: dict[tuple[str, str], str] = {}
    seen: set[tuple[str, ...]] = set()
    emptied = set()
    ours = [table for table, kind in kinds.items() if kind in _FULLEST_FIRST]
    for table in sorted(ours, key=lambda table: (_FULLEST_FIRST.index(kinds[table]), -len(table.rows))):
        kind = kinds[table]
        if kind == wc.RAW_ARGOS:  # a second, small table of totals follows the first
            table.keep(~table.column("prog").str.lower().eq("ptt").cummax().to_numpy())
        names = _names(table, kind)[0]
        if kind == wc.LOCATIONS:
            # Each run of the GPS solver makes another Locations file, with the same times and slightly other places.
            rows = list(zip(names, table.column("date"), table.column("type"), strict=True))
            repeated = np.array([row in seen for row in rows], dtype=bool)
            seen.update(rows)
        else:
            pairs = zip(names, _streams(table, kind), strict=True)
            repeated = np.array([best.get(pair, kind) != kind for pair in pairs], dtype=bool)
        best = dict.fromkeys(_offers(table, kind), kind) | best
        if repeated.any():
            table.note(f"passed over {count(int(repeated.sum()), 'row')}, as a fuller file has the same fixes")
            table.keep(~repeated)
            emptied |= {table} if repeated.all() else set()
    return [table for table in kinds if table not in emptied]


def _offers(table: Table, kind: str) -> set[tuple[str, str]]:
    """Which streams of data a table has, under each name of each deployment."""
    streams = _streams(table, kind)
    return {pair for names in _names(table, kind) for pair in zip(names, streams, strict=True) if pair[0]}


def _names(table: Table, kind: str) -> tuple[pd.Series, pd.Series]:
    """Each row's deployment (or its PTT, for want of one), and its PTT."""
    deployment = table.column("name" if kind == wc.FAST_GPS else "deployid")
    ptt = table.column("platformidno" if kind == wc.ALL else "ptt")
    return deployment.where(deployment != "", ptt), ptt


def _streams(table: Table, kind: str) -> np.ndarray:
    if kind == wc.LOCATIONS:
        return np.where(table.column("type").str.lower().str.contains("gps"), "gps", "argos")
    return np.full(len(table.rows), "gps" if kind == wc.FAST_GPS else "argos")
