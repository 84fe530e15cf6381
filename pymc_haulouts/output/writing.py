"""Writing that never leaves half of a file, under names that every system accepts."""

import hashlib
import os
import re
import secrets
import sys
import time
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pymc_haulouts.errors import HauloutsError

_WINDOWS = sys.platform == "win32"
_PAUSES = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6)
_PLAIN = re.compile(r"\w[\w .,+()&@-]*(?<![ .])")
_DEVICE = re.compile(r"(con|prn|aux|nul|com[0-9¹²³]|lpt[0-9¹²³]) *(\.|$)", re.IGNORECASE)
# Every top-level output has one of these endings, so a folder that has none cannot take its name.
_OUTPUT = re.compile(r"\.(csv|json|gpkg|kml|html|nc|npz|tif|png|log|lock)$", re.IGNORECASE)
_MOST_BYTES = 100


def move(source: Path, target: Path) -> None:
    """Rename a file or folder, replacing a file of that name."""
    patiently(lambda: source.replace(target), target)


def patiently(change: Callable[[], object], path: Path) -> None:
    """Move or remove a file. Windows refuses while any program has it open, as a virus scanner does for a moment."""
    for pause in (*_PAUSES, None):
        try:
            change()
            return
        except PermissionError as error:
            if not _WINDOWS:
                raise
            if pause is None:
                raise HauloutsError(f"{path} cannot be replaced. Close any program that has it open.") from error
            time.sleep(pause)


@contextmanager
def atomic(path: str | Path) -> Iterator[Path]:
    """Give a temporary path to write to, and move that file to ``path`` once the block has succeeded.

    The temporary file is hidden, lies in the same folder (which is made if need be) and has the same suffix.
    """
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.stem[:40]}.{secrets.token_hex(4)}.partial{path.suffix}")
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        move(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


def write_bytes(content: bytes | memoryview, path: str | Path) -> None:
    """Write a file atomically.

    GDAL and HDF5 files are made in memory and written here, because those libraries may crash or stay silent on a
    full disk, where Python raises `OSError`.
    """
    with atomic(path) as temporary:
        temporary.write_bytes(content)


def folder_name(animal: str) -> str:
    """A folder name for an animal that works on Windows, macOS and Linux: the id itself, if that is safe."""
    safe = _PLAIN.fullmatch(animal) and len(animal.encode()) <= _MOST_BYTES
    return animal if safe and not _DEVICE.match(animal) and not _OUTPUT.search(animal) else _disguise(animal)


def folder_names(animals: Iterable[str]) -> dict[str, str]:
    """`folder_name` for each id, kept distinct even on disks that ignore letter case or how accents are encoded."""
    names = {animal: folder_name(animal) for animal in animals}
    taken = Counter(map(_folded, names.values()))
    return {animal: name if taken[_folded(name)] == 1 else _disguise(animal) for animal, name in names.items()}


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKD", name.upper()).casefold()


def _disguise(animal: str) -> str:
    """What is readable of an id, then a tilde, which no safe id holds, and a digest of the whole."""
    readable = re.sub(r"[^A-Za-z0-9]+", "_", animal).strip("_")[:40] or "animal"
    return f"{readable}~{hashlib.sha256(animal.encode(errors='surrogatepass')).hexdigest()[:12]}"
