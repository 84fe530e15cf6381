"""The density of the fixes with h and z summed out, in PyTensor.

It is built from the declared distributions' own formulae and uses no kernel, so that it can check the kernels.
"""

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode

from pymc_haulouts.kernels.density import SEA_NU
from pymc_haulouts.model.distributions.base import Tensor
from pymc_haulouts.model.distributions.fixes import DRY, OPEN, WET, error_matrix, log_mirrored_t
from pymc_haulouts.model.distributions.probit import ProbitRV, predictor
from pymc_haulouts.stepping.graph import is_a, parameter, parameters

# Below minus this, Phi(x) falls as phi(x) / |x| to within 0.2%.
TAIL = 25.0


def constant(expression: Tensor) -> np.ndarray:
    """The value of an expression that depends on no random variable."""
    return np.array(expression.eval(mode=Mode("py", None)))


def _log_add(first: Tensor, second: Tensor) -> Tensor:
    return first + pt.softplus(second - first)


def log_sum(values: Tensor) -> Tensor:
    """logsumexp over the last axis. The shift cancels, so it needs no gradient."""
    top = pytensor.gradient.disconnected_grad(values.max(axis=-1, keepdims=True))
    return pt.log(pt.exp(values - top).sum(axis=-1)) + top[..., 0]


def log_probit(rv: Tensor, outcome: np.ndarray | int) -> Tensor:
    """The log probability of a probit variable's outcomes. The clip keeps ``erfc`` and its gradient from underflow."""
    x = (2 * outcome - 1) * predictor(*rv.owner.op.dist_params(rv.owner))
    near, far = pt.maximum(x, -TAIL), pt.minimum(x, -TAIL)
    return pt.log(pt.erfc(-near / np.sqrt(2)) / 2) - (far**2 - TAIL**2) / 2 - pt.log(-far / TAIL)


def _log_state_weights(z: Tensor) -> tuple[Tensor, Tensor]:
    if is_a(z, ProbitRV):
        return log_probit(z, 1), log_probit(z, 0)
    (p,) = parameters(z)
    return pt.log(p), pt.log1p(-p)


def log_emissions(s: Tensor, xy: np.ndarray, centres: Tensor, known_z: Tensor | None) -> tuple[Tensor, Tensor]:
    """The density of each labelled fix about each of its possible centres, and the total of the unlabelled fixes.

    Args:
        s: The declared fixes.
        xy: Their observed positions.
        centres: (labelled fixes or 1, choices, 2).
        known_z: The states of the open fixes, or None to sum over them.
    """
    z, sigma_mu, site_spread = (parameter(s, name) for name in ("z", "sigma_mu", "site_spread"))
    sigma, a, rho, nu = (pt.atleast_1d(parameter(s, name)) for name in ("sigma", "a", "rho", "nu"))
    classes, shape, state, sea = (constant(parameter(s, name)) for name in ("classes", "shape", "state", "sea"))
    placed = state != WET if len(sea) else np.ones(len(state), bool)
    state, classes, shape = state[placed], classes[placed, None], shape[:, placed, None]
    if known_z is not None:
        state[state == OPEN] = constant(known_z)

    def about_sites(spread: Tensor) -> Tensor:
        xx, yy, cross = error_matrix(sigma, a, rho, classes, shape)
        dx, dy = (xy[placed, axis, None] - centres[:, :, axis] for axis in range(2))
        return log_mirrored_t(dx, dy, xx + spread**2, yy + spread**2, cross, shape[3], nu[classes])

    def about_track(which: np.ndarray) -> Tensor:
        variance, (dx, dy) = sea[which, 2] ** 2 + sigma_mu**2, (xy[which] - sea[which, :2]).T
        return -(SEA_NU / 2 + 1) * pt.log1p((dx**2 + dy**2) / variance / SEA_NU) - pt.log(2 * np.pi * variance)

    dry, wet = about_sites(site_spread), about_track(placed)[:, None] if len(sea) else about_sites(sigma_mu)
    result = pt.switch((state == DRY)[:, None], dry, wet)
    if (is_open := state == OPEN).any():
        position = (np.cumsum(is_open) - 1).clip(0)[:, None]
        log_dry, log_wet = (weight[position] if weight.ndim else weight for weight in _log_state_weights(z))
        either = _log_add(dry + log_dry, wet + log_wet)
        result = either if is_open.all() else pt.switch(is_open[:, None], either, result)
    return result, pt.constant(0.0) if placed.all() else about_track(~placed).sum()


def sum_labels(by_site: Tensor, log_pi: Tensor, move_rate: Tensor, exposure: np.ndarray) -> Tensor:
    """The log density of the labelled fixes: a plain mixture or, if labels persist, the forward algorithm."""
    if not exposure.shape[1] or len(exposure) == 1:
        return log_sum(by_site + log_pi).sum()
    top = pytensor.gradient.disconnected_grad(by_site.max(axis=1))
    likelihood, pi = pt.exp(by_site - top[:, None]), pt.exp(log_pi)
    stay = pt.exp(-(exposure * move_rate).sum(axis=1))[:, None]

    def advance(kept: Tensor, fresh: Tensor, before: Tensor) -> Tensor:
        return kept * before / before.sum() + fresh

    # Each row is p(h_t, s_t | earlier fixes), so the rows' sums multiply to the likelihood.
    first, sequences = pi * likelihood[0], [(stay * likelihood)[1:], ((1 - stay) * pi * likelihood)[1:]]
    later = pytensor.scan(advance, sequences=sequences, outputs_info=[first], return_updates=False)
    return top.sum() + pt.log(first.sum()) + pt.log(later.sum(axis=1)).sum()
