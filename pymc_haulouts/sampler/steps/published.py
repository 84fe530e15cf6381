"""The five updates of the published model: h, z, eta, theta and mu0."""

from collections.abc import Callable
from typing import Any

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.numerics.families import GAMMA
from pymc_haulouts.sampler.mixture.labels import unlabelled_log_likelihood, update_labels, update_states
from pymc_haulouts.sampler.mixture.sites import update_sites
from pymc_haulouts.sampler.mixture.sticks import update_sticks, update_theta
from pymc_haulouts.sampler.state import Data, Priors, State, Stats
from pymc_haulouts.sampler.steps.base import UpdateStep


class LabelStep(UpdateStep):
    """Draw all of h from its exact conditional; for independent labels, ``p(h_t = k) ~ pi_k f(s_t | mu0_k)``.

    Given z as well, it draws the two together. Given move_rate, it first updates that with h summed out.
    """

    name = "labels"
    update: Callable[..., Stats] = update_labels
    roles = ("h", "z", "move_rate")
    needs: tuple[str, ...] = ("h",)
    statistics: tuple[str, ...] = ("fix_log_likelihood", "total_log_likelihood")

    def _options(self) -> dict[str, Any]:
        return {"with_z": "z" in self.assigned, "with_rate": "move_rate" in self.assigned}

    def report(self, stats: Stats, state: State, data: Data, priors: Priors) -> Stats:
        total = stats["fix_log_likelihood"] + unlabelled_log_likelihood(state, data, priors)
        return super().report({**stats, "total_log_likelihood": total}, state, data, priors)


class StateStep(UpdateStep):
    """Draw z with odds ``p f(ashore) : (1 - p) f(at sea)``, given the labels."""

    name, update = "states", update_states
    roles = ("z",)


class StickStep(UpdateStep):
    """Draw ``eta_k ~ Beta(1 + n_k, theta + sum_{l>k} n_l)``.

    With ``sort=True`` it first sorts the sites by size, as the original sampler did. **That is biased**: it gives too
    small a theta and too few sites. It is here only to reproduce the original.
    """

    name, update = "sticks", update_sticks
    roles = ("eta",)

    def __init__(self, vars: Any = None, *, sort: bool = False, **kwargs: Any) -> None:
        self.sort = sort
        self.needs, self.statistics = (("h", "mu0", "own_sites"), ("sorted_sticks",)) if sort else ((), ())
        super().__init__(vars, **kwargs)

    def _options(self) -> dict[str, Any]:
        return {"sort": self.sort}


class ConcentrationStep(UpdateStep):
    """Draw ``theta ~ Gamma(shape + H - 1, rate - sum_k log(1 - eta_k))``.

    With ``collapsed=True`` it runs Metropolis on theta with the sticks integrated out, and then redraws them. That
    mixes far better, since the many empty sticks say little but the last theta, and it allows other priors.
    """

    name = "concentration"
    roles = ("theta",)
    statistics = ("theta_acceptance",)

    def __init__(self, vars: Any = None, *, collapsed: bool = False, **kwargs: Any) -> None:
        self.collapsed = collapsed
        self.needs = ("eta",) if collapsed else ()
        super().__init__(vars, **kwargs)
        if not collapsed and self.binding.graph.family(self.rvs[0]) != GAMMA:
            raise HauloutsError("The closed-form update of theta needs a Gamma prior. Use collapsed=True.")

    def _options(self) -> dict[str, Any]:
        return {"collapsed": self.collapsed}

    @staticmethod
    def update(*arguments: Any, collapsed: bool) -> Stats:
        return update_sticks(*arguments, theta=True) if collapsed else update_theta(*arguments)


class SiteStep(UpdateStep):
    """Move each occupied site by Metropolis-Hastings on ``p(mu0_k) prod f(s_t | mu0_k)``; draw the others from p."""

    name, update = "sites", update_sites
    roles = ("mu0",)
    needs = ("own_sites",)
    statistics = ("site_acceptance",)
