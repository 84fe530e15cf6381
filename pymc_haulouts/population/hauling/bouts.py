"""One animal's hourly records as a chain of bouts, and the first stage, which summarises their likelihood.

Hour t is dry with probability ``p_t = Phi(x_t' beta + w_t' weeks)``. Successive records form a Markov chain that has
exactly these margins, and a log odds ratio kappa between neighbouring hours (Azzalini 1994, Biometrika 81: 767). So a
long bout counts as little more than one observation, and yet p is the plain share of time ashore.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from pymc_haulouts.arrays import Floats, Ints

# Across a gap in the records the log odds ratio falls by a factor of e in this many hours.
MEMORY_HOURS = 4.0
# Beyond these the arithmetic loses its digits, and no record could tell the difference.
MOST_PROBIT, MOST_KAPPA = 5.0, 12.0
# The gradient is averaged over this many mirrored pairs of draws, this many times.
PAIRS, ROUNDS = 16, 3


class Track(NamedTuple):
    """One animal's n records, in order of time. Its parameters are ``theta = (beta, weeks, kappa)``.

    Attributes:
        X: The formula's columns, (n, terms).
        knots: The weeks that its records touch, counted from 1970.
        first, weights: Each record's first of four knots, as a position in ``knots``, and their weights, (n, 4).
        sign: 1 if dry and -1 if wet.
        memory: The share of kappa that ties each record to the one before; 0 for the first.
    """

    X: Floats
    knots: Ints
    first: Ints
    weights: Floats
    sign: Floats
    memory: Floats


class Summary(NamedTuple):
    """The log likelihood of theta, as ``slope' theta - theta' information theta / 2``."""

    slope: Floats
    information: Floats


def memory_of(hours: Floats) -> Floats:
    """`Track.memory`, for records at these times."""
    return np.exp(-(np.diff(hours, prepend=-np.inf) - 1).clip(0) / MEMORY_HOURS)


def both(a: Any, b: Any, odds: Any) -> tuple[Any, Any]:
    """The chance of two events, from the chance of each and their odds ratio (Plackett 1965).

    It takes arrays or tensors, and also returns the square root that the derivatives need.
    """
    middle = 1 + (a + b) * (odds - 1)
    root = (middle**2 - 4 * odds * (odds - 1) * a * b) ** 0.5
    return 2 * odds * a * b / (middle + root), root


def transitions(track: Track, probit: Floats, kappa: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Each record's chance given the one before, and its derivatives by this probit, the last probit, and kappa.

    ``probit`` has records on its last axis, and may have draws before it.
    """
    probit = probit.clip(-MOST_PROBIT, MOST_PROBIT)
    b, slope = ndtr(track.sign * probit), track.sign * np.exp(-(probit**2) / 2) / np.sqrt(2 * np.pi)
    a, tie = np.roll(b, 1, axis=-1), track.memory * track.sign * np.roll(track.sign, 1)
    odds = np.exp(tie * np.clip(kappa, -MOST_KAPPA, MOST_KAPPA))
    joint, root = both(a, b, odds)
    chance = (joint / a).clip(1e-14, 1 - 1e-14)
    # From differentiating joint * neither = odds * (a - joint) * (b - joint).
    by_b, by_a = (joint + odds * (a - joint)) / root, (joint + odds * (b - joint)) / root
    by_kappa = tie * odds * (a - joint) * (b - joint) / root
    return chance, by_b * slope / a, (by_a - chance) * np.roll(slope, 1, axis=-1) / a, by_kappa / a


def spread_out(first: Ints, weights: Floats, knots: int) -> Floats:
    """W, with a column for each knot."""
    W = np.zeros((len(first), knots))
    np.put_along_axis(W, first[:, None] + np.arange(4), weights, axis=1)
    return W


def summarise(track: Track, mean: Floats, root: Floats, seed: np.random.SeedSequence | None = None) -> Summary:
    """The Normal that stands for an animal's likelihood where the prior ``theta = mean + root @ Normal(0, I)`` puts it.

    Fisher scoring finds the mode. With a seed, the gradient is then averaged over the posterior, as in Gaussian
    variational inference (Opper and Archambeau 2009). That moves the centre from the mode to the mean, which differ
    for an animal or a week with few bouts.
    """
    design, eye = np.c_[track.X, spread_out(track.first, track.weights, len(track.knots))], np.eye(root.shape[1])

    def at(u: Floats) -> tuple[Floats, ...]:
        theta = mean + u @ root.T
        return transitions(track, theta[..., :-1] @ design.T, theta[..., -1:])

    def curvature(chance: Floats, now: Floats, before: Floats, by_kappa: Floats) -> Floats:
        rows = np.c_[now[:, None] * design + before[:, None] * np.roll(design, 1, axis=0), by_kappa]
        return rows.T @ (rows / (chance * (1 - chance))[:, None])

    def gradient(chance: Floats, *derivatives: Floats) -> Floats:
        now, before, by_kappa = (np.atleast_2d(each / chance).mean(axis=0) for each in derivatives)
        return np.r_[(now + np.roll(before, -1)) @ design, by_kappa.sum()]

    u = np.zeros(len(eye))
    found = at(u)
    for _ in range(50):
        score, information = gradient(*found), curvature(*found)
        uphill, height = root.T @ score - u, np.log(found[0]).sum() - u @ u / 2
        step = np.linalg.solve(eye + root.T @ information @ root, uphill)
        if step @ uphill < 1e-3:
            break
        for _ in range(20):
            found = at(moved := u + step)
            if np.log(found[0]).sum() - moved @ moved / 2 >= height:
                break
            step /= 2
        u = moved
    if seed is not None:
        noise, step = np.random.default_rng(seed).standard_normal((PAIRS, len(u))), np.zeros(len(u))
        for _ in range(ROUNDS):
            u = u + step
            information = curvature(*at(u))
            precision = eye + root.T @ information @ root
            spread = np.linalg.solve(np.linalg.cholesky(precision).T, noise.T).T
            score = gradient(*at(u + np.r_[spread, -spread]))
            step = np.linalg.solve(precision, root.T @ score - u)
    return Summary(score + information @ (mean + root @ u), information)
