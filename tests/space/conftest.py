import pytest

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.space.sources.world import World


@pytest.fixture
def world_shoreline():
    try:
        World()
    except HauloutsError:
        pytest.skip("the coast extra is not installed")
