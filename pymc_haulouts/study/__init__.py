"""Fitting every animal of a study into one folder, here or on a cluster, with nothing lost on the way."""

from pymc_haulouts.study.runner import fit_study, write_results
from pymc_haulouts.study.saved import Study

__all__ = ["Study", "fit_study", "write_results"]
