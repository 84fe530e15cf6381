"""The step for the haul-out process where no record holds it."""

import numpy as np
from scipy import sparse

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.kernels import probit
from pymc_haulouts.kernels.density import state_log_odds
from pymc_haulouts.kernels.jit import NEVER, Ints
from pymc_haulouts.kernels.normal import log_state_weights
from pymc_haulouts.stepping.base import RATE, KernelStep, Stats
from pymc_haulouts.stepping.graph import parameters
from pymc_haulouts.stepping.inputs import Inputs
from pymc_haulouts.stepping.reading import Point, derive, doubles, integers

ROUNDS = 4
LEAST_SHARE = 0.1


def _loose_columns(rows: probit.Rows, open_rows: int, size: int) -> tuple[probit.Columns, probit.Rows, Ints]:
    """The coefficients that bear on z but on hardly any record; the rows that they reach; and those rows' indices.

    They are columns of X when ``size`` is zero, and otherwise of W, which has that many. z's rows come first, and
    are all kept.
    """
    count, width = rows.weights.shape
    if size:
        where = np.repeat(np.arange(count), width), (rows.first[:, None] + np.arange(width)).ravel()
    design = sparse.csc_array((rows.weights.ravel(), where), (count, size)) if size else sparse.csc_array(rows.X)
    on_z, on_records = abs(design[:open_rows]).sum(axis=0), abs(design[open_rows:]).sum(axis=0)
    chosen = np.flatnonzero((on_z > 0) & (on_records <= (0.25 * on_records.max() if size else 0)))
    group = chosen % width if size else chosen
    chosen = chosen[np.argsort(group, kind="stable")]
    groups = np.r_[0, np.cumsum(np.unique(group, return_counts=True)[1])]
    kept = np.union1d(np.arange(open_rows), design[:, chosen].indices)
    design = design[:, chosen][kept]
    columns = probit.Columns(
        integers(chosen), integers(groups), integers(design.indptr), integers(design.indices), doubles(design.data)
    )
    return columns, probit.Rows._make(each[kept] for each in rows), kept


class SummedProbitStep(KernelStep):
    """Metropolis on the coefficients that only z informs, with z summed out and then redrawn.

    Those are alpha over gaps in the records or, with no records, beta. Given z they could hardly move, nor z given
    them. It does not replace the step for beta and alpha.
    """

    name = "summed_probit"
    roles = ("z",)
    needs = ("beta",)
    stats_dtypes_shapes = {"summed_probit_acceptance": RATE}  # noqa: RUF012

    @staticmethod
    def applies(inputs: Inputs) -> bool:
        """Whether z is a probit outcome that can be summed out, under Normal priors."""
        return inputs.holds("z", "beta") and any(rv is inputs.rv["z"] for rv in inputs.probits)

    def _prepare(self) -> None:
        inputs, z = self.inputs, self.inputs.rv["z"]
        if not self.applies(inputs):
            raise HauloutsError("SummedProbitStep needs z to be a probit outcome.")
        records = [rv for rv in inputs.probits if rv is not z]
        self._beta, self._alpha = (derive(doubles, one) for one in inputs.of(z, "beta", "alpha"))
        size, open_rows = len(self._alpha(inputs.start)), inputs.start[inputs.key(z)].size
        self._columns = derive(lambda rows: _loose_columns(rows, open_rows, size), inputs.rows([z, *records]))
        self._known = derive(
            lambda loose, *each: NEVER * (1 - 2 * np.concatenate([[], *each]))[loose[2][open_rows:] - open_rows],
            self._columns,
            *map(inputs.read, records),
        )
        rv = inputs.rv["alpha" if size else "beta"]
        self._values, self._write, self._prior = (
            self._alpha if size else self._beta,
            inputs.writer(rv),
            inputs.beta_prior,
        )
        if size:
            self._prior = derive(lambda sd: (np.zeros(size), doubles(sd**-2.0, (1, 1))), inputs.read(parameters(rv)[1]))
        self.first_scales = np.ones(len(self._values(inputs.start)))

    @property
    def is_worthwhile(self) -> bool:
        """Whether the coefficients that qualify bear on enough of z to repay the step's cost."""
        columns, rows, _ = self._columns(self.inputs.start)
        size = len(self.inputs.layout(self.inputs.start).open)
        whole = (rows.weights if self.inputs.has_spline else rows.X)[:size]
        return bool(abs(columns.entries[columns.members < size]).sum() > LEAST_SHARE * abs(whole).sum())

    def _update(self, point: Point) -> tuple[Point, Stats]:
        inputs, open_fixes = self.inputs, self.inputs.layout(point).open
        log_odds = state_log_odds(inputs.emission(point), inputs.sites(point), inputs.fix_labels(point))
        evidence = log_odds[open_fixes] - np.subtract(*inputs.open_weights(point))
        (columns, rows, _), log_ratios = self._columns(point), np.concatenate([evidence, self._known(point)])
        linear = probit.predictor(rows, self._beta(point), self._alpha(point))
        mean, precision = self._prior(point)
        values, accepted = probit.walk_summed(
            self._values(point), columns, mean, precision, linear, log_ratios, ROUNDS, *self.tuning
        )
        point = self._write(point, values)
        log_odds[open_fixes] = evidence + np.subtract(*log_state_weights(linear[: len(open_fixes)]))
        return inputs.with_states(point, log_odds, self.stream), {"summed_probit_acceptance": accepted}
