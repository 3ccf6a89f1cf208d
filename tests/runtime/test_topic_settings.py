"""Topics that exist before the market does."""

import asyncio

import pytest
from aiokafka import AIOKafkaProducer

from tests.support.chain import settings_file
from tests.support.kafka_admin import make_topic, settings_of
from tieline.settings.file import load_settings
from tieline_cli.launch import Instance, running
from tieline_runtime import topics
from tieline_runtime.log.interface import LogError, Record
from tieline_runtime.log.location import open_log
from tieline_runtime.log.messages import history

RIGHT = {
    "retention.ms": "-1",
    "retention.bytes": "-1",
    "cleanup.policy": "delete",
    "message.timestamp.type": "LogAppendTime",
    "unclean.leader.election.enable": "false",
    "max.message.bytes": "1000000",
}
WRONG = dict(zip(RIGHT, ["604800000", "1000000000", "compact", "CreateTime", "true", "999999"], strict=True))


async def start_a_service(location, folder):
    async with open_log(location) as log, running(log, load_settings(settings_file(folder)), [Instance("tso")]):
        pass


async def test_an_empty_topic_is_repaired_before_its_first_write_and_keeps_its_other_settings(kafka_location):
    name = f"{kafka_location.topic_prefix}.a"
    async with open_log(kafka_location) as log:
        await make_topic(log.address, name, WRONG | {"segment.ms": "1234567"})
        await log.append("a", [Record(b"")])
    found = await settings_of(log.address, name)
    assert {key: found[key] for key in [*RIGHT, "segment.ms"]} == RIGHT | {"segment.ms": "1234567"}


async def test_with_records_on_a_wrong_topic_no_service_starts_and_the_topic_can_be_read(kafka_location, tmp_path):
    name = f"{kafka_location.topic_prefix}.{topics.LIMIT_PRICES}"
    await make_topic(kafka_location.kafka, name, WRONG)
    async with AIOKafkaProducer(bootstrap_servers=kafka_location.kafka) as producer:
        await producer.send_and_wait(name, b"old", key=b"any")
    with pytest.raises(LogError, match=f"the topic {name} breaks a guarantee") as refusal:
        await start_a_service(kafka_location, tmp_path)
    assert all(f"{key} is {value}, so " in str(refusal.value) for key, value in WRONG.items())
    mend = ",".join(f"{key}={value}" for key, value in RIGHT.items())
    assert f"--alter --topic {name} --add-config {mend}`" in str(refusal.value)
    assert WRONG.items() <= (await settings_of(kafka_location.kafka, name)).items()
    async with open_log(kafka_location) as log, asyncio.timeout(60):
        assert [entry.value async for entry in history(log, topics.LIMIT_PRICES)] == [b"old"]


async def test_no_service_starts_on_a_topic_with_two_partitions(kafka_location, tmp_path):
    name = f"{kafka_location.topic_prefix}.{topics.AUCTION_COMMANDS}"
    await make_topic(kafka_location.kafka, name, RIGHT, partitions=2)
    with pytest.raises(LogError, match=f"it has 2 partitions.*delete {name} if it is empty"):
        await start_a_service(kafka_location, tmp_path)
