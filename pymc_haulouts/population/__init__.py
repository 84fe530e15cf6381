"""What a study's animals have in common: haul-outs, the kind of shore, and the times of hauling out."""

from pymc_haulouts.population.files import FILES, write_population
from pymc_haulouts.population.pooling import pool
from pymc_haulouts.population.result import Population

__all__ = ["FILES", "Population", "pool", "write_population"]
