"""Finding each topic's leader, and asking brokers.

A frozen or cut-off broker closes no connection, so its silence cannot be told from slowness. Kafka's controller does
tell them apart, and names a new leader within seconds. The cluster therefore asks the brokers in turn, once a second,
who leads each topic in use, and breaks off every request that waits on a former leader. A cut-off broker may still
name itself. Kafka numbers a topic's leaders by an epoch, and an answer with an older epoch is ignored.

Each request has a connection to itself while it lasts. A broker serves a connection's requests one at a time, and a
request can then be broken off without harm to another.
"""

import asyncio
import itertools
import logging
import socket
import struct
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Iterable, Mapping
from contextlib import asynccontextmanager, suppress
from typing import Any, NamedTuple, TypeVar

from aiokafka.conn import AIOKafkaConnection, collect_hosts
from aiokafka.errors import CorrelationIdError, KafkaConnectionError, KafkaError

from tieline_runtime.log.kafka.protocol import OutageError, metadata_request

LEADERS_EVERY_S = 1.0
NEXT_BROKER_AFTER_S = 1.0
"""A question that any broker can answer goes to another one too after this long."""
REQUEST_TIMEOUT_S = 15.0
"""For a connection that has died in silence, to a broker that Kafka still counts on."""
BROKER_TIMEOUT_MS = 10_000
"""How long a broker may wait for its replicas or the controller. It then answers, within our own timeout."""
IDLE_CONNECTION_MS = 60_000
FIRST_PAUSE_S = 0.02
LONGEST_PAUSE_S = 0.5
RESET_ON_CLOSE = struct.pack("ii", 1, 0)
"""As SO_LINGER, it makes the kernel discard what a closed socket has yet to send."""

T = TypeVar("T")


class Address(NamedTuple):
    """Where a broker listens."""

    host: str
    port: int

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


class Placement(NamedTuple):
    """Where a topic's first partition lives."""

    leader: Address | None
    leader_epoch: int
    replicas: list[int]
    in_sync: list[int]
    partitions: int


class Connection:
    """One connection to a broker."""

    def __init__(self, address: Address, security: Mapping[str, Any]) -> None:
        self._kafka = AIOKafkaConnection(
            *address,
            client_id="tieline",
            request_timeout_ms=2_000 * REQUEST_TIMEOUT_S,  # ours comes first
            max_idle_ms=IDLE_CONNECTION_MS,
            **security,
        )
        self._stream: asyncio.StreamWriter | None = None

    @property
    def is_open(self) -> bool:
        """Whether neither side has closed it."""
        return bool(self._kafka.connected())

    async def open(self) -> None:
        """Connect and log in."""
        _, self._stream = await self._kafka.connect()

    async def ask(self, request: Any) -> Any:
        """Send one of aiokafka's requests, and give the broker's answer."""
        return await self._kafka.send(request)

    def reset(self) -> None:
        """Close it so that nothing more is sent. After a plain close, the kernel goes on trying for minutes."""
        if self._stream:
            with suppress(OSError, AttributeError):  # the socket is gone already
                self._stream.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, RESET_ON_CLOSE)
                self._stream.transport.abort()
        self._kafka.close()


class Cluster:
    """The brokers of one Kafka cluster. `security` holds aiokafka's options for TLS and SASL."""

    def __init__(self, bootstrap: str, security: Mapping[str, Any]) -> None:
        self.brokers: dict[int, Address] = {}
        """Those that are alive, by their ids."""
        self.placements: dict[str, Placement] = {}
        """Of the topics that have been located. Only those in use are kept up to date."""
        self.last_outage = ""
        """Why the latest request that failed did so."""
        self._bootstrap = [Address(host, port) for host, port, _ in collect_hosts(bootstrap)]
        self._security = security
        self._idle: defaultdict[Address, list[Connection]] = defaultdict(list)
        self._waiting: dict[asyncio.Timeout, tuple[Address, Collection[str]]] = {}
        self._in_use: set[str] = set()
        self._doubted: set[str] = set()
        self._turns = itertools.count()
        self._hurry = asyncio.Event()
        self._watching: asyncio.Task[None] | None = None
        self._closed = False

    async def start(self) -> None:
        """Reach a broker, and from then on follow the leaders."""
        await self.locate([])
        self._watching = asyncio.create_task(self._watch_leaders())

    async def close(self) -> None:
        """Drop every connection. One that is in use goes when its request ends."""
        self._closed = True
        if self._watching:
            self._watching.cancel()
            await asyncio.wait([self._watching])
        for address in list(self._idle):
            self._drop_idle(address)

    async def locate(self, topics: Iterable[str] | None) -> dict[str, int]:
        """Learn where the topics are, or all that the user may see. Gives each one's error code."""
        answer = await self.ask_any(metadata_request(None if topics is None else list(topics)))
        self.brokers = {number: Address(host, port) for number, host, port, _ in answer.brokers}
        for code, topic, _, partitions in answer.topics:
            if topics is not None and not code:
                _, _, leader, epoch, replicas, in_sync, _ = min(partitions, key=lambda partition: partition[1])
                self._place(topic, Placement(self.brokers.get(leader), epoch, replicas, in_sync, len(partitions)))
        return {topic: code for code, topic, *_ in answer.topics}

    def leader(self, topic: str) -> Address:
        """The leader of a topic that has been located. From now on it is followed."""
        self._in_use.add(topic)
        if address := self.placements[topic].leader:
            return address
        self.doubt(topic)
        raise OutageError("the topic has no leader")

    def doubt(self, topic: str) -> None:
        """Ask for a topic's leader soon, and take any answer: epochs go back when a cluster is restored."""
        self._doubted.add(topic)
        self._hurry.set()

    async def persistently(self, attempt: Callable[[], Awaitable[T]]) -> T:
        """Repeat an attempt until no outage is in its way. The caller sets the deadline."""
        pause_s = FIRST_PAUSE_S
        while True:
            try:
                return await attempt()
            except OutageError as outage:
                if self._closed:
                    raise KafkaConnectionError("the log is closed") from None
                self.last_outage = str(outage)
            await asyncio.sleep(pause_s)
            pause_s = min(2 * pause_s, LONGEST_PAUSE_S)

    async def ask_leader(self, topic: str, request: Any, read: Callable[[Any], T]) -> T:
        """Ask whoever leads a topic, until `read` makes something of the answer without an `OutageError`."""

        async def attempt() -> T:
            address = self.leader(topic)
            try:
                async with self.connection(address, [topic]) as connection:
                    answer = await connection.ask(request)
                return read(answer)
            except OutageError:
                self.note_failure(address, topic)
                raise

        return await self.persistently(attempt)

    def note_failure(self, address: Address, topic: str) -> None:
        """A request about a topic has failed at this broker, which may no longer lead it."""
        if self.placements[topic].leader == address:
            self.doubt(topic)

    async def ask(self, address: Address, request: Any) -> Any:
        """Ask one broker, once."""
        async with self.connection(address) as connection:
            return await connection.ask(request)

    async def ask_any(self, request: Any) -> Any:
        """Give the first answer of any broker. The request must do no harm if several get it."""
        # The first addresses are kept, since the last brokers that were alive may be the ones that never come back.
        addresses = list(dict.fromkeys([*self.brokers.values(), *self._bootstrap]))
        first = next(self._turns) % (len(self.brokers) or len(addresses))
        untried = addresses[first:] + addresses[:first]
        asking: set[asyncio.Task[Any]] = set()
        errors: list[BaseException] = []
        try:
            while untried or asking:
                if untried:
                    asking.add(asyncio.create_task(self.ask(untried.pop(0), request)))
                done, asking = await asyncio.wait(
                    asking, timeout=NEXT_BROKER_AFTER_S if untried else None, return_when=asyncio.FIRST_COMPLETED
                )
                errors += [error for task in done if (error := task.exception())]
                for task in done:
                    if not task.exception():
                        return task.result()
        finally:
            for task in asking:
                task.cancel()
                task.add_done_callback(lambda ended: ended.cancelled() or ended.exception())
        # A refusal, such as of a password, says more than a broker that is away.
        raise min(errors, key=lambda error: isinstance(error, OutageError))

    @asynccontextmanager
    async def connection(self, address: Address, topics: Collection[str] = ()) -> AsyncIterator[Connection]:
        """Lend a connection for one request. It is broken off if the broker ceases to lead one of the topics."""
        connection = self._take_idle(address) or Connection(address, self._security)
        timeout = asyncio.timeout(REQUEST_TIMEOUT_S)
        try:
            async with timeout:
                self._waiting[timeout] = address, topics
                if not connection.is_open:
                    await connection.open()
                yield connection
        except (OSError, KafkaConnectionError, CorrelationIdError) as error:
            connection.reset()
            self._drop_idle(address)  # they have probably died with it
            cause = "does not answer" if isinstance(error, TimeoutError) else f"cannot be reached ({error})"
            raise OutageError(f"the broker {address} {cause}") from error
        except BaseException:
            connection.reset()
            raise
        finally:
            self._waiting.pop(timeout, None)
        self._idle[address].append(connection)
        if self._closed:
            self._drop_idle(address)

    def _take_idle(self, address: Address) -> Connection | None:
        idle = self._idle[address]
        while idle and not idle[-1].is_open:
            idle.pop().reset()
        return idle.pop() if idle else None

    def _drop_idle(self, address: Address) -> None:
        for connection in self._idle.pop(address, []):
            connection.reset()

    def _place(self, topic: str, placement: Placement) -> None:
        known = self.placements.get(topic)
        if known and placement.leader_epoch < known.leader_epoch and topic not in self._doubted:
            return
        self._doubted.discard(topic)
        self.placements[topic] = placement
        if known and known.leader != placement.leader:
            for timeout, (address, topics) in self._waiting.items():
                if address == known.leader and topic in topics and not timeout.expired():
                    timeout.reschedule(0)

    async def _watch_leaders(self) -> None:
        pause_s = FIRST_PAUSE_S
        while True:
            await asyncio.sleep(pause_s)
            try:
                async with asyncio.timeout(LEADERS_EVERY_S):
                    await self._hurry.wait()
                pause_s = min(2 * pause_s, LONGEST_PAUSE_S)  # a long outage must not keep the brokers busy
            except TimeoutError:
                pause_s = FIRST_PAUSE_S
            self._hurry.clear()
            # Not for the full timeout: a network that comes back is noticed sooner on a new connection.
            try:
                async with asyncio.timeout(REQUEST_TIMEOUT_S / 2):
                    await self.locate(self._in_use)
            except (OutageError, KafkaError, TimeoutError):
                pass
            except Exception:
                # If this task ended, no change of leader would ever be noticed again.
                logging.getLogger(__name__).exception("could not learn where the topics are")
