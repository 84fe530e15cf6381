"""The second stage of the population model: a Gibbs sampler, given each animal's `Summary`.

Given the spreads, everything else is jointly Normal. So the population's coefficients and season are drawn with the
animals' effects integrated out, and then the effects. Each spread is drawn twice (Yu and Meng 2011): with the effects
held, which mixes when animals are well measured, and with them carried along, which mixes when the spread is small.
The weekly effects are many and lie between those cases, so sigma_week is also drawn with them integrated out.
The target is that of ``declaration.declare(design, summaries)``.
"""

from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpotrf, dtrtri, dtrtrs

from pymc_haulouts.arrays import Floats, Rng
from pymc_haulouts.population.hauling import design as d
from pymc_haulouts.population.hauling.bouts import Summary


class _Animal(NamedTuple):
    """One animal's part of the effects: where it lies among all, and its rows of `Chain`'s own and cross."""

    part: slice
    own: Floats
    cross: Floats


class Chain:
    """One chain, started with its spreads drawn from their priors.

    Attributes:
        shared: mu, kappa and season, end to end.
        spreads: tau, and then `OTHER_SPREADS`.
        sigma_season, stretch: The season's steps are Normal with variance ``sigma_season^2 * stretch``, and the
            inverse-gamma stretch makes them Student-t.
        total, cross: The information on ``shared``, of itself and of all the effects. The slope is a last column.
        seen: The columns that ``cross`` keeps: all but the weeks for which no animal has records.
        own: The effects' information on each other.
        member: A row for each spread, which marks its effects.
        week: The place of sigma_week among the spreads.
    """

    def __init__(self, design: d.Design, summaries: Sequence[Summary], rng: Rng) -> None:
        self.rng = rng
        self.fixed = len(design.terms) + 1
        self.week = len(design.varying)
        self.spread_sd = np.r_[np.full(len(design.varying), d.TAU_SD), list(d.OTHER_SPREADS.values())]
        self.prior_precision = np.r_[np.full(self.fixed - 1, d.MU_SD), d.KAPPA_SD] ** -2.0
        size = self.fixed + d.WEEKS
        self.total = np.zeros((size, size + 1))
        self.total[self.fixed - 1, -1] = d.KAPPA_MEAN / d.KAPPA_SD**2
        squares, crosses = [], []
        for on, (slope, information) in zip(design.loadings, summaries, strict=True):
            right = np.c_[information @ on.shared, slope]
            self.total += on.shared.T @ right
            own = _rotated(on.own, on.group == self.week, information)
            squares.append(own.T @ information @ own)
            crosses.append(own.T @ right)
        self.seen = np.r_[np.vstack(crosses)[:, :-1].any(axis=0), True]
        self.cross = np.vstack(crosses).compress(self.seen, axis=1)
        parts = [slice(*ends) for ends in pairwise(accumulate(map(len, squares), initial=0))]
        self.animals = [_Animal(part, own, self.cross[part]) for part, own in zip(parts, squares, strict=True)]
        self.own = sparse.block_diag(list(map(sparse.csr_array, squares)), "csr")
        self.own_diagonal = self.own.diagonal()
        self.member = np.hstack([np.eye(len(self.spread_sd))[:, on.group] for on in design.loadings])
        self.spreads = self.spread_sd * np.abs(rng.standard_normal(len(self.spread_sd)))
        self.sigma_season = d.SEASON_SD * abs(rng.standard_normal())
        self.stretch = np.ones(d.WEEKS)
        self.shared = np.zeros(size)

    def sample(self, sweeps: int) -> Floats:
        """A row for each sweep: shared, spreads and sigma_season, end to end."""
        draws = []
        for _ in range(sweeps):
            whiteners, whitened = self._whiten()
            information = self.total.copy()
            information[np.ix_(self.seen[:-1], self.seen)] -= (whitened.T @ whitened)[:-1]
            for _ in range(2):
                self._draw_shared(information)
            given = np.r_[-self.shared, 1][self.seen]
            noisy = whitened @ given + self.rng.standard_normal(len(whitened))
            effects = np.concatenate([noisy[part].dot(whitener) for part, whitener in whiteners])
            slope = self.cross @ given
            self._draw_weeks(effects, slope)
            self._draw_spreads(effects, slope)
            draws.append(np.r_[self.shared, self.spreads, self.sigma_season])
        return np.array(draws)

    def _whiten(self) -> tuple[list[tuple[slice, Floats]], Floats]:
        """For each animal's part of the effects, the inverse root of its precision; and ``cross`` times those."""
        prior_precision = self.spreads**-2.0 @ self.member
        whiteners = []
        whitened = np.empty_like(self.cross)
        for part, own, cross in self.animals:
            precision = own.copy()
            precision.flat[:: len(own) + 1] += prior_precision[part]
            whitener, _ = dtrtri(_cholesky(precision), lower=True, overwrite_c=True)
            whitener.dot(cross, out=whitened[part])
            whiteners.append((part, whitener))
        return whiteners, whitened

    def _draw_shared(self, information: Floats) -> None:
        """sigma_season by a random walk with the Normal part integrated out; then that part; then the stretches."""
        steps = d.TO_STEPS.T @ (d.TO_STEPS / self.stretch[:, None])
        fixed = np.arange(self.fixed)

        def factor(sigma: float) -> tuple[float, Floats, Floats]:
            precision = information[:, :-1].copy()
            precision[fixed, fixed] += self.prior_precision
            precision[self.fixed :, self.fixed :] += steps / sigma**2
            root = _cholesky(precision)
            centre = _solve(root, information[:, -1])
            log_prior = (1 - d.WEEKS) * np.log(sigma) - (sigma / d.SEASON_SD) ** 2 / 2
            return log_prior + centre @ centre / 2 - np.log(root.diagonal()).sum(), root, centre

        proposed = self.sigma_season * np.exp(self.rng.uniform(0.3, 2) * self.rng.standard_normal())
        now, new = factor(self.sigma_season), factor(proposed)
        if new[0] - now[0] > -self.rng.standard_exponential():
            self.sigma_season, now = proposed, new
        self.shared = _solve(now[1], now[2] + self.rng.standard_normal(len(self.shared)), transposed=True)
        squares = (d.TO_STEPS @ self.shared[self.fixed :] / self.sigma_season) ** 2
        self.stretch = (d.SEASON_NU + squares) / self.rng.chisquare(d.SEASON_NU + 1, d.WEEKS)

    def _draw_weeks(self, effects: Floats, slope: Floats) -> None:
        """sigma_week, and then the weekly effects in place. Given all the other effects, those are independent."""
        weekly = self.member[self.week] > 0
        information = self.own_diagonal[weekly]
        pull = (slope - self.own @ np.where(weekly, 0, effects))[weekly]
        prior_sd = self.spread_sd[self.week]

        def log_density(sigma: float) -> float:
            ratio = 1 + sigma**2 * information
            return (sigma**2 * pull @ (pull / ratio) - np.log(ratio).sum() - (sigma / prior_sd) ** 2) / 2

        self.spreads[self.week] = abs(_slice(log_density, self.spreads[self.week], prior_sd, self.rng))
        precision = information + self.spreads[self.week] ** -2
        effects[weekly] = pull / precision + self.rng.standard_normal(len(pull)) / np.sqrt(precision)

    def _draw_spreads(self, effects: Floats, slope: Floats) -> None:
        """Given z, the effects in units of their spreads, those are regression coefficients of either sign."""
        z = self.member * effects / self.spreads[:, None]
        root = _cholesky(np.diag(self.spread_sd**-2.0) + z @ (self.own @ z.T))
        spreads = np.abs(_solve(root, _solve(root, z @ slope) + self.rng.standard_normal(len(z)), transposed=True))
        # Now hold the effects, spread * z. The proposal is the conditional under the prior 1 / spread.
        proposed = spreads * np.sqrt(np.vecdot(z, z) / self.rng.chisquare(self.member.sum(axis=1)))
        gain = np.log(proposed / spreads) - (proposed**2 - spreads**2) / (2 * self.spread_sd**2)
        self.spreads = np.where(gain > -self.rng.standard_exponential(len(gain)), proposed, spreads)


def _rotated(loadings: Floats, chosen: np.ndarray, information: Floats) -> Floats:
    """With some columns turned so that their information is diagonal. Their prior is the same in every direction."""
    rotated = loadings.copy()
    columns = loadings[:, chosen]
    rotated[:, chosen] = columns @ np.linalg.eigh(columns.T @ information @ columns).eigenvectors
    return rotated


def _slice(log_density: Callable[[float], float], now: float, width: float, rng: Rng) -> float:
    """A step of slice sampling, by shrinking an interval that is placed at random about ``now`` (Neal 2003)."""
    level = log_density(now) - rng.standard_exponential()
    low = now - width * rng.random()
    high = low + width
    while log_density(new := rng.uniform(low, high)) < level:
        if new < now:
            low = new
        else:
            high = new
    return new


# LAPACK is called directly, since SciPy's checks would cost more than these small matrices do.
def _cholesky(matrix: Floats) -> Floats:
    root, failed = dpotrf(matrix, lower=True)
    if failed:
        raise np.linalg.LinAlgError("The population model's precision is not positive definite.")
    return root


def _solve(root: Floats, right: Floats, transposed: bool = False) -> Floats:
    return dtrtrs(root, right, lower=True, trans=int(transposed))[0]
