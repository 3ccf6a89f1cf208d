import asyncio
import os
from contextlib import AsyncExitStack, suppress

import pytest
from aiokafka.errors import KafkaError

from tests.chaos import processes
from tieline_proto.common.v1.common_pb2 import Tick
from tieline_runtime.log.broker import missing_tools
from tieline_runtime.log.interface import LogError
from tieline_runtime.log.kafka import KafkaLog
from tieline_runtime.log.messages import send


async def test_a_topic_that_is_first_used_while_a_broker_is_away_still_gets_three_replicas(tmp_path):
    """With two, the later loss of either would stop its writer for good."""
    if (missing := missing_tools()) and not os.environ.get("CI"):
        pytest.skip(f"the tests on Kafka need {' and '.join(missing)}")
    ports = processes.steady_ports(6)
    brokers = processes.brokers(tmp_path, ports)
    try:
        for broker in brokers:
            broker.start()
        await processes.until_ready(brokers)
        brokers[2].end()
        while not (topic := await made_without_one(",".join(f"127.0.0.1:{port}" for port in ports[:4:2]))):  # noqa: ASYNC110
            await asyncio.sleep(0.5)
    finally:
        for broker in brokers:
            broker.end()
    assert [(sorted(each["replicas"]), sorted(each["isr"])) for each in topic["partitions"]] == [([1, 2, 3], [1, 2])]


async def made_without_one(address):
    """None until the cluster has noticed that a broker is gone."""
    with suppress(LogError, KafkaError):
        async with AsyncExitStack() as stack:
            log = await KafkaLog.open(address, "test")
            stack.push_async_callback(log.close)
            if len((await log._admin.describe_cluster())["brokers"]) == 2:
                await send(log, "late", Tick())
                return (await log._admin.describe_topics(["test.late"]))[0]
