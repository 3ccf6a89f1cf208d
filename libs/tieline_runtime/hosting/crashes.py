"""Finding the record that kills a process outright, as by using up its memory, and so leaves no exception to catch.

While a host works off its backlog, it notes on its journal which records it is about to replay. A note that its run
never followed up marks where that run died. The next start takes those records one at a time, and so narrows the span
to one. A record on which starts keep dying is quarantined. Past the backlog nothing is noted, so orders never wait.
"""

import uuid
from collections.abc import Collection, Iterator

from tieline_proto.common.v1.storage_pb2 import Replaying
from tieline_runtime.hosting.journal import Journal
from tieline_runtime.log.interface import StoredRecord

SPAN_RECORDS = 200
"""One note covers this many. More would slow the start after a death, and fewer would slow every start."""
FATAL_STARTS = 3
"""The first may have died anywhere in a span around the record. The others died on that record alone."""


class CrashTrail:
    """The notes of this run, and what those of earlier runs say."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._run_id = uuid.uuid4().hex
        self._noted = False

    def spans(self, records: list[StoredRecord], apart: Collection[int]) -> Iterator[list[StoredRecord]]:
        """The records in the spans to note. A suspect is a span by itself, as is each offset in `apart`."""
        deaths = [each for each in self._deaths() if each.stop > records[0].offset]
        span: list[StoredRecord] = []
        for record in records:
            alone = record.offset in apart or any(record.offset in each for each in deaths)
            if span and (alone or len(span) == SPAN_RECORDS):
                yield span
                span = []
            if alone:
                yield [record]
            else:
                span.append(record)
        if span:
            yield span

    def is_fatal(self, offset: int) -> bool:
        """Whether enough starts have died on this record to blame it."""
        around = [each for each in self._deaths() if offset in each]
        return len(around) >= FATAL_STARTS and sum(len(each) == 1 for each in around) >= FATAL_STARTS - 1

    async def enter(self, span: list[StoredRecord]) -> None:
        """Note that these records come next, and so that the earlier ones did no harm."""
        self._noted = True
        note = Replaying(run_id=self._run_id, start_offset=span[0].offset, end_offset=span[-1].offset + 1)
        await self._journal.write(note)

    async def leave(self) -> None:
        """Note that no record is to blame if this run ends now."""
        if self._noted:
            await self._journal.write(Replaying(run_id=self._run_id))
            self._noted = False

    def _deaths(self) -> list[range]:
        return [span for run_id, span in self._journal.unfinished_replays.items() if run_id != self._run_id]
