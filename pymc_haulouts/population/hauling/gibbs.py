"""The second stage of the population model: a Gibbs sampler, given each animal's `Summary`.

Given the spreads, everything else is jointly Normal. So the population's coefficients and season are drawn with the
animals' effects integrated out, and then the effects. Each spread is drawn twice (Yu and Meng 2011): with the effects
held, which mixes when animals are well measured, and with them carried along, which mixes when the spread is small.
The target is that of ``declaration.declare(design, summaries)``.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dpotrf, dtrtrs

from pymc_haulouts.arrays import Floats, Rng
from pymc_haulouts.population.hauling import design as d
from pymc_haulouts.population.hauling.bouts import Summary


class Chain:
    """One chain, started with its spreads drawn from their priors.

    Attributes:
        shared: mu, kappa and season, end to end.
        spreads: tau, and then `OTHER_SPREADS`.
        sigma_season, stretch: The season's steps are Normal with variance ``sigma_season^2 * stretch``, and the
            inverse-gamma stretch makes them Student-t.
        group, cross: For every animal's effects, end to end: each one's spread, and its information on ``shared``.
        own, pair: Every animal's square of information on its effects, flat, and each entry's pair of spreads.
        by_spread: Multiplies the effects by those squares, keeping the part from each spread apart.
    """

    def __init__(self, design: d.Design, summaries: Sequence[Summary], rng: Rng) -> None:
        self.rng, self.fixed = rng, len(design.terms) + 1
        self.spread_sd = np.r_[np.full(len(design.varying), d.TAU_SD), list(d.OTHER_SPREADS.values())]
        self.prior_precision = np.r_[np.full(self.fixed - 1, d.MU_SD), d.KAPPA_SD] ** -2.0
        size = self.fixed + d.WEEKS
        # Each matrix of information has the slope as a last column.
        self.total, squares, crosses = np.zeros((size, size + 1)), [], []
        self.total[self.fixed - 1, -1] = d.KAPPA_MEAN / d.KAPPA_SD**2
        for (shared, own, _), (slope, information) in zip(design.loadings, summaries, strict=True):
            right = np.c_[information @ shared, slope]
            self.total += shared.T @ right
            squares.append(own.T @ information @ own)
            crosses.append(own.T @ right)
        self.sizes, self.cross = list(map(len, squares)), np.vstack(crosses)
        self.group, count = np.concatenate([each.group for each in design.loadings]), len(self.spread_sd)
        self.member = np.eye(count)[self.group]
        row, column = sparse.block_diag([np.ones_like(each) for each in squares], "coo").coords
        self.own, self.diagonal = np.concatenate(squares, axis=None), np.flatnonzero(row == column)
        self.pair = self.group[row] * count + self.group[column]
        places = row * count + self.group[column], column
        self.by_spread = sparse.csr_array((self.own, places), (self.member.size, len(self.group)))
        self.spreads = self.spread_sd * np.abs(rng.standard_normal(len(self.spread_sd)))
        self.sigma_season, self.stretch = d.SEASON_SD * abs(rng.standard_normal()), np.ones(d.WEEKS)
        self.shared = np.zeros(size)

    def sample(self, sweeps: int) -> Floats:
        """A row for each sweep: shared, spreads and sigma_season, end to end."""
        draws = []
        for _ in range(sweeps):
            roots, whitened = self._integrate_animals()
            information = self.total - (whitened.T @ whitened)[:-1]
            for _ in range(2):
                self._draw_shared(information)
            self._draw_spreads(roots, whitened)
            draws.append(np.r_[self.shared, self.spreads, self.sigma_season])
        return np.array(draws)

    def _integrate_animals(self) -> tuple[list[tuple[slice, Floats]], Floats]:
        """Each animal's effects with the root of their precision, and ``cross`` whitened by those roots."""
        precisions = self.own * np.outer(self.spreads, self.spreads).take(self.pair)
        precisions[self.diagonal] += 1
        roots, whitened, entry, first = [], self.spreads[self.group, None] * self.cross, 0, 0
        for size in self.sizes:
            effects, root = slice(first, first + size), _cholesky(precisions[entry : entry + size**2].reshape(size, -1))
            whitened[effects] = dtrsm(1, root, whitened[effects].T, side=1, lower=1, trans_a=1, overwrite_b=1).T
            roots.append((effects, root))
            entry, first = entry + size**2, first + size
        return roots, whitened

    def _draw_shared(self, information: Floats) -> None:
        """sigma_season by a random walk with the Normal part integrated out; then that part; then the stretches."""
        steps, fixed = d.TO_STEPS.T @ (d.TO_STEPS / self.stretch[:, None]), np.arange(self.fixed)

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

    def _draw_spreads(self, roots: list[tuple[slice, Floats]], whitened: Floats) -> None:
        """Draw the animals' z. Given z the spreads are regression coefficients, whose signs do not matter."""
        given = np.r_[-self.shared, 1]
        noisy = whitened @ given + self.rng.standard_normal(len(whitened))
        z = np.concatenate([_solve(root, noisy[effects], transposed=True) for effects, root in roots])
        by_group = self.member.T * z
        slope, squares = by_group @ (self.cross @ given), by_group @ z
        root = _cholesky(np.diag(self.spread_sd**-2.0) + by_group @ (self.by_spread @ z).reshape(self.member.shape))
        spreads = np.abs(_solve(root, _solve(root, slope) + self.rng.standard_normal(len(slope)), transposed=True))
        # Now hold the effects, spread * z. The proposal is the conditional under the prior 1 / spread.
        proposed = spreads * np.sqrt(squares / self.rng.chisquare(self.member.sum(axis=0)))
        gain = np.log(proposed / spreads) - (proposed**2 - spreads**2) / (2 * self.spread_sd**2)
        self.spreads = np.where(gain > -self.rng.standard_exponential(len(gain)), proposed, spreads)


# LAPACK is called directly, since SciPy's checks would cost more than these small matrices do.
def _cholesky(matrix: Floats) -> Floats:
    root, failed = dpotrf(matrix, lower=True)
    if failed:
        raise np.linalg.LinAlgError("The population model's precision is not positive definite.")
    return root


def _solve(root: Floats, right: Floats, transposed: bool = False) -> Floats:
    return dtrtrs(root, right, lower=True, trans=int(transposed))[0]
