"""One animal's data and settings, as the arrays that the model is declared over."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pymc_haulouts.arrays import Floats, Ints
from pymc_haulouts.design import tags
from pymc_haulouts.design.constants import DRY, OPEN, WET
from pymc_haulouts.design.drift import Drift, find_drifts
from pymc_haulouts.design.error_table import Errors, ErrorTable, assign_errors
from pymc_haulouts.design.forms import Form, get_form
from pymc_haulouts.design.known_sites import KnownSites, read_known_sites, with_known_sites, within_reach
from pymc_haulouts.design.off_shore import RADIUS_M, add_off_shore, off_shore_weight, still_spells
from pymc_haulouts.design.plane import telemetry_on_plane
from pymc_haulouts.design.process import Process, default_formula
from pymc_haulouts.design.rests import without_rests
from pymc_haulouts.design.timeline import Timeline, bout_of, dry_spells
from pymc_haulouts.design.track import on_track, sea_centres
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.space import Support
from pymc_haulouts.telemetry import Telemetry
from pymc_haulouts.telemetry.parsing.positions import mean_longitude
from pymc_haulouts.telemetry.tracks import to_hours
from pymc_haulouts.tides import TideSource, read_tide
from pymc_haulouts.wording import count

PUBLISHED_MAX_SITES = 50
# Records further than this from every fix's span belong to some other deployment.
RECORD_REACH_DAYS = 30
# Records that cover less than this share of the time, and have fewer outcomes than this, teach the probit too little.
FEW_RECORDS = 0.1, 72


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """What `prepare` makes. Arrays over fixes cover the used fixes, in time order; times are hours since 1970.

    Attributes:
        seal: The telemetry, unused fixes included.
        support: The cells, with any added off the shore.
        form: The settings in force, after any fallback.
        max_sites: The truncation H.
        xy, hours: The fixes' positions in metres, and their times.
        errors: Their rows of the error table.
        state: 1 where the records settle a fix as dry, 0 as wet, and -1 where z is open.
        sea: Each fix's centre and scale at sea, or None when fixes at sea share the sites.
        record_hours, y: The wet/dry outcomes.
        timeline: The records.
        bouts: The dry bouts, with start, end and dry hours.
        process: The source of X and W.
        covariates: The cells' covariates, standardised; no columns without selection.
        notes: Choices made for the user.
        arrival: What the coming of each open fix adds to the predictor of its z, or None.
        signal: What the open fixes' classes say of their states, or None.
        echoes: The fixes that may only repeat the one before, or None.
        drifts: The dry bouts on drifting ice.
        rests: The dry bouts that were rests at the surface: start, end, hours and fixes.
        known_sites: Those that bear on this animal, or None.
    """

    seal: Telemetry
    support: Support
    form: Form
    max_sites: int
    xy: Floats
    hours: Floats
    errors: Errors
    state: Ints
    sea: Floats | None
    record_hours: Floats
    y: Ints
    timeline: Timeline
    bouts: pd.DataFrame
    process: Process
    covariates: pd.DataFrame
    notes: tuple[str, ...]
    arrival: Floats | None = None
    signal: tags.Signal | None = None
    echoes: tags.Echoes | None = None
    drifts: list[Drift] = field(default_factory=list)
    rests: pd.DataFrame = field(default_factory=pd.DataFrame)
    known_sites: pd.DataFrame | None = None

    def __repr__(self) -> str:
        sizes = f"{len(self.xy):,} fixes, {len(self.y):,} records, {len(self.support):,} cells"
        return f"<Design: {self.form.name} form; {sizes}>"

    def _repr_html_(self) -> str:
        states = {name: (self.state == code).sum() for name, code in (("dry", DRY), ("wet", WET), ("open", OPEN))}
        rows = {
            "animal": self.seal.animals[0],
            "form": self.form.name,
            "fixes": f"{len(self.xy):,}: " + ", ".join(f"{number:,} {name}" for name, number in states.items()),
            "error classes": ", ".join(self.errors.table.index),
            "wet/dry records": f"{len(self.y):,}, with {count(len(self.bouts), 'dry bout')}",
            "formula": self.form.formula,
            "spline coefficients": self.process.size,
            "cells": f"{len(self.support):,} of {self.support.cell_size:g} m, from {self.support.source}",
            "covariates": ", ".join(self.covariates) or "none",
            "most sites": self.max_sites,
            "notes": " ".join(self.notes) or "none",
        }
        return pd.Series(rows).to_frame("Design").to_html()

    @cached_property
    def gps(self) -> np.ndarray:
        """Whether each fix is from GPS."""
        return (self.seal.fixes["lc"] == "G").to_numpy()[self.seal.fixes["used"]]

    @cached_property
    def drifting(self) -> np.ndarray:
        """Whether each fix was made on drifting ice."""
        return np.isin(np.arange(len(self.xy)), [t for drift in self.drifts for t in drift.fixes])

    @cached_property
    def modelled_state(self) -> Ints:
        """``state`` as the model has it: a fix on drifting ice is at no site, like one at sea.

        The mixture needs one fix. If there is no other it keeps a drifting one, which the summaries pass over.
        """
        state = np.where(self.drifting, WET, self.state)
        if (state == WET).all():
            state[self.drifting.argmax()] = DRY
        return state

    @cached_property
    def times(self) -> Floats:
        """Every time at which the haul-out process is wanted: the records, the open fixes and the two grids."""
        grids = self.hourly.clip(*self.process.span), self.solar_days.ravel()
        return np.unique(np.r_[self.record_hours, self.hours[self.open_fixes], *grids])

    @cached_property
    def solar_days(self) -> Floats:
        """The middle of each local solar hour, as a row for each day that the deployment touches."""
        shift = self.process.longitude / 15
        first, last = (np.array(self.process.span) + shift) // 24
        return 24 * np.arange(first, last + 1)[:, None] + np.arange(24) + 0.5 - shift

    @cached_property
    def hourly(self) -> Floats:
        """The middle of each hour of the deployment."""
        return np.arange(np.floor(self.process.span[0]), np.floor(self.process.span[1]) + 1) + 0.5

    @property
    def open_fixes(self) -> Ints:
        """The fixes that have a z."""
        return np.flatnonzero(self.state == OPEN)

    @property
    def placed_fixes(self) -> Ints:
        """The fixes that have an h."""
        return np.arange(len(self.state)) if self.sea is None else np.flatnonzero(self.modelled_state != WET)


def refuse_with_design(seal: Any, shore: Any, form: str | Form, settings: dict[str, Any]) -> None:
    """Raise if a `Design` comes with arguments that only `prepare` could use."""
    if isinstance(seal, Design) and (shore is not None or form != "default" or settings):
        raise HauloutsError("A Design already holds its shore and settings; give them to prepare().")


def prepare(
    seal: Telemetry | pd.DataFrame,
    shore: Support,
    form: str | Form = "default",
    *,
    errors: ErrorTable = None,
    series: pd.DataFrame | None = None,
    tide: TideSource | None = None,
    known_sites: KnownSites | None = None,
    **settings: Any,
) -> Design:
    """Turn one animal's telemetry and shore into the model's arrays.

    Args:
        seal: From `read`; or for a made-up problem, a table of fixes with ``time``, ``x``, ``y`` and perhaps ``lc``.
        shore: From `shoreline`, or any `Support`. If it has no CRS, the fixes need columns ``x`` and ``y``.
        form: ``"default"``, a published form by name, or a `Form`.
        errors: ``"kalman"``, ``"least_squares"``, or a table or CSV file with columns lc, sigma_m, a, rho and nu.
            By default the era is chosen from the data.
        series: The user's covariates over time, such as wind: a ``time`` column and numeric columns, which are
            interpolated linearly. Without a formula, each enters as a linear term.
        tide: A station's harmonic constants, a folder of them, or a table of heights.
        known_sites: A table or file of haul-outs, with ``lon``, ``lat`` and perhaps ``name`` and ``radius_m``.
        **settings: Changes to the form; see `Form`.

    Example:
        >>> import pandas as pd
        >>> fixes = pd.DataFrame({"time": [0, 1], "x": [40, 160], "y": [70, 20], "dry": [1, 1]})
        >>> ph.prepare(fixes, ph.Support.from_cells([[50, 50], [150, 50]], 100))
        <Design: default form; 2 fixes, 2 records, 2 cells>
    """
    form, seal = get_form(form, **settings), telemetry_on_plane(seal) if isinstance(seal, pd.DataFrame) else seal
    fixes, notes = _usable_fixes(seal), list[str]()
    on_plane = shore.crs is None and "x" in fixes
    xy = np.ascontiguousarray(fixes[["x", "y"]] if on_plane else shore.project(fixes["lon"], fixes["lat"]), float)
    hours, longitude = to_hours(fixes["time"]), mean_longitude(fixes["lon"])

    records = _records(seal.wet_dry if form.wet_dry else seal.wet_dry[:0], hours, notes)
    timeline = Timeline.from_records(records)
    state, rate_ratio = tags.fix_states(fixes, records, timeline, form, notes)
    rests = pd.DataFrame(columns=["start", "end", "hours", "fixes"], dtype=float)
    if form.own_centres and form.off_shore:
        afloat, rests = without_rests(replace(seal, wet_dry=records), shore, dry=state == DRY)
    if len(rests):
        notes.append(
            f"{count(len(rests), 'dry bout')}, of {rests['hours'].sum():,.0f} hours in all, lay far from land and "
            "from any ice. They are rests at the surface, and count as time at sea."
        )
        records = afloat.wet_dry
        timeline = Timeline.from_records(records)
        state[bout_of(hours, rests) >= 0] = WET
        if (state == WET).all():
            raise HauloutsError(
                f"Animal {seal.animals[0]} has no fix ashore, so no haul-out can be placed. {notes[-1]}"
            )
    bouts = timeline.bouts()
    form, record_hours, y = _outcomes(form, records, hours, notes)
    fix_errors = assign_errors(fixes, xy, state != WET, shore, form, errors)
    if form.error != "isotropic":
        role = "estimated, starting from" if form.error == "estimated" else "taken from"
        notes.append(f"The errors of each location class are {role} {fix_errors.source}.")

    support = shore if form.shore_error else replace(shore, log_weight=np.zeros(len(shore)))
    sea, spells = sea_centres(xy, hours, fix_errors.scale), dry_spells(hours[state == DRY], bouts)
    spell, drifts = np.where((state == DRY) & on_track(xy, sea), bout_of(hours, spells), -1), []
    if form.drift and form.own_centres and form.off_shore:
        drifts = find_drifts(support, hours, xy, fix_errors.scale, spell, spells[["start", "end"]].to_numpy())
        spell[np.isin(spell, [spell[drift.fixes[0]] for drift in drifts])] = -1
    if form.off_shore:
        support = add_off_shore(support, xy[spell >= 0], fix_errors.scale[spell >= 0], spell[spell >= 0])
    if form.off_shore and form.visits:
        still = still_spells(xy, hours, fix_errors.scale / fix_errors.multiplier, state == OPEN)
        support = add_off_shore(support, xy[still >= 0], fix_errors.scale[still >= 0], still[still >= 0])
    if not len(support):  # the mixture needs somewhere to keep its empty sites
        support = support.with_off_shore(xy[np.argmax(state != WET)], RADIUS_M[0], off_shore_weight(support))
    if known_sites is not None:
        known_sites = within_reach(read_known_sites(known_sites), seal.animals[0], support, xy, notes)
        support = with_known_sites(support, known_sites)

    seen, station = np.r_[hours, record_hours], None
    if tide is not None:
        station = read_tide(tide).nearest(fixes["lon"], fixes["lat"])
        notes.append(station.note(fixes["lon"], fixes["lat"]))
    formula = form.formula or (default_formula(seen, tide=bool(station)) if len(y) or not form.wet_dry else "1")
    if series is not None:
        notes += series.attrs.get("notes", [])
    if form.formula is None and series is not None:
        formula += "".join(f" + `{name}`" for name in series.columns if name != "time")
    design = Design(
        seal=seal,
        support=support,
        form=replace(form, formula=formula),
        max_sites=form.max_sites or _truncation(form, xy[spell >= 0], spell[spell >= 0], (fixes["lc"] == "G").any()),
        xy=xy,
        hours=hours,
        errors=fix_errors,
        state=state,
        sea=sea if form.own_centres else None,
        record_hours=record_hours,
        y=y,
        timeline=timeline,
        bouts=bouts,
        process=Process.over(seen, formula, form.knot_hours, longitude, series, tide=station),
        covariates=_standardised(support) if form.selection else support.covariates.iloc[:, :0],
        notes=tuple(notes),
        drifts=drifts,
        rests=rests,
        known_sites=known_sites,
    )
    if form.echoes:
        labelled = np.isin(np.arange(len(xy)), design.placed_fixes)
        design = replace(design, echoes=tags.find_echoes(fixes, hours, fix_errors, labelled))
    if form.signal and form.own_centres and (state == OPEN).any():
        design = replace(design, signal=tags.class_signal(fixes, state, rate_ratio, visits=form.visits))
        if not form.visits:
            # Beside records, allowing for a tag that sends less when dry only added to the time ashore.
            arrival = np.log(rate_ratio[state == OPEN].clip(1 if len(y) else 0)) / tags.LOGITS_PER_PROBIT
            design = replace(design, arrival=arrival)
    return design


def _usable_fixes(seal: Telemetry) -> pd.DataFrame:
    if len(seal.animals) != 1:
        raise HauloutsError(f"A model is for one animal, and these data hold {len(seal.animals)}. Use .select(animal).")
    if seal.refused:
        raise HauloutsError(seal.refused[seal.animals[0]])
    fixes = seal.fixes[seal.fixes["used"]]
    if fixes.empty:
        raise HauloutsError(f"Animal {seal.animals[0]} has no usable fix. `haulouts check` gives the reasons.")
    if not fixes["time"].is_monotonic_increasing:
        raise HauloutsError("The fixes must be sorted by time.")
    return fixes


def _outcomes(form: Form, records: pd.DataFrame, hours: Floats, notes: list[str]) -> tuple[Form, Floats, Ints]:
    """The form that suits the records, and the times and values of y."""
    record_hours, y = Timeline.from_records(records[~records["dry_only"]]).outcomes()
    scant = not len(y) or len(y) < min(FEW_RECORDS[0] * np.ptp(hours), FEW_RECORDS[1])
    if not (scant and form.visits and form.own_centres):
        return replace(form, visits=False, knot_hours=form.knot_hours if len(y) else None), record_hours, y
    if len(y):
        notes.append(f"With only {count(len(y), 'wet/dry record')}, the share of time ashore is found as with none.")
    return replace(form, beside=False), record_hours[:0], y[:0]


def _standardised(support: Support) -> pd.DataFrame:
    covariates = support.covariates
    if support.off_shore.all():
        return covariates.iloc[:, :0]
    spread = covariates[~support.off_shore].std(ddof=0)
    if (spread == 0).any():
        raise HauloutsError(f"Covariate {spread.idxmin()!r} is the same on every cell, so it cannot explain selection.")
    return (covariates - covariates.mean()) / spread


def _truncation(form: Form, dry_xy: Floats, bout: Ints, gps: bool) -> int:
    """An H with room to spare: it grows with the number of 2 km squares that hold the middle of a dry bout."""
    if form.published_priors:
        return PUBLISHED_MAX_SITES
    if form.visits and gps:  # every spot where the seal lingers takes a label
        return 160
    if not len(bout):
        return 40
    squares = (pd.DataFrame(dry_xy).groupby(bout).median() // 2000).drop_duplicates()
    return int(np.clip(15 + 1.5 * len(squares), 30, 2000))


def _records(records: pd.DataFrame, hours: Floats, notes: list[str]) -> pd.DataFrame:
    reach = 24 * RECORD_REACH_DAYS
    near = (to_hours(records["end"]) >= hours[0] - reach) & (to_hours(records["start"]) <= hours[-1] + reach)
    if not near.all():
        notes.append(
            f"{(~near).sum():,} wet/dry records lie over {RECORD_REACH_DAYS} days outside the fixes: left out."
        )
    return records[near]
