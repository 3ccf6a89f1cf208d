"""An operator's repairs of a state machine's input. Each goes on the machine's journal, and acts at its next start."""

from contextlib import aclosing

from tieline.errors import TielineError
from tieline_history.reading.replaying import replay
from tieline_machines.auctions.machine import AuctionsMachine
from tieline_machines.publisher.machine import Publisher
from tieline_proto.common.v1.storage_pb2 import LostMessage, Repair
from tieline_runtime import topics
from tieline_runtime.hosting.journal import Journal
from tieline_runtime.hosting.replay import Feeder, Machine
from tieline_runtime.log.interface import Log
from tieline_runtime.log.messages import SequenceGapError, stored_batches

SOURCES: dict[str, type[Machine]] = {"auctions": AuctionsMachine, "publisher": Publisher}
"""The machines whose numbered outputs are another's input."""


async def skip_record(log: Log, machine: str, offset: int, operator: str, reason: str) -> None:
    """Have a machine pass over one record unread. It will not if it has published anything from there on."""
    topic = topics.MACHINE_INPUTS[machine]
    if not 0 <= offset < (end := await log.end_offset(topic)):
        raise TielineError(f"{topic} has no record {offset}: it holds {end:,}, counted from 0")
    await Journal(log, machine, topic).write(Repair(offset=offset, operator=operator, reason=reason))


async def fill_gap(log: Log, machine: str, operator: str, reason: str) -> Repair:
    """Make the messages of the first gap in a machine's input again, by replaying the machine that wrote them."""
    topic = topics.MACHINE_INPUTS[machine]
    offset, gap = await _first_gap(log, machine)
    made = await _outputs(log, gap.source, topic, gap.lost) if gap.source in SOURCES else None
    if made is None:
        cause = f"record {offset} claims to be message {gap.lost.stop} from {gap.source[:64]!r}, which no replay makes"
        raise TielineError(f"{cause}; if that record is a stray, run `tieline repair skip {machine} {offset}`")
    repair = Repair(offset=offset, operator=operator, reason=reason, lost_messages=made)
    await Journal(log, machine, topic).write(repair)
    return repair


async def _first_gap(log: Log, machine: str) -> tuple[int, SequenceGapError]:
    topic = topics.MACHINE_INPUTS[machine]
    feeder = Feeder(log, machine, topic, Publisher())  # it is never fed, so any machine will do
    await feeder.journal.read()
    async with aclosing(stored_batches(log, topic)) as batches:
        async for batch in batches:
            for record in batch:
                try:
                    list(feeder.entries(record))
                except SequenceGapError as gap:
                    return record.offset, gap
    raise TielineError(f"{topic} has no gap that is still to be repaired")


async def _outputs(log: Log, source: str, topic: str, sequences: range) -> list[LostMessage] | None:
    """None unless the replay also makes the message after them."""
    found: list[LostMessage] = []
    sequence = 0
    async with aclosing(replay(log, topics.MACHINE_INPUTS[source], SOURCES[source]())) as steps:
        async for _, outputs in steps:
            for message in (each.message for each in outputs if each.topic == topic):
                sequence += 1
                if sequence == sequences.stop:
                    return found
                if sequence in sequences:
                    name = message.DESCRIPTOR.full_name
                    value = message.SerializeToString()
                    found.append(LostMessage(source=source, sequence=sequence, type=name, value=value))
    return None
