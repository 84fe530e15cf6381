"""From visits to haul-outs. Without records z says that the seal was at a site, and not that it left the water."""

from dataclasses import replace

import numpy as np

from pymc_haulouts.arrays import Floats, Ints, Rng
from pymc_haulouts.design.constants import DRY
from pymc_haulouts.model.priors import DRY_SHARE
from pymc_haulouts.results.draws import Draws
from pymc_haulouts.results.places import Places

# Each time that a seal is seen to stay at a place from one hour into another, this is the chance that it has hauled
# out there. It was chosen on the GPS fixes of nine harbor seals, which also linger at many spots that they never climb.
HAULS_OUT = 0.16
# A seal that is seen at a site by one fix alone is often only passing, and is ashore this much as often.
PASSING = 0.4
NEAR_SCALES = 2.0


def dry_share(draws: Draws) -> Floats:
    """In each draw, the share of the time at haul-outs that is spent ashore; from its prior if the model has none."""
    share = draws.graph.model.named_vars.get(f"{draws.roles.prefix}dry_share")
    if share is None:
        return np.random.default_rng(0).beta(*DRY_SHARE, draws.count)
    return draws.values(share).reshape(draws.count)


def fix_visits(draws: Draws, which: Ints, rng: Rng) -> tuple[np.ndarray, Floats]:
    """For some draws, whether each fix is at its site, and the share of dry_share that applies about then.

    The track explains a coarse fix near a site almost as well as the site does, so z misses some of every visit. Each
    draw therefore counts its own share of those fixes as at the site too.
    """
    design, h, at_site = draws.design, draws.h[which], draws.ashore[which]
    offset = draws.sites[which[:, None], h] - design.xy[draws.placed]
    near = np.hypot(offset[..., 0], offset[..., 1]) < NEAR_SCALES * design.errors.scale[draws.placed]
    at_site = at_site | (near & (rng.random(h.shape) < rng.random((len(which), 1))))
    stayed = np.pad(at_site[:, 1:] & at_site[:, :-1] & (h[:, 1:] == h[:, :-1]), ((0, 0), (1, 1)))
    return at_site, np.where(at_site & ~stayed[:, 1:] & ~stayed[:, :-1], PASSING, 1.0)


def with_wet_places(places: Places, draws: Draws, heard_dry: np.ndarray, rng: Rng) -> Places:
    """Draw which sites the seal only lingered at. A fix that is ``heard_dry`` proves its site a haul-out."""
    new_hour = np.diff(np.floor(draws.design.hours[draws.placed])) > 0
    dry = heard_dry[draws.placed] | (draws.design.state[draws.placed] == DRY)
    only_wet = np.empty_like(places.used)
    for draw, (site, h, at_site) in enumerate(zip(places.site + 1, draws.h, draws.ashore, strict=True)):
        at = site[h] * at_site
        stays = np.bincount(at[1:][(at[1:] == at[:-1]) & new_hour], minlength=places.count + 1)
        stays[0] = 0  # at sea, or at no listed site
        wet = rng.random(len(stays)) < (1 - HAULS_OUT) ** stays
        wet[site[h[dry]]] = False
        only_wet[draw] = wet[site]
    return replace(places, only_wet=only_wet)


def hauled_out_at_fixes(places: Places, draws: Draws, heard_dry: np.ndarray) -> Floats:
    """The probability that each labelled fix was made ashore."""
    design = draws.design
    if not design.form.visits:
        return draws.ashore.mean(axis=0)
    usual = dry_share(draws).mean()
    odds = np.ones(len(design.hours))
    if design.signal is not None:
        odds[design.open_fixes] = design.signal.dry_odds
    share = usual * odds
    share /= share + 1 - usual
    share[heard_dry | (design.state == DRY)] = 1
    at_haul_out = draws.ashore & ~np.take_along_axis(places.only_wet, draws.h, axis=1)
    return at_haul_out.mean(axis=0) * share[draws.placed]
