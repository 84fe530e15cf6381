"""The scale of the spline coefficients."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.continuous import PositiveContinuous
from pymc.logprob.transforms import Transform
from pytensor.tensor.random.op import RandomVariable

from pymc_haulouts.model.distributions.base import Tensor, floats


class RootInverseGammaRV(RandomVariable):
    name = "root_inverse_gamma"
    signature = "(),()->()"
    dtype = "float64"
    _print_name = ("RootInverseGamma", "\\operatorname{RootInverseGamma}")

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, alpha: Any, beta: Any, size: Any) -> np.ndarray:
        return np.sqrt(1 / rng.gamma(alpha, 1 / beta, size))


class RootInverseGamma(PositiveContinuous):
    """A standard deviation whose square is InverseGamma with shape ``alpha`` and scale ``beta``."""

    rv_op = RootInverseGammaRV()

    @classmethod
    def dist(cls, alpha: Any, beta: Any, **kwargs: Any) -> Tensor:
        return super().dist([floats(alpha), floats(beta)], **kwargs)

    def support_point(rv: Tensor, size: Tensor, alpha: Tensor, beta: Tensor) -> Tensor:
        return pt.full(rv.shape, pt.sqrt(beta / alpha))

    def logp(value: Tensor, alpha: Tensor, beta: Tensor) -> Tensor:
        result = (
            np.log(2) + alpha * pt.log(beta) - pt.gammaln(alpha) - (2 * alpha + 1) * pt.log(value) - beta / value**2
        )
        return pt.switch(value > 0, result, -np.inf)


class NonCentred(Transform):
    """Sample a Normal variable in units of its standard deviation. The model is unchanged; NUTS mixes far better."""

    name = "scaled"

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return (value - inputs[-2]) / inputs[-1]

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        # Keep the mean even where it is zero: without it PyTensor 2 rewrites the density for ever.
        return value * inputs[-1] + inputs[-2]

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.zeros_like(value) + pt.log(inputs[-1])
