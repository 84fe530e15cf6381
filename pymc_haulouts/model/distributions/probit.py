"""Binary outcomes of the haul-out process."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import Discrete
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key

from pymc_haulouts.kernels.normal import log_phi_and_slope
from pymc_haulouts.model.distributions.base import Tensor, WholeArrayRV, floats, vector


class LogPhi(Op):
    """``log Phi`` of a vector, and its derivative: finite in both tails, and several times faster than by ``erfc``."""

    __props__ = ()

    def make_node(self, x: Tensor) -> Apply:
        return Apply(self, [x], [x.type(), x.type()])

    def perform(self, node: Apply, inputs: list[np.ndarray], outputs: list[list[Any]]) -> None:
        outputs[0][0], outputs[1][0] = log_phi_and_slope(np.ascontiguousarray(inputs[0]))

    def infer_shape(self, *arguments: Any) -> list[Any]:
        return [arguments[-1][0]] * 2

    def pullback(self, inputs: list[Tensor], outputs: list[Tensor], gradients: list[Tensor]) -> list[Tensor]:
        (x,), slope = inputs, outputs[1]
        pairs = zip(gradients, (slope, -slope * (x + slope)), strict=True)
        return [sum(gradient * factor for gradient, factor in pairs if not isinstance(gradient.type, DisconnectedType))]

    L_op = pullback  # its name before PyTensor 3


@register_funcify_default_op_cache_key(LogPhi)
def _log_phi_for_numba(op: LogPhi, **kwargs: Any) -> Any:
    @numba_njit
    def evaluate(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return log_phi_and_slope(np.ascontiguousarray(x))

    return evaluate


def log_phi(x: Tensor) -> Tensor:
    """The log of the standard Normal distribution function of a vector."""
    return LogPhi()(floats(x))[0]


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
