"""Draws of a whole study, from those of animals that were fitted apart."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from pymc_haulouts.arrays import Floats, Ints, Rng
from pymc_haulouts.results.counts import interval

DRAWS = 1000


def shuffled(draws: int, rng: Rng) -> Ints:
    """Which of an animal's own draws goes into each of the study's `DRAWS`. All are used, equally often if they can."""
    return rng.permutation(np.resize(rng.permutation(draws), DRAWS))


def bounds(name: str, mean: Floats, draws: Floats) -> dict[str, Any]:
    """The `interval` of some draws, beside a mean that is known better than from them, and widened to hold it."""
    _, low, high = interval(name, draws).values()
    return {name: mean, f"{name}_low": np.minimum(low, mean), f"{name}_high": np.maximum(high, mean)}


def whole_bounds(name: str, mean: Floats, draws: Floats) -> dict[str, Any]:
    """The `bounds` of a count, rounded outward."""
    _, low, high = bounds(name, mean, draws).values()
    return {name: mean, f"{name}_low": np.floor(low).astype(np.int64), f"{name}_high": np.ceil(high).astype(np.int64)}


class Pairing:
    """Adds up the animals' draws. A mean is the sum of their own means, so it agrees with their own tables.

    Args:
        chosen: Each animal's `shuffled` draws.
    """

    def __init__(self, chosen: Sequence[Ints]) -> None:
        sizes = np.array([each.max() + 1 for each in chosen])
        self._first = np.cumsum(sizes) - sizes
        self._weight = np.repeat(1 / sizes, sizes)
        own = (np.array(chosen) + self._first[:, None]).ravel()
        study = np.tile(np.arange(DRAWS), len(chosen))
        self._pairs = sparse.csr_array((np.ones(len(own), np.int64), (study, own)), (DRAWS, sizes.sum()))

    def total(self, entries: pd.DataFrame, cell: ArrayLike, values: ArrayLike) -> tuple[Floats, Floats]:
        """The mean and the draws of the sum of some values in each cell.

        Args:
            entries: With each value's ``animal``, by its place in ``chosen``, and its own ``draw``.
            cell: From 0, with none left out.
            values: One for each entry.
        """
        return self._summed(self._table(entries, cell, values))

    def animals(self, entries: pd.DataFrame, cell: ArrayLike) -> tuple[Floats, Floats]:
        """As `total`, for the number of animals that have any entry in each cell."""
        return self._summed(self._table(entries, cell, np.ones(len(entries), np.int64)).sign())

    def _table(self, entries: pd.DataFrame, cell: ArrayLike, values: ArrayLike) -> sparse.csr_array:
        row = self._first[entries["animal"].to_numpy(np.int64)] + entries["draw"].to_numpy(np.int64)
        cells = np.asarray(cell, np.int64)
        return sparse.csr_array((np.asarray(values), (row, cells)), (len(self._weight), cells.max(initial=-1) + 1))

    def _summed(self, table: sparse.csr_array) -> tuple[Floats, Floats]:
        # Rounded, so that what is so in every draw has a mean of exactly 1.
        return (table.T @ self._weight).round(10), (self._pairs @ table).toarray()
