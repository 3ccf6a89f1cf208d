"""Looking at topics and making them as an outsider would, with aiokafka's own admin client."""

import asyncio
from contextlib import asynccontextmanager

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType


@asynccontextmanager
async def admin_of(address):
    admin = AIOKafkaAdminClient(bootstrap_servers=address)
    try:
        await admin.start()
        yield admin
    finally:
        await admin.close()


async def settings_of(address, topic):
    async with admin_of(address) as admin:
        (answer,) = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, topic)])
    return {name: value for name, value, *_ in answer.resources[0][4]}


async def partition_of(address, topic):
    """Its `leader`, `replicas` and `isr`, once the topic exists."""
    async with admin_of(address) as admin:
        while not (found := [each for each in await admin.describe_topics() if each["topic"] == topic]):  # noqa: ASYNC110
            await asyncio.sleep(0.05)
    return found[0]["partitions"][0]


async def make_topic(address, topic, settings, partitions=1, replicas=1):
    async with admin_of(address) as admin:
        answer = await admin.create_topics([NewTopic(topic, partitions, replicas, topic_configs=settings)])
    assert answer.topic_errors[0][1] == 0
    await partition_of(address, topic)
