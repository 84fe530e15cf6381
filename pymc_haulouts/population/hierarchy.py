"""The second stage: a sampler of ``gamma_i ~ Normal(mu, diag tau^2)``, given each animal's `Evidence`.

An animal's sites are resampled from its first-stage draws, and its gamma is drawn afresh given those sites, so gamma
is not confined to the first-stage values. mu and tau each move twice: with the gammas held, which mixes when animals
are well measured, and with the gammas carried along, which mixes when tau is small.
"""

from collections.abc import Sequence

import numpy as np

from pymc_haulouts.kernels.jit import Floats, Rng
from pymc_haulouts.population.evidence import Evidence
from pymc_haulouts.population.normaliser import Normaliser

# mu ~ Normal(0, MU_SD^2) and tau ~ HalfNormal(TAU_SD), per common standard deviation of a covariate.
MU_SD, TAU_SD = 2.0, 1.0
CANDIDATES = 8


class Hierarchy:
    """Several chains at once. Arrays are (animals, chains, covariates), or the part of that which they need.

    Args:
        animals: Their covariates must be the same, in the same order.
        scale: The common standard deviation of each covariate.
        chains: The number of chains. Each starts from the prior.
        rng: The source of every draw.
    """

    def __init__(self, animals: Sequence[Evidence], scale: Floats, chains: int, rng: Rng) -> None:
        self.rng = rng
        # An animal's own gamma is the common one times this.
        self.ratio = np.array([animal.sd / scale for animal in animals])[:, None]
        self.normaliser = Normaliser.stack([animal.normaliser for animal in animals])
        self.total = np.vstack([animal.total * animal.sd / scale for animal in animals])
        self.count = np.concatenate([animal.count for animal in animals])
        self.log_marginal = np.concatenate([animal.log_marginal for animal in animals])
        self.sizes = np.array([len(animal.count) for animal in animals])[:, None, None]
        self.first = self.sizes.cumsum(axis=0) - self.sizes
        self.information = np.array([animal.information for animal in animals]) * self.ratio * self.ratio.mT
        precision = self.information.sum(axis=0) + np.eye(len(scale)) / MU_SD**2
        self.shift_root = np.linalg.cholesky(np.linalg.inv(precision))
        self.stretch_size = 1 / np.sqrt(np.diag(self.information.sum(axis=0)) + 1 / TAU_SD**2)

        self.mu = MU_SD * rng.standard_normal((chains, len(scale)))
        self.tau = TAU_SD * np.abs(rng.standard_normal(self.mu.shape))
        self.gamma = self.mu + self.tau * rng.standard_normal((len(animals), *self.mu.shape))
        self.log_z = self.normaliser(self.gamma * self.ratio)
        self.draw = np.repeat(self.first[..., 0], chains, axis=1)

    def sample(self, sweeps: int) -> tuple[Floats, Floats, Floats]:
        """Draws of mu and tau, (chains, sweeps, covariates), and of gamma, (chains, sweeps, animals, covariates)."""
        mu, tau, gamma = (np.empty((sweeps, *each.shape)) for each in (self.mu, self.tau, self.gamma))
        for sweep in range(sweeps):
            self.resample_sites()
            self.move_gamma()
            self.draw_mu()
            self.move_tau()
            self.shift()
            self.stretch()
            mu[sweep], tau[sweep], gamma[sweep] = self.mu, self.tau, self.gamma
        return mu.swapaxes(0, 1), tau.swapaxes(0, 1), gamma.transpose(2, 0, 1, 3)

    def resample_sites(self) -> None:
        """Choose among the current draw of the sites and some others, by ``L(S | gamma) / m(S)``."""
        others = self.first + (self.rng.random((*self.draw.shape, CANDIDATES)) * self.sizes).astype(int)
        others[..., 0] = self.draw
        log_weight = (self.total[others] @ self.gamma[..., None])[..., 0] - self.count[others] * self.log_z[..., None]
        best = np.argmax(log_weight - self.log_marginal[others] + self.rng.gumbel(size=others.shape), axis=2)
        self.draw = np.take_along_axis(others, best[..., None], axis=2)[..., 0]

    def move_gamma(self) -> None:
        """A random walk on each animal's gamma, given its sites."""
        precision = self.information[:, None] + np.eye(self.mu.shape[1]) / self.tau[..., None] ** 2
        step = np.linalg.solve(np.linalg.cholesky(precision).mT, self._steps(self.gamma.shape)[..., None])[..., 0]
        gamma = self.gamma + step
        log_z, gain = self._gain(gamma)
        prior = (((self.gamma - self.mu) ** 2 - (gamma - self.mu) ** 2) / (2 * self.tau**2)).sum(axis=2)
        self._take(self._accept(gain + prior), gamma, log_z)

    def draw_mu(self) -> None:
        """mu's Normal conditional."""
        precision = len(self.gamma) / self.tau**2 + 1 / MU_SD**2
        mean = self.gamma.sum(axis=0) / self.tau**2 / precision
        self.mu = mean + self.rng.standard_normal(mean.shape) / np.sqrt(precision)

    def move_tau(self) -> None:
        """A random walk on log tau, given the gammas."""
        animals, squares = len(self.gamma), ((self.gamma - self.mu) ** 2).sum(axis=0)

        def log_density(tau: Floats) -> Floats:
            return (1 - animals) * np.log(tau) - squares / (2 * tau**2) - tau**2 / (2 * TAU_SD**2)

        tau = self.tau * np.exp(1.7 / np.sqrt(animals) * self.rng.standard_normal(self.tau.shape))
        self.tau = np.where(self._accept(log_density(tau) - log_density(self.tau)), tau, self.tau)

    def shift(self) -> None:
        """Move mu and every gamma by one step."""
        step = self._steps(self.mu.shape) @ self.shift_root.T
        mu, gamma = self.mu + step, self.gamma + step
        log_z, gain = self._gain(gamma)
        accepted = self._accept(gain.sum(axis=0) + (self.mu**2 - mu**2).sum(axis=1) / (2 * MU_SD**2))
        self.mu = np.where(accepted[:, None], mu, self.mu)
        self._take(accepted, gamma, log_z)

    def stretch(self) -> None:
        """Move tau, and the gammas' distances from mu in proportion."""
        tau = np.abs(self.tau + self.stretch_size * self._steps(self.tau.shape))
        gamma = self.mu + (self.gamma - self.mu) * tau / self.tau
        log_z, gain = self._gain(gamma)
        accepted = self._accept(gain.sum(axis=0) + (self.tau**2 - tau**2).sum(axis=1) / (2 * TAU_SD**2))
        self.tau = np.where(accepted[:, None], tau, self.tau)
        self._take(accepted, gamma, log_z)

    def _steps(self, shape: tuple[int, ...]) -> Floats:
        """Symmetric steps of varied length, since the curvature is known only roughly."""
        length = self.rng.uniform(1.0, 3.5, (*shape[:-1], 1)) / np.sqrt(shape[-1])
        return length * self.rng.standard_normal(shape)

    def _gain(self, gamma: Floats) -> tuple[Floats, Floats]:
        """log Z at new gammas, and the rise in each animal's ``log L(S | gamma)``."""
        log_z = self.normaliser(gamma * self.ratio)
        linear = (self.total[self.draw] * (gamma - self.gamma)).sum(axis=2)
        return log_z, linear - self.count[self.draw] * (log_z - self.log_z)

    def _accept(self, log_ratio: Floats) -> np.ndarray:
        return log_ratio > -self.rng.standard_exponential(log_ratio.shape)

    def _take(self, accepted: np.ndarray, gamma: Floats, log_z: Floats) -> None:
        self.gamma = np.where(accepted[..., None], gamma, self.gamma)
        self.log_z = np.where(accepted, log_z, self.log_z)
