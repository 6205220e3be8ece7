import pytest

from support.plant import readings, saved


@pytest.fixture
def plant(tmp_path):
    """300 days, with a rise at row 201."""
    return saved(readings(), tmp_path / "plant.csv")
