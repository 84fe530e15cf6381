"""The fixes, given their sites and states."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import Continuous

from pymc_haulouts.kernels.density import NORMAL_NU, SEA_NU
from pymc_haulouts.model.distributions.base import Tensor, WholeArrayRV, floats, vector

WET, DRY, OPEN = 0, 1, -1


def log_mirrored_t(dx: Tensor, dy: Tensor, xx: Tensor, yy: Tensor, xy: Tensor, mirrored: Tensor, nu: Tensor) -> Tensor:
    """An equal mixture of two bivariate t's, whose scale matrices have ``xy`` and, if mirrored, ``-xy``."""
    nu, determinant = pt.minimum(nu, pt.constant(NORMAL_NU, dtype="float64")), xx * yy - xy**2
    base, cross = yy * dx**2 + xx * dy**2, 2 * xy * dx * dy
    first, second = (
        -(nu / 2 + 1) * pt.log1p(form / determinant / nu) for form in (base - cross, base - cross * (1 - 2 * mirrored))
    )
    return first + pt.softplus(second - first) - np.log(4 * np.pi) - 0.5 * pt.log(determinant)


def error_matrix(sigma: Any, a: Any, rho: Any, classes: Any, shape: Any) -> tuple[Any, Any, Any]:
    """The xx, yy and xy entries of each fix's scale matrix, for arrays or tensors."""
    variance, ratio = sigma[classes] ** 2, a[classes]
    return (
        variance * shape[0],
        variance * ratio * shape[1],
        variance * ratio**0.5 * (shape[2] + shape[3] * rho[classes]),
    )


class FixesRV(WholeArrayRV):
    name = "fixes"
    signature = "(k,d),(p),(o),(c),(c),(c),(c),(),(),(t),(f,t),(t),(u,g)->(t,d)"
    dtype = "float64"
    parameters = (
        *("sites", "h", "z"),
        *("sigma", "a", "rho", "nu", "sigma_mu", "site_spread"),
        *("classes", "shape", "state", "sea"),
    )
    _print_name = ("Fixes", "\\operatorname{Fixes}")

    @classmethod
    def draw(cls, rng: np.random.Generator, *values: Any) -> np.ndarray:
        sites, h, z, sigma, a, rho, nu, sigma_mu, site_spread, classes, shape, state, sea = values
        sigma, a, rho, nu = np.broadcast_arrays(*np.atleast_1d(sigma, a, rho, nu))
        count, dry = len(state), state == DRY
        dry[state == OPEN] = z
        centre, freedom = np.zeros((count, 2)), np.minimum(nu[classes], NORMAL_NU)
        centre[state != WET if len(sea) else slice(None)] = sites[h]
        xx, yy, xy = error_matrix(sigma, a, rho, classes, shape)
        xy = xy * np.where((shape[3] == 1) & (rng.random(count) < 0.5), -1, 1)
        if len(sea):
            wet = ~dry
            centre[wet], xx[wet], yy[wet], xy[wet], freedom[wet] = (
                sea[wet, :2],
                sea[wet, 2] ** 2,
                sea[wet, 2] ** 2,
                0,
                SEA_NU,
            )
        spread = np.where(dry, site_spread, sigma_mu) ** 2
        xx, yy = xx + spread, yy + spread
        first, second = rng.standard_normal((2, count)) / np.sqrt(rng.chisquare(freedom) / freedom)
        return (
            centre
            + np.column_stack([xx * first, xy * first + np.sqrt(xx * yy - xy**2) * second]) / np.sqrt(xx)[:, None]
        )


class Fixes(Continuous):
    """Positions scattered about their sites by Argos error and, at sea, by ``sigma_mu``.

    Args:
        sites: Site positions, (sites, 2).
        h: The site of each fix that has one: every fix, or with ``sea`` those not known to be wet.
        z: The state of each fix whose ``state`` is open, or None if there are none.
        sigma, a, rho, nu: The error parameters by class. Infinite ``nu`` is the Normal.
        sigma_mu: The spread of a seal at sea.
        site_spread: The spread of a seal ashore about its site.
        classes: Each fix's index into the error parameters.
        error_shape: Rows xx, yy, xy, mirrored: (1, 1, 0, 1), or an error ellipse's covariance and 0.
        state: 1 if known dry, 0 if known wet, -1 if open.
        sea: Each fix's centre x, y and scale if it is at sea. With None, fixes at sea scatter about their sites.
    """

    rv_op = FixesRV()

    @classmethod
    def dist(
        cls,
        sites: Any,
        h: Any,
        z: Any,
        sigma: Any,
        a: Any,
        rho: Any,
        nu: Any,
        sigma_mu: Any,
        site_spread: Any,
        classes: Any,
        error_shape: Any,
        state: Any,
        sea: Any = None,
        **kwargs: Any,
    ) -> Tensor:
        z = np.zeros(0, np.int64) if z is None else z
        inputs = [floats(sites), pt.as_tensor(h), pt.as_tensor(z), *map(vector, (sigma, a, rho, nu))]
        inputs += [
            floats(sigma_mu),
            floats(site_spread),
            pt.as_tensor(classes),
            floats(error_shape),
            pt.as_tensor(state),
        ]
        return super().dist([*inputs, floats(np.zeros((0, 3)) if sea is None else sea)], **kwargs)

    def support_point(rv: Tensor, size: Tensor, *parameters: Tensor) -> Tensor:
        return pt.zeros((parameters[-2].shape[0], 2)) + parameters[0][0]

    def logp(value: Tensor, *parameters: Tensor) -> Tensor:
        sites, h, z, sigma, a, rho, nu, sigma_mu, site_spread, classes, shape, state, sea = parameters
        own_centres = sea.type.shape[0] != 0
        dry = state if z.type.shape[0] == 0 else pt.set_subtensor(state[pt.nonzero(pt.eq(state, OPEN))[0]], z)
        if own_centres:
            h = h[pt.maximum(pt.cumsum(pt.neq(state, WET).astype("int64")) - 1, 0)]
        centre, freedom = sites[h], nu[classes]
        xx, yy, xy = error_matrix(sigma, a, rho, classes, shape)
        if own_centres:
            centre, freedom = pt.switch(dry[:, None], centre, sea[:, :2]), pt.switch(dry, freedom, SEA_NU)
            xx, yy, xy = pt.switch(dry, xx, sea[:, 2] ** 2), pt.switch(dry, yy, sea[:, 2] ** 2), xy * dry
        spread, residual = pt.switch(dry, site_spread, sigma_mu) ** 2, value - centre
        return log_mirrored_t(residual[:, 0], residual[:, 1], xx + spread, yy + spread, xy, shape[3], freedom)
