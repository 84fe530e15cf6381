"""Seeds: new ones, and the stream that belongs to an animal."""

import hashlib

import numpy as np


def new_seed() -> int:
    """A seed that is short enough to type again."""
    return int(np.random.default_rng().integers(2**31))


def animal_seed(seed: int, animal: str) -> np.random.SeedSequence:
    """It depends on the seed and the id alone, so not on the other animals or their order."""
    return np.random.SeedSequence([seed, int.from_bytes(hashlib.sha256(animal.encode()).digest())])
