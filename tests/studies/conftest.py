"""Three days of the paper market on a real log, with 2, 4 and 6 blocks, and 3 continuous orders a day."""

import asyncio
import shutil
from datetime import date, timedelta

import pytest

from tests.support.market_day import MINUTE, hour_order, lines, whole_market
from tests.support.paper_market import BIDS, idle_blocks
from tieline.continuous.units import HOUR_MS
from tieline.lifecycle.network import Network
from tieline_runtime.log.location import LogLocation

SETTINGS = """
zones = [{ id = "A" }, { id = "B" }]
borders = [{ from_zone = "A", to_zone = "B" }]
nemos = [{ id = "North", areas = ["A", "B"] }]
auctions = [{ name = "SDAC", period_minutes = 60 }]

[monitoring]
thresholds.block = { warning = 12, critical = 18 }
thresholds.continuous_orders = { critical = 12 }
growth = { block = 0.5, curve = 0, segments = 0, continuous_orders = 1 }
"""
FIRST_DAY = date(2026, 3, 11)


async def play(location, settings_path):
    async with whole_market(location, settings_path) as day_of:
        for count in range(3):
            day = day_of(FIRST_DAY + timedelta(days=count))
            network = Network(lines=lines(day.sdac, [("AB", 100.0)]))
            await day.open_day_ahead({"North": BIDS}, (), network)
            (await day.parties.nemos["North"].submit(day.sdac.id, idle_blocks(2 + 2 * count))).check()
            await day.parties.at(day.sdac.closes)
            await day.parties.result(day.sdac.id)
            await day.parties.resumption(day.sdac.id)
            await day.parties.at(day.sdac.closes + 240 * MINUTE)
            # The line is full, so only the purchase in A trades.
            noon_ms = day.span_ms[0] + 12 * HOUR_MS
            terms = ("A", "sell", noon_ms, 30, 30), ("B", "buy", noon_ms, 10, 45), ("A", "buy", noon_ms, 5, 40)
            assert not await day.trade("North", *(hour_order(*each) for each in terms))
        await day.parties.at(day.sdac.end + 20 * MINUTE)
        await day.schedule()


@pytest.fixture(scope="session")
def played(tmp_path_factory):
    folder = tmp_path_factory.mktemp("changes")
    (folder / "market.toml").write_text(SETTINGS)
    asyncio.run(play(LogLocation(data_dir=folder / "log"), folder / "market.toml"))
    return folder


@pytest.fixture
def market(played, tmp_path, monkeypatch):
    """A copy for each test, which the commands find by themselves."""
    shutil.copytree(played, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TIELINE_DATA_DIR", "log")
    monkeypatch.setenv("TIELINE_SETTINGS", "market.toml")
    return tmp_path
