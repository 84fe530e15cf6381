"""The density of the fixes with h and z summed out, in PyTensor.

It is built from the declared distributions' own formulae and uses no kernel, so that it can check the kernels.
"""

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph.replace import vectorize_graph

from pymc_haulouts.design.constants import DRY, OPEN, WET
from pymc_haulouts.model.distributions import Probit
from pymc_haulouts.model.distributions.base import Tensor, declared_parameters
from pymc_haulouts.model.distributions.fixes import log_add, log_states
from pymc_haulouts.model.distributions.probit import predictor
from pymc_haulouts.model.graph import constant, is_a, parameters, row_lookup
from pymc_haulouts.model.roles import Roles

# Below minus this, Phi(x) falls as phi(x) / |x| to within 0.2%.
TAIL = 25.0


def log_sum(values: Tensor) -> Tensor:
    """logsumexp over the last axis. The shift cancels, so it needs no gradient."""
    top = pytensor.gradient.disconnected_grad(values.max(axis=-1, keepdims=True))
    return pt.log(pt.exp(values - top).sum(axis=-1)) + top[..., 0]


def log_probit(rv: Tensor, outcome: np.ndarray | int) -> Tensor:
    """The log probability of a probit variable's outcomes. The clip keeps ``erfc`` and its gradient from underflow."""
    x = (2 * outcome - 1) * predictor(declared_parameters(rv))
    near, far = pt.maximum(x, -TAIL), pt.minimum(x, -TAIL)
    return pt.log(pt.erfc(-near / np.sqrt(2)) / 2) - (far**2 - TAIL**2) / 2 - pt.log(-far / TAIL)


def _log_state_weights(roles: Roles) -> tuple[Tensor, Tensor]:
    """Of being ashore and at sea, at each open fix: z's prior and its signal."""
    if is_a(z := roles.rv["z"], Probit):
        dry, wet = log_probit(z, 1), log_probit(z, 0)
    else:
        dry, wet = pt.log(parameters(z)[0]), pt.log1p(-parameters(z)[0])
    if roles.signal is not None and (lookup := row_lookup(parameters(roles.signal)[0])):
        table = np.log(constant(lookup[0]))[:, roles.graph.value(roles.signal)]
        dry, wet = dry + table[1], wet + table[0]
    return dry, wet


def log_emissions(roles: Roles, xy: np.ndarray, centres: Tensor, known_z: Tensor | None) -> tuple[Tensor, Tensor]:
    """The density of each labelled fix about each of its possible centres, and the total of the unlabelled fixes.

    Args:
        roles: Those of the declared model.
        xy: The fixes' observed positions.
        centres: (choices, fixes or 1, 2).
        known_z: The states of the open fixes, or None to sum over them.
    """
    p = declared_parameters(roles.s)
    state = constant(p["state"])
    placed = state != WET if "track" in p else np.ones(len(state), bool)
    if known_z is not None:
        state[state == OPEN] = constant(known_z)
    dry, wet = log_states(pt.constant(xy), centres, p)
    result = pt.switch(state == DRY, dry, wet)
    if (is_open := state == OPEN).any():
        position = (np.cumsum(is_open) - 1).clip(0)
        log_dry, log_wet = (weight[position] if weight.ndim else weight for weight in _log_state_weights(roles))
        either = log_add(dry + log_dry, wet + log_wet)
        result = either if is_open.all() else pt.switch(is_open, either, result)
    return (result.T, pt.constant(0.0)) if placed.all() else (result.T[placed], result[0][~placed].sum())


def log_own_emissions(roles: Roles, centres: Tensor) -> Tensor:
    """The first part of `log_emissions`, for an error of the user's own. Any z that is still free is summed out."""
    error = roles.error
    assert error is not None
    one = pt.matrix(shape=(error.count, 2))
    density, wet = error.log_states(one)
    if len(error.open):
        log_dry, log_wet = _log_state_weights(roles)
        density = density[error.open].set(log_add(density[error.open] + log_dry, wet[error.open] + log_wet))
    return vectorize_graph(density, {one: centres + pt.zeros((1, error.count, 2))}).T


def sum_labels(by_site: Tensor, log_pi: Tensor, move_rate: Tensor, exposure: Tensor) -> Tensor:
    """The log density of the labelled fixes: a plain mixture or, if labels persist, the forward algorithm."""
    if move_rate is None or len(exposure := constant(exposure)) == 1:
        return log_sum(by_site + log_pi).sum()
    top = pytensor.gradient.disconnected_grad(by_site.max(axis=1))
    likelihood, pi = pt.exp(by_site - top[:, None]), pt.exp(log_pi)
    stay = pt.exp(-(exposure * move_rate).sum(axis=1))[:, None]

    def advance(kept: Tensor, fresh: Tensor, before: Tensor) -> Tensor:
        return kept * before / before.sum() + fresh

    # Each row is p(h_t, s_t | earlier fixes), so the rows' sums multiply to the likelihood.
    first, sequences = (pi * likelihood)[0], [(stay * likelihood)[1:], ((1 - stay) * pi * likelihood)[1:]]
    later = pytensor.scan(advance, sequences=sequences, outputs_info=[first], return_updates=False)
    return top.sum() + pt.log(first.sum()) + pt.log(later.sum(axis=1)).sum()
