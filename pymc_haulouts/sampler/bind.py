"""From a model and a point to the sampler's `Data`, `Priors` and `State`, and back."""

from collections.abc import Callable
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor.random.basic import MvNormalRV
from scipy.special import logit

from pymc_haulouts.arrays import Floats, Ints, Rows, doubles, integers
from pymc_haulouts.design.constants import DRY, OPEN, WET
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.model.distributions import Probit
from pymc_haulouts.model.distributions.base import Tensor
from pymc_haulouts.model.distributions.fixes import NO_ELLIPSE
from pymc_haulouts.model.distributions.sites import grid_of
from pymc_haulouts.model.graph import Point, family_parameters, is_a, named_parameters, parameters, row_lookup
from pymc_haulouts.model.roles import ERROR_BLOCKS, Roles
from pymc_haulouts.model.validation import check_sizes
from pymc_haulouts.numerics.compile import NEVER
from pymc_haulouts.numerics.families import FIXED, NORMAL
from pymc_haulouts.numerics.grid import CellWeights, cell_weights, locate_all
from pymc_haulouts.numerics.records import once
from pymc_haulouts.sampler.density import BUILT_IN, Declared, Errors, Fixes, Scatter, emission, log_declared
from pymc_haulouts.sampler.derived import cell_logits, certain, weigh_states
from pymc_haulouts.sampler.forward import log_weights, stay_probabilities
from pymc_haulouts.sampler.metropolis import Prior
from pymc_haulouts.sampler.state import MATRIX, NO_ROWS, NO_SCATTER, VECTOR, Data, Priors, State

Made = TypeVar("Made")
Read = Callable[[Tensor], np.ndarray]
FIXED_BY_DESIGN = ("state", "classes", "site_spread", "ellipse", "track", "echo_class", "previous")
ABSENT_ERRORS = {"p_beside": pt.constant(0.0)}
# In metres: the distances among which the typical error of a declared density is looked for.
DISTANCES = np.geomspace(10, 1e5, 9)


class Memo(Generic[Made]):
    """A record, made again only when a variable or a ``pm.Data`` that it was read from has changed."""

    def __init__(self, roles: Roles, make: Callable[[Read, Point], Made]) -> None:
        self.graph, self.make = roles.graph, make
        self.leaves: tuple[list[str], list[Tensor]] | None = None
        self.values: list[bytes] | None = None
        self.data: list[np.ndarray] = []

    def __call__(self, point: Point) -> Made:
        if self.leaves is not None:
            values, data = self._contents(self.leaves, point)
            if values == self.values and all(new is old for new, old in zip(data, self.data, strict=True)):
                return self.record
        expressions = []

        def read(expression: Tensor) -> np.ndarray:
            expressions.append(expression)
            return self.graph.value(expression, point)

        self.record: Made = self.make(read, point)
        self.leaves = self.leaves or self.graph.leaves(*expressions)
        self.stand_for(point)
        return self.record

    def stand_for(self, point: Point | None) -> None:
        """Take the record, as it now is, to be that of this point; or of none."""
        self.values, self.data = self._contents(self.leaves, point) if point and self.leaves else (None, [])

    def __getstate__(self) -> dict[str, Any]:
        """Another process makes the record afresh, since it may hold the address of a function in this one."""
        return {**vars(self), "values": None}

    @staticmethod
    def _contents(leaves: tuple[list[str], list[Tensor]], point: Point) -> tuple[list[bytes], list[np.ndarray]]:
        return [point[key].tobytes() for key in leaves[0]], [each.get_value(borrow=True) for each in leaves[1]]


class Binding:
    """One animal's part of a model. The steps hold no other copy of its values or data."""

    def __init__(self, roles: Roles) -> None:
        self.roles, self.graph, rv = roles, roles.graph, roles.rv
        self.data: Memo[Data] = Memo(roles, self._data)
        self.priors: Memo[Priors] = Memo(roles, self._priors)
        self.state: Memo[State] = Memo(roles, self._state)
        self._given: tuple[Data | None, Priors | None] = None, None
        self._s, self._h, self._mu0, self._probit = (
            {} if each is None else named_parameters(each)
            for each in (roles.s, rv.get("h"), rv.get("mu0"), next(iter(roles.probits), None))
        )
        self._writers = {role: self.graph.writer(each) for role, each in rv.items() if roles.holds(role)}
        if "eta" in self._writers:  # the point has the logits, which do not round as the sticks would
            self._writers["eta"] = partial(_with_value, self.graph.key(rv["eta"]))
        self._theta = parameters(rv["eta"])[1] if "theta" in rv else None
        self._sigma_alpha = rv["sigma_alpha"] if roles.holds("alpha") else None

    def read(self, point: Point) -> tuple[State, Data, Priors]:
        """The state is the caller's to change. It serves again only for the point that `write` makes of it."""
        data = self.data(point)
        priors = self.priors(point)
        if data is not self._given[0] or priors is not self._given[1]:
            self.state.stand_for(None)
        state = self.state(point)
        self._given = (data, priors)
        self.state.stand_for(None)
        self._as_read = {role: value.tobytes() for role, value in self._values(state).items()}
        return state, data, priors

    def _state(self, read: Read, point: Point) -> State:
        data, roles, s = self.data.record, self.roles, self._s

        def vector(expression: Tensor) -> Floats:
            return VECTOR if expression is None else doubles(read(expression)).reshape(-1)

        found: dict[str, Any] = {role: vector(self._probit.get(role)) for role in ("beta", "alpha")}
        found["h"] = integers(vector(roles.rv.get("h") if roles.labels is None else roles.labels))
        found["z"] = integers(vector(s.get("z") if s else roles.rv.get("z")))
        found["sigma_alpha"] = np.ones(1) if self._sigma_alpha is None else vector(self._sigma_alpha)
        if self._h:
            found |= self._weights(read, point)
            found["move_rate"] = vector(self._h.get("move_rate"))
            found["stay"] = stay_probabilities(data.exposure, found["move_rate"])
        if roles.fixes is not None:
            found["sites"] = doubles(read(roles.positions))
            _check(found["h"], found["z"], len(found["sites"]), data)
            if roles.error:
                declared = Declared(*roles.error.for_kernels([*map(read, roles.error.inputs)]))
                errors = _errors_like(declared, data.fixes)
            else:
                declared = BUILT_IN
                columns = ([vector(s.get(role, ABSENT_ERRORS.get(role))) for role in block] for block in ERROR_BLOCKS)
                errors = Errors._make(doubles(np.array(each).T) for each in columns)
            found["errors"] = errors
            found["emission"] = emission(data.fixes, errors, *certain(data, found["z"]), declared)
            found["densities"] = tuple(np.zeros((2, data.known.size)))
            found["up_to_date"] = np.zeros(1, bool)
        if roles.holds("mu0"):
            found |= self._sites(found["sites"], vector(self._mu0.get("gamma")), read)
        state = State(**found)
        weigh_states(state, data, self.priors.record)
        return state

    def _sites(self, sites: Floats, gamma: Floats, read: Read) -> dict[str, Any]:
        data, priors = self.data.record, self.priors.record
        cells = locate_all(data.grid, sites)
        if cells.min() < 0:
            raise HauloutsError("A site's starting value lies outside the support.")
        prior = _site_prior(priors, data, gamma) if gamma.size else once(_site_prior, priors, data)
        found = {"cells": cells, "gamma": gamma, "site_prior": prior}
        if sharers := self.roles.sharers:
            found["pinned"] = np.isin(np.arange(len(sites)), np.concatenate([read(each.labels) for each in sharers]))
        return found

    def _weights(self, read: Read, point: Point) -> dict[str, Floats]:
        eta = self.roles.rv.get("eta")
        graph = self.graph
        if eta is None:
            pi = doubles(read(self._h["pi"]))
            with np.errstate(divide="ignore"):
                log_pi = np.maximum(np.log(np.atleast_2d(pi).mean(axis=0)), NEVER)
            return {"log_pi": log_pi, "pi_by_fix": pi if pi.ndim == 2 else MATRIX}
        sticks = read(eta)
        if self._theta is None:
            logits = doubles(logit(sticks).clip(-700, 700))
            theta = VECTOR
        else:
            logits = doubles(point[graph.key(eta)])
            theta = doubles(read(self._theta), logits.shape)
        return {"logits": logits, "theta": theta, "log_pi": log_weights(logits)}

    def _values(self, state: State) -> dict[str, np.ndarray]:
        """By role. sigma_alpha comes before alpha, whose stored value is in units of it."""
        values = {
            role: getattr(state, role) for role in ("h", "z", "gamma", "move_rate", "beta", "sigma_alpha", "alpha")
        }
        values |= {"theta": state.theta[:1], "mu0": state.sites if self.data.record.grid.continuous else state.cells}
        for block, table in zip(ERROR_BLOCKS, state.errors, strict=True):
            values |= zip(block, table.T, strict=False)
        return values | {"eta": state.logits}

    def write(self, point: Point, state: State) -> Point:
        """The point with whatever has changed since the last `read`. The point that is passed in is left as it is."""
        for role, value in self._values(state).items():
            if role in self._writers and value.tobytes() != self._as_read[role]:
                point = self._writers[role](point, value)
        self.state.stand_for(point if state is self.state.record else None)
        return point

    def _data(self, read: Read, point: Point) -> Data:
        check_sizes(self.graph, point)
        roles = self.roles
        found = dict[str, Any]()
        if roles.fixes is not None:
            found |= self._fixes(read)
        if self._h:
            exposure = self._h.get("exposure")
            found["exposure"] = (
                np.zeros((len(read(self._h["placed"])), 0)) if exposure is None else doubles(read(exposure))
            )
        if roles.holds("mu0"):
            cells = {name: read(each) for name, each in self._mu0.items() if name not in ("gamma", "log_weight")}
            covariates = doubles(cells.get("U", np.zeros((len(cells["xy"]), 0))).T)
            found |= {"grid": grid_of(cells), "covariates": covariates}
        if roles.probits:
            z = roles.rv.get("z")
            found["records"] = _rows(roles.records, roles.probits[0], read)
            found["outcomes"] = integers(np.concatenate([[], *map(read, roles.records)]))
            found["open_rows"] = _rows([z], z, read) if is_a(z, Probit) else NO_ROWS
            found["knots"] = self.graph.value(self._probit["alpha"], point).size if "alpha" in self._probit else 0
        return Data(**found)

    def _fixes(self, read: Read) -> dict[str, Any]:
        signal = self.roles.signal
        s = {name: read(each) for name, each in self._s.items() if name in FIXED_BY_DESIGN}
        if error := self.roles.error:  # its fixes are given the plainest of this package's errors, to scale proposals
            xy = np.column_stack([*map(read, error.factors)])
            s = {"state": np.full(len(xy), DRY), "classes": np.arange(len(xy)), "site_spread": np.zeros(())}
            s["state"][error.open] = OPEN
        else:
            xy = read(self.roles.s)
        state = s["state"]
        labelled = state != WET if "track" in s else np.ones(len(xy), bool)
        track, unlabelled, echo = NO_SCATTER, NO_SCATTER, VECTOR
        echo_class = np.full(labelled.sum(), -1)
        if "track" in s:
            centre = s["track"][:, :2]
            variance = s["track"][:, 2] ** 2
            track, unlabelled = (_scatter(xy - centre, variance, which) for which in (labelled, ~labelled))
        if "echo_class" in s:
            echo = ((xy - xy[s["previous"]])[labelled] ** 2).sum(axis=1)
            echo_class = s["echo_class"][labelled]
        ellipse = s["ellipse"] if "ellipse" in s else np.outer([*NO_ELLIPSE.values()], np.ones(len(xy)))
        fixes = Fixes(
            x=doubles(xy[labelled, 0]),
            y=doubles(xy[labelled, 1]),
            classes=integers(s["classes"][labelled]),
            **{name: doubles(row[labelled]) for name, row in zip(NO_ELLIPSE, ellipse, strict=True)},
            site_spread=float(s["site_spread"]),
            track=track,
            echo_class=integers(echo_class),
            echo_squared=doubles(echo),
        )
        found = {"fixes": fixes, "labelled": labelled, "unlabelled": unlabelled, "known": integers(state[labelled])}
        found["open"] = open_fixes = np.flatnonzero(state[labelled] == OPEN)
        found |= {"sums_z": self.roles.holds("z"), "signal": np.zeros((2, open_fixes.size))}
        if signal is not None and (lookup := row_lookup(parameters(signal)[0])):
            found["signal"] = doubles(np.log(read(lookup[0]))[::-1, read(signal)])
        return found

    def _priors(self, read: Read, point: Point) -> Priors:
        roles, rv = self.roles, self.roles.rv
        found = dict[str, Any]()

        def prior(names: tuple[str, ...], groups: int, size: int = 1) -> Prior:
            """For some roles side by side, each ``size`` columns wide."""
            families = np.full(len(names) * size, FIXED)
            first, second = np.zeros((2, groups, len(names) * size))
            for i, role in enumerate(names):
                if roles.holds(role):
                    columns = slice(i * size, (i + 1) * size)
                    families[columns] = self.graph.family(rv[role])
                    for table, each in zip((first, second), family_parameters(rv[role]), strict=True):
                        table[:, columns] = np.broadcast_to(read(each), groups * size).reshape(groups, size)
            return Prior(families, first, second)

        def size(role: str) -> int:
            return np.size(self.graph.value(rv[role], point)) if role in rv else 0

        if self._s:
            found["errors"] = tuple(prior(block, size(block[0])) for block in ERROR_BLOCKS)
        found |= {role: prior((role,), 1, size(role)) for role in ("theta", "move_rate") if roles.holds(role)}
        if roles.holds("mu0"):
            found["log_weight"] = doubles(read(self._mu0["log_weight"]))
        if roles.holds("eta"):
            found["stick_a"] = doubles(read(parameters(rv["eta"])[0]), (size("eta"),))
        if roles.holds("gamma"):
            mean, sd = (doubles(read(each), (1, size("gamma"))) for each in parameters(rv["gamma"]))
            found["gamma"] = Prior(np.full(mean.size, NORMAL), mean, sd)
        if roles.holds("beta"):
            mean, scale = map(read, parameters(rv["beta"]))
            shape = (size("beta"),)
            precision = np.linalg.inv(scale) if is_a(rv["beta"], MvNormalRV) else np.diag(doubles(scale, shape) ** -2)
            found |= {"beta_mean": doubles(mean, shape), "beta_precision": doubles(precision)}
        if roles.holds("sigma_alpha"):
            found["sigma_alpha"] = tuple(float(read(each)) for each in parameters(rv["sigma_alpha"]))
        on_z = [rv["z"]] if is_a(rv.get("z"), Probit) else []
        found["offset"] = _offset([*roles.records, *on_z], read)
        if roles.holds("z") and not on_z:
            p = doubles(read(parameters(rv["z"])[0]), (size("z"),))
            with np.errstate(divide="ignore"):
                found["z"] = np.maximum([np.log(p), np.log1p(-p)], NEVER)
        return Priors(**found)


def _check(h: Ints, z: Ints, sites: int, data: Data) -> None:
    """`check_sizes` has seen the shapes. These values may be new, from ``initvals`` or from another step."""
    if h.size != data.known.size or not 0 <= h.min() <= h.max() < sites:
        raise HauloutsError(f"h must have {data.known.size} labels, each from 0 to {sites - 1}.")
    if (data.open.size and z.size != data.open.size) or (z & ~1).any():
        raise HauloutsError(f"z must have {data.open.size} states, each 0 or 1.")


def _errors_like(declared: Declared, fixes: Fixes) -> Errors:
    """For each fix, the round Normal that matches the declared density where that has first fallen appreciably."""
    xy = np.column_stack([fixes.x, fixes.y])
    peak = log_declared(declared, xy)[0]
    sigma = np.full(len(xy), DISTANCES[-1])
    for distance in DISTANCES[::-1]:
        fall = peak - log_declared(declared, xy + distance / np.sqrt(2))[0]
        sigma = np.where(fall > 0.1, distance / np.sqrt(2 * fall.clip(0.1, 2.0)), sigma)
    by_fix = np.column_stack([sigma, np.tile([1.0, 0.0, np.inf], (len(xy), 1))])
    return Errors(by_fix, np.zeros((0, 2)), np.zeros((1, 2)))


def _site_prior(priors: Priors, data: Data, gamma: Floats = VECTOR) -> CellWeights:
    return cell_weights(cell_logits(data, priors, gamma), data.grid.area)


def _with_value(key: str, point: Point, value: Floats) -> Point:
    return {**point, key: value.copy()}


def _scatter(residual: Floats, variance: Floats, which: np.ndarray) -> Scatter:
    return Scatter(doubles((residual[which] ** 2).sum(axis=1)), doubles(variance[which]))


def _rows(outcomes: list[Tensor], like: Tensor, read: Read) -> Rows:
    """The designs of some probit outcomes, one above the other; with none, an empty design of the right width."""
    parts = []
    for p in map(named_parameters, [like, *outcomes]):
        X = read(p["X"])
        spline = (read(p["first"]), read(p["W"])) if "alpha" in p else (np.zeros(len(X)), np.zeros((len(X), 0)))
        parts.append((X, *spline))
    X, first, weights = (np.concatenate([empty[:0], *rest]) for empty, *rest in zip(*parts, strict=True))
    return Rows(doubles(X), integers(first), doubles(weights))


def _offset(outcomes: list[Tensor], read: Read) -> Floats:
    each = (
        read(p["offset"]) if "offset" in p else np.zeros(len(read(p["X"]))) for p in map(named_parameters, outcomes)
    )
    return np.concatenate([[], *each])
