"""Which site each fix belongs to."""

from functools import lru_cache
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import equal_computations
from pytensor.graph.traversal import ancestors

from pymc_haulouts.model.distributions.base import Tensor, WholeArrayRV, bare
from pymc_haulouts.model.distributions.fixes import log_add


def log_weights(eta: Tensor) -> Tensor:
    """``log pi`` from the H - 1 free sticks. PyTensor rewrites these logs in terms of the sticks' logits."""
    return pt.concatenate([pt.log(eta), [0.0]]) + pt.concatenate([[0.0], pt.cumsum(pt.log1p(-eta))])


def weights(eta: Tensor) -> Tensor:
    """``pi_k = eta_k prod_{l<k} (1 - eta_l)``, with the last stick taking all that is left."""
    return pt.exp(log_weights(eta))


@lru_cache(maxsize=8)
def sticks_of(pi: Tensor) -> Tensor | None:
    """The inverse of `weights`, on a graph; None for weights that were made some other way."""
    if (pi := bare(pi)).owner is None or pi.owner.op != pt.exp:
        return None
    logs = (each.owner.inputs[0] for each in ancestors([pi]) if each.owner and each.owner.op == pt.log)
    return next((eta for eta in logs if eta.ndim == 1 and equal_computations([pi], [weights(eta)])), None)


class Labels(WholeArrayRV):
    """Labels drawn from the weights ``pi``.

    With ``move_rate``, each keeps the one before with probability ``exp(-exposure[t] @ move_rate)``. Without it they
    are independent, and there is one for each of ``placed``.
    """

    name, dtype, output = "labels", "int64", "t"
    axes = {"pi": "k", "placed": "t", "move_rate": "j", "exposure": "tj"}  # noqa: RUF012
    integers = ("placed",)

    def draw(self, rng: np.random.Generator, p: dict[str, Any]) -> np.ndarray:
        count = len(p["exposure"] if "move_rate" in p else p["placed"])
        fresh = (np.cumsum(p["pi"][..., :-1], axis=-1) <= rng.random((count, 1))).sum(axis=1)
        if "move_rate" not in p:
            return fresh
        renewed = rng.standard_exponential(count) < p["exposure"] @ p["move_rate"]
        return fresh[np.maximum.accumulate(np.where(renewed, np.arange(count), 0))]

    def support_point(self, p: dict[str, Tensor]) -> Tensor:
        return pt.zeros(p["exposure" if "move_rate" in p else "placed"].shape[0], dtype="int64")

    def logp(self, value: Tensor, p: dict[str, Tensor]) -> Tensor:
        pi = bare(p["pi"])
        inside = pt.clip(value, 0, pi.shape[-1] - 1)
        own = (pt.arange(value.shape[0]), inside) if pi.ndim == 2 else inside
        # A light label's weight rounds to zero, so its log is taken from before the exp.
        result = pi.owner.inputs[0][own] if pi.owner and pi.owner.op == pt.exp else pt.log(pi[own])
        if "move_rate" in p:
            log_stay = -(p["exposure"][1:] @ p["move_rate"])
            fresh = result[1:] + pt.log1mexp(log_stay)
            later = pt.switch(pt.eq(value[1:], value[:-1]), log_add(fresh, log_stay), fresh)
            result = pt.concatenate([result[:1], later])
        return pt.switch(pt.eq(inside, value), result, -np.inf)


class VaryingLabels(Labels):
    """The same, with a row of ``pi`` for each fix: the weights of its label, if that is drawn afresh."""

    axes = Labels.axes | {"pi": "tk"}


def weights_of(eta: np.ndarray) -> np.ndarray:
    """`weights` in NumPy, along the last axis."""
    one = np.ones((*eta.shape[:-1], 1))
    return np.concatenate([eta, one], axis=-1) * np.concatenate([one, np.cumprod(1 - eta, axis=-1)], axis=-1)
