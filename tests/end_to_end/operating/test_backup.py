"""A backup of the embedded log that is taken while orders keep coming, and a market that goes on from it."""

import asyncio
import sqlite3
from contextlib import asynccontextmanager, closing

from tests.support.chain import settings_file
from tests.support.steady_orders import NOW, SteadyOrders
from tieline.settings.file import load_settings
from tieline_cli.launch import Instance, running
from tieline_history.audit.review import review
from tieline_runtime.hosting.clock import reach
from tieline_runtime.log.location import LogLocation, open_log

INSTANCES = [*map(Instance, ["gates", "auctions", "publisher", "matching"]), Instance("intake", "North")]


def back_up(location, folder):
    """What `sqlite3 log.sqlite ".backup FILE"` does."""
    folder.mkdir()
    with (
        closing(sqlite3.connect(location.data_dir / "log.sqlite")) as log,
        closing(sqlite3.connect(folder / "log.sqlite")) as copy,
    ):
        log.backup(copy)


@asynccontextmanager
async def market(location, settings, addresses):
    async with open_log(location, simulated_clock=True) as log, running(log, settings, INSTANCES) as own:
        addresses.update(own)
        yield log


async def test_a_restored_market_has_all_from_before_the_backup_goes_on_and_passes_its_audit(tmp_path):
    settings = load_settings(settings_file(tmp_path))
    lost, backup = LogLocation(data_dir=tmp_path / "lost"), LogLocation(data_dir=tmp_path / "backup")
    orders = SteadyOrders(addresses := {})
    async with market(lost, settings, addresses) as log:
        await reach(log, NOW)
        async with orders.coming():
            before = list(orders.acknowledged)
            await asyncio.to_thread(back_up, lost, backup.data_dir)
    async with market(backup, settings, addresses):
        restored = await orders.held()
        assert restored == orders.acknowledged[: len(restored)]
        assert len(before) <= len(restored) < len(orders.acknowledged)
        orders.acknowledged = restored
        async with orders.coming():
            pass
        assert await orders.held() == orders.acknowledged
    async with open_log(backup) as log:
        report = await review(log, settings)
    assert (report.findings, report.quarantined, report.trades) == ([], [], len(orders.acknowledged))
