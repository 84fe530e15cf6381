"""The fixes, given their sites and states."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from pymc_haulouts.design.constants import DRY, ECHO_NU, NO_ELLIPSE, NORMAL_NU, OPEN, SEA_NU, WET
from pymc_haulouts.model.distributions.base import Tensor, WholeArrayRV


def log_add(first: Tensor, second: Tensor) -> Tensor:
    """logaddexp, in a form whose gradient is finite however far apart the two are."""
    return first + pt.softplus(second - first)


def log_round_t(residual: Tensor, variance: Tensor, nu: float) -> Tensor:
    """A bivariate t whose scale matrix is ``variance * I``."""
    return -(nu / 2 + 1) * pt.log1p((residual**2).sum(axis=-1) / variance / nu) - pt.log(2 * np.pi * variance)


def scale_matrix(p: dict[str, Any], spread: Any) -> tuple[Any, Any, Any, Any]:
    """The xx, yy and xy entries of each fix's scale matrix, and whether it is mirrored; for arrays or tensors."""
    cos, sin, major, minor, mirrored = (p["ellipse"][i] for i in range(5)) if "ellipse" in p else NO_ELLIPSE.values()
    variance = p["sigma"][p["classes"]] ** 2
    a, rho = p["a"][p["classes"]], p["rho"][p["classes"]]
    along, across = variance * major, variance * a * minor
    return (
        along * cos**2 + across * sin**2 + spread**2,
        along * sin**2 + across * cos**2 + spread**2,
        (along - across) * sin * cos + mirrored * variance * a**0.5 * rho,
        mirrored,
    )


def log_about_site(dx: Tensor, dy: Tensor, p: dict[str, Tensor], spread: Tensor) -> Tensor:
    """An equal mixture of two bivariate t's, whose scale matrices have ``xy`` and, if mirrored, ``-xy``."""
    xx, yy, xy, mirrored = scale_matrix(p, spread)
    nu = pt.minimum(p["nu"][p["classes"]], pt.constant(NORMAL_NU, dtype="float64"))
    determinant = xx * yy - xy**2
    base, cross = yy * dx**2 + xx * dy**2, 2 * xy * dx * dy
    first, second = (
        -(nu / 2 + 1) * pt.log1p(form / determinant / nu) for form in (base - cross, base - cross * (1 - 2 * mirrored))
    )
    # A long leap of NUTS can make the determinant underflow. The density would be infinite there, and the leap kept.
    return pt.switch(determinant > 0, log_add(first, second) - np.log(4 * np.pi) - 0.5 * pt.log(determinant), -np.inf)


def log_states(value: Tensor, centre: Tensor, p: dict[str, Tensor]) -> tuple[Tensor, Tensor]:
    """Each fix's log density if ashore and if at sea. ``centre`` is its site, and may have further axes in front."""
    dx, dy = value[:, 0] - centre[..., 0], value[:, 1] - centre[..., 1]
    dry = log_about_site(dx, dy, p, p["site_spread"])
    if "track" in p:
        wet = log_round_t(value - p["track"][:, :2], p["track"][:, 2] ** 2 + p["sigma_mu"] ** 2, SEA_NU)
        if "p_beside" in p:
            either = log_add(wet + pt.log1p(-p["p_beside"]), dry + pt.log(p["p_beside"]))
            wet = pt.switch(pt.eq(p["state"], WET), wet, either)
    else:
        wet = log_about_site(dx, dy, p, p["sigma_mu"])
    if "p_echo" not in p:
        return dry, wet
    chance, scale = (p[name][pt.maximum(p["echo_class"], 0)] for name in ("p_echo", "sigma_echo"))
    echo = pt.log(chance) + log_round_t(value - value[p["previous"]], scale**2, ECHO_NU)
    dry, wet = (pt.switch(p["echo_class"] >= 0, log_add(own + pt.log1p(-chance), echo), own) for own in (dry, wet))
    return dry, wet


class Fixes(WholeArrayRV):
    """Positions scattered about their sites by Argos error and, at sea, by ``sigma_mu``.

    Parameters:
        sites: Site positions.
        h: The site of each fix that has one: every fix, or with ``track`` those not known to be wet.
        z: The state of each fix whose ``state`` is open.
        sigma, a, rho, nu: The error parameters by class. Infinite ``nu`` is the Normal.
        sigma_mu, site_spread: The spread of a seal at sea, and of one ashore about its site.
        classes: Each fix's index into the error parameters.
        state: 1 if known dry, 0 if known wet, -1 if open.
        ellipse: The rows of `NO_ELLIPSE`. With an ellipse, sigma scales its major axis and ``a`` its minor one.
        track: Each fix's centre x, y and scale if it is at sea. Without it, fixes at sea scatter about their sites.
        p_beside: With ``track``, the chance that an open fix at sea is made beside its site, and scatters as if ashore.
        p_echo, sigma_echo: The chance that a fix only echoes an earlier one, whatever its site, and how closely.
        echo_class, previous: Each fix's index into those, or -1; and the earlier fix.
    """

    name, dtype, output = "fixes", "float64", "td"
    axes = {  # noqa: RUF012
        **{"sites": "kd", "h": "p", "z": "o", "sigma": "c", "a": "c", "rho": "c", "nu": "c"},
        **{
            "sigma_mu": "",
            "p_beside": "",
            "site_spread": "",
            "classes": "t",
            "state": "t",
            "ellipse": "ft",
            "track": "tg",
        },
        **{"p_echo": "e", "sigma_echo": "e", "echo_class": "t", "previous": "t"},
    }
    integers = ("h", "z", "classes", "state", "echo_class", "previous")

    def draw(self, rng: np.random.Generator, p: dict[str, Any], seen: np.ndarray | None = None) -> np.ndarray:
        """With ``seen``, each echo is of the fix that was seen there, not of the one that is drawn."""
        count = len(p["state"])
        dry = p["state"] == DRY
        dry[p["state"] == OPEN] = p.get("z", [])
        if "p_beside" in p:
            dry |= (p["state"] == OPEN) & (rng.random(count) < p["p_beside"])
        nu = np.minimum(p["nu"], NORMAL_NU)[p["classes"]]
        centre = p["sites"].take(p["h"], axis=0).astype(float)
        xx, yy, xy, mirrored = scale_matrix(p, np.where(dry, p["site_spread"], p["sigma_mu"]))
        xy = xy * np.where((mirrored == 1) & (rng.random(count) < 0.5), -1, 1)
        if "track" in p:
            sites, centre = centre[dry[p["state"] != WET]], p["track"][:, :2].copy()
            centre[dry] = sites
            variance = p["track"][:, 2] ** 2 + p["sigma_mu"] ** 2
            xx, yy, xy, nu = (np.where(dry, *each) for each in ((xx, variance), (yy, variance), (xy, 0), (nu, SEA_NU)))
        echoes = np.zeros(0, int)
        if "p_echo" in p:
            echoes = np.flatnonzero((p["echo_class"] >= 0) & (rng.random(count) < p["p_echo"][p["echo_class"]]))
            centre[echoes] = 0
            xy[echoes] = 0
            nu[echoes] = ECHO_NU
            xx[echoes] = yy[echoes] = p["sigma_echo"][p["echo_class"][echoes]] ** 2
        first, second = rng.standard_normal((2, count)) / np.sqrt(rng.chisquare(nu) / nu * xx)
        drawn = centre + np.column_stack([xx * first, xy * first + np.sqrt(xx * yy - xy**2) * second])
        if seen is None:
            for t in echoes:  # in turn, since one may be of another
                drawn[t] += drawn[p["previous"][t]]
        elif len(echoes):
            drawn[echoes] += seen[p["previous"][echoes]]
        return drawn

    def support_point(self, p: dict[str, Tensor]) -> Tensor:
        return pt.zeros((p["state"].shape[0], 2)) + p["sites"][0]

    def logp(self, value: Tensor, p: dict[str, Tensor]) -> Tensor:
        state, h = p["state"], p["h"]
        dry = pt.set_subtensor(state[pt.nonzero(pt.eq(state, OPEN))[0]], p["z"]) if "z" in p else state
        if "track" in p:
            h = h[pt.maximum(pt.cumsum(pt.neq(state, WET).astype("int64")) - 1, 0)]
        return pt.switch(dry, *log_states(value, p["sites"][h], p))
