"""The production overlay's workloads, run as they are rendered. They are on the wall clock."""

import asyncio
import json
from contextlib import AsyncExitStack
from datetime import UTC, datetime, timedelta

import pytest
from msgspec.structs import replace

from tests.deploy.cluster import READY_S, running_cluster
from tests.deploy.parties import client, console_status, log_as, settings_of
from tests.support.market_day import curves, prices
from tieline.auction.network import Line
from tieline.definitions.auction import define_auction
from tieline.errors import InputError
from tieline.lifecycle.book import Submission
from tieline.lifecycle.network import Network
from tieline_client import AsyncNemoClient, AsyncTsoClient
from tieline_proto.auction.v1.definition_pb2 import AuctionDefinition
from tieline_runtime import topics
from tieline_runtime.codecs.wire import to_message
from tieline_runtime.identity.names import Identity, Role
from tieline_runtime.log.messages import send

pytestmark = pytest.mark.timeout(900)

ORDER_ENTRY_S = (4, 20, 100)
TSO = "REE"
BOOKS = {"OMIE": [("ES", "sell", 500, 10)], "EPEX": [("FR", "buy", 60, 200), ("FR", "sell", 300, 50)]}


async def open_day_ahead(intake):
    """One whose gate will not fall during the test. There always is one."""
    soon = datetime.now(UTC) + timedelta(hours=1)
    async with asyncio.timeout(READY_S):
        while True:
            for status in await intake.auctions():
                if (status.phase, status.definition.auction) == ("open", "SDAC") and status.definition.closes > soon:
                    return status.definition
            await asyncio.sleep(0.2)


@pytest.fixture(scope="module")
def cluster(production, images, tmp_path_factory):
    with running_cluster(production, images[""], tmp_path_factory.mktemp("production")) as started:
        started.start(*production.all("Deployment"))
        yield started


async def test_each_nemo_s_intake_takes_an_order_on_the_wall_clock(cluster):
    settings = settings_of(cluster)
    for nemo in settings.nemos:
        identity = Identity(Role.NEMO, nemo.id)
        async with client(cluster, AsyncNemoClient, identity.user.replace("nemo.", "intake-"), identity) as intake:
            auction, area = await open_day_ahead(intake), nemo.areas[0]
            order = Submission(curves(auction, [(settings.area_zones[area], "buy", 5, 40)])[0], area)
            (await intake.submit(auction.id, [order])).check()
            assert len(await intake.orders(auction.id)) == 1
    assert console_status(cluster, "console.market.example.org") == 200
    assert cluster.healthy() == set(cluster.overlay.all("Deployment"))


async def announce(cluster, days_ahead, order_entry_s):
    """No test can wait for noon, so this announces a later day as `gates` would, with a near gate and no waiting."""
    settings = settings_of(cluster)
    async with log_as(cluster, "service.gates") as log:
        now = datetime.now(UTC)
        closes = now + timedelta(seconds=order_entry_s)
        auction = define_auction(settings, settings.auctions[0], now.date() + timedelta(days=days_ahead))
        auction = replace(auction, opens=now - timedelta(hours=1), network_closes=closes, closes=closes, trial=None)
        auction = replace(auction, await_books=False, await_network=False, confirmation_minutes=0.0)
        await send(log, topics.AUCTION_COMMANDS, to_message(auction, AuctionDefinition))
    return auction


async def filled_auction(cluster, tso, nemos):
    """An auction that has taken the books and the line. If the machine is too slow for its gate, another follows."""
    for days_ahead, order_entry_s in enumerate(ORDER_ENTRY_S, start=7):
        auction = await announce(cluster, days_ahead, order_entry_s)
        both_ways = {"forward_mw": [30.0] * auction.periods, "backward_mw": [30.0] * auction.periods}
        network = Network(lines=[Line(id="ES-FR", from_zone="ES", to_zone="FR", **both_ways)])
        try:
            await tso.submit_network(auction.id, network, tso=TSO)
            for nemo, terms in BOOKS.items():
                (await nemos[nemo].submit(auction.id, curves(auction, terms))).check()
        except InputError:
            if datetime.now(UTC) < auction.closes:
                raise
        else:
            return auction
    pytest.fail("every gate fell before the orders were in")


async def test_the_workloads_clear_an_auction_whose_gate_falls_on_the_wall_clock(cluster):
    """Spain could serve everybody at 10. Only 30 MW reach France, whose own plant then sets its price."""
    async with AsyncExitStack() as stack:
        enter = stack.enter_async_context
        tso = await enter(client(cluster, AsyncTsoClient, "tso", Identity(Role.TSO, TSO)))
        nemos = {
            nemo: await enter(client(cluster, AsyncNemoClient, f"intake-{nemo.lower()}", Identity(Role.NEMO, nemo)))
            for nemo in BOOKS
        }
        auction = await filled_auction(cluster, tso, nemos)
        results = {name: await each.result(auction.id, timeout_s=READY_S) for name, each in {TSO: tso, **nemos}.items()}
    for result in results.values():
        assert (prices(result)["ES"], prices(result)["FR"]) == ({10}, {50})
    assert [each.volume_tenths for each in results["OMIE"].executions] == [[300]] * auction.periods
    assert cluster.healthy() == set(cluster.overlay.all("Deployment"))


async def test_a_retry_at_an_intake_s_other_replica_takes_effect_once(cluster):
    (second,) = cluster.start("intake-opcom")
    nemo = Identity(Role.NEMO, "OPCOM")
    async with (
        client(cluster, AsyncNemoClient, second.workload, nemo) as one,
        client(cluster, AsyncNemoClient, second.workload, nemo, second.address) as other,
    ):
        auction = await open_day_ahead(one)
        before, order = len(await one.orders(auction.id)), curves(auction, [("RO", "sell", 5, 60)])[0]
        for intake in (one, other):
            (await intake.submit(auction.id, [order], request_id="once")).check()
        assert len(await other.orders(auction.id)) == before + 1


def test_sigterm_stops_each_pod_in_good_order_and_its_log_is_json(cluster):
    assert set(cluster.stop().values()) == {0}
    for pod in cluster.pods:
        lines = (pod.folder / "stderr").read_text().splitlines()
        assert lines and all(isinstance(json.loads(line), dict) for line in lines), pod.log
