"""Checks that a model can be trusted by compiled code, which checks no bounds and would take a NaN for a rejection."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.basic import CategoricalRV
from pytensor.tensor.random.op import RandomVariable

from pymc_haulouts.design.constants import DRY, OPEN, WET
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.model.distributions import Fixes, Labels, Latent, Probit
from pymc_haulouts.model.distributions.base import Tensor, WholeArrayRV
from pymc_haulouts.model.graph import PYTHON, Graph, Point, is_a, named_parameters, parameter, parameters, row_lookup

# The lengths that an axis of a distribution must have, by distribution and letter.
FIXED_AXES = {"fixes": {"d": 2, "f": 5, "g": 3}, "probit": {"w": 4}, "site_cells": {"d": 2}}
FIXED_AXES["site_points"] = {"d": 2, "f": 4}


def refuse_unregistered(name: str, expressions: list[Tensor], model: pm.Model) -> None:
    """Raise if expressions rest on a random variable that is not in the model, which would be drawn once and frozen."""
    for node in ancestors(expressions, blockers=model.basic_RVs):
        if is_a(node, RandomVariable) and node not in model.basic_RVs:
            raise HauloutsError(
                f"The prior of {name} rests on a {node.owner.op.name} variable that is not in the model, so it would "
                "never be sampled. Give the prior as a function of (name, dims) that declares both."
            )


def validate(graph: Graph) -> None:
    """Raise unless every size and index fits, and the model has a density at its starting point."""
    model = graph.model
    for factor in graph.factors:
        if any(
            is_a(each, Latent)
            for each in ancestors(factor.owner.inputs if factor.owner else [], blockers=model.basic_RVs)
        ):
            raise HauloutsError(
                f"{factor.name} depends on v, which is integrated out of the sampling. Only a Deterministic may."
            )
    for rv in model.basic_RVs:
        if is_a(rv, RandomVariable):
            refuse_unregistered(rv.name, rv.owner.inputs, model)
    try:
        check_sizes(graph, graph.start)
        function = pytensor.function(model.value_vars, graph.densities, mode=PYTHON, on_unused_input="ignore")
        with np.errstate(all="ignore"):
            densities = function(*(graph.start[value.name] for value in model.value_vars))
    except HauloutsError:
        raise
    except Exception as error:
        raise HauloutsError(f"The model's density cannot be evaluated: {str(error).splitlines()[0]}") from error
    for factor, density in zip(graph.factors, densities, strict=True):
        if np.isnan(density).any():
            raise HauloutsError(f"The density of {factor.name} is NaN at the starting point. Check its parameters.")


def check_sizes(graph: Graph, point: Point) -> None:
    """The parameters of each of this package's distributions must agree in size, and index only what exists."""
    for rv in graph.model.basic_RVs:
        if is_a(rv, CategoricalRV) and rv in graph.model.observed_RVs and (lookup := row_lookup(parameters(rv)[0])):
            seen = graph.value(rv, point)
            table, rows = (graph.value(each, point) for each in lookup)
            _require(seen.shape == rows.shape or not rows.ndim, rv, f"it has {seen.size} values for {rows.size} rows")
            _require(_within(seen, 0, table.shape[-1] - 1), rv, "a category does not exist")
        if not is_a(rv, WholeArrayRV):
            continue
        op = rv.owner.op
        p = {name: graph.value(each, point) for name, each in named_parameters(rv).items()}
        lengths = {axis: (length, "it must be") for axis, length in FIXED_AXES.get(op.name, {}).items()}
        for name, axes, value in [*((name, op.axes[name], p[name]) for name in p), (rv.name, op.output, None)]:
            shape = np.shape(graph.value(rv, point) if value is None else np.atleast_1d(value) if axes else value)
            _require(len(shape) == len(axes), rv, f"{name} has {len(shape)} axes, not {len(axes)}")
            for axis, length in zip(axes, shape, strict=True):
                wanted, source = lengths.setdefault(axis, (length, f"{name} has"))
                _require(length == wanted, rv, f"{name} has length {length} where {source} {wanted}")
        for name, value in p.items():
            _require(not np.isnan(value).any(), rv, f"{name} holds NaN")
        if is_a(rv, Fixes):
            _check_fixes(graph, rv, p, point)
        elif is_a(rv, Probit):
            _require(_within(graph.value(rv, point), 0, 1), rv, "an outcome is neither 0 nor 1")
            _require("alpha" not in p or _within(p["first"], 0, p["alpha"].size - 4), rv, "W reaches outside alpha")
        elif is_a(rv, Labels):
            _require(_within(graph.value(rv, point), 0, p["pi"].shape[-1] - 1), rv, "a label has no weight")
            proper = (p["pi"] >= 0).all() and np.allclose(p["pi"].sum(axis=-1), 1)
            _require(proper, rv, "the weights pi must not be negative, and must add up to 1 over the labels")


def _check_fixes(graph: Graph, s: Tensor, p: dict[str, Any], point: Point) -> None:
    state = p["state"]
    sites = len(p["sites"])
    labelled = (state != WET).sum() if "track" in p else len(state)
    _require(np.isfinite(graph.value(s, point)).all(), s, "a position is not finite")
    _require(np.isin(state, (WET, DRY, OPEN)).all(), s, "a state is not 1, 0 or -1")
    _require(0 < labelled == p["h"].size, s, f"h has {p['h'].size} labels for {labelled} fixes")
    _require(np.size(p.get("z", [])) == (state == OPEN).sum(), s, "z does not have one state for each open fix")
    _require(_within(p.get("z", []), 0, 1), s, "a z is neither 0 nor 1")
    _require(_within(p["h"], 0, sites - 1), s, f"a label is outside the {sites} sites")
    _require(_within(p["classes"], 0, p["sigma"].size - 1), s, "a fix's class has no errors")
    if is_a(h := parameter(s, "h"), Labels):
        size = graph.value(parameter(h, "pi"), point).shape[-1]
        _require(size == sites, s, f"there are {size} weights for {sites} sites; give {sites - 1} sticks")
    _require("p_beside" not in p or "track" in p, s, "p_beside needs a track")
    if "p_echo" in p:
        echoes = np.flatnonzero(p["echo_class"] >= 0)
        _require(_within(p["echo_class"], -1, p["p_echo"].size - 1), s, "a fix's echo class has no parameters")
        _require(_within(p["previous"], 0, len(state) - 1), s, "a fix echoes one that does not exist")
        _require((p["previous"][echoes] < echoes).all(), s, "a fix echoes one that is not earlier")
        _require("track" not in p or (state[echoes] != WET).all(), s, "a fix that has no label echoes")


def _within(values: Any, low: int, high: int) -> bool:
    return not np.size(values) or bool(low <= np.min(values) and np.max(values) <= high)


def _require(holds: Any, rv: Tensor, otherwise: str) -> None:
    if not holds:
        raise HauloutsError(f"{rv.name} cannot be sampled: {otherwise}.")
