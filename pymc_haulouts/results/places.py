"""From the mixture's components, which differ in every draw, to sites that have names.

Components that a seal hauls out at are pooled over draws. The place that gathers the most use becomes site 1 and
claims the components within reach of it; the next is sought among the rest. A component's reach reflects how well
its fixes locate it, so nothing depends on labels and no scale is set by hand for an animal.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from pymc_haulouts.arrays import Floats, Ints
from pymc_haulouts.model.graph import parameter
from pymc_haulouts.results.draws import Draws

# Components this close are one site however sharp they are; none joins a site further off than the second figure.
REACH_M = (200.0, 2500.0)
SEARCH_DRAWS = 400
CANDIDATES = 250
MOST_SITES = 400
# The search ends when the unclaimed use is below the first, and no place is left that is more probable than the second.
LEFT_OVER, RARE = 0.005, 0.1


@dataclass(frozen=True)
class Places:
    """``site[draw, label]`` is a component's site from 0, or -1 if it is unused or belongs to none.

    ``used`` marks the components with a fix at them, and ``share`` is their share of the time that the fixes stand
    for. ``only_wet`` marks those at which the draw has the seal rest in the water and never haul out.
    """

    site: Ints
    used: np.ndarray
    share: Floats
    count: int
    only_wet: np.ndarray

    @property
    def hauled_out(self) -> np.ndarray:
        """The components at which the seal hauled out."""
        return self.used & ~self.only_wet

    def total(self, values: Floats) -> Floats:
        """Sum a value by component over each site: (draws, sites)."""
        draw, label = np.nonzero(self.site >= 0)
        size = len(self.site) * self.count
        return np.bincount(draw * self.count + self.site[draw, label], values[draw, label], size).reshape(
            len(self.site), -1
        )

    @property
    def number(self) -> Ints:
        """The number of sites in each draw."""
        return (self.total(self.hauled_out) > 0).sum(axis=1) + (self.hauled_out & (self.site < 0)).sum(axis=1)


def _reach(draws: Draws) -> Floats:
    design, s = draws.design, draws.roles.s
    variance, at_sea = design.errors.scale**2, 0.0
    if s is not None:
        sigma = draws.values(parameter(s, "sigma")).reshape(draws.count, -1).mean(axis=0)
        variance = sigma[design.errors.classes] ** 2
    variance = variance[draws.placed] + design.form.site_spread**2
    if s is not None and design.sea is None:
        at_sea = 1 / (variance + draws.values(parameter(s, "sigma_mu")).mean() ** 2)
    # Three standard errors of its position; but many fixes do not resolve sites much closer than one fix's error.
    squared = (9 + 0.1 * draws.fixes_held) / (draws.by_label(1 / variance, at_sea) + 1e-12)
    return np.minimum(np.sqrt(REACH_M[0] ** 2 + squared), REACH_M[1])


def _centres(xy: Floats, weight: Floats, reach: Floats, draws: int) -> Floats:
    """Greedy mode-seeking, with a kernel for each component that ends at its reach."""
    centres: list[Floats] = []
    while len(xy) and len(centres) < MOST_SITES:
        quantiles = (np.arange(CANDIDATES) + 0.5) / CANDIDATES * weight.sum()
        candidates = xy[np.unique(np.searchsorted(np.cumsum(weight), quantiles))]
        fall = cdist(candidates, xy, "sqeuclidean")
        fall /= reach**2
        centre = candidates[np.argmax(np.subtract(1, fall, out=fall).clip(0, out=fall) @ weight)]
        for _ in range(10):
            near = np.hypot(*(xy - centre).T) <= reach
            centre = np.average(xy[near], axis=0, weights=weight[near] / reach[near] ** 2)
        near |= np.hypot(*(xy - centre).T) <= reach
        if weight.sum() < LEFT_OVER * draws and near.sum() < RARE * draws:
            break
        centres.append(centre)
        xy, weight, reach = xy[~near], weight[~near], reach[~near]
    return np.reshape(centres, (-1, 2))


def _join_alternatives(site: Ints, centres: Floats, reach: Floats) -> Ints:
    """Merge a place into a nearby earlier one that is mostly absent when it is present: they are one uncertain site."""
    present = np.zeros((len(site), len(centres) + 1), bool)
    present[np.arange(len(site))[:, None], site] = True
    typical = np.bincount(site[site >= 0], reach[site >= 0], len(centres)) / np.bincount(
        site[site >= 0], None, len(centres)
    ).clip(1)
    target = np.r_[np.arange(len(centres)), -1]
    for k in np.flatnonzero(present[:, :-1].any(axis=0)):
        distance = np.hypot(*(centres[:k] - centres[k]).T)
        near = np.flatnonzero((distance < typical[:k] + typical[k]) & (target[:k] == np.arange(k)))
        for other in near[np.argsort(distance[near])]:
            if present[:, other].any() and present[present[:, k], other].mean() < 0.5:
                target[k] = other
                present[:, other] |= present[:, k]
                break
    return target[site]


def find_places(draws: Draws) -> Places:
    """Assign each draw's components to sites, numbered by mean use."""
    used, share, reach = draws.fixes_ashore > 0, draws.by_label(draws.weight + 1e-9), _reach(draws)
    share /= np.maximum(share.sum(axis=1, keepdims=True), 1e-300)
    some = draws.some(SEARCH_DRAWS)
    xy, weight, within = (values[some][used[some]] for values in (draws.sites, share, reach))
    order = np.lexsort((within, weight, *xy.T))  # an order that owes nothing to the labels
    centres = _centres(xy[order], weight[order], within[order], len(some))

    site = np.full(used.shape, -1)
    if len(centres):
        distance, nearest = KDTree(centres).query(draws.sites[used])
        site[used] = np.where(distance <= 1.5 * reach[used], nearest, -1)
        site = _join_alternatives(site, centres, reach)
    use = np.bincount(site[site >= 0], share[site >= 0], len(centres))
    rank = np.r_[np.argsort(np.argsort(-use, kind="stable")), -1]
    return Places(rank[site], used, share, int((use > 0).sum()), np.zeros_like(used))
