"""Binary outcomes of the haul-out process."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from scipy.special import log_ndtr, ndtri_exp

from pymc_haulouts.compat import register_numba
from pymc_haulouts.model.distributions.base import Tensor, WholeArrayRV, floats
from pymc_haulouts.numerics.compile import KEY
from pymc_haulouts.numerics.normal import log_phi_and_slope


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
        (x,) = inputs
        slope = outputs[1]
        pairs = zip(gradients, (slope, -slope * (x + slope)), strict=True)
        return [sum(gradient * factor for gradient, factor in pairs if not isinstance(gradient.type, DisconnectedType))]

    L_op = pullback  # its name before PyTensor 3


def _evaluate(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return log_phi_and_slope(np.ascontiguousarray(x))


register_numba(LogPhi, _evaluate, KEY)


def log_phi(x: Tensor) -> Tensor:
    """The log of the standard Normal distribution function of a vector."""
    return LogPhi()(floats(x))[0]


def predictor(p: dict[str, Any]) -> Any:
    """``X beta + W alpha + offset``, for arrays or tensors. Row i of W has four entries, from ``first[i]`` on."""
    linear = p["X"] @ p["beta"] + p.get("offset", 0.0)
    return linear + sum(p["W"][:, d] * p["alpha"][p["first"] + d] for d in range(4)) if "alpha" in p else linear


class Probit(WholeArrayRV):
    """``Bernoulli(Phi(X beta + W alpha + offset))``: the sign of a `Latent` that has been integrated out."""

    name, dtype, output = "probit", "int64", "n"
    axes = {"X": "np", "beta": "p", "W": "nw", "first": "n", "alpha": "m", "offset": "n"}  # noqa: RUF012
    integers = ("first",)

    def draw(self, rng: np.random.Generator, p: dict[str, Any]) -> np.ndarray:
        return (predictor(p) + rng.standard_normal(len(p["X"])) > 0).astype(np.int64)

    def support_point(self, p: dict[str, Tensor]) -> Tensor:
        return pt.zeros(p["X"].shape[0], dtype="int64")

    def logp(self, value: Tensor, p: dict[str, Tensor]) -> Tensor:
        return pt.switch((value >= 0) & (value <= 1), log_phi((2 * value - 1) * predictor(p)), -np.inf)


class Latent(WholeArrayRV):
    """``v ~ Normal(mean, 1)``, given that it is positive where the outcome is 1 and negative elsewhere."""

    name, dtype, output = "latent", "float64", "n"
    axes = {"mean": "n", "outcomes": "n"}  # noqa: RUF012
    integers = ("outcomes",)

    def draw(self, rng: np.random.Generator, p: dict[str, Any]) -> np.ndarray:
        sign = 2 * p["outcomes"] - 1
        return p["mean"] - sign * ndtri_exp(log_ndtr(sign * p["mean"]) - rng.standard_exponential(len(sign)))
