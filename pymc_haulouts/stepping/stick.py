"""The step for eta."""

from typing import Any

import numpy as np

from pymc_haulouts.stepping.base import KernelStep, Stats
from pymc_haulouts.stepping.reading import Point


class StickStep(KernelStep):
    """Draw ``eta_k ~ Beta(1 + n_k, theta + sum_{l>k} n_l)``.

    With ``sort=True`` it first sorts the sites by size, as the original sampler did. **That is biased**: it gives too
    small a theta and too few sites. It is here only to reproduce the original.
    """

    name = "sticks"
    roles = ("eta",)

    def __init__(self, vars: Any = None, *, sort: bool = False, **kwargs: Any) -> None:
        self.sort = sort
        self.needs = ("h", "mu0") if sort else ()
        super().__init__(vars, **kwargs)

    def _update(self, point: Point) -> tuple[Point, Stats]:
        counts = self.inputs.draw_counts(point, self.stream)
        if self.sort:
            order = np.argsort(-counts, kind="stable")
            point, counts = self.inputs.relabelled(point, order), counts[order]
        return self.inputs.with_sticks(point, counts, self.stream), {}
