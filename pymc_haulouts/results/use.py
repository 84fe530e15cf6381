"""The tables that say how much each place was used, all counted from the same histories."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pymc_haulouts.arrays import Floats, Ints, Rng
from pymc_haulouts.design.prepare import Design
from pymc_haulouts.results import counts
from pymc_haulouts.results.areas import area_table, join_sites
from pymc_haulouts.results.findings import COLUMNS, is_drifting
from pymc_haulouts.results.history import Histories
from pymc_haulouts.results.patterns import WEEKS
from pymc_haulouts.results.tables import degrees
from pymc_haulouts.telemetry.tracks import to_hours, to_times

# A result keeps the histories of as many draws, between these two numbers, as have about this many stays in all.
KEPT_DRAWS, KEPT_STAYS = (50, 400), 80_000


class Use:
    """One pass over the histories of all the draws, of which some are kept whole.

    Attributes:
        number: The number of each site as `Histories` counts them: by use, the drifting bouts last.
        share: Each site's share of the time ashore in every draw, by number: (draws, sites).
        weekly: The share of each week of the year that was spent ashore: (draws, weeks).
        history: The stays of the kept draws, as `Findings` has them.
        kept: How many those draws are.
    """

    def __init__(self, histories: Histories, sites: pd.DataFrame, rng: Rng) -> None:
        """``sites`` has a row for each site as `Histories` counts them, with all that does not depend on time."""
        draws = histories.draws
        self.design: Design = draws.design
        self.span = histories.states.span
        hours = np.zeros((draws.count, len(sites) + 1))
        self.weekly = np.zeros((draws.count, len(WEEKS)))
        chosen, kept, changes = None, [], []
        for stays in histories.batches(rng):
            hours += counts.by_draw(stays["draw"], stays["site"] + 1, stays["hours"], hours.shape)
            self.weekly += self._weeks(stays, draws.count)
            fixed = stays["site"].where(stays["site"].between(0, histories.places.count - 1))
            changes.append(counts.moves_in(stays.assign(area=fixed)))
            if chosen is None:
                stays_a_draw = (len(stays) + 1) / max(stays["draw"].nunique(), 1)
                chosen = draws.some(int(np.clip(KEPT_STAYS / stays_a_draw, *KEPT_DRAWS)))
            kept.append(stays[stays["draw"].isin(chosen)])
        assert chosen is not None
        self.kept = len(chosen)
        stays = pd.concat(kept, ignore_index=True)
        stays["draw"] = np.searchsorted(chosen, stays["draw"])

        use = _shares(hours[chosen])[:, 1:].mean(axis=0)
        order = np.lexsort((-sites["probability"], -use, is_drifting(sites)))
        self.number = np.argsort(order) + 1
        self.share = _shares(hours)[:, 1:][:, order]
        fixed = sites[~is_drifting(sites)]
        area = join_sites(
            fixed[["x", "y"]].to_numpy(), fixed["probability"].to_numpy(), use[: len(fixed)], self.design.form.within
        )
        self._sites = sites.assign(site=self.number, area=pd.Series(area, dtype="Int64"))
        self._changes = pd.concat(changes)
        self.history = self._named(stays)

    def _named(self, stays: pd.DataFrame) -> pd.DataFrame:
        named = self._sites[["site", "area"]].astype("Int64").reindex(stays["site"])
        lon, lat = degrees(self.design.support, stays[["x", "y"]].to_numpy())
        new_bout = (stays["bout"].diff() != 0) | (stays["draw"].diff() != 0) | (stays["start"] != stays["end"].shift())
        history = {
            "draw": stays["draw"].astype(np.int32),
            "bout": (new_bout.groupby(stays["draw"]).cumsum() - 1).astype(np.int32),
            "start": to_times(stays["start"].to_numpy()),
            "end": to_times(stays["end"].to_numpy()),
            "site": named["site"].array,
            "area": named["area"].array,
        }
        table = pd.DataFrame(history | {"hours": stays["hours"], "lon": lon.round(6), "lat": lat.round(6)})
        return table.loc[table["end"] > table["start"], COLUMNS["history"]].reset_index(drop=True)

    @cached_property
    def _days(self) -> tuple[Floats, Ints]:
        """The edges of the deployment's days, and the week of the year that each day is in."""
        edges = np.unique(np.r_[self.span, np.arange(np.ceil(self.span[0] / 24), self.span[1] / 24) * 24])
        day = to_times((edges[1:] + edges[:-1]) / 2).day_of_year.to_numpy()
        return edges, np.minimum((day - 1) // 7, len(WEEKS) - 1)

    def _weeks(self, stays: pd.DataFrame, draws: int) -> Floats:
        edges, week = self._days
        stay, day, share = counts.overlaps(stays["start"].to_numpy(), stays["end"].to_numpy(), edges[:-1], edges[1:])
        draw, hours = stays["draw"].to_numpy()[stay], stays["hours"].to_numpy()[stay] * share
        tagged = np.bincount(week, np.diff(edges), len(WEEKS))
        return counts.by_draw(draw, week[day], hours, (draws, len(WEEKS))) / np.where(tagged > 0, tagged, np.nan)

    def hourly(self) -> Floats:
        """The probability of being ashore in each hour of the design."""
        start, end = (np.clip(self.design.hourly + half, *self.span) for half in (-0.5, 0.5))
        first, last = to_hours(self.history["start"]), to_hours(self.history["end"])
        stay, hour, share = counts.overlaps(first, last, start, end)
        ashore = np.bincount(hour, share * (last - first)[stay], len(start))
        return (ashore / np.maximum(end - start, 1e-9) / self.kept).clip(0, 1)

    def _of(self, place: str, count: int) -> dict[str, Any]:
        """The use, hours and bouts of each site or area."""
        history, shape = self.history, (self.kept, count + 1)
        hours = counts.by_draw(history["draw"], history[place].fillna(0), history["hours"], shape)
        visits = history[["draw", "bout", place]].dropna().drop_duplicates()
        bouts = np.bincount(visits[place].to_numpy(np.int64), minlength=count + 1)[1:] / self.kept
        found = counts.interval("use", _shares(hours)[:, 1:]) | counts.interval("hours_ashore", hours[:, 1:])
        return found | {"bouts": pd.array(np.maximum(bouts.round(), bouts > 0).astype(np.int64), dtype="Int64")}

    @cached_property
    def sites(self) -> pd.DataFrame:
        """The sites, by number."""
        sites = self._sites.sort_values("site", ignore_index=True)
        return self.table(sites.assign(**self._of("site", len(sites))), "sites")

    def areas(self) -> pd.DataFrame:
        """The areas, by number."""
        areas = area_table(self.sites, self.design.support)
        seen = self.history[["draw", "area"]].dropna().drop_duplicates()["area"].to_numpy(np.int64)
        sure = self.sites.groupby("area")["probability"].max().to_numpy()
        # An area is as probable as its likeliest site, or more so where the draws waver between its sites.
        probability = np.maximum(np.bincount(seen, minlength=len(areas) + 1)[1:] / self.kept, sure)
        return self.table(areas.assign(probability=probability, **self._of("area", len(areas))), "areas")

    def moves(self) -> tuple[pd.DataFrame, np.ndarray]:
        """The moves between areas, each stood for by its main site; and their number in every draw."""
        draw, left, reached = counts.moves_in(self.history).to_numpy().T
        table, _ = counts.count_moves(draw, left, reached, self.kept)
        table = table.rename(columns={"from_site": "from_area", "to_site": "to_area"})
        main = self.sites.groupby("area")["site"].min()
        table = table.assign(**{f"{end}_site": main[table[f"{end}_area"]].to_numpy() for end in ("from", "to")})
        area = self._sites["area"].fillna(0).to_numpy(np.int64)
        pairs = pd.MultiIndex.from_arrays([area[self._changes[end]] for end in ("from_area", "to_area")])
        row = pd.MultiIndex.from_frame(table[["from_area", "to_area"]]).get_indexer(pairs)
        every = counts.by_draw(self._changes["draw"], row + 1, 1.0, (len(self.share), len(table) + 1))
        return self.table(table, "moves"), every[:, 1:].astype(np.int32)

    def summaries(self) -> dict[str, pd.DataFrame]:
        """The two tables that have one row: ``summary`` and ``fidelity``."""
        start, end = to_times(self.span)
        hours = float(np.ptp(self.span))
        totals = counts.totals_of(self.history, self.kept, hours)
        row: dict[str, Any] = {"start": start, "end": end, "hours_tagged": hours, "draws": self.kept}
        for name in totals:
            row |= counts.interval(name, totals[name])
        row |= counts.fidelity(totals) | {"trips": row["returns"] + row["departures"]}
        return {name: self.table(pd.DataFrame([row]), name) for name in ("summary", "fidelity")}

    def table(self, rows: pd.DataFrame, name: str) -> pd.DataFrame:
        """The rows as that table of the findings: with the animal, and the columns in order."""
        return rows.assign(animal=pd.Series(self.design.seal.animals[0], rows.index, dtype=str))[COLUMNS[name]]


def _shares(hours: Floats) -> Floats:
    return hours / np.maximum(hours.sum(axis=1, keepdims=True), 1e-300)
