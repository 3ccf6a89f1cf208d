"""Consumer groups, which share out work and remember how far it has come."""

import asyncio
import logging
from collections.abc import Awaitable, Mapping, Sequence
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError
from aiokafka.protocol.commit import OffsetFetchRequest
from aiokafka.protocol.coordination import FindCoordinatorRequest

from tieline_runtime.log.interface import StoredRecord
from tieline_runtime.log.kafka.cluster import Address, Cluster
from tieline_runtime.log.kafka.protocol import raise_for
from tieline_runtime.log.kafka.reading import FETCH_BYTES, stored_record

SESSION_TIMEOUT_S = 10
GROUP_REQUEST_TIMEOUT_S = 13
"""A member waits this long for a silent broker. It cannot be less: joining may wait for a dead member's session."""
HEARTBEAT_EVERY_MS = 1_000
LONGEST_JOB_MS = 24 * 3_600_000
STOP_S = 5.0
GROUP_COORDINATOR = 0

logger = logging.getLogger(__name__)


class GroupMember:
    """A `WorkQueue` on Kafka. Names are without `prefix`, which ends in its dot."""

    def __init__(
        self, address: str, security: Mapping[str, Any], prefix: str, topics: Sequence[str], group: str
    ) -> None:
        self._prefix = prefix
        self._consumer = AIOKafkaConsumer(
            *(prefix + topic for topic in topics),
            bootstrap_servers=address,
            group_id=prefix + group,
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            max_partition_fetch_bytes=FETCH_BYTES,
            request_timeout_ms=GROUP_REQUEST_TIMEOUT_S * 1_000,
            session_timeout_ms=SESSION_TIMEOUT_S * 1_000,
            heartbeat_interval_ms=HEARTBEAT_EVERY_MS,
            max_poll_interval_ms=LONGEST_JOB_MS,
            **security,
        )

    async def join(self) -> None:
        """Wait until the group has given this member its share."""
        await self._consumer.start()

    async def leave(self) -> None:
        """Hand the share back, so that the others need not wait for this member's session to end."""
        await stop_client(self._consumer.stop())

    async def take(self) -> StoredRecord:
        """Wait for the next record of this member's topics."""
        record = await self._consumer.getone()
        return stored_record(record.topic.removeprefix(self._prefix), record)

    async def finish(self, record: StoredRecord) -> None:
        """Commit a record, so that the group is spared it and the earlier ones."""
        try:
            await self._consumer.commit({TopicPartition(self._prefix + record.topic, 0): record.offset + 1})
        except KafkaError as error:
            logger.warning("%s moved to another member, which may repeat its last job: %s", record.topic, error)

    async def position(self, topic: str) -> int | None:
        """How far this member has read a topic, or None if the topic is another's."""
        partition = TopicPartition(self._prefix + topic, 0)
        return int(await self._consumer.position(partition)) if partition in self._consumer.assignment() else None


async def committed_offset(cluster: Cluster, group: str, topic: str) -> int:
    """The first offset that a group has not finished. Both names are those on Kafka."""

    async def attempt() -> int:
        coordinator = await cluster.ask_any(FindCoordinatorRequest(group, GROUP_COORDINATOR))
        raise_for(coordinator.error_code)
        answer = await cluster.ask(
            Address(coordinator.host, coordinator.port), OffsetFetchRequest(group, [(topic, [0])])
        )
        raise_for(answer.error_code)
        ((_, ((_, offset, *_, code),)),) = answer.topics
        raise_for(code)
        return max(0, int(offset))

    return await cluster.persistently(attempt)


async def stop_client(stopping: Awaitable[object]) -> None:
    """Stop a Kafka client, within a time limit.

    Without a broker, a client's stop waits for ever. It may also let its own tasks' cancellation escape.
    """
    await asyncio.wait([asyncio.gather(stopping, return_exceptions=True)], timeout=STOP_S)
