"""R's ``.rds``, ``.rda`` and ``.RData`` files: a table for each data frame in them.

The rdata package parses the file into a tree, of which only plain vectors are looked at. Functions, environments and
promises are never evaluated.
"""

import re
import warnings
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from rdata.parser import DEFAULT_ALTREP_MAP, CharFlags, RObject, RObjectType
from rdata.parser._xdr import ParserXDR  # the public entry point has no way to bound its work

from pymc_haulouts.telemetry.containers import frames
from pymc_haulouts.telemetry.containers.delimited import encoding_of
from pymc_haulouts.telemetry.containers.file import File
from pymc_haulouts.telemetry.options import zone
from pymc_haulouts.telemetry.table import Table
from pymc_haulouts.wording import listing

_NUMERIC = (RObjectType.LGL, RObjectType.INT, RObjectType.REAL)
_LAST_SECOND = 9e9  # of the times that pandas holds
_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
_STRING = bytes([RObjectType.CHAR.value])
# What it costs to build a node and to convert a column, however short, beside a string that has come before.
_OBJECTS_PER_NODE, _OBJECTS_PER_COLUMN = 2, 100
_encoding_of = lru_cache(maxsize=4096)(encoding_of)
_EXPORT = "In R, save the table alone with saveRDS(as.data.frame(x), 'seals.rds'), or with write.csv."


def read(file: File, data: bytes) -> list[Table]:
    with file.opening("the R file is damaged, or holds an object that cannot be read", _EXPORT):
        with warnings.catch_warnings(action="ignore"):
            top = _Parser(file, data).parse_all().object
        found = list(_data_frames(top, file.name))
        file.spend(files=len(found))
        return [_table(file.named(path) if len(found) > 1 else file, node) for path, node in found]


class _Parser(ParserXDR):
    """Counts what it builds against the limits, since a few bytes can stand for a vector of any length."""

    def __init__(self, source: File, data: bytes) -> None:
        body = memoryview(data)[7 if data.startswith(b"RDX") else 2 :]
        super().__init__(body, expand_altrep=True, altrep_constructor_dict=DEFAULT_ALTREP_MAP)
        self.source = source
        self.strings: dict[bytes, RObject] = {}

    def parse_int(self) -> int:
        if len(word := self.file.read(4)) < 4:
            raise EOFError("the file ends too soon")
        return int.from_bytes(word, signed=True)

    def parse_R_object(self, *args: Any, **kwargs: Any) -> RObject:
        self.source.spend(objects=_OBJECTS_PER_NODE)
        return super().parse_R_object(*args, **kwargs)

    def _parse_vector_value(self, reference_list: Any, bytecode_rep_list: Any = None) -> list[RObject]:
        """A list's items. Strings are most of a table and they repeat, so each is built once."""
        length, items = self.parse_int(), []
        self.source.spend(objects=max(length, 0))
        for _ in range(length):
            start, head, raw = self.file.tell(), self.file.read(8), b""
            if head[3:4] == _STRING:
                raw = head + self.file.read(max(int.from_bytes(head[4:], signed=True), 0))
            if (item := self.strings.get(raw)) is None:
                self.file.seek(start)
                item = self.parse_R_object(reference_list, bytecode_rep_list)
                if raw:
                    self.strings[raw] = item
            items.append(item)
        return items

    def expand_altrep_to_object(self, info: RObject, state: RObject) -> Any:
        if state.info.type is RObjectType.REAL:  # a sequence: its length, start and step
            if abs(state.value[2]) != 1:
                raise ValueError("a sequence has an impossible step")
            self.source.check(rows=abs(int(state.value[0])))
            self.source.spend(cells=abs(int(state.value[0])))
        elif _text(next(_pairs(info))[1].value) == "deferred_string":
            self.source.spend(objects=len(state.value[0].value))
        return super().expand_altrep_to_object(info, state)

    def _parse_bytecode(self, reference_list: Any, bytecode_rep_list: Any = None) -> Any:
        if bytecode_rep_list is None:
            self.source.spend(objects=max(self.parse_int(), 0))
            self.file.seek(-4, 1)
        return super()._parse_bytecode(reference_list, bytecode_rep_list)


def _pairs(node: RObject | None) -> Iterator[tuple[str, RObject]]:
    """The names and values of a pairlist."""
    while node is not None and node.info.type is RObjectType.LIST:
        tag = node.tag and (node.tag.referenced_object or node.tag)
        yield (tag and _text(tag.value)) or "", node.value[0].referenced_object or node.value[0]
        node = node.value[1]


def _text(node: RObject) -> str | None:
    """R's mark of Latin-1 is sure. Its mark of UTF-8 is not, and a string in the computer's own encoding has none."""
    if node.value is None:
        return None
    is_western = node.value.isascii() or node.info.gp & CharFlags.LATIN1
    return node.value.decode("cp1252" if is_western else _encoding_of(node.value), errors="replace")


def _attribute(node: RObject, name: str) -> Any:
    return next((value for key, value in _pairs(node.attributes) if key == name), None)


def _strings(node: RObject | None) -> list[Any]:
    return [_text(item) for item in node.value] if node is not None and node.info.type is RObjectType.STR else []


def _members(node: RObject) -> list[tuple[str, RObject]]:
    """The named parts of a workspace or a list."""
    if node.info.type is not RObjectType.VEC:
        return list(_pairs(node))
    names = _strings(_attribute(node, "names")) or [""] * len(node.value)
    return [(name or str(at), item) for at, (name, item) in enumerate(zip(names, node.value, strict=True), 1)]


def _classes(node: RObject) -> list[str]:
    return _strings(_attribute(node, "class"))


def _data_frames(node: RObject, path: str) -> Iterator[tuple[str, RObject]]:
    """Every data frame, in plain lists too. Fitted models and other objects with a class are not looked into."""
    if "data.frame" in _classes(node) or (node.info.type is RObjectType.S4 and _attribute(node, "coords")):
        yield path, node
    elif set(_classes(node)) <= {"list"}:
        for name, member in _members(node):
            yield from _data_frames(member, f"{path}/{re.sub(r'[./]', '_', name)}")


def _table(file: File, node: RObject) -> Table:
    points = crs = None
    if node.info.type is RObjectType.S4:  # sp's SpatialPointsDataFrame, and move's and trip's classes
        coords = _attribute(node, "coords")
        points = np.reshape(coords.value, _attribute(coords, "dim").value, order="F")[:, :2]
        crs = next(iter(_strings(_attribute(_attribute(node, "proj4string"), "projargs"))), None)
        members = _members(_attribute(node, "data")) if _attribute(node, "data") else []
        members += [(title, slot) for title in ("trackId", "timestamps") if (slot := _attribute(node, title))]
    else:
        members = _members(node)
    file.spend(objects=_OBJECTS_PER_COLUMN * len(members))
    columns, zones = [], set()
    for title, member in members:
        if "sfc" in _classes(member) and points is None:
            points, crs = _points(member)
        elif (values := _vector(member)) is not None:
            columns.append(values.rename(title))
            if "POSIXt" in _classes(member) and values.dt.tz is not None:
                zones.add(next(iter(_strings(_attribute(member, "tzone"))), "") or "the computer's own")
    if points is not None:
        columns += [pd.Series(points[:, axis], name=f"geometry {'xy'[axis]}") for axis in (0, 1)]
    length = min(map(len, columns), default=0)  # longer ones are matrices
    frame = pd.concat([one for one in columns if len(one) == length], axis=1) if columns else pd.DataFrame()
    table = frames.read(file, frame)
    if points is not None:
        table.use_geometry(crs)
    if (track := _strings(_attribute(node, "track_id_column"))) and track[0] in table.header:  # move2's
        table.assign(animal=table.keys[table.header.index(track[0])])
    if zones := zones - {"UTC", "GMT", "Etc/UTC", "Etc/GMT"}:
        table.note(
            f"R holds its times in the zone {listing(sorted(zones))}, and they are converted to UTC. If they were UTC "
            "already, parse them again in R with tz = 'UTC'"
        )
    return table


def _points(column: RObject) -> tuple[np.ndarray | None, str | None]:
    """The coordinates of an sf geometry column, if it is of points, and their coordinate system."""
    if "sfc_POINT" not in _classes(column):
        return None, None
    crs = dict(_members(_attribute(column, "crs")))
    names = [text for part in ("wkt", "proj4string", "input") for text in _strings(crs.get(part)) if text]
    return np.array([point.value[:2] for point in column.value], float).reshape(-1, 2), next(iter(names), None)


def _vector(node: RObject) -> pd.Series | None:
    """A column's values; None for a list or anything else that is not one value a row."""
    classes = _classes(node)
    if node.info.type is RObjectType.STR:
        return pd.Series(_strings(node), dtype=object)
    if "POSIXlt" in classes:
        return _from_clock(node)
    if node.info.type not in _NUMERIC:
        return None
    if "integer64" in classes:  # 64-bit integers in the bits of doubles
        whole = pd.Series(np.asarray(node.value).view(np.int64), dtype="Int64")
        return whole.mask(whole == np.iinfo(np.int64).min)
    values = pd.Series(np.ma.filled(np.ma.asarray(node.value).astype(float), np.nan))
    if "factor" in classes:
        return values.map(dict(enumerate(_strings(_attribute(node, "levels")), 1)))
    if "POSIXct" in classes or "Date" in classes:
        seconds = values * (86_400 if "Date" in classes else 1)
        moments = pd.to_datetime((seconds.where(seconds.abs() < _LAST_SECOND) * 1000).round(), unit="ms", utc=True)
        return moments.dt.strftime("%Y-%m-%d") if "Date" in classes else moments
    if {"difftime", "ITime", "times"} & set(classes) and "dates" not in classes:  # hms, data.table's and chron's
        unit = next(iter(_strings(_attribute(node, "units"))), "days" if "times" in classes else "secs")
        return pd.to_timedelta((values * _SECONDS[unit]).where(lambda seconds: seconds.abs() < _LAST_SECOND), unit="s")
    return values


def _from_clock(node: RObject) -> pd.Series:
    """POSIXlt's times, placed by their offsets or their zone. With neither they stay as shown, for --timezone."""
    parts = pd.DataFrame({name: _vector(part) for name, part in _members(node) if len(part.value) > 0})
    fields = parts[["year", "mon", "mday", "hour", "min", "sec"]].astype(float).add([1900, 1, 0, 0, 0, 0])
    shown = pd.to_datetime(fields.set_axis(["year", "month", "day", "hour", "minute", "second"], axis=1))
    if "gmtoff" in parts and parts["gmtoff"][shown.notna()].notna().all():
        return (shown - pd.to_timedelta(parts["gmtoff"], unit="s")).dt.tz_localize("UTC")
    if name := next(iter(_strings(_attribute(node, "tzone"))), ""):
        summer = parts["isdst"].gt(0).to_numpy()
        return shown.dt.tz_localize(zone(name), ambiguous=summer, nonexistent="NaT").dt.tz_convert("UTC")
    return shown
