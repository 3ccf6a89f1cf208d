"""Gathering a party's topic into stretches, and archiving each once it is full."""

import asyncio
from collections.abc import Sequence
from contextlib import aclosing

from tieline.settings.file import Settings
from tieline_history.archive.catalogue import FORMAT_VERSION, Position
from tieline_history.archive.items import Items, Source
from tieline_history.archive.pages import write_pages
from tieline_proto.history.v1.archive_pb2 import Stretch
from tieline_runtime import topics
from tieline_runtime.log.interface import Log, StoredRecord
from tieline_runtime.log.messages import Assembler, Entry, SequenceGapError, send
from tieline_runtime.observability.service_health import current_health

STRETCH_BYTES = 1_000_000
"""A stretch ends with the message that takes it past this. So two copies of the service cut at the same places."""


class NewMessages:
    """Picks each numbered message once out of a topic's records, from a position on."""

    def __init__(self, source: Source, after: Position) -> None:
        self.gap: SequenceGapError | None = None
        """Set while the latest record is numbered too high. If it is a stray, the next true message clears this."""
        self._source = source
        self._sequence = after.sequence
        self._assembler = Assembler(next_offset=after.next_offset, raw=True)

    @property
    def next_offset(self) -> int:
        """The first record that has not been read."""
        return self._assembler.next_offset

    def among(self, batch: Sequence[StoredRecord]) -> list[Entry]:
        """Those that the next records complete."""
        entries = []
        for entry in filter(None, map(self._assembler.add, batch)):
            if entry.source != self._source.writer or entry.sequence <= self._sequence:
                continue
            if entry.sequence == self._sequence + 1:
                self.gap = None
                self._sequence = entry.sequence
                entries.append(entry)
            elif self.gap is None:
                self.gap = SequenceGapError(self._source.topic, entry.source, self._sequence + 1, entry.sequence)
        return entries


async def items_of(source: Source, entries: Sequence[Entry], settings: Settings) -> Items:
    """What is kept of these messages. The work is done in a thread, so that no order waits for it."""

    def extract() -> Items:
        items = Items()
        for entry in entries:
            source.extract(entry, settings, items)
        return items

    return await asyncio.to_thread(extract)


async def archive_topic(log: Log, settings: Settings, nemo: str, source: Source, after: Position) -> None:
    """Archive a party's topic from a position on, until cancelled."""
    health = current_health()
    progress = health.reads(source.topic, after.next_offset)
    messages = NewMessages(source, after)
    entries: list[Entry] = []
    size_bytes = 0
    async with aclosing(log.read(source.topic, after.next_offset)) as batches:
        async for batch in batches:
            with progress.processing(batch):
                for entry in messages.among(batch):
                    entries.append(entry)
                    size_bytes += len(entry.value)
                    if size_bytes >= STRETCH_BYTES:
                        await _write_stretch(log, nemo, source, entries, await items_of(source, entries, settings))
                        entries = []
                        size_bytes = 0
            if messages.gap:
                health.note_gap(source.topic, certain=True)


async def _write_stretch(log: Log, nemo: str, source: Source, entries: Sequence[Entry], items: Items) -> None:
    stretch = Stretch(
        format_version=FORMAT_VERSION,
        topic=source.topic,
        after_sequence=entries[0].sequence - 1,
        last_sequence=entries[-1].sequence,
        next_offset=entries[-1].offset + 1,
        auctions=items.auctions,
        recalls=items.recalls,
    )
    for listing, listed in items.listed.items():
        stretch.pages.extend(await write_pages(log, topics.archive_pages(nemo), listing, listed))
    await send(log, topics.archive_catalogue(nemo), stretch)
