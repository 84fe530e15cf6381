"""The population model of hauling out, declared in PyMC."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from scipy import sparse

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.population.hauling import design as d
from pymc_haulouts.population.hauling.bouts import MOST_KAPPA, MOST_PROBIT, Summary, Track, both


def declare(design: d.Design, summaries: Sequence[Summary] | None, priors: Mapping[str, Any] | None) -> pm.Model:
    """See `Hauling.model`. Without summaries it is the joint model of every record."""
    tracks, varying = design.tracks, design.varying
    knots = np.concatenate([track.knots for track in tracks])
    slow = sparse.block_diag([sparse.csr_array(d.drift_basis(track.knots)) for track in tracks], "csr")
    chosen = {
        "mu": pm.Normal.dist(0, d.MU_SD),
        "tau": pm.HalfNormal.dist(d.TAU_SD),
        "kappa": pm.Normal.dist(d.KAPPA_MEAN, d.KAPPA_SD),
        "sigma_season": pm.HalfNormal.dist(d.SEASON_SD),
        "season_step": pm.StudentT.dist(d.SEASON_NU, mu=0, sigma=1),
        **{name: pm.HalfNormal.dist(sd) for name, sd in d.OTHER_SPREADS.items()},
    }
    if unknown := sorted(set(priors or {}) - set(chosen)):
        raise HauloutsError(f"There is no prior named {unknown[0]!r}. The priors are: {', '.join(chosen)}.")
    chosen |= priors or {}
    with pm.Model(coords=design.coords) as model:
        mu, tau = _prior("mu", chosen, "term"), _prior("tau", chosen, "varying_term")
        own = tau * pm.Normal("z_beta", dims=("animal", "varying_term"))
        beta = pm.Deterministic("beta", mu + own @ np.eye(len(design.terms))[varying], dims=("animal", "term"))

        steps = _prior("sigma_season", chosen) * _prior("season_step", chosen, "week")
        season = pm.Deterministic("season", pt.dot(np.linalg.inv(d.TO_STEPS), steps), dims="week")
        weeks = (
            season[knots % d.WEEKS]
            + _prior("sigma_week", chosen) * pm.Normal("z_week", shape=len(knots))
            + _prior("sigma_drift", chosen) * _times(slow, pm.Normal("z_drift", shape=slow.shape[1]))
        )
        kappa = _prior("kappa", chosen) + _prior("tau_kappa", chosen) * pm.Normal("z_kappa", dims="animal")

        if summaries is None:
            pm.Potential("records", _log_likelihood(tracks, beta, weeks, kappa))
        else:
            pm.Potential("records", _summarised(tracks, summaries, beta, weeks, kappa))
    return model


def _prior(name: str, priors: Mapping[str, Any], dim: str | None = None) -> Any:
    """A prior is an unnamed distribution, a fixed value, or a function of ``(name, dims)``."""
    model, prior = pm.modelcontext(None), priors[name]
    dims, shape = ((dim,), (len(model.coords[dim]),)) if dim else (None, ())
    if isinstance(prior, pt.TensorVariable):
        return model.register_rv(change_dist_size(prior, shape[prior.owner.op.ndim_supp :]), name, dims=dims)
    if callable(prior):
        return prior(name, dims)
    if np.size(prior) not in (1, np.prod(shape)):
        each = f", or one for each of: {', '.join(map(str, model.coords[dim]))}" if dim else ""
        raise HauloutsError(f"{np.size(prior)} values were given for {name}. Give one{each}.")
    return pm.Deterministic(name, pt.constant(np.broadcast_to(np.asarray(prior, float), shape).copy()), dims=dims)


def _times(matrix: sparse.csr_array, vector: Any) -> Any:
    """A sparse matrix times a vector, in operations that every backend has."""
    entries = matrix.tocoo()
    return pt.zeros(matrix.shape[0])[entries.row].inc(entries.data * vector[entries.col])


def _log_likelihood(tracks: Sequence[Track], beta: Any, weeks: Any, kappa: Any) -> Any:
    every = Track(*map(np.concatenate, zip(*tracks, strict=True)))
    animal = np.repeat(np.arange(len(tracks)), [len(track.X) for track in tracks])
    first = every.first + np.cumsum([0, *(len(track.knots) for track in tracks)])[animal]
    probit = (every.X * beta[animal]).sum(axis=1) + sum(every.weights[:, j] * weeks[first + j] for j in range(4))
    now = pm.math.invprobit(every.sign * probit.clip(-MOST_PROBIT, MOST_PROBIT))
    before = pt.concatenate([now[-1:], now[:-1]])
    odds = pt.exp(every.memory * every.sign * np.roll(every.sign, 1) * kappa.clip(-MOST_KAPPA, MOST_KAPPA)[animal])
    return pt.log(both(before, now, odds)[0] / before).sum()


def _summarised(tracks: Sequence[Track], summaries: Sequence[Summary], beta: Any, weeks: Any, kappa: Any) -> Any:
    terms, sizes = tracks[0].X.shape[1], [len(track.knots) for track in tracks]
    week, last = len(tracks) * terms + np.cumsum([0, *sizes]), len(tracks) * terms + sum(sizes)
    order = [np.r_[i * terms : (i + 1) * terms, week[i] : week[i + 1], last + i] for i in range(len(tracks))]
    theta = pt.concatenate([beta.ravel(), weeks, kappa])[np.concatenate(order)]
    information = sparse.block_diag([sparse.csr_array(each.information) for each in summaries], "csr")
    return (theta * (np.concatenate([each.slope for each in summaries]) - _times(information, theta) / 2)).sum()
