"""The second stage: a sampler of ``gamma_i ~ Normal(mu, diag tau^2)``, given each animal's `Evidence`.

An animal's sites are resampled from its first-stage draws, and its gamma is drawn afresh given those sites, so gamma
is not confined to the first-stage values. mu and tau each move twice: with the gammas held, which mixes when animals
are well measured, and with the gammas carried along, which mixes when tau is small.

Each animal holds a few draws of its sites at once, and the moves sum over which of them is the real one. This is
exact for any number held, and lets gamma cross between values that call for different sites.
"""

from collections.abc import Sequence

import numpy as np

from pymc_haulouts.arrays import Floats, Ints, Rng
from pymc_haulouts.population.selection.evidence import Evidence
from pymc_haulouts.population.selection.normaliser import Normaliser

# mu ~ Normal(0, MU_SD^2) and tau ~ HalfNormal(TAU_SD), per common standard deviation of a covariate.
MU_SD, TAU_SD = 2.0, 1.0
HELD = 8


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
        self.slope = np.array([animal.slope for animal in animals])[:, None] * self.ratio
        precision = self.information.sum(axis=0) + np.eye(len(scale)) / MU_SD**2
        self.shift_root = np.linalg.cholesky(np.linalg.inv(precision))
        self.stretch_size = 1 / np.sqrt(np.diag(self.information.sum(axis=0)) + 1 / TAU_SD**2)

        self.mu = MU_SD * rng.standard_normal((chains, len(scale)))
        self.tau = TAU_SD * np.abs(rng.standard_normal(self.mu.shape))
        self.gamma = self.mu + self.tau * rng.standard_normal((len(animals), *self.mu.shape))
        self.log_z = self.normaliser(self.gamma * self.ratio)
        self._hold(self._any_draws())

    def sample(self, sweeps: int) -> tuple[Floats, Floats, Floats]:
        """Draws of mu and tau, (chains, sweeps, covariates), and of gamma, (chains, sweeps, animals, covariates)."""
        mu, tau, gamma = (np.empty((sweeps, *each.shape)) for each in (self.mu, self.tau, self.gamma))
        for sweep in range(sweeps):
            self.resample_sites()
            self.move_gamma()
            self.draw_mu()
            self.move_tau()
            self.move_tau()
            self.shift()
            self.stretch()
            mu[sweep], tau[sweep], gamma[sweep] = self.mu, self.tau, self.gamma
        return mu.swapaxes(0, 1), tau.swapaxes(0, 1), gamma.transpose(2, 0, 1, 3)

    def resample_sites(self) -> None:
        """Keep one of the draws held, by ``L(S | gamma) / m(S)``, and replace the rest at random."""
        kept = np.argmax(self._log_weights(self.gamma, self.log_z) + self.rng.gumbel(size=self.held.shape), axis=2)
        self._hold(np.where(np.arange(HELD) == kept[..., None], self.held, self._any_draws()))

    def move_gamma(self) -> None:
        """Move each gamma part of the way to a fresh draw from a Normal approximation of its conditional.

        The proposal leaves that approximation unchanged, so only the approximation's error enters the ratio.
        """
        information = self.information[:, None]
        covariance = np.linalg.inv(information + np.eye(self.mu.shape[1]) / self.tau[..., None] ** 2)
        mean = _times(covariance, self.slope + self.mu / self.tau**2)
        noise = _times(np.linalg.cholesky(covariance), self.rng.standard_normal(mean.shape))
        angle = self.rng.uniform(0, 2.5, (*mean.shape[:2], 1)).clip(max=np.pi / 2)
        gamma = mean + np.cos(angle) * (self.gamma - mean) + np.sin(angle) * noise
        approximate = ((gamma - self.gamma) * (self.slope - _times(information, gamma + self.gamma) / 2)).sum(axis=2)
        log_z, gain = self._gain(gamma)
        self._take(self._accept(gain - approximate), gamma, log_z, gain)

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
        self._take(accepted, gamma, log_z, gain)

    def stretch(self) -> None:
        """Move tau, and the gammas' distances from mu in proportion."""
        tau = np.abs(self.tau + self.stretch_size * self._steps(self.tau.shape))
        gamma = self.mu + (self.gamma - self.mu) * tau / self.tau
        log_z, gain = self._gain(gamma)
        accepted = self._accept(gain.sum(axis=0) + (self.tau**2 - tau**2).sum(axis=1) / (2 * TAU_SD**2))
        self.tau = np.where(accepted[:, None], tau, self.tau)
        self._take(accepted, gamma, log_z, gain)

    def _steps(self, shape: tuple[int, ...]) -> Floats:
        """Symmetric steps of varied length, since the curvature is known only roughly."""
        length = self.rng.uniform(1.0, 3.5, (*shape[:-1], 1)) / np.sqrt(shape[-1])
        return length * self.rng.standard_normal(shape)

    def _any_draws(self) -> Ints:
        return self.first + (self.rng.random((*self.log_z.shape, HELD)) * self.sizes).astype(int)

    def _hold(self, draws: Ints) -> None:
        self.held, self.sites = draws, (self.total[draws], self.count[draws], self.log_marginal[draws])
        self.log_likelihood = np.logaddexp.reduce(self._log_weights(self.gamma, self.log_z), axis=2)

    def _log_weights(self, gamma: Floats, log_z: Floats) -> Floats:
        total, count, log_marginal = self.sites
        return _times(total, gamma) - count * log_z[..., None] - log_marginal

    def _gain(self, gamma: Floats) -> tuple[Floats, Floats]:
        """log Z at new gammas, and the rise in each animal's log likelihood."""
        log_z = self.normaliser(gamma * self.ratio)
        return log_z, np.logaddexp.reduce(self._log_weights(gamma, log_z), axis=2) - self.log_likelihood

    def _accept(self, log_ratio: Floats) -> np.ndarray:
        return log_ratio > -self.rng.standard_exponential(log_ratio.shape)

    def _take(self, accepted: np.ndarray, gamma: Floats, log_z: Floats, gain: Floats) -> None:
        self.gamma = np.where(accepted[..., None], gamma, self.gamma)
        self.log_z = np.where(accepted, log_z, self.log_z)
        self.log_likelihood = self.log_likelihood + np.where(accepted, gain, 0)


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]
