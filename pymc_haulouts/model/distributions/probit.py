"""Binary outcomes of the haul-out process."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import Discrete

from pymc_haulouts.model.distributions.base import Tensor, WholeArrayRV, floats, vector


def log_phi(x: Tensor) -> Tensor:
    """The log of the standard Normal distribution function, with a finite value and gradient in both tails."""
    near, far = pt.maximum(x, -30.0), pt.minimum(x, -30.0)
    u = 1 / (far * far)
    series = 1 - u * (1 - 3 * u * (1 - 5 * u * (1 - 7 * u * (1 - 9 * u))))
    tail = -0.5 * far * far - pt.log(-far * np.sqrt(2 * np.pi) / series)
    return pt.switch(x > -30, pt.log(0.5 * pt.erfc(-near * np.sqrt(0.5))), tail)


def predictor(X: Tensor, beta: Tensor, first: Tensor, weights: Tensor, alpha: Tensor, offset: Tensor) -> Tensor:
    """``X beta + W alpha + offset``, where row i of W is ``weights[i]`` in the columns from ``first[i]`` on."""
    linear = X @ beta + offset
    if alpha.type.shape[0] == 0:
        return linear
    return linear + sum(weights[:, d] * alpha[first + d] for d in range(4))


class ProbitRV(WholeArrayRV):
    name = "probit"
    signature = "(n,p),(p),(n),(n,w),(m),(n)->(n)"
    dtype = "int64"
    parameters = ("X", "beta", "first", "weights", "alpha", "offset")
    _print_name = ("Probit", "\\operatorname{Probit}")

    @classmethod
    def draw(cls, rng: np.random.Generator, *values: Any) -> np.ndarray:
        X, beta, first, weights, alpha, offset = values
        v = X @ beta + offset + rng.standard_normal(len(X))
        if alpha.size:
            v += (weights * alpha[first[:, None] + np.arange(4)]).sum(axis=1)
        return (v > 0).astype(np.int64)


class Probit(Discrete):
    """``Bernoulli(Phi(X beta + W alpha + offset))``, with W a cubic B-spline basis held as four entries a row."""

    rv_op = ProbitRV()

    @classmethod
    def dist(
        cls, X: Any, beta: Any, first: Any = None, weights: Any = None, alpha: Any = None, offset: Any = 0.0, **kw: Any
    ) -> Tensor:
        X = floats(X)
        rows = X.shape[0]
        if alpha is None:
            first, weights = pt.zeros(rows, dtype="int64"), pt.zeros((rows, 0))
        offset = pt.broadcast_to(floats(offset), (rows,))
        return super().dist([X, vector(beta), pt.as_tensor(first), floats(weights), vector(alpha), offset], **kw)

    def support_point(rv: Tensor, size: Tensor, *parameters: Tensor) -> Tensor:
        return pt.zeros(parameters[0].shape[0], dtype="int64")

    def logp(value: Tensor, *parameters: Tensor) -> Tensor:
        result = log_phi((2 * value - 1) * predictor(*parameters))
        return pt.switch((value >= 0) & (value <= 1), result, -np.inf)
