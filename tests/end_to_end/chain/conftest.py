import pytest

from tests.support.chain import settings_file


@pytest.fixture
def iberia(tmp_path):
    return settings_file(tmp_path)
