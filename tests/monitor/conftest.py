import asyncio
import shutil

import pytest

from tests.support.chain import settings_file
from tests.support.monitored import MARKET, play_long_day, unmonitored
from tieline.settings.file import load_settings
from tieline_runtime.log.location import LogLocation, open_log


@pytest.fixture(scope="session")
def long_day(tmp_path_factory):
    """The folder of a log on which no monitor has run, with `market.toml` beside it."""
    folder = tmp_path_factory.mktemp("long-day")
    settings = load_settings(settings_file(folder, MARKET))

    async def play():
        async with (
            open_log(LogLocation(data_dir=folder), simulated_clock=True) as log,
            unmonitored(log, settings) as parties,
        ):
            await play_long_day(parties, settings)

    asyncio.run(play())
    return folder


@pytest.fixture
def on_long_day(long_day):
    return "--data-dir", long_day, "--settings", long_day / "market.toml"


@pytest.fixture
def own_long_day(long_day, tmp_path):
    return shutil.copytree(long_day, tmp_path / "log")
