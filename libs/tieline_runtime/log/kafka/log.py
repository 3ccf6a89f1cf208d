"""The `Log` interface on Kafka."""

import asyncio
import logging
import ssl
import time
from collections.abc import AsyncGenerator, AsyncIterator, Sequence
from contextlib import aclosing, asynccontextmanager
from functools import partial
from typing import Any, Self

from aiokafka.errors import KafkaError
from aiokafka.protocol.admin import DeleteRecordsRequest

from tieline_runtime.log.interface import (
    OUTLASTS_OUTAGES,
    Log,
    LogError,
    Record,
    StoredRecord,
    WorkQueue,
    check_sizes,
)
from tieline_runtime.log.kafka.cluster import BROKER_TIMEOUT_MS, Cluster
from tieline_runtime.log.kafka.groups import GroupMember, committed_offset
from tieline_runtime.log.kafka.producer import Producer
from tieline_runtime.log.kafka.protocol import OutageError, raise_for
from tieline_runtime.log.kafka.reading import END, find_offset, read_batches
from tieline_runtime.log.kafka.sasl import SaslLogin
from tieline_runtime.log.kafka.topic_admin import TopicAdmin
from tieline_runtime.topics import HEALTH

DEADLINE_S = 30.0
"""For each call, unless its task outlasts outages."""
STALLED_WRITE_S = 10.0
REFUSAL_SHOWN_S = 30.0
"""A service that is not ready gets no calls, so it cannot wait for a write to show that it works again."""

logger = logging.getLogger(__name__)


class KafkaLog(Log):
    """Each topic's name on Kafka begins with `prefix` and a dot."""

    def __init__(
        self, address: str, prefix: str, tls: ssl.SSLContext | None = None, login: SaslLogin | None = None
    ) -> None:
        self.address = address
        self.prefix = prefix
        self.tls = tls
        self.login = login
        self.security = _security_options(tls, login)
        """As aiokafka's clients take it."""
        self.cluster = Cluster(address, self.security)
        self._admin = TopicAdmin(self.cluster, self.full_name(""))
        self._producer = Producer(self.cluster)
        self._warned_of_rights = False

    @classmethod
    async def open(
        cls, address: str, prefix: str, tls: ssl.SSLContext | None = None, login: SaslLogin | None = None
    ) -> Self:
        """Connect, or raise `LogError` if no broker can be reached."""
        log = cls(address, prefix, tls, login)
        try:
            async with log._deadline("connect"):
                await log.cluster.start()
        except BaseException:
            await log.close()
            raise
        return log

    def full_name(self, topic: str) -> str:
        """The name on Kafka of a topic or a consumer group."""
        return f"{self.prefix}.{topic}"

    def time_ms(self) -> int:
        """Counted on from the brokers' last timestamp, so that a step of this machine's clock does not move it."""
        offset_s = self._producer.clock_offset_s
        return super().time_ms() if offset_s is None else int((time.monotonic() + offset_s) * 1_000)

    async def create(self, *topics: str) -> None:
        names = [name for name in map(self.full_name, topics) if name not in self._admin.in_sync_needed]
        if names:
            async with self._deadline(f"create {', '.join(topics)}"):
                await self._admin.make_exist(set(names))
                await self._admin.check(set(names))

    async def check_topics(self, topics: Sequence[str]) -> None:
        async with self._deadline("check the topics"):
            visible = await self.cluster.persistently(partial(self.cluster.locate, None))
            names = {name for name in map(self.full_name, topics) if visible.get(name) == 0}
            await self._admin.make_exist(names)
            await self._admin.check(names)

    async def append(self, topic: str, records: Sequence[Record]) -> int:
        check_sizes(records)
        await self.create(topic)
        if self.full_name(topic) in self._admin.unchecked and not self._warned_of_rights:
            self._warned_of_rights = True
            logger.warning("the settings of %s go unchecked, as this user may not see them; see `tieline acls`", topic)
        async with self._deadline(f"write to {topic}"):
            return await self._producer.write(self.full_name(topic), records)

    async def check_writes(self) -> None:
        for name, queue in list(self._producer.queues.items()):
            topic = name.removeprefix(self.full_name(""))
            placement = self.cluster.placements[name]
            if topic == HEALTH and len(placement.replicas) == 1:
                continue  # it goes unchecked, and the loss of its one broker must not make every service unready
            if queue.refusal and topic != HEALTH and time.monotonic() - queue.refusal[0] < REFUSAL_SHOWN_S:
                raise LogError(f"Kafka refuses writes to {topic} ({type(queue.refusal[1]).__name__})")
            if not placement.leader:
                raise LogError(f"{topic} has no leader")
            if len(placement.in_sync) < min(self._admin.in_sync_needed[name], len(placement.replicas)):
                raise LogError(f"{topic} has too few replicas in sync to take a write")
            if (since_s := queue.waiting_since_s) is None:
                continue
            if not queue.is_awaited:
                # Its callers have given up. An answer from the leader is the best sign that the next would get through.
                await self.end_offset(topic)
                queue.waiting_since_s = time.monotonic() if queue.is_awaited else None
            elif (waited_s := time.monotonic() - since_s) > STALLED_WRITE_S:
                raise LogError(f"no write to {topic} has got through for {waited_s:.0f} s")

    async def read(self, topic: str, offset: int = 0) -> AsyncGenerator[list[StoredRecord], None]:
        name = await self._located(topic)
        try:
            async with aclosing(read_batches(self.cluster, name, topic, offset)) as batches:
                async for batch in batches:
                    yield batch
        except KafkaError as error:
            raise LogError(f"cannot read {topic} on Kafka at {self.address}: {error}") from error

    async def end_offset(self, topic: str) -> int:
        name = await self._located(topic)
        async with self._deadline(f"find the end of {topic}"):
            return await find_offset(self.cluster, name, END)

    async def offset_at(self, topic: str, time_ms: int) -> int:
        # The end comes first: a record that arrives between the two questions must not be passed over.
        end = await self.end_offset(topic)
        async with self._deadline(f"search {topic}"):
            found = await find_offset(self.cluster, self.full_name(topic), max(time_ms, 0))
        return found if found >= 0 else end

    async def committed(self, group: str, topic: str) -> int:
        """The first offset that a consumer group has not finished."""
        async with self._deadline(f"find where {group} stands"):
            return await committed_offset(self.cluster, self.full_name(group), self.full_name(topic))

    async def trim(self, topic: str, offset: int) -> None:
        name = await self._located(topic)
        request = DeleteRecordsRequest([(name, [(0, offset)])], BROKER_TIMEOUT_MS)
        async with self._deadline(f"trim {topic}"):
            await self.cluster.ask_leader(name, request, lambda answer: raise_for(answer.topics[0][1][0][2]))

    @asynccontextmanager
    async def work_queue(self, topics: Sequence[str], group: str) -> AsyncIterator[WorkQueue]:
        await self.create(*topics)
        member = GroupMember(self.address, self.security, self.full_name(""), topics, group)
        try:
            async with self._deadline(f"join the group {group}"):
                await member.join()
            yield member
        finally:
            await member.leave()

    async def close(self) -> None:
        await self._producer.close()
        await self.cluster.close()

    async def _located(self, topic: str) -> str:
        """A reader needs the topic to exist, and takes it with any settings: a harmed log must still be auditable."""
        name = self.full_name(topic)
        if name not in self.cluster.placements:
            async with self._deadline(f"create {topic}"):
                await self._admin.make_exist([name])
        return name

    @asynccontextmanager
    async def _deadline(self, action: str) -> AsyncIterator[None]:
        try:
            async with asyncio.timeout(None if OUTLASTS_OUTAGES.get() else DEADLINE_S):
                yield
        except (KafkaError, OutageError) as error:
            raise LogError(f"cannot {action} on Kafka at {self.address}: {error}") from error
        except TimeoutError as error:
            cause = f"no answer in {DEADLINE_S:.0f} s" + (f", as {why}" if (why := self.cluster.last_outage) else "")
            raise LogError(f"cannot {action} on Kafka at {self.address}: {cause}") from error


def _security_options(tls: ssl.SSLContext | None, login: SaslLogin | None) -> dict[str, Any]:
    if not login:
        return {"security_protocol": "SSL", "ssl_context": tls} if tls else {}
    return {
        "security_protocol": "SASL_SSL",
        "ssl_context": tls or ssl.create_default_context(),
        "sasl_mechanism": login.mechanism,
        "sasl_plain_username": login.username,
        "sasl_plain_password": login.password,
    }
