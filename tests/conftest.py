from pathlib import Path

import pytest

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def data():
    """The folder of real telemetry and shorelines, which is not part of the project."""
    if not DATA.is_dir():
        pytest.skip("the real data are not at ../shared/data")
    return DATA
