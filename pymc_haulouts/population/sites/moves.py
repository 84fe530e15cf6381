"""Moves between a study's shared sites, from the moves of its animals."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_haulouts.arrays import Ints, Rng
from pymc_haulouts.output.result import Result
from pymc_haulouts.results.counts import count_moves

DRAWS = 1000


class MoveDraws(NamedTuple):
    """An entry for each move that an animal made in each of `DRAWS` draws, between its own sites."""

    animal: str
    draw: Ints
    left: Ints
    reached: Ints


def move_draws(result: Result, rng: Rng) -> MoveDraws | None:
    """None for a result saved without its moves. The draws are shuffled, since animals were fitted apart."""
    if "site_moves" not in result.posterior:
        return None
    counts = np.concatenate(result.posterior["site_moves"].to_numpy())
    counts = counts[np.resize(rng.permutation(len(counts)), DRAWS)]
    draw, row = (np.repeat(each, counts[counts > 0]) for each in np.nonzero(counts))
    return MoveDraws(result.animal, draw, *result.moves[["from_site", "to_site"]].to_numpy(np.int64)[row].T)


def shared_moves(animals: Iterable[MoveDraws], links: pd.DataFrame, rng: Rng) -> pd.DataFrame:
    """A row per ordered pair of shared sites: an animal's columns, and ``animals``, how many made the move.

    In each draw, each animal's site is one shared site, chosen by the probabilities in ``links``, which is
    `Population.links`. A move between two sites that prove to be the same shared site is no move.
    """
    found = [np.empty((0, 4), np.int64)]
    for number, (animal, draw, left, reached) in enumerate(animals):
        shared = np.zeros((DRAWS, 1 + max(left.max(initial=0), reached.max(initial=0))), np.int64)
        own = links[(links["animal"] == animal) & (links["site"] < shared.shape[1])]
        for site, options in own.groupby("site"):
            chance = options["probability"].to_numpy(float)
            shared[:, site] = rng.choice(options["shared_site"].to_numpy(np.int64), DRAWS, p=chance / chance.sum())
        left, reached = shared[draw, left], shared[draw, reached]
        moves = np.column_stack([draw, left, reached, np.full(len(draw), number)])
        found.append(moves[(left != reached) & (left > 0) & (reached > 0)])
    every = pd.DataFrame(np.vstack(found), columns=["draw", "from_site", "to_site", "animal"])
    table, _ = count_moves(every["draw"].to_numpy(), every["from_site"].to_numpy(), every["to_site"].to_numpy(), DRAWS)
    movers = every.drop_duplicates().groupby(["from_site", "to_site"]).size() / DRAWS
    return table.join(movers.rename("animals"), on=["from_site", "to_site"])
