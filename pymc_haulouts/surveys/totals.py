"""From counts to numbers of seals: at each count, and in all, by survey and by region.

A site's seals are its mean count over its mean share ashore, so a site that was counted twice is not added twice.
A total is worked out in each draw of the shares, which all sites have in common.
"""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from pymc_haulouts.arrays import Floats, Rng

ALL = "all"
COLUMNS = ["survey", "region", "start", "end", "sites", "sites_missed", "counts", "count"]
COLUMNS += ["abundance", "abundance_low", "abundance_high"]
LEAST_SHARE = 1e-6
_INTERVAL = [0.025, 0.975]


def estimates(p: Floats, index: pd.Index, counts: pd.Series | None, rng: Rng) -> pd.DataFrame:
    """Each row's share ashore, its correction and, with counts, its abundance. ``p`` is (draws, rows)."""
    mean = p.mean(axis=0)
    low, high = np.quantile(p, _INTERVAL, axis=0)
    found = {"p": mean, "p_low": low, "p_high": high}
    found |= {"correction": 1 / mean, "correction_low": 1 / high, "correction_high": 1 / low}
    if counts is not None:
        seen = counts[index].to_numpy()
        unseen = _unseen(np.nan_to_num(seen) + 1, p, rng)
        least, most = seen + np.quantile(unseen, _INTERVAL, axis=0, method="inverted_cdf")
        found |= {"abundance": seen / mean, "abundance_low": least, "abundance_high": most}
    return pd.DataFrame(found, index)


def totals(counts: pd.DataFrame, share: Callable[[pd.Index], Floats], rng: Rng) -> tuple[pd.DataFrame, Floats]:
    """A row of `COLUMNS` for each survey and for each of its regions, and their draws, (draws, rows).

    Args:
        counts: From `visits.arrange`.
        share: Draws of the share ashore at some of those rows, (draws, rows).
        rng: For chance in the counts.
    """
    rows, draws = [], []
    for survey, own in counts.sort_values("time", kind="stable").groupby("survey", sort=False):
        groups, seals, p = _groups(own, share(own.index), rng)
        for region, chosen in _regions(groups):
            within = own if region == ALL else own[own["region"] == region]
            ever = counts if region == ALL else counts[counts["region"] == region]
            sites = within["site"].nunique()
            count = groups["count"][chosen].sum()
            # A flat prior on the total, as on one count's abundance. One for each site would add seals at every site.
            total = seals[:, chosen].sum(axis=1) + _unseen(1, p[:, chosen].mean(axis=1), rng)
            draws.append(total.clip(count))
            span = [within["time"].min(), within["time"].max()]
            sizes = [sites, ever["site"].nunique() - sites, len(within), count]
            interval = np.quantile(draws[-1], _INTERVAL, method="inverted_cdf")
            rows.append([survey, region, *span, *sizes, groups["abundance"][chosen].sum(), *interval])
    return pd.DataFrame(rows, columns=COLUMNS), np.transpose(draws)


def _regions(groups: pd.DataFrame) -> Iterator[tuple[str, np.ndarray]]:
    yield ALL, np.ones(len(groups), bool)
    for region in sorted(set(groups["region"]) - {"", ALL}):
        yield region, groups["region"].eq(region).to_numpy()


def _groups(counts: pd.DataFrame, p: Floats, rng: Rng) -> tuple[pd.DataFrame, Floats, Floats]:
    """One survey's groups, each a kind of seal at a site: a table, and draws of their numbers and mean shares."""
    by_group = counts.groupby("group")
    group = by_group.ngroup().to_numpy()
    averaging = csr_array((1 / np.bincount(group)[group], (np.arange(len(group)), group)))
    table = by_group.agg(region=("region", "first"), count=("count", "mean"))
    count = table["count"].to_numpy()
    shares = p @ averaging
    abundance = count / shares.mean(axis=0)
    # The same seals tend to be ashore at each visit, so repeats are given no more credit against chance than one count.
    seals = count + _unseen(count, shares, rng)

    # Weather and disturbance move a day's counts together. So each day's departures from the sites' means get one
    # random multiplier (the wild cluster bootstrap), with the usual allowance for the mean that was fitted.
    day = pd.factorize(counts["day"])[0]
    days = by_group["day"].nunique().to_numpy()[group]
    departure = (counts["count"].to_numpy() - abundance[group] * p.mean(axis=0)) * np.sqrt(days / (days - 1).clip(1))
    by_day = csr_array((departure, (day, np.arange(len(day))))) @ averaging
    seals = seals + rng.standard_normal((len(p), by_day.shape[0])) @ by_day / shares
    return table.assign(abundance=abundance), seals, shares


def _unseen(seen: Floats | int, p: Floats, rng: Rng) -> Floats:
    """Each animal is ashore with chance p, so those at sea are negative binomial. ``seen`` may be a mean, or zero."""
    return rng.poisson(rng.gamma(seen, 1 / p - 1)).astype(float)
