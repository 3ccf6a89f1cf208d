"""Running a faust app beside other services, with its unsafe defaults turned off."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from tempfile import TemporaryDirectory
from typing import Any

import faust
from aiokafka.errors import KafkaError
from faust.auth import SASLCredentials, SSLCredentials
from faust.types import TP, EventT, StreamT, TopicT

from tieline_runtime.log.interface import LogError, StoredRecord
from tieline_runtime.log.kafka import GROUP_REQUEST_TIMEOUT_S, SESSION_TIMEOUT_S, KafkaLog, stop_client
from tieline_runtime.log.messages import Entry


class FaustHost:
    """Runs a faust app beside other services.

    Delivery is at least once, so what the app emits takes its id from its content.
    """

    def __init__(self, log: KafkaLog, name: str) -> None:
        self._log = log
        self._name = name
        self._failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        # faust makes a folder for its tables, even if they are in memory.
        self._scratch = TemporaryDirectory(prefix="tieline-faust-")
        self.app = faust.App(
            log.full_name(name),
            broker=[f"kafka://{address}" for address in log.address.split(",")],
            broker_credentials=_credentials(log),
            store="memory://",
            datadir=self._scratch.name,
            web_enabled=False,
            topic_disable_leader=True,
            topic_allow_declare=False,
            consumer_auto_offset_reset="earliest",
            broker_session_timeout=SESSION_TIMEOUT_S,
            broker_request_timeout=GROUP_REQUEST_TIMEOUT_S,
            producer_request_timeout=GROUP_REQUEST_TIMEOUT_S,
            broker_heartbeat_interval=1,
            stream_wait_empty=False,
            stream_recovery_delay=0.0,
        )

    async def topic(self, name: str) -> TopicT:
        """A topic of the log, for an agent to read as raw bytes."""
        await self._log.create(name)
        return self.app.topic(self._log.full_name(name), value_serializer="raw", key_serializer="raw")

    async def position(self, topic: str) -> int | None:
        """The app's position in a topic, as far as the app has committed, or None while the topic falls to another
        copy.
        """
        if TP(self._log.full_name(topic), 0) not in self.app.assignor.assigned_actives():
            return None
        return await self._log.committed(self._name, topic)

    async def consume(self, stream: "StreamT[Any]", handle: Callable[["EventT[Any]"], Awaitable[None]]) -> None:
        """Give each event to a handler.

        faust itself would also acknowledge the event that is under way when the app stops, and so lose it.
        """
        stream.enable_acks = False
        async for event in stream.events():
            async with self.fatal_errors():
                await handle(event)
            await stream.ack(event)

    @asynccontextmanager
    async def fatal_errors(self) -> AsyncIterator[None]:
        """Ends `run` on an error. Left to faust, the event would be committed and lost."""
        try:
            yield
        except Exception as error:
            if not self._failure.done():
                self._failure.set_exception(error)
            await asyncio.Event().wait()

    async def run(self, on_ready: Callable[[], None]) -> None:
        """Run the app until cancelled, or until an agent or a timer fails."""
        stopped = None
        try:
            await self.app.start()
            on_ready()
            stopped = asyncio.ensure_future(self.app.wait_until_stopped())
            done, _ = await asyncio.wait([self._failure, stopped], return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
            raise RuntimeError(f"the faust app {self.app.conf.id} stopped")
        except KafkaError as error:
            raise LogError(f"cannot run {self.app.conf.id} on Kafka at {self._log.address}: {error}") from error
        finally:
            if stopped:
                stopped.cancel()
            await stop_client(self.app.stop())
            self._scratch.cleanup()


def _credentials(log: KafkaLog) -> SASLCredentials | SSLCredentials | None:
    if login := log.login:
        tls = log.security["ssl_context"]
        return SASLCredentials(
            username=login.username, password=login.password, mechanism=login.mechanism, ssl_context=tls
        )
    return SSLCredentials(log.tls) if log.tls else None


def entry_of(event: "EventT[Any]") -> Entry:
    """A faust event as an entry of the log, for topics whose messages fit one record."""
    record = event.message
    type_name = dict(record.headers or ()).get("type") or b""
    return Entry(record.offset, int(record.timestamp * 1000), type_name.decode(errors="replace"), record.value or b"")


def record_of(event: "EventT[Any]", topic: str) -> StoredRecord:
    """The record behind an event of faust's."""
    record = event.message
    headers = {key: (value or b"").decode(errors="replace") for key, value in dict(record.headers or ()).items()}
    return StoredRecord(topic, record.offset, int(record.timestamp * 1000), record.value or b"", headers)
