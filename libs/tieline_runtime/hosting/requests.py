"""Asking a state machine through the log, and making a repeated request harmless.

A machine remembers each request's answer for a stated time, and gives it again to a retry. A copy that came later
still would count as a new request, so every request expires well before its id is forgotten.
"""

import asyncio
import hashlib
from collections import Counter, OrderedDict
from collections.abc import Callable
from contextlib import aclosing
from typing import Any, Generic, NamedTuple, Protocol, Self, TypeVar

import msgspec
from google.protobuf.message import Message

from tieline.errors import InputError, Refusal
from tieline_runtime.log.interface import Log, LogError
from tieline_runtime.log.messages import Entry, follow, send

ANSWER_DEADLINE_S = 60.0
REMEMBERED_MS = 48 * 3_600_000
EXPIRY_SHARE = 0.8
"""An expiry may lie this share of the memory's span ahead. The rest allows for the brokers' clocks to differ."""
PARTY_BYTES = 256 * 2**20
"""What one party's remembered answers may weigh. None may be forgotten early, so new requests are refused."""
ENTRY_BYTES = 300
"""What a remembered request weighs beside its answer."""


class Answer(Protocol):
    """A message that says which call it answers."""

    call_id: str


A = TypeVar("A", bound=Answer)


class Caller(Generic[A]):
    """Sends commands, and waits for the answers that carry their `call_id`. An answer that is read is durable."""

    def __init__(self, log: Log, command_topic: str, answer_type: type[A]) -> None:
        self._log = log
        self._command_topic = command_topic
        self._answer_type = answer_type
        self._waiting: dict[str, asyncio.Future[A]] = {}

    async def listen(self, answer_topic: str, tasks: asyncio.TaskGroup) -> Self:
        """Start reading the answers, from now on."""
        await self._log.create(self._command_topic, answer_topic)
        tasks.create_task(self._deliver(answer_topic, await self._log.end_offset(answer_topic)))
        return self

    async def call(self, call_id: str, command: Message) -> A:
        """Send a command, and wait for its answer. `call_id` is new for each try, unlike the client's request id."""
        answer: asyncio.Future[A] = asyncio.get_running_loop().create_future()
        self._waiting[call_id] = answer
        try:
            async with asyncio.timeout(ANSWER_DEADLINE_S):
                await send(self._log, self._command_topic, command)
                return await answer
        except TimeoutError:
            raise LogError(f"the market did not answer in {ANSWER_DEADLINE_S:.0f} s") from None
        finally:
            del self._waiting[call_id]

    async def _deliver(self, topic: str, offset: int) -> None:
        async with aclosing(follow(self._log, topic, offset)) as entries:
            async for entry in entries:
                message = entry.message()
                if isinstance(message, self._answer_type):
                    waiting = self._waiting.get(message.call_id)
                    if waiting and not waiting.done():
                        waiting.set_result(message)


class Remembered(msgspec.Struct, array_like=True):
    """A request that was decided, and its answer."""

    party: str
    request_id: str
    time_ms: int
    digest: bytes
    """Tells a retry from another request under the same id."""
    answer: bytes
    logged_ms: int = 0
    """On the wall clock, which expiries go by. `time_ms` may be simulated."""


class Request(NamedTuple):
    """What the memory needs to know of a request."""

    party: str
    request_id: str
    digest: bytes
    expires_ms: int
    """As its client set it, or 0."""


class Arrival(NamedTuple):
    """When a command reached the log, and when its gateway wanted it to expire. Both are on the wall clock."""

    logged_ms: int
    expires_ms: int

    @classmethod
    def of(cls, entry: Entry) -> Self:
        """A command without a readable expiry has none."""
        try:
            return cls(entry.time_ms, int(entry.headers.get("expires", 0)))
        except ValueError:
            return cls(entry.time_ms, 0)


class RequestMemory:
    """The answers of the last `keep_ms` of log time, as part of a machine's state."""

    def __init__(
        self, stored: list[Remembered] | None = None, keep_ms: int = REMEMBERED_MS, party_bytes: int = PARTY_BYTES
    ) -> None:
        self._keep_ms = keep_ms
        self._party_bytes = party_bytes
        self._answers: OrderedDict[tuple[str, str], Remembered] = OrderedDict()
        self._held_bytes: Counter[str] = Counter()
        for each in stored or []:
            self.remember(each)
        self.arrival: Arrival | None = None
        """Of the command in hand. None under rule version 1, which knows no expiry."""

    def decide_once(
        self,
        request: Request,
        time_ms: int,
        answer: Message,
        decide: Callable[[], None],
        reused: str,
        took_orders_out: Callable[[], bool] | None = None,
    ) -> bool:
        """Have `decide` fill in `answer`, or give a retry the first answer. Says whether it was a retry.

        Raises `InputError` if the request has expired or its party's share of the memory is full, or with the reason
        `reused` if another request had its id. A request that raises, also in `decide`, is not remembered.

        A request that can only take orders out comes with `took_orders_out`, and is decided even if the share is full.
        It is then refused only if it took none out, so the party's orders bound what it adds to the memory.
        """
        earlier = self.recall(request.party, request.request_id, time_ms)
        if earlier is not None:
            if earlier.digest != request.digest:
                raise InputError([Refusal("REQUEST_ID_REUSED", "", "request_id", reused)])
            answer.MergeFromString(earlier.answer)
            return True
        logged_ms = 0
        if self.arrival:
            logged_ms = self.arrival.logged_ms
            self._check_expiry(request.expires_ms, logged_ms, "the request")
            self.check_arrival()
        if not self.is_full(request.party):
            decide()
        elif not (took_orders_out and _is_worth_keeping(answer, decide, took_orders_out)):
            raise InputError([self._share_full()])
        self.remember(
            Remembered(
                request.party, request.request_id, time_ms, request.digest, answer.SerializeToString(), logged_ms
            )
        )
        return False

    def check_arrival(self) -> None:
        """Raises `InputError` if the command in hand reached the log after its gateway wanted it to expire."""
        if self.arrival:
            self._check_expiry(self.arrival.expires_ms, self.arrival.logged_ms, "the gateway's command")

    def is_full(self, party: str) -> bool:
        """Whether a party's remembered answers fill its share. Rule version 1 has no such limit."""
        return self.arrival is not None and self._held_bytes.get(party, 0) >= self._party_bytes

    def recall(self, party: str, request_id: str, time_ms: int) -> Remembered | None:
        """Forget what is too old at `time_ms`, and then look a request up."""
        while self._answers and self._is_stale(next(iter(self._answers.values())), time_ms):
            _, oldest = self._answers.popitem(last=False)
            self._held_bytes[oldest.party] -= ENTRY_BYTES + len(oldest.answer)
            if not self._held_bytes[oldest.party]:
                del self._held_bytes[oldest.party]
        return self._answers.get((party, request_id))

    def remember(self, remembered: Remembered) -> None:
        """Keep an answer. They must come in the order of time."""
        self._answers[remembered.party, remembered.request_id] = remembered
        self._held_bytes[remembered.party] += ENTRY_BYTES + len(remembered.answer)

    def stored(self) -> list[Remembered]:
        """For a snapshot, oldest first."""
        # The same order, since nothing is ever moved, without OrderedDict's look-up of each key.
        return list(dict.values(self._answers))

    def _is_stale(self, remembered: Remembered, time_ms: int) -> bool:
        """A simulated clock can jump ahead while a copy that has not expired is still under way."""
        if self.arrival and remembered.logged_ms >= self.arrival.logged_ms - self._keep_ms:
            return False
        return remembered.time_ms < time_ms - self._keep_ms

    def _share_full(self) -> Refusal:
        reason = (
            f"the answers to your requests of the last {self._keep_ms // 1000:,} s fill your share of the market's"
            " memory; send this one again once older ones are forgotten"
        )
        return Refusal("TOO_MANY_REQUESTS", "", "", reason)

    def _check_expiry(self, expires_ms: int, logged_ms: int, what: str) -> None:
        if expires_ms and expires_ms <= logged_ms:
            reason = (
                f"{what} expired {(logged_ms - expires_ms) // 1000:,} s before it reached the log."
                " This try has changed nothing, but an earlier one may have"
            )
            raise InputError([Refusal("REQUEST_EXPIRED", "", "expires_ms", reason)])
        if expires_ms > logged_ms + (furthest_ms := int(self._keep_ms * EXPIRY_SHARE)):
            reason = f"{what} may expire at most {furthest_ms // 1000:,} s ahead of the log's clock"
            raise InputError([Refusal("INVALID_EXPIRY", "", "expires_ms", reason)])


def _is_worth_keeping(answer: Message, decide: Callable[[], None], took_orders_out: Callable[[], bool]) -> bool:
    """Decide a request, and take its answer back if it changed nothing."""
    blank = answer.SerializeToString()
    decide()
    if took_orders_out():
        return True
    answer.ParseFromString(blank)
    return False


def digest(request: Any) -> bytes:
    """Of a message's content. A retry may have another expiry, and is still the same request."""
    if expires_ms := getattr(request, "expires_ms", 0):
        request.expires_ms = 0  # for a moment, since a copy of a large request is dear
    content = request.DESCRIPTOR.full_name.encode() + request.SerializeToString(deterministic=True)
    if expires_ms:
        request.expires_ms = expires_ms
    return hashlib.sha256(content).digest()[:16]
