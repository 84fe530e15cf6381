import os
from pathlib import Path

import pytest

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def pytest_configure():
    """A test's fit ends before a worker is ready, so only those that ask for more cores start any."""
    os.environ.setdefault("LOKY_MAX_CPU_COUNT", "1")


@pytest.hookimpl(wrapper=True)
def pytest_xdist_auto_num_workers(config):
    """The whole suite takes a process for each core. Tests that are named run in this process, as a debugger needs."""
    cores = yield
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    return cores if config.args_source == config.ArgsSource.TESTPATHS else 0


@pytest.fixture(scope="session")
def data():
    """The folder of real telemetry and shorelines, which is not part of the project."""
    if not DATA.is_dir():
        pytest.skip("the real data are not at ../shared/data")
    return DATA
