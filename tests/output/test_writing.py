import pytest

from pymc_haulouts.output.writing import atomic


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "new" / "sites.csv"
    with atomic(path) as temporary:
        temporary.write_text("first")
        assert not path.exists()
    with pytest.raises(KeyboardInterrupt), atomic(path) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert [(each.name, each.read_text()) for each in path.parent.iterdir()] == [("sites.csv", "first")]
