"""Writing that never leaves half of a file."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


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
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write_bytes(content: bytes | memoryview, path: str | Path) -> None:
    """Write a file atomically.

    GDAL and HDF5 files are made in memory and written here, because those libraries may crash or stay silent on a
    full disk, where Python raises `OSError`.
    """
    with atomic(path) as temporary:
        temporary.write_bytes(content)
