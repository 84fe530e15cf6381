"""The argos form written plainly twice: in stock PyMC, and as the published sampler in dense NumPy."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import linalg, stats
from scipy.special import logsumexp, ndtr, softmax


def dense(design, hours):
    rows, W = design.process.rows(hours), np.zeros((len(hours), design.process.size))
    np.put_along_axis(W, rows.first[:, None] + np.arange(4), rows.weights, axis=1)
    return rows.X, W


def error_entries(design):
    sigma, a, rho = design.errors.table[["sigma_m", "a", "rho"]].to_numpy()[design.errors.classes].T
    return sigma**2, sigma**2 * a, sigma**2 * rho * np.sqrt(a)


def log_f(dx, dy, xx, yy, xy, xp=np):
    determinant = xx * yy - xy**2
    base, cross = (yy * dx**2 + xx * dy**2) / (2 * determinant), xy * dx * dy / determinant
    return xp.logaddexp(-base + cross, -base - cross) - xp.log(4 * np.pi * xp.sqrt(determinant))


def stock_model(design):
    """Only PyMC's own distributions, so that ``pm.sample`` assigns its best steps by itself."""
    size, cells, (xx, yy, xy) = design.max_sites, pt.constant(design.support.xy), error_entries(design)
    (X_y, W_y), (X_z, W_z) = dense(design, design.record_hours), dense(design, design.hours)
    with pm.Model() as model:
        beta = pm.Normal("beta", 0, 10, shape=X_y.shape[1])
        sigma_alpha = pm.Deterministic("sigma_alpha", pt.sqrt(pm.InverseGamma("variance", 1, 0.5)))
        alpha = pm.Deterministic("alpha", sigma_alpha * pm.Normal("unit", shape=W_y.shape[1]))
        pm.Bernoulli("y", pm.math.invprobit(X_y @ beta + W_y @ alpha), observed=design.y)
        z = pm.Bernoulli("z", pm.math.invprobit(X_z @ beta + W_z @ alpha))
        gamma = pm.Normal("gamma", 0, 10, shape=design.covariates.shape[1])
        mu0 = pm.Categorical("mu0", logit_p=design.covariates.to_numpy() @ gamma, shape=size)
        eta = pm.Beta("eta", 1, pm.Gamma("theta", 2, 1), shape=size - 1)
        pi = pt.concatenate([eta, [1]]) * pt.concatenate([[1], pt.cumprod(1 - eta)])
        h = pm.Categorical("h", pi, shape=len(design.xy))
        extra, residual = (1 - z) * pm.Uniform("sigma_mu", 0, 5000) ** 2, design.xy - cells[mu0[h]]
        pm.Potential("s", log_f(residual[:, 0], residual[:, 1], xx + extra, yy + extra, xy, pt))
    return model


def published_sampler(design, sweeps, rng):
    """Each update as published, with the corrections that make it exact, but no label swaps. Yields each sweep."""
    s, cells, U, size = design.xy, design.support.xy, design.covariates.to_numpy(), design.max_sites
    xx, yy, xy = error_entries(design)
    X, W = dense(design, np.r_[design.hours, design.record_hours])
    XX, WW, count = X.T @ X, W.T @ W, len(s)
    near = np.exp(-((cells[:, None] - cells) ** 2).sum(axis=2) / (2 * 200.0**2))
    reach = near.sum(axis=1)

    def density(centres, z, spread, which=slice(None)):
        residual, extra = s[which] - centres, (1 - z) * spread**2
        return log_f(residual[..., 0], residual[..., 1], xx[which] + extra, yy[which] + extra, xy[which])

    def normal(A, b):
        factor = linalg.cholesky(A)
        return linalg.cho_solve((factor, False), b) + linalg.solve_triangular(factor, rng.standard_normal(len(b)))

    beta, alpha, gamma = np.zeros(X.shape[1]), np.zeros(W.shape[1]), np.zeros(U.shape[1])
    theta, sigma_alpha, sigma_mu, z = 2.0, 1.0, 2500.0, rng.integers(0, 2, count)
    mu0, log_pi = rng.integers(0, len(cells), size), np.zeros(size)
    for _ in range(sweeps):
        h = np.argmax(
            log_pi[:, None] + density(cells[mu0][:, None], z, sigma_mu) + rng.gumbel(size=(size, count)), axis=0
        )
        n = np.bincount(h, minlength=size)
        eta = rng.beta(1 + n[:-1], theta + count - np.cumsum(n)[:-1]).clip(1e-300, 1 - 1e-16)
        log_pi = np.r_[np.log(eta), 0] + np.r_[0, np.cumsum(np.log1p(-eta))]
        theta = rng.gamma(2 + size - 1, 1 / (1 - log_pi[-1]))
        for k in np.flatnonzero(n):
            old, mine = mu0[k], h == k
            new = rng.choice(len(cells), p=near[old] / reach[old])
            fits = density(cells[[new, old]][:, None], z[mine], sigma_mu, mine).sum(axis=1) + U[[new, old]] @ gamma
            if np.log(rng.random()) < fits[0] - fits[1] + np.log(reach[old] / reach[new]):
                mu0[k] = new
        both = np.array([gamma + 0.5 * rng.standard_normal(len(gamma)), gamma])
        fits = (
            both @ U[mu0[n > 0]].sum(axis=0)
            - (n > 0).sum() * logsumexp(both @ U.T, axis=1)
            - (both**2).sum(axis=1) / 200
        )
        gamma = both[int(np.log(rng.random()) >= fits[0] - fits[1])]
        mu0[n == 0] = rng.choice(len(cells), (n == 0).sum(), p=softmax(U @ gamma))
        own, new = cells[mu0[h]], sigma_mu + 80 * rng.standard_normal()
        if 0 < new < 5000 and np.log(rng.random()) < (density(own, z, new) - density(own, z, sigma_mu)).sum():
            sigma_mu = new
        linear = X @ beta + W @ alpha
        p = ndtr(linear[:count]).clip(1e-300, 1 - 1e-16)
        z = (rng.logistic(size=count) < np.log(p / (1 - p)) + density(own, 1, sigma_mu) - density(own, 0, sigma_mu)) * 1
        sign = 2 * np.r_[z, design.y] - 1
        v = linear + sign * stats.norm.isf(rng.random(len(sign)) * ndtr(sign * linear))
        beta = normal(XX + np.eye(len(beta)) / 100, X.T @ (v - W @ alpha))
        alpha = normal(WW + np.eye(len(alpha)) / sigma_alpha**2, W.T @ (v - X @ beta))
        sigma_alpha = np.sqrt((alpha @ alpha / 2 + 0.5) / rng.gamma(1 + len(alpha) / 2))
        scalars = {"theta": theta, "sigma_alpha": sigma_alpha, "sigma_mu": sigma_mu}
        yield {"h": h, "z": z, "mu0": mu0.copy(), "beta": beta, "gamma": gamma, **scalars}
