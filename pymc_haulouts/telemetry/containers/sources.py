"""Open an input, whether a file, a folder, a zip or a DataFrame, as tables."""

import bz2
import gzip
import io
import lzma
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import IO, Any, TypeAlias

import pandas as pd

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.telemetry.containers import argos_text, delimited, excel, frames, netcdf
from pymc_haulouts.telemetry.containers.file import File
from pymc_haulouts.telemetry.containers.unread import NOT_TABLES, unread
from pymc_haulouts.telemetry.options import Options
from pymc_haulouts.telemetry.table import Table, refusal
from pymc_haulouts.wording import printable

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_HEAD_BYTES = 65_536
_MAX_DEPTH = 3
_COMPRESSED: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_DAMAGED = (zipfile.BadZipFile, gzip.BadGzipFile, lzma.LZMAError, zlib.error, EOFError, NotImplementedError)
_R = (b"RDX2\nX\n", b"RDX3\nX\n", b"X\n\0\0\0")
_NETCDF = (b"\x89HDF\r\n", b"CDF\x01", b"CDF\x02", b"CDF\x05")


@dataclass
class Contents:
    """The tables of one input. ``wanted`` tells from its header whether a file among many is worth reading.

    R files, netCDF, GIS files and CLS's text have no header to go by, and mostly repeat the tables beside them. Among
    many files they are only listed as ``unopened``, unless ``thorough`` is set.
    """

    options: Options
    wanted: Callable[[Table], bool]
    tables: list[Table] = field(default_factory=list)
    passed_over: list[str] = field(default_factory=list)
    thorough: bool = False
    unopened: list[str] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)  # for each file that may hold a table, why it cannot be read

    def add(self, source: Source) -> None:
        if isinstance(source, pd.DataFrame):
            self.tables.append(frames.read(File("DataFrame", self.options), source))
            return
        if not isinstance(source, str | os.PathLike):
            raise HauloutsError(f"The input must be a path or a DataFrame, not {type(source).__name__}.")
        path = Path(source).expanduser()
        if not path.exists():
            raise refusal(str(path), "there is no such file or folder.")
        top = File(path.name, self.options)
        if path.is_dir():
            for inner in self._walk(top, path):
                self._add_path(top.named(inner.relative_to(path).as_posix()), inner, alone=False)
        else:
            self._add_path(top, path, alone=True)

    def _walk(self, file: File, top: Path) -> Iterator[Path]:
        for folder, folders, files in os.walk(top):
            if "run.json" in files and Path(folder) != top:  # our own results, whose fixes.csv repeats the input
                self.passed_over.append(Path(folder).relative_to(top).as_posix() + "/")
                folders.clear()
                continue
            file.spend(files=len(files))
            folders[:] = sorted(name for name in folders if not _is_hidden(name))
            paths = (Path(folder, name) for name in sorted(files, key=_reading_order) if not _is_hidden(name))
            yield from (path for path in paths if path.is_file())

    def _refuse(self, error: HauloutsError, alone: bool) -> None:
        """A file that cannot be read is only noted, if there are others."""
        if alone:
            raise error
        self.unread.append(str(error))

    def _add_path(self, file: File, path: Path, alone: bool) -> None:
        try:
            if path.suffix.lower() not in frames.GIS_SUFFIXES:
                with path.open("rb") as stream:
                    self._add_stream(file, stream if stream.seekable() else io.BytesIO(_load(file, stream)), alone, 0)
            elif alone or self.thorough:
                self._add_points(file, path, alone)
            else:
                self.unopened.append(file.name)
        except OSError as error:
            raise file.error(f"cannot be read ({error.strerror or error}).") from error

    def _add_points(self, file: File, path: Path, alone: bool) -> None:
        try:
            self.tables.append(frames.read_gis(file, path))
        except HauloutsError as error:  # in a folder, it may as well be a shoreline
            self._refuse(error, alone)

    def _add_stream(self, file: File, stream: IO[bytes], alone: bool, depth: int) -> None:
        if not alone and file.name.lower().endswith(NOT_TABLES):
            self.passed_over.append(file.name)
            return
        if depth > _MAX_DEPTH:
            raise file.error(f"archives are nested more than {_MAX_DEPTH} deep. Unpack them.")
        try:
            head = stream.read(_HEAD_BYTES)
            stream.seek(0)
            if not alone and file.name.lower().endswith(frames.GIS_SUFFIXES):
                self._refuse(file.error("GIS files are not read inside a zip. Unpack it."), alone)
            elif why := unread(file.name, head):
                self._refuse(file.error(why), alone)
            elif opener := next((opener for mark, opener in _COMPRESSED.items() if head.startswith(mark)), None):
                with opener(stream) as inner:
                    self._add_stream(file, inner, alone, depth + 1)
            elif head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
                self._add_zip(file, io.BytesIO(_load(file, stream)) if depth else stream, alone, depth)
            else:
                self._add_file(file, stream, head, alone)
        except _DAMAGED as error:
            cause = printable(str(error))
            raise file.error(f"the archive is damaged or incomplete ({cause}). Download it again.") from error

    def _add_zip(self, file: File, stream: IO[bytes], alone: bool, depth: int) -> None:
        with zipfile.ZipFile(stream) as archive:
            if "xl/workbook.xml" in archive.namelist():
                file.spend(bytes=sum(entry.file_size for entry in archive.infolist()))
                self.tables += excel.read(file, stream)
                return
            file.spend(files=len(archive.infolist()))
            entries = [entry for entry in archive.infolist() if not entry.is_dir() and not _is_hidden(entry.filename)]
            for entry in sorted(entries, key=lambda entry: _reading_order(entry.filename)):
                if entry.flag_bits & 1:
                    raise file.error("the zip needs a password. Unzip it first.")
                name = entry.filename if alone else f"{file.name}/{entry.filename}"
                with archive.open(entry) as inner:
                    self._add_stream(file.named(name), inner, alone and len(entries) == 1, depth + 1)

    def _add_file(self, file: File, stream: IO[bytes], head: bytes, alone: bool) -> None:
        text = delimited.roughly(head, self.options)
        if head.startswith(_R + _NETCDF) or argos_text.recognise(text):
            if alone or self.thorough:
                self._add_headless(file, _load(file, stream), alone)
            else:
                self.unopened.append(file.name)
        elif alone or self.wanted(delimited.peek(file, text)):
            self.tables.append(delimited.read(file, _load(file, stream)))
        else:
            self.passed_over.append(file.name)

    def _add_headless(self, file: File, data: bytes, alone: bool) -> None:
        if data.startswith(_R):
            from pymc_haulouts.telemetry.containers import r_data  # rdata is slow to import

            tables = r_data.read(file, data)
            lack = "the R file holds no data frame. In R, save the table with saveRDS(as.data.frame(x), 'seals.rds')."
        elif data.startswith(_NETCDF):
            tables = netcdf.read(file, data)
            lack = "the netCDF file holds no trajectory, that is, no latitude and longitude for each of a row of times"
            lack += ". Give the file of the animal's track."
        else:
            tables = [argos_text.read(file, delimited.roughly(data, self.options))]
        if not tables and alone:
            raise file.error(lack)
        self.tables += tables
        self.passed_over += [] if tables else [file.name]


def _load(file: File, stream: IO[bytes]) -> bytes:
    """Read in pieces, since the size that an archive declares may be false."""
    pieces = []
    while piece := stream.read(1 << 23):
        file.spend(bytes=len(piece))
        pieces.append(piece)
    return b"".join(pieces)


def label(source: Source) -> str:
    """What a message calls an input."""
    return "DataFrame" if isinstance(source, pd.DataFrame) else printable(str(source))


def stem(name: str) -> str:
    """A file's name without its folder and its extensions."""
    path = PurePosixPath(name)
    return (path.with_suffix("") if path.suffix.lower() in (".gz", ".bz2", ".xz") else path).stem


def _reading_order(name: str) -> tuple[bool, str]:
    """Locations files come first, since they make others beside them needless."""
    return not name.endswith("-Locations.csv"), name


def _is_hidden(name: str) -> bool:
    return any(part.startswith((".", "~$", "__MACOSX")) and part != ".." for part in PurePosixPath(name).parts)


def one_table(source: Source, needs: str, options: Options | None, *roles: tuple[str, ...]) -> Table:
    """The only table in a source with a column for one of each group of roles. ``needs`` is the complaint."""
    contents = Contents(options or Options(), lambda head: head.holds(*roles[0]))
    contents.add(source)
    tables = [table for table in contents.tables if all(table.holds(*group) for group in roles)]
    if len(tables) != 1:
        raise HauloutsError(f"{label(source)}: {needs}")
    tables[0].refuse_overfull()
    if not len(tables[0].rows):
        raise tables[0].error("there are no rows under the header.")
    return tables[0]
