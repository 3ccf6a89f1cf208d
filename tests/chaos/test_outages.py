"""A full disk, an absent broker and SIGTERM, as a client meets them."""

import asyncio
import resource
import signal
from contextlib import asynccontextmanager
from datetime import date

import pytest

from tests.chaos import processes
from tests.support.chain import IBERIA, TIELINE, settings_file
from tieline.auction.orders import Curve
from tieline.definitions.auction import define_auction
from tieline.settings.file import load_settings
from tieline_client import AsyncNemoClient, ServiceError
from tieline_runtime.hosting.clock import reach
from tieline_runtime.log.location import open_log

AUCTION = "SDAC-2025-06-21"


def order(name):
    return Curve(id=name, zone="ES", side="buy", mw=[1.0], price=[1.0])


@asynccontextmanager
async def market(location, folder):
    """`tieline up`, with an open auction. Gives its process and the address of an intake."""
    path, (port,) = settings_file(folder, IBERIA), processes.steady_ports(1)
    settings = load_settings(path)
    command = [*TIELINE, "up", "--simulated-clock", "--settings", str(path), "--port", str(port)]
    up = processes.Child("up", [*command, "--data-dir", str(location.data_dir)], folder, "intake South is ready")
    try:
        up.start()
        await processes.until_ready([up])
        async with open_log(location) as log:
            await reach(log, define_auction(settings, settings.auctions[0], date(2025, 6, 21)).opens)
        yield up, f"127.0.0.1:{port + 1}"
    finally:
        up.end()


async def book_after_restart(up, address):
    up.start()
    await processes.until_ready([up])
    async with AsyncNemoClient(address) as client:
        return {each.order.id for each in await client.orders(AUCTION)}


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="Linux only")
async def test_a_disk_that_fills_up_acknowledges_only_what_it_holds(embedded_location, tmp_path):
    async with market(embedded_location, tmp_path) as (up, address), AsyncNemoClient(address, retry_s=0) as client:
        room = max(file.stat().st_size for file in embedded_location.data_dir.iterdir()) + 300_000
        resource.prlimit(up.pid, resource.RLIMIT_FSIZE, (room, room))
        acknowledged = []
        with pytest.raises(ServiceError, match="UNAVAILABLE|CANCELLED"):  # noqa: RUF043
            for number in range(1_000):
                acknowledged += (await client.submit(AUCTION, [order(f"o{number}")])).accepted_ids
        await up.stop()
        assert acknowledged
        # The one that failed has an unknown outcome.
        assert await book_after_restart(up, address) - {f"o{number}"} == set(acknowledged)


async def test_sigterm_answers_the_calls_under_way(embedded_location, tmp_path):
    async with market(embedded_location, tmp_path) as (up, address), AsyncNemoClient(address, retry_s=0) as client:
        await client.orders(AUCTION)
        calls = [
            asyncio.create_task(client.submit(AUCTION, [order(f"o{n}-{k}") for k in range(99)])) for n in range(30)
        ]
        await asyncio.wait(calls, return_when=asyncio.FIRST_COMPLETED)
        up.send(signal.SIGTERM)
        assert not all(call.done() for call in calls)
        answers = await asyncio.gather(*calls, return_exceptions=True)
        assert await up.stop(0) == 0
        acknowledged = {name for each in answers if not isinstance(each, ServiceError) for name in each.accepted_ids}
        assert await book_after_restart(up, address) == acknowledged
