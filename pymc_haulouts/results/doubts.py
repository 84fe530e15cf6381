"""Reasons to doubt a result, each with what to do about it."""

from collections.abc import Iterator

import numpy as np
from pytensor.tensor.random.basic import UniformRV

from pymc_haulouts.design.off_shore import unexplained
from pymc_haulouts.design.timeline import bout_of
from pymc_haulouts.model.graph import is_a, parameters
from pymc_haulouts.results.draws import Draws
from pymc_haulouts.results.findings import LIKELY, MAX_RHAT, MIN_ESS, Findings, is_drifting, poor_classes
from pymc_haulouts.space import Support
from pymc_haulouts.wording import count

NEARLY_FULL = 0.8
SITES_PER_COVARIATE = 10
NAMED_PLACES = 5
# A tag whose errors are this many times the table's.
COARSE = 1.5


def doubts(result: Findings, draws: Draws) -> Iterator[str]:
    """The warnings of a result."""
    yield from _convergence(result)
    yield from draws.design.seal.warnings(result.animal)
    yield from _weak_data(draws)
    yield from _limits(result, draws)
    yield from _off_shore(result, draws)
    if poor := poor_classes(result.checks):
        yield (
            f"Fixes of class {', '.join(poor)} lie further from their sites than the model expects, "
            "so the radii may be too small. Use the default model, which estimates the errors, or give --errors."
        )
    sites, covariates = float(result.posterior["n_sites"].mean()), len(result.selection)
    if covariates and sites < SITES_PER_COVARIATE * covariates:
        yield (
            f"Selection rests on about {count(round(sites), 'site')}, too few to learn "
            f"{count(covariates, 'coefficient')} well; allow about {SITES_PER_COVARIATE} sites for each. Read the "
            "intervals, not the means, or pool several animals."
        )


def _convergence(result: Findings) -> Iterator[str]:
    table, stats = result.diagnostics.dropna().set_index("quantity"), result.sample_stats
    gibbs = ", and use --blocks gibbs" if result.settings["sampler"]["blocks"] == "nuts" else ""
    if table.empty:
        yield "The chains have not converged: there are too few draws to tell. Leave out --draws, or raise it."
    elif not result.converged:
        yield (
            f"The chains have not converged: R-hat is {result.rhat_max:.3f} for {table['rhat'].idxmax()} (at most "
            f"{MAX_RHAT} is wanted) and the effective sample size is {result.ess_min:.0f} for {table['ess'].idxmin()} "
            f"(at least {MIN_ESS}). Sample for longer: raise --max-sweeps or --draws{gibbs}."
        )
    if "diverging" in stats and (share := float(stats["diverging"].mean())) > 0.01:
        yield f"NUTS diverged in {share:.0%} of draws, which may bias the haul-out pattern. Use --blocks gibbs."


def _weak_data(draws: Draws) -> Iterator[str]:
    """The kinds of fit that score poorly against GPS."""
    design, placed = draws.design, draws.placed
    if design.form.visits:
        yield (
            "Without wet/dry records the fixes show when the seal was at a haul-out, but not whether it had left the "
            "water. The time ashore therefore has a wide interval, which comes mostly from the prior (dry_share)."
        )
    ashore = draws.ashore.mean(axis=0)
    if ashore @ (design.errors.multiplier[placed] > COARSE) > ashore.sum() / 2:
        yield (
            "These fixes scatter much more than a head tag's, as a flipper tag's do. A site with only one or two bouts "
            "may be false, or a kilometre out. Giving --known-sites helps."
        )


def _limits(result: Findings, draws: Draws) -> Iterator[str]:
    size, occupied = draws.sites.shape[1], float(result.posterior["occupied_labels"].quantile(0.95))
    if occupied >= NEARLY_FULL * size:
        yield (
            f"The truncation is nearly full: up to {occupied:.0f} of the H = {size} sites allowed are in use, so some "
            f"may be missing. Fit again with --max-sites {2 * size}."
        )
    for rv in (rv for role, rv in draws.roles.rv.items() if role in ("sigma", "sigma_mu")):
        if is_a(rv, UniformRV) and draws.graph.is_free(rv):
            upper = draws.values(parameters(rv)[1]).max()
            if np.median(draws.values(rv)) > 0.95 * upper:
                yield (
                    f"{rv.name} sits at its prior's upper bound of {upper:,.0f} m, a sign of outliers that "
                    "Normal errors cannot explain. The default model's Student-t errors can."
                )


def _name(support: Support, xy: np.ndarray) -> str:
    where = f"x {xy[0]:.0f}, y {xy[1]:.0f}"
    if support.crs is not None:
        (lon,), (lat,) = support.unproject(xy[None])
        where = f"lon {lon:.4f}, lat {lat:.4f}"
    distance = support.distance_to_shore(xy[None])[0]
    return f"{where} ({distance / 1000:,.1f} km from the shore)" if np.isfinite(distance) else where


def _off_shore(result: Findings, draws: Draws) -> Iterator[str]:
    design, support = draws.design, result.support
    if len(drifts := result.sites[is_drifting(result.sites)]):
        yield (
            f"{drifts['use'].sum():.0%} of the use is in {count(len(drifts), 'bout')} that moved while the tag was "
            "dry: on drifting ice, or at the surface. Such a bout's kind is drifting, and its radius covers the whole "
            "drift. It counts neither as a site nor toward selection."
        )
    sites = result.sites[(result.sites["kind"] == "off_shore") & (result.sites["probability"] >= LIKELY)]
    if len(sites):
        named = [
            f"site {row.site} at {_name(support, np.array([row.x, row.y]))}"
            for row in sites[:NAMED_PLACES].itertuples()
        ]
        more = f"; and {len(sites) - NAMED_PLACES} more" if len(sites) > NAMED_PLACES else ""
        yield (
            f"{sites['use'].sum():.1%} of the use is off the shoreline in {support.source}: {'; '.join(named)}{more}. "
            "These may be rocks or banks that the shoreline lacks, or ice. They are marked off_shore."
        )
    if not design.form.off_shore or not design.form.settle:
        bout = bout_of(design.hours, design.bouts)
        centres, _ = unexplained(support, design.xy[bout >= 0], design.errors.scale[bout >= 0], bout[bout >= 0])
        far = centres[support.distance_to_shore(centres) > 1000] if len(centres) else centres
        if len(far) >= 3:
            typical = far[np.argmin(np.hypot(*(far - np.median(far, axis=0)).T))]
            yield (
                f"{len(far)} groups of dry fixes lie away from the shoreline in {support.source}, such as at "
                f"{_name(support, typical)}. This model must put them on the nearest coast, where a site may be false. "
                "The default model can place sites off the shore."
            )
