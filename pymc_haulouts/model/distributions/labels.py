"""Which site each fix belongs to."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import Discrete

from pymc_haulouts.model.distributions.base import Tensor, WholeArrayRV, floats, vector


def log_weights(eta: Tensor) -> Tensor:
    """``log pi`` from the H - 1 free sticks. PyTensor rewrites these logs in terms of the sticks' logits."""
    return pt.concatenate([pt.log(eta), [0.0]]) + pt.concatenate([[0.0], pt.cumsum(pt.log1p(-eta))])


class LabelsRV(WholeArrayRV):
    name = "labels"
    signature = "(k),(j),(t,j)->(t)"
    dtype = "int64"
    parameters = ("eta", "move_rate", "exposure")
    _print_name = ("Labels", "\\operatorname{Labels}")

    @classmethod
    def draw(cls, rng: np.random.Generator, *values: Any) -> np.ndarray:
        eta, move_rate, exposure = values
        count = len(exposure)
        fresh = np.searchsorted(1 - np.cumprod(1 - eta), rng.random(count), side="right")
        if not move_rate.size:
            return fresh
        renewed = rng.standard_exponential(count) < exposure @ move_rate
        return fresh[np.maximum.accumulate(np.where(renewed, np.arange(count), 0))]


class Labels(Discrete):
    """Labels under truncated stick-breaking weights.

    Each keeps the one before with probability ``exp(-exposure[t] @ move_rate)``, and is otherwise drawn from the
    weights. Without ``move_rate`` the ``count`` labels are independent.
    """

    rv_op = LabelsRV()

    @classmethod
    def dist(cls, eta: Any, count: int = 0, move_rate: Any = None, exposure: Any = None, **kwargs: Any) -> Tensor:
        exposure = np.zeros((count, 0)) if move_rate is None else exposure
        return super().dist([vector(eta), vector(move_rate), floats(exposure)], **kwargs)

    def support_point(rv: Tensor, size: Tensor, eta: Tensor, move_rate: Tensor, exposure: Tensor) -> Tensor:
        return pt.zeros(exposure.shape[0], dtype="int64")

    def logp(value: Tensor, eta: Tensor, move_rate: Tensor, exposure: Tensor) -> Tensor:
        result = log_weights(eta)[pt.clip(value, 0, eta.shape[0])]
        if move_rate.type.shape[0] != 0:
            log_stay = -(exposure[1:] @ move_rate)
            fresh = result[1:] + pt.log1mexp(log_stay)
            later = pt.switch(pt.eq(value[1:], value[:-1]), fresh + pt.softplus(log_stay - fresh), fresh)
            result = pt.concatenate([result[:1], later])
        return pt.switch((value >= 0) & (value <= eta.shape[0]), result, -np.inf)
