"""A simulated seal with its truth, drawn from the declared model itself."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from numpy.typing import ArrayLike

from pymc_haulouts.arrays import Floats, Rng
from pymc_haulouts.design import tags
from pymc_haulouts.design.constants import DRY, OPEN
from pymc_haulouts.design.forms import Form, get_form
from pymc_haulouts.design.plane import telemetry_on_plane
from pymc_haulouts.design.prepare import Design, prepare
from pymc_haulouts.design.timeline import hours_represented
from pymc_haulouts.model import parts
from pymc_haulouts.model.build import build_model
from pymc_haulouts.model.graph import PYTHON
from pymc_haulouts.model.priors import Priors
from pymc_haulouts.space import Support, made_up_coast
from pymc_haulouts.telemetry import Telemetry

# Where the class says nothing of the state.
CLASS_SHARES = {"3": 0.25, "2": 0.15, "1": 0.10, "0": 0.05, "A": 0.17, "B": 0.28}
# The share of whole days that have no wet/dry record.
MISSING_DAYS = 0.1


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


def simulate(
    form: str | Form = "default",
    shore: Support | None = None,
    *,
    days: float = 60,
    fixes_per_day: float = 10,
    priors: Priors = None,
    seed: int | None = None,
    **settings: Any,
) -> Simulation:
    """Draw a seal from any form of the model.

    Args:
        form: As for `build_model`.
        shore: By default a made-up coast, with the cells that `fit` would lay along it for this form.
        days: The length of the deployment. Records are hourly, with some whole days missing.
        fixes_per_day: Fixes fall at random times.
        priors: As for `build_model`. Parameters are drawn from their priors, so give a number to choose a true value.
        seed: Makes the result repeatable.
        **settings: Passed to `prepare`.

    Example:
        >>> len(ph.simulate(days=3, priors={"theta": 2}, seed=1).fixes)
        30
    """
    rng, form = np.random.default_rng(seed), get_form(form)
    if shore is None:
        shore = made_up_coast() if settings.get("shore_error", form.shore_error) else made_up_coast(margin=0.0)
    settings["off_shore"] = False
    count = max(round(days * fixes_per_day), 1)
    hours = np.sort(rng.integers(0, round(days * 86_400), count)) / 3600
    classes = rng.choice(list(CLASS_SHARES), count, p=list(CLASS_SHARES.values()))
    record_hours = np.arange(np.ceil(days * 24) if settings.get("wet_dry", form.wet_dry) else 0)
    missing = 1 + rng.choice(max(int(days) - 2, 0), int(max(days - 2, 0) * MISSING_DAYS), replace=False)
    record_hours = record_hours[~np.isin(record_hours // 24, missing)]
    blank = np.tile(shore.xy.mean(axis=0), (count, 1))

    def design_for(dry: ArrayLike) -> Design:
        return prepare(telemetry_on(shore, blank, hours, classes, record_hours, dry), shore, form, **settings)

    # The records decide which fixes have a z, and the states decide the classes, so those are drawn first.
    values = _draw_process(design_for(np.full(len(record_hours), 0.5)), priors, {}, rng)
    dry = values.pop("y", np.zeros(0))
    values = {name: value for name, value in values.items() if name not in ("z", "signal")}
    design = design_for(dry)
    if design.form.signal and design.form.own_centres:
        shares = tags.CLASS_SHARES.to_numpy().cumsum(axis=1)[design.state.clip(0), :-1]
        classes = tags.CLASS_SHARES.columns.to_numpy()[(rng.random((count, 1)) > shares).sum(axis=1)]
        values |= _draw_process(design_for(dry), priors, values, rng)
        drawn = np.asarray(values.get("signal", []), np.int64)
        classes[design.state == OPEN] = tags.CLASS_SHARES.columns[drawn % tags.CLASS_SHARES.shape[1]]
        design = design_for(dry)
        design = replace(design, signal=design.signal and replace(design.signal, categories=drawn))
    values = {name: value for name, value in values.items() if name not in ("y", "signal")}
    values |= _draw(pm.do(build_model(design, priors=priors), values), rng) | ({"y": dry} if len(dry) else {})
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
    positions = values["mu0"] if design.form.continuous else design.support.xy[values["mu0"]]
    label = values["h"][np.maximum(np.searchsorted(placed, np.arange(count), side="right") - 1, 0)]
    if design.sea is not None:
        design = replace(design, sea=np.c_[positions[label] + _trips(ashore, rng), design.sea[:, 2]])
        rest = {name: value for name, value in values.items() if name not in ("s", "y", "signal", *fixed)}
        values["s"] = _draw(pm.do(build_model(design, priors=priors), rest), rng)["s"]
    seal = telemetry_on(shore, values["s"], hours, classes, record_hours, dry)
    design = replace(design, seal=seal, xy=values["s"])
    return Simulation(seal, shore, design, values, *_truth(design, ashore, label, positions))


def _draw_process(design: Design, priors: Priors, given: dict[str, np.ndarray], rng: Rng) -> dict[str, np.ndarray]:
    with pm.Model() as process:
        parts.haul_out(design, priors)
    return _draw(pm.do(process, given) if given else process, rng)


def _draw(model: pm.Model, rng: Rng) -> dict[str, np.ndarray]:
    values = pm.draw(model.basic_RVs, random_seed=rng, mode=PYTHON)
    return {rv.name: np.array(value) for rv, value in zip(model.basic_RVs, values, strict=True)}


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
