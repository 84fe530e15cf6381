"""Rank-normalised split R-hat and bulk ESS (Vehtari et al. 2021) of one quantity's (chains, draws).

The values are ArviZ's. Importing that library would take a tenth of a whole fit.
"""

import numpy as np
from scipy.special import ndtri

from pymc_haulouts.arrays import Floats


def rhat(values: Floats) -> float:
    """The larger of the bulk's and the tails' R-hat. NaN for one chain, under four draws, or a NaN among them."""
    if len(values) < 2 or _unusable(values):
        return np.nan
    halves = _halves(values)
    with np.errstate(divide="ignore", invalid="ignore"):  # folding a two-valued quantity may leave one value
        bulk, tails = (_rhat(_scores(each)) for each in (halves, abs(halves - np.median(halves))))
    return max(bulk, tails)


def ess(values: Floats) -> float:
    """The effective sample size, by Geyer's initial monotone sequence. NaN for under four draws, or a NaN."""
    if _unusable(values):
        return np.nan
    scores = _scores(_halves(values))
    if not np.ptp(scores):
        return float(scores.size)
    n, means = scores.shape[1], scores.mean(axis=1)
    power = abs(np.fft.rfft(scores - means[:, None], 2 * n)) ** 2
    covariance = np.fft.irfft(power.mean(axis=0))[:n] / n
    correlation = 1 - (covariance[0] * n / (n - 1) - covariance) / (covariance[0] + means.var(ddof=1))
    correlation[0] = 1
    pairs = correlation[: max((n - 1) // 2, 1) * 2].reshape(-1, 2).sum(axis=1)
    end = np.argmax(np.r_[pairs[:-1] <= 0, True])
    last = correlation[2 * end] if pairs[end] >= 0 else max(correlation[2 * end], 0)
    time = 2 * np.minimum.accumulate(pairs[:end]).sum() + last - 1
    return float(scores.size / max(time, 1 / np.log10(scores.size)))


def _unusable(values: Floats) -> bool:
    return values.shape[1] < 4 or bool(np.isnan(values).any())


def _halves(values: Floats) -> Floats:
    half = values.shape[1] // 2
    return np.vstack([values[:, :half], values[:, -half:]])


def _scores(values: Floats) -> Floats:
    """Blom's normal scores. Ties share their mean rank."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = counts.cumsum() - (counts - 1) / 2
    return ndtri((ranks - 3 / 8) / (values.size + 1 / 4))[which].reshape(values.shape)


def _rhat(scores: Floats) -> float:
    n = scores.shape[1]
    return float(np.sqrt(scores.mean(axis=1).var(ddof=1) / scores.var(axis=1, ddof=1).mean() + (n - 1) / n))
