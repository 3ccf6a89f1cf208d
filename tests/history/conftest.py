import asyncio
import shutil

import pytest

from tests.stored.record import SETTINGS, play
from tests.support.chain import settings_file
from tieline_runtime.log.location import LogLocation


@pytest.fixture(scope="session")
def played(tmp_path_factory):
    folder = tmp_path_factory.mktemp("played")
    asyncio.run(play(LogLocation(data_dir=folder), settings_file(folder, SETTINGS)))
    return folder


@pytest.fixture
def folder(played, tmp_path):
    """A log of its own, with the settings beside it."""
    return shutil.copytree(played, tmp_path / "log")
