"""A state machine's journal: what its host and its operators have decided about its input.

It holds the rules, the verdicts on records that are set aside, the repairs, and how far each start came. Kafka lets
only the machine and its administrator write there, so nothing in it needs a signature.
"""

from google.protobuf.message import Message

from tieline_proto.common.v1.storage_pb2 import JournalOpened, Quarantined, Repair, Replaying, Rules
from tieline_runtime import topics
from tieline_runtime.log.interface import Log
from tieline_runtime.log.messages import history, send


class Journal:
    """The journal as last read."""

    def __init__(self, log: Log, machine: str, input_topic: str) -> None:
        self._log = log
        self._topic = topics.journal(machine)
        self._input_topic = input_topic
        self._next_offset = 0
        self._opened: JournalOpened | None = None
        self.rules: set[bytes] = set()
        """Each `Rules` as its record's value."""
        self._rules_offsets: dict[str, int] = {}
        """By their ids."""
        self.verdicts: dict[int, Quarantined] = {}
        self.skips: dict[int, Repair] = {}
        """What operators have asked for. The host makes a verdict of it, unless that contradicts what is published."""
        self.gap_repairs: dict[int, Repair] = {}
        self.unfinished_replays: dict[str, range] = {}
        """By run: the offsets that it was replaying when it last wrote."""

    async def read(self) -> None:
        """From the start. The verdicts of a release that had no journal are on the quarantine topic."""
        await self.catch_up()
        async for entry in history(self._log, topics.QUARANTINE, raw=True):
            if self._opened and entry.offset >= self._opened.quarantine_end_offset:
                break
            if entry.type == Quarantined.DESCRIPTOR.full_name and not entry.source:
                self._take(entry.message())

    async def open(self) -> None:
        """As `read`, for the host. From now on, no other service's verdict binds the machine."""
        await self.catch_up()
        if self._opened is None:
            await self.write(JournalOpened(quarantine_end_offset=await self._log.end_offset(topics.QUARANTINE)))
        await self.read()

    async def catch_up(self) -> None:
        """Read what has been written since the last reading."""
        async for entry in history(self._log, self._topic, self._next_offset):
            self._next_offset = entry.offset + 1
            if entry.type == Rules.DESCRIPTOR.full_name:
                self.rules.add(entry.value)
                self._rules_offsets.setdefault(Rules.FromString(entry.value).id, entry.offset)
            else:
                self._take(entry.message())

    def supersedes(self, rules: Rules, in_force: Rules) -> bool:
        """Whether `rules` came later. Whoever can read the input can write a copy of earlier ones to it."""
        return self._rules_offsets[rules.id] > self._rules_offsets.get(in_force.id, -1)

    async def write(self, message: Message) -> None:
        """It takes effect at the next reading."""
        await send(self._log, self._topic, message)

    def _take(self, message: Message) -> None:
        match message:
            case JournalOpened():
                self._opened = self._opened or message
            case Quarantined() if message.topic == self._input_topic:
                if message.skipped or message.offset not in self.verdicts:
                    self.verdicts[message.offset] = message
            case Repair() if message.lost_messages:
                self.gap_repairs.setdefault(message.offset, message)
            case Repair():
                self.skips[message.offset] = message
            case Replaying() if message.end_offset:
                self.unfinished_replays[message.run_id] = range(message.start_offset, message.end_offset)
            case Replaying():
                self.unfinished_replays.pop(message.run_id, None)
