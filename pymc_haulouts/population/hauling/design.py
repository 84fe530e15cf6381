"""The population model's arrays and constants, from hourly records and a formula.

An animal's parameters are linear in the population's and in its own standard Normal effects z:
``theta = shared @ (mu, kappa, season) + own @ (spreads[group] * z)``.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from formulaic import ModelSpec
from scipy.linalg import block_diag

from pymc_haulouts.arrays import Floats, Ints
from pymc_haulouts.design.process import DAILY, TIDAL, YEAR_DAYS, apply_formula, learn_formula, solar_time
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.population.hauling.bouts import Track, memory_of
from pymc_haulouts.population.hauling.records import BASE
from pymc_haulouts.population.hauling.terms import Terms, mentioned
from pymc_haulouts.telemetry.side_tables import one_spelling
from pymc_haulouts.wording import count, listing, quote

WEEKS = 52
# An animal's slow drift has a knot every this many weeks: eight to the year.
DRIFT_WEEKS = 6.5
# mu ~ Normal(0, MU_SD), kappa ~ Normal(KAPPA_MEAN, KAPPA_SD), and each spread is HalfNormal with this scale.
MU_SD, KAPPA_MEAN, KAPPA_SD = 1.0, 3.0, 2.0
TAU_SD, SEASON_SD = 0.5, 0.2
OTHER_SPREADS = {"sigma_week": 0.5, "sigma_drift": 0.5, "tau_kappa": 1.0}
# Around the year, season[k] = SEASON_KEEPS * season[k - 1] + sigma_season * StudentT(SEASON_NU). The heavy tails let
# it be smooth for months and still climb a short peak.
SEASON_KEEPS, SEASON_NU = 0.9, 3.0
TO_STEPS = np.eye(WEEKS) - SEASON_KEEPS * np.roll(np.eye(WEEKS), 1, axis=0)
# A column of the animals' table joins the default formula if it sorts them into at most this many kinds.
MOST_KINDS = 6
UNKNOWN = "unknown"


class Loadings(NamedTuple):
    """One animal's ``shared``, ``own`` and ``group``. The groups are tau's terms, and then `OTHER_SPREADS`."""

    shared: Floats
    own: Floats
    group: Ints


@dataclass(frozen=True, eq=False)
class Design:
    """What the population model is declared over.

    Attributes:
        records: By animal and time: `BASE`, solar_hour, day_of_year, and the columns that the formula uses.
        traits: The columns of the animals' table that the formula uses, indexed by animal.
        formula, spec, centre, scale: The formula, and what turns rows into its standardised columns.
        notes: Choices made for the user.
    """

    records: pd.DataFrame
    traits: pd.DataFrame
    formula: str
    spec: ModelSpec
    centre: Floats
    scale: Floats
    notes: tuple[str, ...]

    @property
    def terms(self) -> list[str]:
        """The names of X's columns."""
        return list(self.spec.column_names)

    @cached_property
    def varying(self) -> Ints:
        """The terms whose coefficients differ among animals. One that holds a trait shifts the mean of the others."""
        return np.flatnonzero([not mentioned(self.traits, term) for term in self.terms])

    @property
    def coords(self) -> dict[str, list]:
        """The model's dimensions."""
        return {
            "term": self.terms,
            "varying_term": [self.terms[j] for j in self.varying],
            "animal": list(self.traits.index),
            "week": list(range(WEEKS)),
        }

    @property
    def measured(self) -> list[str]:
        """The records' own columns that the formula uses."""
        return [name for name in self.records if name not in (*BASE, "solar_hour", "day_of_year", *self.traits)]

    def covariates(self, rows: pd.DataFrame) -> Floats:
        """X."""
        return apply_formula(self.spec, self.centre, self.scale, rows)

    @cached_property
    def tracks(self) -> list[Track]:
        """One for each of ``traits.index``."""
        X, tracks = self.covariates(self.records), []
        for _, own in self.records.groupby("animal"):
            hours = own["hours"].to_numpy()
            knots, first, weights = week_basis((hours + np.unwrap(own["lon"], period=360) / 15) / 24)
            tracks.append(Track(X[own.index], knots, first, weights, 2.0 * own["dry"].to_numpy() - 1, memory_of(hours)))
        return tracks

    @cached_property
    def loadings(self) -> list[Loadings]:
        """One for each track."""
        terms, varying, found = np.eye(len(self.terms)), len(self.varying), []
        for track in self.tracks:
            weeks, slow = np.eye(len(track.knots)), drift_basis(track.knots)
            # theta ends with kappa, which the population has before its season.
            rest = np.roll(block_diag(np.eye(WEEKS)[track.knots % WEEKS], 1.0), 1, axis=1)
            group = np.repeat(np.arange(varying + 3), [*[1] * varying, len(weeks), slow.shape[1], 1])
            own = block_diag(terms[:, self.varying], np.c_[weeks, slow], 1.0)
            found.append(Loadings(block_diag(terms, rest), own, group))
        return found


def week_basis(days: Floats) -> tuple[Ints, Ints, Floats]:
    """A cubic B-spline with 52 knots to the year, as `Track` holds it. Knot k peaks k weeks after New Year."""
    week, f = np.divmod(np.asarray(days) * WEEKS / YEAR_DAYS, 1)
    knots = np.unique(np.unique(week)[:, None] + np.arange(-1, 3)).astype(int)
    weights = np.c_[(1 - f) ** 3, 3 * f**3 - 6 * f**2 + 4, 3 * (f + f**2 - f**3) + 1, f**3] / 6
    return knots, np.searchsorted(knots, week - 1), weights


def drift_basis(knots: Ints) -> Floats:
    """Spreads an animal's slow effects over its weeks. Each row's squares sum to 1, so no week is more variable."""
    position = knots / DRIFT_WEEKS
    apart = position[:, None] - np.unique(np.r_[np.floor(position), np.ceil(position)])
    return np.where(np.abs(apart) < 1, np.cos(np.pi / 2 * apart), 0)


def design_of(
    records: pd.DataFrame,
    attributes: pd.DataFrame | None,
    formula: str | None,
    fitted: Terms = Terms(),  # noqa: B008
    tidal: Iterable[str] = TIDAL,
    asked: Collection[str] = (),
) -> Design:
    """Choose the formula if there is none, and keep what it uses.

    Args:
        records: From `records.py`.
        attributes: The animals' table, indexed by animal.
        formula: The user's, for the population. It is taken as it stands.
        fitted: What the single fits had. The animals' kinds are added to it.
        tidal: The tide's columns that the default formula may use, if every animal has them.
        asked: Columns of the animals' table that are added however many kinds they have.
    """
    notes: list[str] = []
    records = records.sort_values(["animal", "hours"], ignore_index=True)
    records = records.assign(**solar_time(records["hours"].to_numpy(), records["lon"].to_numpy()))
    traits = traits_of(attributes, records)
    if formula is None:
        tide = [TIDAL[name] for name in tidal if name not in fitted.series and _varies_in_all(records, name)]
        own = [fitted.formula] if fitted.formula else ["1", DAILY, *tide, *map(_as_term, fitted.series)]
        wanted = [name for name in traits if name in asked and traits[name].nunique() > 1]
        kinds = [name for name in traits if name in wanted or sorts_into_kinds(traits[name])]
        formula = " + ".join([*own, *map(_as_term, kinds)])
        if others := [name for name in traits if name not in kinds]:
            notes.append(f"The default formula leaves out the animals' {listing(others)}. A formula may name them.")
    offered = [name for name in records if name not in ("animal", "hours", "dry")]
    every = records[offered].join(traits.loc[records["animal"]].reset_index(drop=True))
    used, traits = mentioned(offered, formula), traits[mentioned(traits, formula)]
    for name, values in traits.items():
        if values.isna().any():
            raise HauloutsError(
                f"The formula uses {quote(name)}, which the animals' table lacks for "
                f"{listing(values.index[values.isna()])}."
            )
        if not pd.api.types.is_numeric_dtype(values) and (values == UNKNOWN).any():
            notes.append(f"The {name} of {listing(values.index[values == UNKNOWN])} is a kind of its own, {UNKNOWN}.")
    whole = records[used].notna().all(axis=1)
    if not whole.all():
        lacking = listing(name for name in used if records[name].isna().any())
        if not whole.any():
            raise HauloutsError(f"No record has a value for all of {lacking}, which the formula uses.")
        notes.append(f"Left out {count(int((~whole).sum()), 'record')} with no value for {lacking}.")
    spec, centre, scale = learn_formula(formula, every[whole])
    kept = list(dict.fromkeys([*BASE, "solar_hour", "day_of_year", *used]))
    records = records.loc[whole, kept].join(traits, on="animal").reset_index(drop=True)
    return Design(records, traits.loc[records["animal"].unique()], formula, spec, centre, scale, tuple(notes))


def traits_of(attributes: pd.DataFrame | None, records: pd.DataFrame) -> pd.DataFrame:
    """A row for every animal, with a word for each empty cell of text. The records' own columns keep their names."""
    traits = (pd.DataFrame() if attributes is None else attributes).reindex(records["animal"].unique())
    traits = traits[[name for name in traits if name not in records]].select_dtypes(exclude=["datetime", "datetimetz"])
    words = traits.select_dtypes(exclude="number").astype(object)
    words = words.where(words.notna() & words.ne(""), UNKNOWN).map(str)
    return traits.assign(**{str(name): one_spelling(cells).astype(object) for name, cells in words.items()})


def _as_term(name: str) -> str:
    return name if name.isidentifier() else f"`{name}`"


def _varies_in_all(records: pd.DataFrame, name: str) -> bool:
    return bool(name in records and records[name].nunique() > 1 and records.groupby("animal")[name].count().all())


def sorts_into_kinds(values: pd.Series) -> bool:
    """Whether a column of the animals' table has a few values, with two animals or more to each on average."""
    return bool(values.notna().all() and 2 <= values.nunique() <= min(MOST_KINDS, len(values) / 2))
