import pytest

from tests.exactness.calibration import PRIORS, p_values, ranks


@pytest.mark.slow
@pytest.mark.parametrize("form", PRIORS)
def test_the_ranks_of_the_truth_are_uniform(form):
    p = p_values(ranks(form))
    assert p.min() > 0.01 / len(p), p
