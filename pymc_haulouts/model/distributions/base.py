"""What the distributions share."""

from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor.random.op import RandomVariable

import pymc_haulouts.compat  # noqa: F401  (its warning filter covers these distributions)

Tensor = Any


class WholeArrayRV(RandomVariable):
    """A random variable over one whole array, with named parameters and no batch dimensions."""

    parameters: ClassVar[tuple[str, ...]]

    @classmethod
    def draw(cls, rng: np.random.Generator, *values: Any) -> np.ndarray:
        raise NotImplementedError

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, *arguments: Any) -> np.ndarray:
        *values, size = arguments
        if size is not None and len(size):
            raise NotImplementedError(f"{cls.name} takes its shape from its parameters; use pm.draw(draws=n) for more.")
        return cls.draw(rng, *values)


def floats(value: Any) -> Tensor:
    """A tensor of doubles."""
    return pt.as_tensor_variable(value).astype("float64")


def vector(value: Any) -> Tensor:
    """A vector of doubles; empty for None."""
    return floats(np.zeros(0)) if value is None else pt.atleast_1d(floats(value))
