"""Why a fit failed, in one line."""

import errno
import os
from dataclasses import dataclass

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.wording import printable

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@dataclass(frozen=True)
class Failure:
    """A cause. With ``no_room`` the disk is full, and the other animals would only fail in turn."""

    message: str
    no_room: bool = False

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        """Expected errors speak for themselves, and the others are named by their type."""
        text, cause = " ".join(str(error).split()), getattr(error, "errno", None)
        # HDF5 and GDAL give the system's words for it, but not its number.
        for number in _NO_ROOM:
            # Windows has no words for some, and calls them "Unknown error".
            if cause == number or (os.strerror(number) in text and "Unknown" not in os.strerror(number)):
                return cls(os.strerror(number), no_room=True)
        return cls(printable(text if isinstance(error, HauloutsError) else f"{type(error).__name__}: {text[:500]}"))
