"""The step for sites that several animals share."""

from typing import Any

from pymc_haulouts.model.graph import Point
from pymc_haulouts.numerics.records import stream_of
from pymc_haulouts.sampler.bind import Binding
from pymc_haulouts.sampler.mixture.sites import walk_sites
from pymc_haulouts.sampler.mixture.sticks import swap_shared_labels
from pymc_haulouts.sampler.state import Stats
from pymc_haulouts.sampler.steps.base import UpdateStep


class SharedSiteStep(UpdateStep):
    """Move each site given the fixes of all its ``animals``, and swap labels for all of them at once, ``count`` times.

    An animal's own `MixtureStep` moves only the sites that no other animal uses, and keeps the order of the labels.
    """

    name = "shared_sites"
    roles = ("mu0",)
    statistics = ("site_acceptance", "swap_acceptance")

    def __init__(self, vars: Any = None, *, animals: list[Binding], count: int, **kwargs: Any) -> None:
        self.animals = animals
        self.count = count
        self.swaps = all(each.roles.holds("h", "eta") for each in animals)
        super().__init__(vars, binding=animals[0], **kwargs)

    def step(self, point: Point) -> tuple[Point, list[Stats]]:
        records = [each.read(point) for each in self.animals]
        states, data, _ = zip(*records, strict=True)
        stats = dict.fromkeys(self.statistics, 0.0)
        # The swaps come last, since they leave each state's record of the others' labels out of date.
        for _ in range(self.count):
            self._count()
            stats["site_acceptance"] = walk_sites(
                states, data, self.tuning.array("scale"), self.tuning.gain, stream_of(self.rng)
            )
        for _ in range(self.count * self.swaps):
            stats["swap_acceptance"] = swap_shared_labels(records, self.rng)
        for binding, state in zip(self.animals, states, strict=True):
            point = binding.write(point, state)
            binding.state.stand_for(None)
        return point, [self.report(stats, *records[0])]
