"""The small argos problem in plain NumPy, by importance sampling from the prior. It shares no code with the model."""

import numpy as np
from scipy.special import ndtr, softmax

from tests.exactness import small
from tests.exactness.monte_carlo import cell_use, occupied

COUNT = 60_000


def categorical(rng, probabilities, size):
    return (rng.random((COUNT, size, 1)) > probabilities.cumsum(axis=1)[:, None, :-1]).sum(axis=2)


def mirrored_normal(residual, extra):
    table = small.ERRORS.set_index("lc").loc[small.CLASSES]
    variance, a, rho = table.sigma_m.to_numpy() ** 2, table.a.to_numpy(), table.rho.to_numpy()
    xx, yy, xy = variance + extra, variance * a + extra, variance * rho * np.sqrt(a)
    (dx, dy), determinant = residual, xx * yy - xy**2
    halves = [np.exp(-(yy * dx**2 + xx * dy**2 + sign * 2 * xy * dx * dy) / (2 * determinant)) for sign in (1, -1)]
    return sum(halves) / (4 * np.pi * np.sqrt(determinant))


def summaries(draws, names):
    found = {name: draws[name] for name in names}
    return found | {"occupied": occupied(draws["h"]), "use": cell_use(draws["h"], draws["mu0"], len(small.CELLS))}


def posterior(design, names, given=None, weight=None, term=None, density=mirrored_normal, xy=small.XY):
    """Means and their standard errors.

    ``given`` maps names to functions of (generator, draws so far) that replace their priors. ``weight`` is a further
    factor of the density, ``term`` a further term of the predictor, and ``density`` that of the residuals.
    """
    rng, d = np.random.default_rng(7), {}

    def linear(hours):
        rows = design.process.rows(hours)
        spline = (d["alpha"][:, rows.first[:, None] + np.arange(4)] * rows.weights).sum(axis=2)
        return d["beta"] @ rows.X.T + spline + (term(d, design.process.variables(hours)) if term else 0)

    def weights():
        left = np.cumprod(1 - d["eta"], axis=1)
        return np.c_[d["eta"], np.ones(COUNT)] * np.c_[np.ones(COUNT), left]

    u, size = (small.COVARIATE - small.COVARIATE.mean()) / small.COVARIATE.std(), design.max_sites
    priors = {
        "theta": lambda rng, d: rng.gamma(4, 1 / 3, COUNT),
        "eta": lambda rng, d: rng.beta(1, d["theta"][:, None], (COUNT, size - 1)),
        "gamma": lambda rng, d: rng.normal(0.3, 1, COUNT),
        "mu0": lambda rng, d: categorical(rng, softmax(d["gamma"][:, None] * u, axis=1), size),
        "beta": lambda rng, d: rng.normal([0.3, -0.2], [0.8, 0.5], (COUNT, 2)),
        "sigma_alpha": lambda rng, d: np.sqrt(4 / rng.gamma(3, 1, COUNT)),
        "alpha": lambda rng, d: d["sigma_alpha"][:, None] * rng.normal(size=(COUNT, design.process.size)),
        "sigma_mu": lambda rng, d: rng.uniform(0, 5000, COUNT),
    }
    given = given or {}
    for name, draw in ({name: draw for name, draw in given.items() if name not in priors} | priors | given).items():
        d[name] = draw(rng, d)
    d["p"] = ndtr(linear(design.hours))

    # h and z are drawn given the rest, whose weight is then their summed density. Axes: draw, fix, site, state.
    p = given["z"](rng, d) if "z" in given else d["p"]
    residuals = [np.moveaxis(xy - small.CELLS[cells][:, None], 2, 0) for cells in d["mu0"].T]
    extra = np.broadcast_to(d["sigma_mu"][:, None] ** 2, p.shape)
    joint = np.stack([np.stack([(1 - p) * density(r, extra), p * density(r, 0 * extra)], 2) for r in residuals], 2)
    cumulative = (joint * weights()[:, None, :, None]).reshape(COUNT, len(xy), -1).cumsum(axis=2)
    d["h"], d["z"] = np.divmod((rng.random((*p.shape, 1)) * cumulative[..., -1:] > cumulative).sum(axis=2), 2)
    w = cumulative[..., -1].prod(axis=1)
    w *= ndtr((2 * design.y - 1) * linear(design.record_hours)).prod(axis=1) * (weight(d) if weight else 1)
    w /= w.sum()
    assert 1 / (w**2).sum() > 1000, "too few effective draws to serve as a reference"
    values = {name: value.reshape(COUNT, -1) for name, value in summaries(d, names).items()}
    means = {name: w @ value for name, value in values.items()}
    return means, {name: np.sqrt(w**2 @ (values[name] - mean) ** 2) for name, mean in means.items()}
