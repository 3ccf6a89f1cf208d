"""Asking a state machine through the log, and making a repeated request harmless."""

import asyncio
import hashlib
from collections import OrderedDict
from contextlib import aclosing
from typing import Generic, Protocol, Self, TypeVar

import msgspec
from google.protobuf.message import Message

from tieline_runtime.log.interface import Log, LogError
from tieline_runtime.log.messages import follow, send

ANSWER_DEADLINE_S = 60.0
REMEMBERED_MS = 48 * 3_600_000


class Answer(Protocol):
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
        await self._log.create(self._command_topic, answer_topic)
        tasks.create_task(self._deliver(answer_topic, await self._log.end_offset(answer_topic)))
        return self

    async def call(self, call_id: str, command: Message) -> A:
        """`call_id` is new for each try, unlike the client's request id."""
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
    party: str
    request_id: str
    time_ms: int
    digest: bytes
    """Tells a retry from another request under the same id."""
    answer: bytes


class RequestMemory:
    """The answers of the last `keep_ms` of log time, as part of a machine's state."""

    def __init__(self, stored: list[Remembered] | None = None, keep_ms: int = REMEMBERED_MS) -> None:
        self._keep_ms = keep_ms
        self._answers = OrderedDict(((each.party, each.request_id), each) for each in stored or [])

    def recall(self, party: str, request_id: str, time_ms: int) -> Remembered | None:
        while self._answers and next(iter(self._answers.values())).time_ms < time_ms - self._keep_ms:
            self._answers.popitem(last=False)
        return self._answers.get((party, request_id))

    def remember(self, remembered: Remembered) -> None:
        self._answers[remembered.party, remembered.request_id] = remembered

    def stored(self) -> list[Remembered]:
        # The same order, since nothing is ever moved, without OrderedDict's look-up of each key.
        return list(dict.values(self._answers))


def digest(request: Message) -> bytes:
    content = request.DESCRIPTOR.full_name.encode() + request.SerializeToString(deterministic=True)
    return hashlib.sha256(content).digest()[:16]
