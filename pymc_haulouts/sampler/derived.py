"""Changing a `State` so that what follows from its values stays in step with them."""

import numpy as np

from pymc_haulouts.arrays import Floats, Ints, Rng
from pymc_haulouts.design.constants import DRY
from pymc_haulouts.numerics.compile import NEVER, kernel
from pymc_haulouts.numerics.normal import log_state_weights
from pymc_haulouts.numerics.vector_math import add, exp, put
from pymc_haulouts.sampler.augmented import predictor
from pymc_haulouts.sampler.density import log_states, wet_fixes_have_sites
from pymc_haulouts.sampler.forward import log_weights
from pymc_haulouts.sampler.state import Data, Priors, State


@kernel
def set_sticks(state: State, logits: Floats) -> None:
    put(state.logits, logits)
    put(state.log_pi, log_weights(logits))


@kernel
def cell_logits(data: Data, priors: Priors, gamma: Floats) -> Floats:
    """(C,): ``U gamma + log_weight``."""
    logits = priors.log_weight.copy()
    for j in range(gamma.size):
        add(logits, gamma[j], data.covariates[j])
    return logits


@kernel
def reorder(state: State, order: Ints) -> Ints:
    """Give each label k the site and the fixes of the old label ``order[k]``. Returns each old label's new one."""
    h, sites, cells = state.h, state.sites, state.cells
    renamed = np.empty(order.size, np.int64)
    old_sites, old_cells = sites.copy(), cells.copy()
    for new, old in enumerate(order):
        sites[new, 0], sites[new, 1], cells[new] = old_sites[old, 0], old_sites[old, 1], old_cells[old]
        renamed[old] = new
    for t in range(h.size):
        h[t] = renamed[h[t]]
    return renamed


@kernel
def ashore(data: Data, z: Ints) -> Ints:
    """(T,): the state of every labelled fix."""
    out = data.known.copy()
    for i, t in enumerate(data.open):
        out[t] = z[i]
    return out


@kernel
def attached(state: State, data: Data) -> Ints:
    """(H,): for each site, the number of fixes whose density depends on where it is, and one more if it is pinned."""
    counts = np.zeros(state.sites.shape[0], np.int64)
    h = state.h
    every = wet_fixes_have_sites(state.emission)
    for t, known in enumerate(ashore(data, state.z)):
        counts[h[t]] += every or known == DRY
    for k, pinned in enumerate(state.pinned):
        counts[k] += pinned
    return counts


@kernel
def certain(data: Data, z: Ints) -> tuple[Floats, Floats]:
    """Twice (T,): the log weights of each labelled fix's two states, given z."""
    log_dry, log_wet = np.empty(data.known.size), np.empty(data.known.size)
    for t, known in enumerate(ashore(data, z)):
        log_dry[t], log_wet[t] = (0.0, NEVER) if known == DRY else (NEVER, 0.0)
    return log_dry, log_wet


@kernel
def weigh_states(state: State, data: Data, priors: Priors) -> None:
    """Where z may be summed out, weigh each open fix's two states by their prior and its signal."""
    if not data.sums_z:
        return
    if priors.z.size:
        dry, wet = priors.z[0], priors.z[1]
    else:
        offset = priors.offset[data.outcomes.size :]
        dry, wet = log_state_weights(predictor(data.open_rows, state.beta, state.alpha, offset))
    log_dry, log_wet, signal = state.emission.log_dry, state.emission.log_wet, data.signal
    for i, t in enumerate(data.open):
        log_dry[t], log_wet[t] = dry[i] + signal[0, i], wet[i] + signal[1, i]


@kernel
def moved(state: State) -> None:
    """Note that some fix has a new label, or its site a new place."""
    state.up_to_date.fill(False)


@kernel
def densities(state: State) -> tuple[Floats, Floats]:
    """Twice (T,): `log_states`, worked out again only if something has `moved`."""
    dry, wet = state.densities
    if dry.size and not state.up_to_date[0]:
        new_dry, new_wet = log_states(state.emission, state.sites, state.h)
        put(dry, new_dry)
        put(wet, new_wet)
        state.up_to_date[0] = True
    return dry, wet


@kernel
def draw_states(state: State, data: Data, rng: Rng) -> None:
    """Draw each z with odds ``p f(ashore) : (1 - p) f(at sea)``, as must follow any update that summed it out."""
    if not data.sums_z:
        return
    dry, wet = densities(state)
    log_dry, log_wet, z = state.emission.log_dry, state.emission.log_wet, state.z
    odds_against = np.empty(z.size)
    for i, t in enumerate(data.open):
        odds_against[i] = wet[t] - dry[t] + (log_wet[t] - log_dry[t])
    for i in range(z.size):
        odds_against[i] = exp(odds_against[i])
    for i in range(z.size):
        z[i] = rng.random() * (1 + odds_against[i]) < 1


@kernel
def follow_process(state: State, data: Data, priors: Priors, summed: bool, rng: Rng) -> None:
    """After beta or alpha has moved, `weigh_states`; and `draw_states` if z was ``summed`` out of the move."""
    weigh_states(state, data, priors)
    if summed:
        draw_states(state, data, rng)
