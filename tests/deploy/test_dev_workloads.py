"""The dev overlay's workloads, run as they are rendered. cluster.py lists what stands in for a cluster."""

import asyncio
import json
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, aclosing, asynccontextmanager
from datetime import date, timedelta

import pytest

from tests.deploy.cluster import READY_S, running_cluster
from tests.deploy.isolation import UNCHECKED, can_isolate
from tests.deploy.overlay import ROOT
from tests.deploy.parties import client, console_status, log_as, settings_of
from tests.deploy.tilt import Tilt
from tests.support.market_day import curves, hour_order, prices
from tieline.auction.network import Line
from tieline.definitions.auction import define_auction
from tieline.formats.auction_files import read_case
from tieline.lifecycle.network import Network
from tieline.market.calendar import to_ms
from tieline_client import AsyncNemoClient, AsyncTsoClient
from tieline_proto.common.v1.common_pb2 import Tick
from tieline_runtime import topics
from tieline_runtime.codecs.wire import timestamp
from tieline_runtime.hosting.clock import set_clock
from tieline_runtime.log.messages import follow, history

pytestmark = pytest.mark.timeout(900)

DAY = date(2026, 6, 21)
# Spain could serve everybody at 10. Only 30 MW reach France, whose own plant then sets its price.
BOOKS = {
    "omie": [("ES", "sell", 500, 10), ("PT", "buy", 20, 900)],
    "epex": [("FR", "buy", 60, 200), ("FR", "sell", 300, 50)],
}
PRICES = {"ES": {10}, "FR": {50}, "PT": {10}}


class Market:
    def __init__(self, cluster, gates, auditor, tso, nemos, day):
        self._gates, self.log, self.tso, self.nemos = gates, auditor, tso, nemos
        settings = settings_of(cluster)
        self.auction = define_auction(settings, settings.auctions[0], day)

    async def play(self):
        """Gives the day-ahead prices that the TSO and each NEMO were told."""
        await self.send()
        told = await self.clear()
        await self.trade()
        return told

    async def reach(self, time):
        """No user may both set the clock and read the commands."""
        end, tick = await self.log.end_offset(topics.CONTINUOUS_COMMANDS), Tick(time=timestamp(time))
        await set_clock(self._gates, time)
        async with asyncio.timeout(READY_S), aclosing(follow(self.log, topics.CONTINUOUS_COMMANDS, end)) as entries:
            async for entry in entries:
                if (entry.type, entry.value) == (tick.DESCRIPTOR.full_name, tick.SerializeToString()):
                    return

    async def send(self):
        auction = self.auction
        await self.tso.wait_until_open(auction.id, timeout_s=READY_S)
        both_ways = {"forward_mw": [30.0] * auction.periods, "backward_mw": [30.0] * auction.periods}
        lines = [Line(id=f"ES-{zone}", from_zone="ES", to_zone=zone, **both_ways) for zone in ("FR", "PT")]
        await self.tso.submit_network(auction.id, Network(lines=lines), tso="REE")
        for nemo, terms in BOOKS.items():
            (await self.nemos[nemo].submit(auction.id, curves(auction, terms))).check()

    async def clear(self):
        await self.reach(self.auction.closes)
        parties = self.tso, *self.nemos.values()
        return [prices(await each.result(self.auction.id, timeout_s=READY_S)) for each in parties]

    async def trade(self):
        await self.reach(self.auction.closes + timedelta(hours=4))
        start_ms = to_ms(self.auction.start + timedelta(hours=3))
        for side in ("sell", "buy"):
            assert not (await self.nemos["epex"].trade([hour_order("FR", side, start_ms, 5, 40)])).refused
        assert await self.nemos["epex"].live_orders() == []


@asynccontextmanager
async def market(cluster, day):
    async with AsyncExitStack() as stack:
        enter = stack.enter_async_context
        nemos = {
            each: await enter(client(cluster, AsyncNemoClient, f"intake-{each}", f"nemo.{each}")) for each in BOOKS
        }
        tso = await enter(client(cluster, AsyncTsoClient, "tso", "tso.ree"))
        gates, auditor = [await enter(log_as(cluster, user)) for user in ("service.gates", "service.auditor")]
        yield Market(cluster, gates, auditor, tso, nemos, day)


async def first_repeat(log, topic):
    """Two records with one sequence number."""
    seen = {}
    async with aclosing(log.read(topic)) as batches:
        async for batch in batches:
            for record in batch:
                if (sequence := record.headers["sequence"]) in seen:
                    return seen[sequence], record.value
                seen[sequence] = record.value


@pytest.fixture(scope="module")
def cluster(dev, images, tmp_path_factory):
    with running_cluster(dev, images["dev"], tmp_path_factory.mktemp("dev")) as started:
        started.start(*dev.all("Deployment"))
        yield started


@pytest.fixture(scope="module")
def first_day(cluster):
    async def play():
        async with market(cluster, DAY) as day:
            return await day.play()

    assert cluster.pod("gates").execute("tieline", "clock", "2026-06-20T09:00+02:00") == (0, "")
    return asyncio.run(play())


def test_the_workloads_pass_their_probes_and_clear_an_auction(cluster, first_day):
    assert first_day == [PRICES] * 3
    assert console_status(cluster, "localhost") == console_status(cluster, "127.0.0.1") == 200
    assert cluster.healthy() == set(cluster.overlay.all("Deployment"))


def test_a_pod_is_not_root_and_writes_only_its_scratch_folder(cluster):
    if not can_isolate():
        pytest.skip(UNCHECKED)
    pod = cluster.pod("solver")
    assert pod.execute("id", "-u") == (0, "10001\n")
    assert pod.execute("touch", "/tmp/file") == (0, "")
    for path in ("/etc/tieline/settings/file", "/opt/tieline/file"):
        assert "Read-only file system" in pod.execute("touch", path)[1]


async def test_two_copies_of_each_single_writer_publish_one_result(cluster, first_day):
    firsts = {pod.workload: pod for pod in cluster.pods if pod.running}
    deployments = cluster.overlay.all("Deployment")
    singles = [name for name in deployments if deployments[name]["spec"]["strategy"]["type"] == "Recreate"]
    seconds = cluster.start(*singles)
    async with market(cluster, DAY + timedelta(days=1)) as day:
        # As on a node that is cut off and comes back: the old copy writes late what the new one has written.
        with firsts["auctions"].frozen(), firsts["publisher"].frozen(), firsts["matching"].frozen():
            await day.reach(day.auction.network_closes - timedelta(hours=1))
            assert await day.play() == [PRICES] * 3
        for topic in (topics.AUCTION_EVENTS, topics.TSO_AUCTIONS, topics.nemo_continuous("EPEX")):
            async with asyncio.timeout(READY_S):
                first, repeat = await first_repeat(day.log, topic)
            assert first == repeat
        told = [entry.message().result.auction_id async for entry in history(day.log, topics.TSO_AUCTIONS)]
        assert told.count(day.auction.id) == 1
        assert await day.log.end_offset(topics.QUARANTINE) == 0
    assert cluster.healthy() == set(deployments)
    assert all(pod.running for pod in (*firsts.values(), *seconds))


@pytest.fixture(scope="module")
def audit_job(cluster, first_day):
    """It mostly waits for Kafka, so the next tests run beside it."""
    return cluster.create("audit")


def test_reports_and_exports_run_in_the_monitor_s_pod(cluster, audit_job):
    pod = cluster.pod("monitor")
    commands = ["report", "monitoring", "--json"], ["export", "--auction", f"SDAC-{DAY}", "-o", "/tmp/case.json.gz"]
    with ThreadPoolExecutor() as pool:
        report, export = pool.map(lambda command: pod.execute("tieline", *command), commands)
    assert (report[0], export[0]) == (0, 0), report[1] + export[1]
    assert json.loads(report[1])["reports"]["monitoring"]["first_day"] <= str(DAY)
    assert len(read_case(pod.local("/tmp/case.json.gz")).zones) == len(PRICES)


def test_live_update_restarts_a_service_on_the_synced_source(cluster):
    pod, steps = cluster.pod("intake-epex"), Tilt((ROOT / "Tiltfile").read_text()).build["steps"]
    assert ["sync", "services", "/app/services"] in steps and steps[-1] == ["run", "kill -HUP 1"]
    edit = f"echo 'print(\"edited\", flush=True)' >> {pod.local('/app/services/tieline_intake/__init__.py')}"
    assert pod.execute("sh", "-c", edit) == (0, "")
    pod.signal(signal.SIGHUP)
    deadline_s = time.monotonic() + READY_S
    while "is ready" not in pod.log.partition("edited\n")[2]:
        assert pod.running and time.monotonic() < deadline_s, pod.log
        time.sleep(0.1)
    assert pod.passes("readinessProbe", READY_S)


def test_a_pod_without_its_rights_fails_its_probes(cluster):
    wrong = cluster.overlay.copy()
    (volume,) = (each for each in wrong.pods["matching"]["spec"]["volumes"] if each["name"] == "certificate")
    volume["secret"]["secretName"] = "service.halts"
    right, cluster.overlay = cluster.overlay, wrong
    try:
        with pytest.raises(AssertionError, match="no right to"):
            cluster.start("matching")
    finally:
        cluster.overlay = right
    assert cluster.pods[-1].wait(READY_S) == 1


def test_the_audit_job_passes(audit_job):
    assert audit_job.wait(READY_S) == 0, audit_job.log
    assert f"SDAC-{DAY}, attempt 1, clears to the same result" in audit_job.log


def test_sigterm_stops_each_pod_in_good_order(cluster):
    assert set(cluster.stop().values()) == {0}
