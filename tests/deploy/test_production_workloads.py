"""The production overlay's workloads, run as they are rendered. On the wall clock no test can wait for a gate."""

import asyncio
import json
from datetime import UTC, datetime, timedelta

import pytest

from tests.deploy.cluster import READY_S, running_cluster
from tests.deploy.parties import client, console_status, settings_of
from tests.support.market_day import curves
from tieline.lifecycle.book import Submission
from tieline_client import AsyncNemoClient
from tieline_runtime.identity.names import Identity, Role

pytestmark = pytest.mark.timeout(900)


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
