import pytest

from pymc_haulouts.population.hauling import stages
from pymc_haulouts.population.selection import estimate as selection


@pytest.fixture
def hurried(monkeypatch):
    """Both second stages stop after a few sweeps."""
    for module, tune, stretch in ((selection, 20, 60), (stages, 8, 20)):
        for name, value in {"TUNE": tune, "STRETCH": stretch, "MOST_STRETCHES": 1}.items():
            monkeypatch.setattr(module, name, value)
