"""Holding what a state machine says in a replay against what the log has in its name."""

import hashlib
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from google.protobuf.message import Message

from tieline_proto.auction.v1.chain_pb2 import Answer
from tieline_proto.auction.v1.intake_pb2 import ExplainOrderResponse
from tieline_runtime import topics
from tieline_runtime.hosting.replay import Output
from tieline_runtime.log.interface import Log
from tieline_runtime.log.messages import Entry, UnreadableError, history


class Made(NamedTuple):
    """One output of a replay, and the offset of the input that caused it."""

    fingerprint: bytes
    cause: int
    """The offset of the input that led to it."""
    with_wording: bool
    """False under an earlier rule version, whose explanations of orders were in its own release's words."""


@dataclass
class Expected:
    """One machine's outputs, by topic."""

    input_topic: str
    input_end: int
    made: defaultdict[str, list[Made]] = field(default_factory=lambda: defaultdict(list))
    found: defaultdict[str, set[int]] = field(default_factory=lambda: defaultdict(set))

    def note(self, cause: Entry, outputs: Iterable[Output], *, with_wording: bool = True) -> None:
        """Remember the outputs that one input caused in the replay."""
        for topic, message in outputs:
            self.made[topic].append(Made(fingerprint(message, with_wording), cause.offset, with_wording))

    def holds(self, topic: str, number: int, entry: Entry) -> bool:
        """Whether the replay made this message under that number, which then counts as found."""
        if not 0 < number <= len(self.made[topic]):
            return False
        self.found[topic].add(number)
        made = self.made[topic][number - 1]
        try:
            return fingerprint(entry.message(), made.with_wording) == made.fingerprint
        except UnreadableError:
            return False

    def missing(self) -> tuple[dict[str, list[int]], int]:
        """The numbers that the log lacks although the machine went further, and how many it has yet to write."""
        reached = max(
            (self.made[t][max(numbers) - 1].cause for t, numbers in self.found.items() if numbers), default=-1
        )
        lost = defaultdict(list)
        unwritten = 0
        for topic, made in self.made.items():
            for number, each in enumerate(made, 1):
                if number not in self.found[topic]:
                    if each.cause <= reached:
                        lost[topic].append(number)
                    else:
                        unwritten += 1
        return lost, unwritten


def fingerprint(message: Message, with_wording: bool = True) -> bytes:
    """A hash of a message's type and content."""
    if not with_wording and isinstance(message, Answer) and message.explain_order.explanation:
        message = Answer(call_id=message.call_id, explain_order=ExplainOrderResponse())
    content = message.DESCRIPTOR.full_name.encode() + b" " + message.SerializeToString(deterministic=True)
    return hashlib.sha256(content).digest()


async def compare(log: Log, topic: str, machines: dict[str, Expected], started_ms: int) -> AsyncIterator[str]:
    """Hold the log's messages against those of the replay.

    Repeats are compared too. On a running market, what came after `started_ms` may stem from newer input.
    """
    async for entry in history(log, topic, raw=True):
        source = entry.source
        number = entry.sequence
        where = f"record {entry.offset} of {topic}"
        if source not in machines:
            if topic != topics.QUARANTINE:
                yield f"{where} comes from no state machine"
        elif not 0 < number <= len(made := machines[source].made[topic]):
            running = await log.end_offset(machines[source].input_topic) > machines[source].input_end
            if not running or entry.time_ms < started_ms:
                yield f"{where} is message {number} of {source}, and its replay makes only {len(made)}"
        elif not machines[source].holds(topic, number, entry):
            yield f"{where} differs from what {source} makes of record {made[number - 1].cause} of its input"
