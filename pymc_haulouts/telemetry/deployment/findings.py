"""What is found at one end of a tag's data, and how it is told to the user.

Whatever looks for a finding looks at the start. The end is the start of the same data with time running backwards.
"""

from dataclasses import dataclass
from enum import Enum, auto

from pymc_haulouts.wording import count


class Verdict(Enum):
    ACT = auto()  # the evidence is strong
    REFUSE = auto()  # it could go either way, and it matters
    DOUBT = auto()  # it is probably the animal's, or matters little


@dataclass(frozen=True)
class Finding:
    """That the tag was not on its animal before ``moment``, in hours. ``evidence`` goes on from "the tag"."""

    moment: float
    verdict: Verdict
    evidence: str


def duration(hours: float) -> str:
    return count(round(hours), "hour") if hours < 48 else count(round(hours / 24), "day")
