"""The selection function's normaliser, ``log sum_c mass_c exp(u_c' gamma)``, without keeping the cells.

Cells with like covariates are grouped. A group keeps its mass, mean and covariance, which give its part of the sum
to second order in gamma, and exactly if its cells are all alike.
"""

import heapq
from dataclasses import dataclass

import numpy as np

from pymc_haulouts.arrays import Floats, Ints

GROUPS = (128, 256, 1024)
# The spread, over the probes, of the error in one site's log density at which no more groups are made.
TOLERANCE = 0.002


@dataclass(frozen=True, eq=False)
class Normaliser:
    """``terms`` has a column for each group, and a row for each of `powers`. Leading axes, if any, are animals."""

    terms: Floats

    def __call__(self, gamma: Floats) -> Floats:
        """The log normaliser at each of (..., points, covariates)."""
        return exponentiate(powers(gamma) @ self.terms)

    @classmethod
    def stack(cls, several: list["Normaliser"]) -> "Normaliser":
        """Several animals' normalisers as one. The shorter are padded with groups of no weight."""
        terms = np.zeros((len(several), len(several[0].terms), max(each.terms.shape[1] for each in several)))
        for padded, each in zip(terms, several, strict=True):
            padded[:] = each.terms[:, :1]
            padded[0] -= 100
            padded[:, : each.terms.shape[1]] = each.terms
        return cls(terms)


def exponentiate(logits: Floats) -> Floats:
    """Turn logits into relative weights, in place, and return their logsumexp over the last axis."""
    top = logits.max(axis=-1, keepdims=True)
    logits -= top
    return top[..., 0] + np.log(np.exp(logits, out=logits).sum(axis=-1))


def powers(gamma: Floats) -> Floats:
    """1, gamma, and the products of its pairs."""
    pairs = (gamma[..., :, None] * gamma[..., None, :]).reshape(*gamma.shape[:-1], -1)
    return np.concatenate([np.ones((*gamma.shape[:-1], 1)), gamma, pairs], axis=-1)


def compress(covariates: Floats, log_mass: Floats, probes: Floats) -> tuple[Normaliser, float]:
    """The smallest normaliser that is accurate at some values of gamma, and the spread of its error there."""
    no_covariance = np.zeros((covariates.shape[1] ** 2, len(covariates)))
    by_cell = Normaliser(np.vstack([log_mass, covariates.T, no_covariance]))
    exact = np.array([by_cell(gamma) for gamma in probes])
    for count in GROUPS:
        normaliser = Normaliser(_terms(covariates, log_mass, _groups(covariates, count)))
        if (error := float(np.std(normaliser(probes) - exact))) <= TOLERANCE:
            break
    return normaliser, error


def _terms(covariates: Floats, log_mass: Floats, groups: list[Ints]) -> Floats:
    """For each group: its log mass, its mean, and half its covariance."""
    cells = np.concatenate(groups)
    sizes = [len(group) for group in groups]
    starts = np.cumsum(sizes) - sizes
    top = np.maximum.reduceat(log_mass[cells], starts)
    mass = np.exp(log_mass[cells] - np.repeat(top, sizes))
    sums = np.add.reduceat(mass[:, None] * powers(covariates[cells]), starts)
    moments = sums / sums[:, :1]
    first_pair = 1 + covariates.shape[1]
    mean = moments[:, 1:first_pair]
    covariance = (moments - powers(mean))[:, first_pair:]
    return np.vstack([top + np.log(sums[:, 0]), mean.T, covariance.T / 2])


def _groups(covariates: Floats, count: int) -> list[Ints]:
    """Halve the widest group until there are enough. Width counts, not mass: selection can favour rare cells."""
    rows = np.ascontiguousarray(covariates.T)  # NumPy reduces a long last axis far faster than a long first one

    def entry(cells: Ints) -> tuple[float, int, Ints, np.ndarray]:
        values = rows.take(cells, axis=1)
        low = values.min(axis=1)
        width = values.max(axis=1) - low
        axis = width.argmax()
        return -width[axis], cells[0], cells, values[axis] <= low[axis] + width[axis] / 2

    heap = [entry(np.arange(len(covariates)))]
    while len(heap) < count and heap[0][0] < -1e-9:
        *_, cells, lower = heapq.heappop(heap)
        heapq.heappush(heap, entry(cells[lower]))
        heapq.heappush(heap, entry(cells[~lower]))
    return [cells for *_, cells, _ in heap]
