"""A simulated seal with its truth, drawn from the declared model itself."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pymc as pm
from numpy.typing import ArrayLike
from pytensor.graph.traversal import ancestors

from pymc_haulouts.arrays import Floats, Rng
from pymc_haulouts.design import tags
from pymc_haulouts.design.constants import DRY, OPEN
from pymc_haulouts.design.error_table import ERA_NAMES
from pymc_haulouts.design.forms import Form, get_form
from pymc_haulouts.design.plane import telemetry_on_plane
from pymc_haulouts.design.prepare import Design, prepare
from pymc_haulouts.design.timeline import hours_represented
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.model import parts
from pymc_haulouts.model.build import build_model
from pymc_haulouts.model.graph import PYTHON
from pymc_haulouts.model.priors import Priors
from pymc_haulouts.model.roles import only_animal
from pymc_haulouts.model.seals import moved_to, records_of
from pymc_haulouts.space import Support, made_up_coast
from pymc_haulouts.telemetry import Telemetry

# Where the class says nothing of the state.
CLASS_SHARES = {"3": 0.25, "2": 0.15, "1": 0.10, "0": 0.05, "A": 0.17, "B": 0.28}
# The share of whole days that have no wet/dry record.
MISSING_DAYS = 0.1
# Drawn beside the variables, since an edit may fix the sites or the labels, or compute them.
_POSITIONS, _LABELS = "the positions", "the labels"


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """Simulated data and the truth behind them.

    Attributes:
        seal, shore: The data, as `read` and `shoreline` would give them.
        design: The design that the fixes were drawn under. It differs from ``prepare(seal, shore)`` only in the
            centres of fixes at sea and the errors' prior, which that would work out afresh from the fixes.
        parameters: The value of every variable that was drawn, or fixed through ``priors``, by name.
        fixes: For each fix, ``hauled_out`` and, if so, its ``site`` with ``site_x`` and ``site_y``.
        sites: Each site that the seal hauled out at: ``x``, ``y``, ``use``, ``fixes``, and with a CRS ``lon``, ``lat``.
    """

    seal: Telemetry
    shore: Support
    design: Design
    parameters: dict[str, np.ndarray]
    fixes: pd.DataFrame
    sites: pd.DataFrame

    def __repr__(self) -> str:
        ashore = f"{self.fixes['hauled_out'].sum():,} of {len(self.fixes):,} fixes ashore"
        return f"<Simulation of the {self.design.form.name} form: {len(self.sites)} sites; {ashore}>"

    def _repr_html_(self) -> str:
        small = {name: value for name, value in self.parameters.items() if value.size <= 8}
        values = pd.Series({name: np.array2string(value, precision=3) for name, value in small.items()})
        sites = self.sites.to_html(index=False, float_format="{:.2f}".format)
        return f"<p><b>{repr(self)[1:-1]}</b></p>{values.to_frame('true value').to_html()}{sites}"


def telemetry_on(
    shore: Support, xy: Floats, hours: Floats, lc: ArrayLike, record_hours: ArrayLike = (), dry: ArrayLike = ()
) -> Telemetry:
    """Telemetry from positions on a support's plane and hour-long records, timed in hours from a fixed start."""
    lon, lat = (0.0, 0.0) if shore.crs is None else shore.unproject(xy)
    fixes = pd.DataFrame({"time": hours, "x": xy[:, 0], "y": xy[:, 1], "lon": lon, "lat": lat, "lc": lc})
    starts = np.asarray(record_hours, float)
    return telemetry_on_plane(fixes, pd.DataFrame({"start": starts, "end": starts + 1, "dry": np.asarray(dry, float)}))


class _Tag(NamedTuple):
    """What a simulation takes as given.

    Attributes:
        shore: The cells.
        classes: Those of the fixes, unless their states decide them.
        records: The number of wet/dry records.
        seal: Gives the telemetry for some positions, classes and records.
        prepare: Gives its design.
    """

    shore: Support
    classes: np.ndarray
    records: int
    seal: Callable[[Floats, np.ndarray, ArrayLike], Telemetry]
    prepare: Callable[[Telemetry], Design]


def _made_up_tag(
    form: Form, shore: Support | None, days: float, fixes_per_day: float, settings: dict[str, Any], rng: Rng
) -> _Tag:
    if shore is None:
        shore = made_up_coast() if settings.get("shore_error", form.shore_error) else made_up_coast(margin=0.0)
    count = max(round(days * fixes_per_day), 1)
    hours = np.sort(rng.integers(0, round(days * 86_400), count)) / 3600
    classes = rng.choice(list(CLASS_SHARES), count, p=list(CLASS_SHARES.values()))
    record_hours = np.arange(np.ceil(days * 24) if settings.get("wet_dry", form.wet_dry) else 0)
    missing = 1 + rng.choice(max(int(days) - 2, 0), int(max(days - 2, 0) * MISSING_DAYS), replace=False)
    record_hours = record_hours[~np.isin(record_hours // 24, missing)]
    return _Tag(
        shore,
        classes,
        len(record_hours),
        lambda xy, lc, dry: telemetry_on(shore, xy, hours, lc, record_hours, dry),
        lambda seal: prepare(seal, shore, form, **settings),
    )


def _tag_like(design: Design, settings: dict[str, Any]) -> _Tag:
    """One tag, heard ashore and at sea, with the design's times, cells, errors and haul-out process."""
    eras = {name: era for era, name in ERA_NAMES.items()}
    if design.errors.source not in eras and "errors" not in settings:
        raise HauloutsError("The design has your own table of errors. Give it again, as errors=.")
    settings = {"errors": eras.get(design.errors.source), "max_sites": design.max_sites, "dry_only": False} | settings
    real = design.seal.fixes.loc[design.seal.fixes["used"], "lc"].to_numpy(object)

    def seal(xy: Floats, lc: np.ndarray, dry: ArrayLike) -> Telemetry:
        fixes = moved_to(design, xy).fixes
        fixes = fixes[fixes["used"]].reset_index(drop=True)
        fixes.loc[lc != real, ["semi_major_m", "semi_minor_m", "orientation_deg"]] = np.nan
        tag = fixes["tag"].iloc[0]
        return Telemetry(fixes.assign(lc=lc, tag=tag), records_of(design, dry).assign(tag=tag))

    def prepared(seal: Telemetry) -> Design:
        new = prepare(seal, design.support, replace(design.form, formula="1"), **settings)
        return replace(new, form=replace(new.form, formula=design.form.formula), process=design.process)

    return _Tag(design.support, real, len(design.y), seal, prepared)


def simulate(
    form: str | Form | Design = "default",
    shore: Support | None = None,
    *,
    days: float | None = None,
    fixes_per_day: float | None = None,
    priors: Priors = None,
    declare: Callable[[Design], pm.Model] | None = None,
    seed: int | None = None,
    **settings: Any,
) -> Simulation:
    """Draw a whole seal from the prior: its records, states, classes and fixes all agree.

    Args:
        form: As for `build_model`; or a `Design`, for a seal with that one's shore, settings and times.
        shore: By default a made-up coast, with the cells that `fit` would lay along it for this form.
        days: The length of the deployment, 60 by default. Records are hourly, with some whole days missing.
        fixes_per_day: 10 by default. Fixes fall at random times.
        priors: As for `build_model`. Parameters are drawn from their priors, so give a number to choose a true value.
        declare: For an edited model, a function that declares it over any `Design`. The records decide which fixes
            have a z and an h, so each seal needs a model of its own.
        seed: Makes the result repeatable.
        **settings: Passed to `prepare`.

    Example:
        >>> len(ph.simulate(days=3, priors={"theta": 2}, seed=1).fixes)
        30
    """
    rng = np.random.default_rng(seed)
    settings["off_shore"] = False
    if declare is not None and priors:
        raise HauloutsError("With declare=, set the priors in that function.")
    if not isinstance(form, Design):
        rate = 10 if fixes_per_day is None else fixes_per_day
        tag = _made_up_tag(get_form(form), shore, 60 if days is None else days, rate, settings, rng)
    elif shore is None and days is None and fixes_per_day is None:
        tag = _tag_like(form, settings)
    else:
        raise HauloutsError("A Design already holds its shore and times. Leave out shore, days and fixes_per_day.")
    classes, count = tag.classes, len(tag.classes)
    blank = np.tile(tag.shore.xy.mean(axis=0), (count, 1))

    def design_for(dry: ArrayLike) -> Design:
        return tag.prepare(tag.seal(blank, classes, dry))

    def draw(design: Design, given: dict[str, np.ndarray], process_only: bool = False) -> dict[str, np.ndarray]:
        with pm.Model(model=None) as model:
            if declare is not None:
                model = declare(design)
            elif process_only:
                parts.haul_out(design, priors)
            else:
                build_model(design, priors=priors)
        return _draw(model.root, given, rng, process_only)

    # The records decide which fixes have a z, and the states decide the classes, so those are drawn first.
    values = draw(design_for(np.full(tag.records, 0.5)), {}, process_only=True)
    dry = values.pop("y", np.zeros(0))
    values = {name: value for name, value in values.items() if name not in ("z", "signal")}
    design = design_for(dry)
    if design.form.signal and design.form.own_centres:
        shares = tags.CLASS_SHARES.to_numpy().cumsum(axis=1)[design.state.clip(0), :-1]
        names = tags.CLASS_SHARES.columns.to_numpy()
        is_argos = np.isin(classes, names)
        classes = np.where(is_argos, names[(rng.random((count, 1)) > shares).sum(axis=1)], classes)
        values |= draw(design_for(dry), values, process_only=True)
        drawn = np.asarray(values.get("signal", []), np.int64)
        is_open = np.flatnonzero(design.state == OPEN)[: len(drawn)]
        # The last category is of any other class, and says nothing of the state.
        told = is_argos[is_open] & (drawn < len(names))
        classes[is_open[told]] = names[drawn[told]]
        design = design_for(dry)
    values = {name: value for name, value in values.items() if name not in ("y", "signal")}
    values |= draw(design, values) | ({"y": dry} if len(dry) else {})
    positions, labels = values.pop(_POSITIONS), values.pop(_LABELS)
    if design.signal is not None:
        values["signal"] = design.signal.categories

    fixed = {
        name: np.asarray(prior, float)
        for name, prior in (priors or {}).items()
        if name not in values and not callable(prior) and not hasattr(prior, "owner")
    }
    values |= fixed

    placed, ashore = design.placed_fixes, design.state == DRY
    ashore[design.open_fixes] = values.get("z", [])
    label = labels[np.maximum(np.searchsorted(placed, np.arange(count), side="right") - 1, 0)]
    if design.sea is not None:
        design = replace(design, sea=np.c_[positions[label] + _trips(ashore, rng), design.sea[:, 2]])
        rest = {name: value for name, value in values.items() if name not in ("s", "y", "signal", *fixed)}
        values["s"] = draw(design, rest)["s"]
    xy = values["s"]
    if design.sea is not None and len(xy) < count:  # an error of the user's own covers only the labelled fixes
        xy = design.sea[:, :2].copy()
        xy[placed] = values["s"]
    seal = tag.seal(xy, classes, dry)
    design = replace(design, seal=seal, xy=xy)
    return Simulation(seal, tag.shore, design, values, *_truth(design, ashore, label, positions))


def _draw(model: pm.Model, given: dict[str, np.ndarray], rng: Rng, process_only: bool) -> dict[str, np.ndarray]:
    """The variables that are not given; or of those, only the outcomes of the haul-out process and what they need."""
    if model.potentials:
        raise HauloutsError(f"A seal cannot be drawn from a model with a potential, such as {model.potentials[0]}.")
    model = pm.do(model, given) if given else model
    rvs = model.basic_RVs
    used = {}
    if not process_only and "h" not in given:
        roles = only_animal(model)
        if roles.fixes is None or roles.fixes.name != "s":
            raise HauloutsError("declare must give the model of one animal, whose fixes are one variable, named s.")
        used = {_POSITIONS: roles.positions, _LABELS: roles.labels}
    if process_only:
        needed = set(ancestors([rv for rv in rvs if rv.name in ("y", "z", "signal")]))
        rvs = [rv for rv in rvs if rv in needed]
    wanted = {rv.name: rv for rv in rvs} | used
    values = pm.draw(list(wanted.values()), random_seed=rng, mode=PYTHON)
    return {name: np.array(value) for name, value in zip(wanted, values, strict=True)}


def _trips(ashore: np.ndarray, rng: Rng) -> Floats:
    """Offsets from the last site that wander off while the seal is at sea."""
    offsets = np.zeros((len(ashore), 2))
    for t in np.flatnonzero(~ashore):
        offsets[t] = 0.9 * offsets[t - 1] + 1200 * rng.standard_normal(2)
    return offsets


def _truth(
    design: Design, ashore: np.ndarray, label: np.ndarray, positions: Floats
) -> tuple[pd.DataFrame, pd.DataFrame]:
    fixes = pd.DataFrame({"site": label, "site_x": positions[label, 0], "site_y": positions[label, 1]})
    weight = np.ones(len(label))
    if len(design.y):
        weight[design.placed_fixes] = hours_represented(design.hours[design.placed_fixes], design.bouts)
    grouped = fixes.assign(weight=weight)[ashore].groupby("site")
    sites = grouped.agg(x=("site_x", "first"), y=("site_y", "first"), use=("weight", "sum"), fixes=("weight", "size"))
    sites = sites.assign(use=sites["use"] / sites["use"].sum()).sort_values("use", ascending=False).reset_index()
    if design.support.crs is not None and len(sites):
        sites["lon"], sites["lat"] = design.support.unproject(sites[["x", "y"]].to_numpy())
    return fixes.where(pd.Series(ashore), axis=0).assign(hauled_out=ashore), sites
