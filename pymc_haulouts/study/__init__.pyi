from .reporting import report_study as report_study
from .runner import fit_study as fit_study
from .runner import write_results as write_results
from .saved import Study as Study
