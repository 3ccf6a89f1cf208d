"""A backup that is taken while orders keep coming, and a market that goes on from it."""

import asyncio
from contextlib import asynccontextmanager

from tests.support.chain import settings_file
from tests.support.steady_orders import NOW, SteadyOrders
from tieline.settings.file import load_settings
from tieline_cli.launch import Instance, running
from tieline_history.audit.review import review
from tieline_runtime.hosting.clock import reach
from tieline_runtime.log.location import open_log

INSTANCES = [*map(Instance, ["gates", "auctions", "solver", "publisher", "matching"]), Instance("intake", "North")]


@asynccontextmanager
async def market(location, settings, addresses):
    async with open_log(location, simulated_clock=True) as log, running(log, settings, INSTANCES) as own:
        addresses.update(own)
        yield log


async def check_restore(stored_in, folder):
    """`stored_in(FOLDER)` is a context manager. It gives the log there, and a function that backs it up to a folder."""
    settings = load_settings(settings_file(folder))
    orders = SteadyOrders(addresses := {})
    with stored_in(folder / "lost") as (location, back_up):
        async with market(location, settings, addresses) as log:
            await reach(log, NOW)
            async with orders.coming():
                before = len(orders.acknowledged)
                await asyncio.to_thread(back_up, folder / "backup")
    earlier = list(orders.acknowledged)
    with stored_in(folder / "backup") as (location, _):
        async with market(location, settings, addresses) as log:
            async with orders.coming():
                pass
            held = await orders.held()
            executed = await orders.cleared(log, settings)
        async with open_log(location) as log:
            report = await review(log, settings)
    later = orders.acknowledged[len(earlier) :]
    # The backup ends somewhere among the rounds that followed its start, and what came after that is lost.
    possible = [earlier[:kept] + later for kept in range(before, len(earlier))]
    assert held in possible and executed in possible
    assert (report.findings, report.quarantined, report.auctions, report.trades) == ([], [], 1, len(held))
