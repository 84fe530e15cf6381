"""R-hat and ESS against ArviZ's."""

import arviz as az
import numpy as np
import pytest
from scipy.signal import lfilter

from pymc_haulouts.results import mixing


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("chains", [1, 2, 4])
@pytest.mark.parametrize("draws", [3, 4, 7, 8, 10, 13, 50, 401])
def test_the_values_are_those_of_arviz(chains, draws):
    rng = np.random.default_rng(draws)
    for memory in (-0.9, -0.3, 0, 0.5, 0.95, 1):
        x = lfilter([1], [1, -memory], rng.standard_normal((chains, draws)))
        apart, middle = np.arange(chains)[:, None], np.arange(draws) == draws // 2
        for values in (
            x,
            x.round(),
            1.0 * (x > 0),
            x + 3 * apart,
            x * (1 + apart),
            x * middle,
            np.where(middle, np.nan, x),
        ):
            expected = float(az.rhat(values)), float(az.ess(values))
            np.testing.assert_allclose((mixing.rhat(values), mixing.ess(values)), expected, rtol=1e-9)
