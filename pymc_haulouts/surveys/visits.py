"""Which counts are of the same seals: those of one site, in one survey."""

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.space.projection import on_sphere
from pymc_haulouts.wording import count, listing, quote

# Counts that name no site are of one site if they lie this close.
SAME_SITE_M = 200
# Counts that name no survey are parted at their longest gaps, until no survey is longer than this.
LONGEST_SURVEY = pd.Timedelta(days=92)
UNNAMED = "unnamed"


def arrange(rows: pd.DataFrame, kinds: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """The rows that go into the totals, each with its survey, region, site, group and local day.

    Args:
        rows: time, hours, lon, lat and count; and survey, region and site, as text that may be empty.
        kinds: What each count is confined to, such as a sex; missing where it is of all.
        notes: Receives what was assumed.
    """
    rows = rows.dropna(subset="count")
    place = _places(rows)
    rows = rows.assign(survey=_surveys(rows, notes), site=_sites(rows, place, notes))
    rows["region"] = _regions(rows)
    first = rows["region"].groupby([rows["site"], place]).transform("first")
    if (torn := rows["region"] != first).any():
        row = torn.idxmax()
        raise HauloutsError(
            f"The surveys, row {row}: the site is in region {quote(rows['region'][row])}, and in an earlier row in "
            f"{quote(first[row])}, so its seals would be counted twice. Give it one region."
        )
    rows["site"] = rows.groupby(["region", "site"]).ngroup()
    rows["day"] = (rows["hours"] + rows["lon"] / 15) // 24

    kinds = kinds.loc[rows.index]
    confined = kinds.notna().sum(axis=1)
    part = confined > confined.groupby([rows["survey"], rows["site"]]).transform("min")
    if part.any():
        notes.append(
            f"The totals leave out {count(int(part.sum()), 'count')} of one {' or '.join(kinds)} "
            f"(row {listing(rows.index[part])}), as the same site and survey have a count of all.".replace("'", "")
        )
    rows["group"] = rows.groupby(["site", *(kinds[name] for name in kinds)], dropna=False).ngroup()
    return rows[~part]


def _surveys(rows: pd.DataFrame, notes: list[str]) -> pd.Series:
    """The names, with the dates of its survey for a count that has none."""
    names = rows["survey"].copy()
    left = [rows.loc[names == "", "time"].sort_values()] if names.eq("").any() else []
    while left:
        times = left.pop()
        if times.iloc[-1] - times.iloc[0] > LONGEST_SURVEY:
            gap = int(times.diff().argmax())
            left += [times.iloc[:gap], times.iloc[gap:]]
        else:
            names[times.index] = " to ".join(dict.fromkeys(f"{time:%Y-%m-%d}" for time in times.iloc[[0, -1]]))
    if rows["survey"].eq("").sum() > 1:
        notes.append(f"Counts that name no survey are one survey if they lie within {LONGEST_SURVEY.days} days.")
    return names


def _places(rows: pd.DataFrame) -> pd.Series:
    """A number for each row, which is the same for those that lie together."""
    points, which = np.unique(rows[["lon", "lat"]].to_numpy(float), axis=0, return_inverse=True)
    tree = KDTree(on_sphere(points))
    near = tree.sparse_distance_matrix(tree, SAME_SITE_M, output_type="coo_matrix")
    return pd.Series(connected_components(near, directed=False)[1][which.ravel()], rows.index)


def _sites(rows: pd.DataFrame, place: pd.Series, notes: list[str]) -> pd.Series:
    """The names. A count that has none takes that of a count beside it, or else shares a number with those."""
    names, unnamed = rows["site"], rows["site"].eq("")
    if not unnamed.any():
        return names
    if len(rows) > 1:
        notes.append(f"Counts that name no site are of one site if they lie within {SAME_SITE_M} m.")
    beside = names.mask(unnamed).groupby(place).transform("first")
    return names.mask(unnamed, beside.where(beside.notna(), "\0" + place.astype(str)))


def _regions(rows: pd.DataFrame) -> pd.Series:
    """The names. A count that has none takes that of its site."""
    names, unnamed = rows["region"], rows["region"].eq("")
    if unnamed.all():
        return names
    return names.mask(unnamed, names.mask(unnamed).groupby(rows["site"]).transform("first")).fillna(UNNAMED)
