"""One controller and three brokers with Kafka's own timeouts, while they fail. The tests share them, in this order."""

import asyncio
import os
import signal
import time
import uuid
from contextlib import aclosing, asynccontextmanager
from datetime import UTC, datetime

import pytest
from aiokafka import AIOKafkaConsumer

from tests.chaos.cluster import Cluster
from tests.chaos.network import Link, Network
from tests.chaos.processes import until_ready
from tests.support.chain import settings_file
from tests.support.kafka_admin import partition_of, settings_of
from tests.support.scrapes import Scrape, until
from tieline import continuous
from tieline.continuous.units import HOUR_MS
from tieline.settings.file import load_settings
from tieline_cli.launch import Instance, running
from tieline_client import AsyncNemoClient, ServiceError
from tieline_runtime import topics
from tieline_runtime.hosting.clock import reach
from tieline_runtime.log.broker import missing_tools
from tieline_runtime.log.interface import Record
from tieline_runtime.log.location import LogLocation, open_log
from tieline_runtime.observability.health import Health

pytestmark = pytest.mark.timeout(600)

NOW = datetime(2025, 6, 21, 8, tzinfo=UTC)
DELIVERY_MS = int(NOW.timestamp() * 1_000) + 6 * HOUR_MS
FAILOVER_TARGET_S = 20
AIOKAFKA_BATCH_EXPIRY_S = 40
"""After an outage longer than this, aiokafka's own producer never writes again."""


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    if (missing := missing_tools()) and not os.environ.get("CI"):
        pytest.skip(f"the tests on Kafka need {' and '.join(missing)}")
    cluster = Cluster(tmp_path_factory.mktemp("cluster"), clients=["writer"])
    try:
        for node in cluster.nodes:
            node.start()
        asyncio.run(until_ready(cluster.nodes))
        yield cluster
    finally:
        for node in cluster.nodes:
            node.end()


@pytest.fixture
def location(cluster):
    return LogLocation(kafka=cluster.address(), topic_prefix=f"test-{uuid.uuid4().hex[:8]}")


@pytest.fixture
def settings(tmp_path):
    return load_settings(settings_file(tmp_path))


@asynccontextmanager
async def trading(location, settings):
    """Gives a client that sends each request once, and its intake's health and address."""
    health = Health()
    async with (
        open_log(location, simulated_clock=True) as matching_log,
        open_log(location) as intake_log,
        running(matching_log, settings, [Instance("matching")]),
        running(intake_log, settings, [Instance("intake", "North")], health=health) as addresses,
        AsyncNemoClient(addresses["intake North"], timeout_s=120, retry_s=0) as client,
    ):
        async with running(matching_log, settings, [Instance("gates")]):
            await reach(matching_log, NOW)
        await buy(client, "first")
        yield client, health, addresses["intake North"]


async def buy(client, name):
    order = continuous.Order(name, "ES", "buy", DELIVERY_MS, DELIVERY_MS + HOUR_MS, 10, 5_000)
    assert (await client.trade([order], request_id=name)).refused == []


async def values(log, topic):
    found, end = [], await log.end_offset(topic)
    async with aclosing(log.read(topic)) as batches:
        while len(found) < end:
            found += [record.value for record in await anext(batches)]
    return found


async def test_a_topic_that_a_consumer_made_kafka_create_is_repaired_at_the_start(location, settings):
    name = f"{location.topic_prefix}.{topics.TSO_AUCTIONS}"
    async with AIOKafkaConsumer(name, bootstrap_servers=location.kafka):
        assert len((await partition_of(location.kafka, name))["replicas"]) == 1
    async with open_log(location) as log, running(log, settings, [Instance("publisher")]):
        await log.append(topics.TSO_AUCTIONS, [Record(b"needs two replicas")])
        assert sorted((await partition_of(location.kafka, name))["replicas"]) == [1, 2, 3]
        found = await settings_of(location.kafka, name)
    expected = {"retention.ms": "-1", "message.timestamp.type": "LogAppendTime", "min.insync.replicas": "2"}
    assert {key: found[key] for key in expected} == expected


async def test_a_write_that_was_given_up_is_not_stored_however_late_the_network_delivers_it(cluster, location):
    network, link = Network(), Link()
    for number in cluster.brokers:
        await network.proxy(link, cluster.ports["writer", number], cluster.proxy_ports["writer", number])
    through_proxy = LogLocation(kafka=cluster.address("writer"), topic_prefix=location.topic_prefix)
    try:
        async with open_log(through_proxy) as log:
            await log.append("a", [Record(b"before")])
            link.detains = b"given up"
            writing = asyncio.create_task(log.append("a", [Record(b"given up")]))
            detained = await until(lambda: link.holding)
            writing.cancel()
            link.detains = None
            await log.append("a", [Record(b"after")])
            link.deliver(detained)
            await until(lambda: not link.holding)
            await log.append("a", [Record(b"last")])
            assert await values(log, "a") == [b"before", b"after", b"last"]
    finally:
        network.close()


async def test_trading_goes_on_within_20_s_of_the_leader_freezing(cluster, location, settings):
    async with trading(location, settings) as (client, _, _):
        commands = await partition_of(location.kafka, f"{location.topic_prefix}.{topics.CONTINUOUS_COMMANDS}")
        leader = cluster.brokers[commands["leader"]]
        leader.send(signal.SIGSTOP)
        try:
            await asyncio.wait_for(buy(client, "second"), FAILOVER_TARGET_S)
            # With two replicas, the later loss of either would stop the topic's writer for good.
            async with open_log(location) as newcomer:
                await newcomer.append("late", [Record(b"")])
        finally:
            leader.send(signal.SIGCONT)
        late = await partition_of(location.kafka, f"{location.topic_prefix}.late")
        assert sorted(late["replicas"]) == [1, 2, 3]


async def test_an_intake_says_that_it_cannot_write_and_outlives_the_whole_cluster(cluster, location, settings):
    async with trading(location, settings) as (client, health, address):
        *others, last = cluster.brokers.values()
        for broker in others:
            await broker.stop(signal.SIGTERM)
        pending, sent_s = asyncio.create_task(buy(client, "pending")), time.monotonic()
        async with AsyncNemoClient(address, timeout_s=3, retry_s=0) as impatient:
            with pytest.raises(ServiceError, match="DEADLINE_EXCEEDED"):
                await buy(impatient, "pending too")
        while not health.why_not_ready() and time.monotonic() < sent_s + 20:  # noqa: ASYNC110
            await asyncio.sleep(0.1)
        probes = health.why_not_ready(), health.why_not_live()  # while the last broker still serves readers
        await last.stop(signal.SIGTERM)
        with pytest.raises(ServiceError, match="UNAVAILABLE"):
            await pending
        await asyncio.sleep(sent_s + AIOKAFKA_BATCH_EXPIRY_S - time.monotonic())
        for broker in cluster.brokers.values():
            broker.start()
        await until_ready(cluster.nodes)
        await until(lambda: not health.why_not_ready())
        await buy(client, "afterwards")
        calls = Scrape(health.metrics()).by("tieline_grpc_calls_total", "status")
        assert (calls["UNAVAILABLE"], calls["DEADLINE_EXCEEDED"]) == (1, 1)
        assert "the log cannot be written" in probes[0][0] and probes[1] == []
    async with open_log(location) as log:
        commands = b"".join(await values(log, topics.CONTINUOUS_COMMANDS))
    assert b"afterwards" in commands and b"pending" not in commands
