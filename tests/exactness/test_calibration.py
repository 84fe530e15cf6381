import pytest

from tests.exactness.calibration import PRIORS, SWEEPS, p_values, passes, plot, ranks


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.parametrize("form", PRIORS)
@pytest.mark.parametrize("blocks", SWEEPS)
def test_the_ranks_of_the_truth_are_uniform(form, blocks, tmp_path):
    plot(table := ranks(form, blocks), form, blocks).savefig(tmp_path / f"calibration-{form}.png", dpi=80)
    assert passes(table), p_values(table)
