"""The density of a fix given its site and its state. A new term of the likelihood goes in `emission`.

About a site, a fix follows an equal mixture of two bivariate Student-t's that mirror each other. With scale matrix S, a
bivariate t has density ``(1 + d' S^-1 d / nu) ** -(nu / 2 + 1) / (2 pi sqrt(det S))``. The two halves differ only in
the sign of S's off-diagonal entry, so they share a determinant.

A density of the user's own is `Declared`. The moves see either kind only through `log_states` and a `Table`.

``rows`` of coefficients are (6, T), ``by_class`` is (classes, 4), ``echo`` is (echoing classes, 2), and ``sites`` is
(H, 2). Every vector is (T,).
"""

import math
from typing import NamedTuple

import numpy as np

from pymc_haulouts.arrays import Floats, Ints
from pymc_haulouts.design.constants import ECHO_NU, NORMAL_NU, SEA_NU
from pymc_haulouts.numerics.compile import NEVER, inline, kernel
from pymc_haulouts.numerics.foreign import call
from pymc_haulouts.numerics.vector_math import add, exp, log, log1p, logaddexp

# The columns of each table of `Errors`.
SIGMA, A, RHO, NU = range(4)
P_ECHO, SIGMA_ECHO = range(2)
SIGMA_MU, P_BESIDE = range(2)
# The rows of `coefficients`: the quadratic form over nu, with a cross term for each half; the exponent; the constant.
XX, YY, XY, MIRROR_XY, POWER, CONSTANT = range(6)


class Errors(NamedTuple):
    """The parameters of the density: a row for each error class, one for each that echoes, and one for the sea."""

    by_class: Floats
    echo: Floats
    at_sea: Floats


class Scatter(NamedTuple):
    """Fixes about their own centres: the squared distance, and the known part of the squared scale."""

    squared: Floats
    variance: Floats


class Fixes(NamedTuple):
    """The fixes that have a label.

    ``cos`` and ``sin`` give the direction of an error ellipse's major axis, and ``major`` and ``minor`` its squared
    relative lengths. A fix known only by class has (1, 0, 1, 1), and is ``mirrored``. ``echo_class`` is -1 for a fix
    that cannot echo, and ``echo_squared`` is its squared distance from the fix before. ``track`` is empty unless fixes
    at sea have their own centres.
    """

    x: Floats
    y: Floats
    classes: Ints
    cos: Floats
    sin: Floats
    major: Floats
    minor: Floats
    mirrored: Floats
    site_spread: float
    track: Scatter
    echo_class: Ints
    echo_squared: Floats


class Declared(NamedTuple):
    """A compiled function of each fix's site, (T, 2), and of ``parameters``, that fills in `log_states`, (2, T)."""

    address: int
    parameters: Floats


BUILT_IN = Declared(0, np.zeros(0))


class Emission(NamedTuple):
    """All that is needed for the density of each fix at any site.

    In each state the density has a part about the site, given by `coefficients` (``dry``, ``wet``), and a part that no
    site can change, given by its log (``dry_rest``, ``wet_rest``). With ``own_centres`` the first part at sea is
    the one ashore times ``exp(log_beside)``. Without it or ``echoes`` there is no second part. ``log_dry`` and
    ``log_wet`` weigh the two states. Where a density is ``declared``, the coefficients only scale proposals.

    ``dry`` and ``wet`` are (6, T), ``log_beside`` is (1,), and the other arrays are (T,).
    """

    x: Floats
    y: Floats
    dry: Floats
    wet: Floats
    dry_rest: Floats
    wet_rest: Floats
    log_dry: Floats
    log_wet: Floats
    log_beside: Floats
    own_centres: bool
    echoes: bool
    normal: bool
    declared: Declared


@kernel
def coefficients(f: Fixes, by_class: Floats, spread: float) -> Floats:
    """The six rows that define each fix's density about a centre, with ``spread**2 I`` added to its scale matrix."""
    out = np.empty((6, f.x.size))
    root_a = np.sqrt(by_class[:, A])
    xx, yy, xy, mirror_xy, power, constant = out[XX], out[YY], out[XY], out[MIRROR_XY], out[POWER], out[CONSTANT]
    classes, cos, sin, major, minor, mirrored = f.classes, f.cos, f.sin, f.major, f.minor, f.mirrored
    for t in range(xx.size):
        c = classes[t]
        variance = by_class[c, SIGMA] ** 2
        xx[t] = variance
        yy[t] = variance * by_class[c, A]
        xy[t] = variance * root_a[c] * by_class[c, RHO]
        power[t] = min(by_class[c, NU], NORMAL_NU)
    for t in range(xx.size):
        along, across = xx[t] * major[t], yy[t] * minor[t]
        xx[t] = along * cos[t] ** 2 + across * sin[t] ** 2 + spread**2
        yy[t] = along * sin[t] ** 2 + across * cos[t] ** 2 + spread**2
        xy[t] = (along - across) * sin[t] * cos[t] + mirrored[t] * xy[t]
    for t in range(xx.size):
        sxx, syy, sxy, nu = xx[t], yy[t], xy[t], power[t]
        determinant = sxx * syy - sxy * sxy
        factor = 1 / (determinant * nu)
        xx[t] = syy * factor
        yy[t] = sxx * factor
        xy[t] = -2 * sxy * factor
        mirror_xy[t] = -2 * sxy * factor * (1 - 2 * mirrored[t])
        power[t] = -(nu / 2 + 1)
        constant[t] = -math.log(4 * math.pi) - 0.5 * log(determinant)
    return out


@kernel
def log_about_track(track: Scatter, sigma_mu: float) -> Floats:
    """The log density of each fix at sea about its own centre."""
    squared, variance = track.squared, track.variance
    out = np.empty(track.squared.size)
    for t in range(out.size):
        scale = variance[t] + sigma_mu**2
        ratio = 1 + squared[t] / (SEA_NU * scale)
        out[t] = -log(2 * math.pi * scale * ratio ** (SEA_NU / 2 + 1))
    return out


@kernel
def _log_echoes(f: Fixes, echo: Floats) -> tuple[Floats, Floats]:
    """For each fix, the log of its density as an echo times the chance of one; and of the chance of none."""
    variance = echo[:, SIGMA_ECHO] ** 2
    classes, squared = f.echo_class, f.echo_squared
    # Class -1 takes the last entry.
    height = np.full(variance.size + 1, NEVER)
    none = np.zeros(variance.size + 1)
    factor = np.zeros(variance.size + 1)
    for c in range(variance.size):
        height[c] = max(log(echo[c, P_ECHO]), NEVER) - log(2 * math.pi * variance[c])
        none[c] = math.log1p(-echo[c, P_ECHO])
        factor[c] = 1 / (ECHO_NU * variance[c])
    log_echo = np.empty(classes.size)
    log_none = np.empty(classes.size)
    ratio = np.empty(classes.size)
    for t in range(classes.size):
        log_echo[t], log_none[t] = height[classes[t]], none[classes[t]]
        ratio[t] = factor[classes[t]] * squared[t]
    for t in range(classes.size):
        log_echo[t] -= (ECHO_NU / 2 + 1) * log1p(ratio[t])
    return log_echo, log_none


@kernel
def emission(f: Fixes, errors: Errors, log_dry: Floats, log_wet: Floats, declared: Declared) -> Emission:
    """The density of the fixes under some errors, with given weights for their states."""
    own_centres = f.track.squared.size > 0
    echoes = errors.echo.size > 0
    sigma_mu = errors.at_sea[0, SIGMA_MU]
    dry = coefficients(f, errors.by_class, f.site_spread)
    dry_rest = np.full(f.x.size, NEVER)
    wet = dry if own_centres else coefficients(f, errors.by_class, sigma_mu)
    beside = errors.at_sea[0, P_BESIDE] if own_centres else 0.0
    wet_rest = log_about_track(f.track, sigma_mu) + math.log1p(-beside) if own_centres else dry_rest
    if echoes:
        dry_rest, log_none = _log_echoes(f, errors.echo)
        add(dry[CONSTANT], 1.0, log_none)
        if own_centres:
            for t in range(wet_rest.size):
                wet_rest[t] = logaddexp(dry_rest[t], log_none[t] + wet_rest[t])
        else:
            wet_rest = dry_rest
            add(wet[CONSTANT], 1.0, log_none)
    log_beside = np.full(1, math.log(beside) if beside > 0 else NEVER)
    normal = True
    for c in range(errors.by_class.shape[0]):
        normal &= errors.by_class[c, NU] == np.inf
    return Emission(
        f.x, f.y, dry, wet, dry_rest, wet_rest, log_dry, log_wet, log_beside, own_centres, echoes, normal, declared
    )


@kernel
def reweighed(e: Emission, log_dry: Floats, log_wet: Floats) -> Emission:
    """The same density, with other weights for the states."""
    return Emission(*e[:6], log_dry, log_wet, *e[8:])


@kernel
def halves(rows: Floats, x: Floats, y: Floats, site_x: float, site_y: float) -> tuple[Floats, Floats]:
    """The quadratic forms of the two halves of each fix's density about a centre.

    Here and in its callers, short loops one after another run a third faster than one long loop.
    """
    both = np.empty((2, x.size))
    first, second = both[0], both[1]
    for t in range(x.size):
        dx, dy = x[t] - site_x, y[t] - site_y
        base = rows[XX, t] * dx * dx + rows[YY, t] * dy * dy
        first[t], second[t] = base + rows[XY, t] * dx * dy, base + rows[MIRROR_XY, t] * dx * dy
    return first, second


@kernel
def log_density(rows: Floats, rest: Floats, x: Floats, y: Floats, site_x: float, site_y: float) -> Floats:
    """The log density of each fix in one state at one site. ``rest`` may be empty, if there is no such part."""
    out, gap = halves(rows, x, y, site_x, site_y)
    for half in (out, gap):
        for t in range(half.size):
            half[t] = log1p(half[t])
    for t in range(out.size):
        power = rows[POWER, t]
        first, second = out[t], gap[t]
        out[t] = rows[CONSTANT, t] + power * min(first, second)
        gap[t] = exp(power * abs(first - second))
    for t in range(out.size):
        out[t] += log1p(gap[t])
    for t in range(rest.size):
        out[t] = logaddexp(out[t], rest[t])
    return out


@kernel
def log_declared(declared: Declared, centres: Floats) -> tuple[Floats, Floats]:
    """`log_states` by a declared density, for the fixes' ``centres``, (T, 2). It is NaN if the function fails."""
    out = np.full((2, centres.shape[0]), np.nan)
    call(declared.address, centres, declared.parameters, out)
    return out[0], out[1]


@kernel
def log_states(e: Emission, sites: Floats, h: Ints) -> tuple[Floats, Floats]:
    """The log density of each fix at its own site, if ashore and if at sea, without the states' weights."""
    if e.declared.address:
        centres = np.empty((h.size, 2))
        for t in range(h.size):
            centres[t, 0], centres[t, 1] = sites[h[t], 0], sites[h[t], 1]
        return log_declared(e.declared, centres)
    dx = np.empty(h.size)
    dy = np.empty(h.size)
    count = h.size if e.echoes else 0
    for t in range(h.size):
        dx[t], dy[t] = e.x[t] - sites[h[t], 0], e.y[t] - sites[h[t], 1]
    if not e.own_centres:
        dry = log_density(e.dry, e.dry_rest[:count], dx, dy, 0.0, 0.0)
        return dry, log_density(e.wet, e.wet_rest[:count], dx, dy, 0.0, 0.0)
    dry = log_density(e.dry, e.dry_rest[:0], dx, dy, 0.0, 0.0)
    wet = e.wet_rest.copy()
    dry_rest = e.dry_rest
    if e.log_beside[0] > NEVER:
        for t in range(h.size):
            wet[t] = logaddexp(wet[t], dry[t] + e.log_beside[0])
    if e.echoes:
        for t in range(h.size):
            dry[t] = logaddexp(dry[t], dry_rest[t])
    return dry, wet


@kernel
def wet_fixes_have_sites(e: Emission) -> bool:
    """Whether the density of a fix at sea depends on its site."""
    return not e.own_centres or e.log_beside[0] > NEVER


@inline
def precision(rows: Floats, t: int) -> float:
    """Roughly one over the variance of a fix along an axis, for scaling proposals."""
    return -(rows[XX, t] + rows[YY, t]) * (rows[POWER, t] + 1)
