"""The formula that both the tags and the surveys can serve, with the tide and series supplied to both."""

from collections.abc import Callable, Iterable

import pandas as pd

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.population.hauling.design import Design, design_of, traits_of
from pymc_haulouts.population.hauling.terms import Terms, mentioned
from pymc_haulouts.surveys.tables import Surveys, series_at, tide_at
from pymc_haulouts.surveys.tags import Tagged
from pymc_haulouts.tides import COLUMNS as TIDE
from pymc_haulouts.tides import Tide
from pymc_haulouts.wording import listing, quote


def matched(
    tagged: Tagged,
    surveys: Surveys,
    formula: str | None,
    tide: Tide | None,
    series: pd.DataFrame | None,
    notes: list[str],
    warnings: list[str],
) -> tuple[Design, pd.DataFrame, pd.DataFrame]:
    """The population's design; the surveys' rows for it; and the kind of seal, if any, that each row is confined to.

    ``formula``, ``tide`` and ``series`` are what the user gave now. They take the place of a study's own.
    """
    records, known = tagged.records(warnings), pd.DataFrame(index=surveys.variables.index)
    chosen = formula or tagged.terms.formula
    named = [] if series is None else list(series.columns.drop("time"))
    _refuse_idle(chosen, {"tide": TIDE if tide else (), "series": named})
    terms = Terms(tagged.terms.formula, tuple(dict.fromkeys([*tagged.terms.series, *named])))

    if (stations := tide or tagged.settings.tide) and (chosen is None or mentioned(TIDE, chosen)):
        records = _filled(records, TIDE, lambda rows: tide_at(stations, rows, "the records", notes, warnings), notes)
        if lacking := surveys.lacking(TIDE):
            gaps = surveys.variables[surveys.empty(lacking)]
            known = known.join(tide_at(stations, gaps, "the surveys", notes, warnings))
    if series is not None:
        records = _filled(records, named, lambda rows: series_at(series, rows["hours"]), notes)
    for each in (series, tagged.settings.series):
        if each is not None:
            known = known.combine_first(series_at(each, surveys.variables["hours"]))

    traits = traits_of(tagged.settings.animals, records)
    asked = surveys.kinds_among(traits)
    kinds = pd.DataFrame({name: surveys.values_of(traits[name]) for name in asked}, known.index)
    tidal = [name for name in TIDE if name in known or not surveys.lacking([name])]
    design = design_of(records, tagged.settings.animals, formula, terms, tidal, asked)
    if passed := [name for name in asked if name not in design.traits and traits[name].nunique() > 1]:
        raise surveys.table.error(
            f"the surveys give {quote(passed[0])}, which the formula lacks, so every kind would get the same share. "
            "Add it to the formula, or remove the column."
        )
    if chosen is None and not mentioned(TIDE, design.formula):
        _without_tide(tagged, records, surveys, warnings)
    rows = surveys.rows_for(design, known)
    try:
        design.covariates(rows.assign(**design.traits.iloc[0]))  # fails now, rather than after the fit
    except Exception as error:
        raise surveys.table.error(f"the formula failed on the surveys: {str(error).splitlines()[0]}") from error
    if averaged := surveys.lacking(design.traits):
        notes.append(f"p is averaged over the tagged animals' {listing(averaged)}, where a survey does not give it.")
    if idle := surveys.giving(name for name in [*traits, *records] if name not in [*rows, *asked, *surveys.names]):
        notes.append(f"The surveys' {listing(idle)} is not in the formula, and is only carried through.")
    return design, rows, kinds


def _refuse_idle(formula: str | None, given: dict[str, Iterable[str]]) -> None:
    for option, names in given.items():
        if formula is not None and names and not mentioned(names, formula):
            raise HauloutsError(
                f"--{option} ({option}= in Python) gives {listing(names)}, but the formula is {formula!r}. Give a "
                f"--formula that uses it, or leave out --{option}."
            )


def _filled(
    records: pd.DataFrame, names: Iterable[str], look_up: Callable[[pd.DataFrame], pd.DataFrame], notes: list[str]
) -> pd.DataFrame:
    """The records with some columns, wherever they lack them."""
    gaps = records.reindex(columns=list(names)).isna().any(axis=1)
    if not gaps.all():
        notes.append(f"The records that came with {listing(names)} keep their own.")
    return records.combine_first(look_up(records[gaps])) if gaps.any() else records


def _without_tide(tagged: Tagged, records: pd.DataFrame, surveys: Surveys, warnings: list[str]) -> None:
    """One side's tide is of no use without the other's."""
    remedy = "Give --tide PATH (tide= in Python), or a --formula without it to average over the tide."
    if "tide" in tagged.settings.lost:
        raise HauloutsError(f"The study was fitted with a tide, by a release that did not keep it. {remedy}")
    if (given := surveys.giving(TIDE)) and not any(name in records for name in TIDE):
        raise surveys.table.error(f"the surveys give {listing(given)}, but the tags' records have no tide. {remedy}")
    if any(name in records for name in TIDE):
        warnings.append(
            "The tide is left out, as not every survey and animal has one, so p is an average over the tide. "
            "For surveys at low water that is too low: give --tide PATH (tide= in Python)."
        )
