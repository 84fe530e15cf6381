"""The fixes, arranged as the kernels take them."""

import numpy as np

from pymc_haulouts.kernels import density
from pymc_haulouts.kernels.jit import NEVER, Floats, Ints
from pymc_haulouts.model.distributions.fixes import DRY, OPEN, WET
from pymc_haulouts.stepping.reading import doubles, integers

# The coefficients ashore and at sea, the log density about the fixes' own centres, and whether errors are Normal.
Forms = tuple[Floats, Floats, Floats | float, bool]


class Layout:
    """The fixes that have a label, and how those at sea are modelled. ``open`` indexes the labelled fixes."""

    def __init__(self, s: Floats, classes: Ints, shape: Floats, state: Ints, sea: Floats) -> None:
        self.shared = not len(sea)
        placed = np.ones(len(s), bool) if self.shared else state != WET
        self.placed = placed
        self.x, self.y = doubles(s[placed, 0]), doubles(s[placed, 1])
        self.classes, self.shape, self.state = integers(classes[placed]), doubles(shape[:, placed]), state[placed]
        self.open = np.flatnonzero(self.state == OPEN)
        self._known = known_weights(self.state)
        self.at_sea, self.always_at_sea = (
            _about_own_centres(s[:0] if self.shared else s[which], sea if self.shared else sea[which])
            for which in (placed, ~placed)
        )

    def ashore(self, z: Ints) -> Ints:
        """The state of every labelled fix."""
        state = integers(self.state)
        state[self.open] = z
        return state

    def weights(self, open_weights: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
        """The log weights of ashore and at sea for every labelled fix, given those of the open ones."""
        dry, wet = self._known[0].copy(), self._known[1].copy()
        dry[self.open], wet[self.open] = open_weights
        return dry, wet

    def forms(self, errors: Floats, site_spread: float, sigma_mu: float) -> Forms:
        """The part of an `emission` that depends on the errors."""
        dry = density.coefficients(self.classes, self.shape, errors, float(site_spread))
        normal = min(errors[3].tolist()) == np.inf
        if self.shared:
            return dry, density.coefficients(self.classes, self.shape, errors, float(sigma_mu)), 0.0, normal
        return dry, dry, density.log_at_sea(self.at_sea, float(sigma_mu)), normal

    def emission(self, forms: Forms, weights: tuple[Floats, Floats]) -> density.Emission:
        """From `forms` and `weights`."""
        dry, wet, log_sea, normal = forms
        return density.Emission(self.x, self.y, dry, wet, weights[0], weights[1] + log_sea, self.shared, normal)


def known_weights(state: Ints) -> tuple[Floats, Floats]:
    """The log weights of ashore and at sea for fixes whose states are given."""
    return np.where(state == DRY, 0.0, NEVER), np.where(state == DRY, NEVER, 0.0)


def _about_own_centres(s: Floats, sea: Floats) -> density.AtSea:
    return density.AtSea(doubles(((s - sea[:, :2]) ** 2).sum(axis=1)), doubles(sea[:, 2] ** 2))
