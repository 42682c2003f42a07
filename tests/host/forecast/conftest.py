import pytest

from support.forecasts import Reader


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path)
