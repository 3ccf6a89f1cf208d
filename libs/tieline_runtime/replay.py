"""Feeding a state machine its input, in the one way that a service, its restart and an audit share."""

import traceback
from collections.abc import Generator, Iterable
from pathlib import Path
from typing import NamedTuple, Protocol, runtime_checkable

from google.protobuf.message import Message

from tieline_proto.common.v1.common_pb2 import Tick
from tieline_proto.common.v1.storage_pb2 import Quarantined
from tieline_runtime import topics
from tieline_runtime.log.interface import Log
from tieline_runtime.log.messages import Entry, UnreadableError, history


class Output(NamedTuple):
    topic: str
    message: Message


class Machine(Protocol):
    """No clock, socket or randomness inside, and no settings but those that arrive as messages."""

    def apply(self, message: Message, time_ms: int) -> Iterable[Output]:
        """`time_ms` is log time, which never goes back. Let the gates that it has reached take effect first."""

    def snapshot(self) -> bytes:
        """The whole state, with a format version of its own."""

    def restore(self, state: bytes) -> None: ...


@runtime_checkable
class Stepwise(Protocol):
    def snapshot_in_steps(self) -> Generator[None, None, bytes]:
        """Returns what `snapshot` would at this call, though messages are applied between the steps."""


@runtime_checkable
class Refusing(Protocol):
    def refuse(self, message: Message) -> Iterable[Output]:
        """In the place of `apply`, for a quarantined message: tell its sender, and change nothing in the market."""


class Feeder:
    def __init__(self, log: Log, topic: str, machine: Machine) -> None:
        self._log, self._topic, self._machine = log, topic, machine
        self.time_ms = 0
        self.quarantined: set[int] = set()

    async def read_quarantine(self) -> None:
        """The verdicts are on the log, so that a release which could process such a record still leaves it out."""
        async for entry in history(self._log, topics.QUARANTINE):
            if entry.type == Quarantined.DESCRIPTOR.full_name and not entry.source:
                notice = Quarantined.FromString(entry.value)
                if notice.topic == self._topic:
                    self.quarantined.add(notice.offset)

    def feed(self, entry: Entry) -> list[Output]:
        """If the machine raises, its state is no longer to be trusted."""
        try:
            message = entry.message()
        except UnreadableError as error:
            return [Output(topics.QUARANTINE, Quarantined(topic=self._topic, offset=entry.offset, reason=str(error)))]
        if entry.offset in self.quarantined:
            return list(self._machine.refuse(message)) if isinstance(self._machine, Refusing) else []
        if not self._log.simulated_clock:
            self.time_ms = max(self.time_ms, entry.time_ms)
        elif isinstance(message, Tick):
            self.time_ms = max(self.time_ms, message.time.ToMilliseconds())
        return list(self._machine.apply(message, self.time_ms))


def cause_of(error: BaseException) -> str:
    """Its kind and place. Its text could quote an order."""
    frames = traceback.extract_tb(error.__traceback__)[-3:]
    places = (f"{Path(frame.filename).name}:{frame.lineno}" for frame in reversed(frames))
    return f"{type(error).__name__} at {', from '.join(places)}"
