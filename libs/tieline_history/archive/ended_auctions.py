"""Archiving each auction's orders and their explanations, from a replay of `auctions`.

Only that machine knows the books, and it forgets them. The replay goes no further than the machine's published events.
Up to there, its journal has every verdict on a record, so the replay cannot take another course.
"""

import asyncio
import logging
import time
from collections import deque
from collections.abc import AsyncIterator, Callable, Container, Mapping
from contextlib import aclosing

from tieline.auction.explanation import order_explainer
from tieline.lifecycle.auction import Auction
from tieline.lifecycle.book import Submission
from tieline_history.archive.catalogue import FORMAT_VERSION
from tieline_history.archive.pages import Listing, write_pages
from tieline_machines.auctions.machine import AuctionsMachine
from tieline_proto.common.v1.storage_pb2 import OutputPosition, Snapshot
from tieline_proto.history.v1.archive_pb2 import ArchivedAuction
from tieline_proto.history.v1.nemo_pb2 import AuctionOrder, OrderExplanation
from tieline_runtime import topics
from tieline_runtime.codecs.auction_wire import order_message
from tieline_runtime.hosting.replay import Feeder, cause_of
from tieline_runtime.log.interface import Log, LogError, StoredRecord
from tieline_runtime.log.messages import follow, history, send
from tieline_runtime.observability.service_health import current_health

SNAPSHOTS = topics.snapshots("archive")
SNAPSHOT_AFTER_S = 5.0
"""Of replaying."""
LONGEST_AUCTION_S = 3_600.0
"""To explain the largest books takes long, and a restart would only begin that again."""

logger = logging.getLogger(__name__)


class AuctionArchiver:
    """Follows `auctions`, and archives each auction that ends."""

    def __init__(self, log: Log, archived: Mapping[str, Container[str]]) -> None:
        """`archived` has each NEMO of the market, with the ids of the auctions that it needs no more."""
        self._log = log
        self._archived = archived
        self._ended: list[Auction] = []
        self._machine = AuctionsMachine(on_ended=self._ended.append)
        self._feeder = Feeder(log, "auctions", topics.AUCTION_COMMANDS, self._machine)
        self._records: deque[StoredRecord] = deque()
        self._events_made = 0
        self._work_s = 0.0

    async def run(self) -> None:
        """Work until cancelled. After an error, the object is spent."""
        await self._feeder.journal.read()
        snapshot = await self._restore()
        events_offset = snapshot.outputs[topics.AUCTION_EVENTS].offset
        progress = current_health().reads(topics.AUCTION_EVENTS, events_offset)
        async with (
            aclosing(self._log.read(topics.AUCTION_COMMANDS, snapshot.resume_offset)) as commands,
            aclosing(follow(self._log, topics.AUCTION_EVENTS, events_offset, progress, past_gaps=True)) as events,
        ):
            async for event in events:
                if event.sequence <= self._events_made:
                    continue
                await self._replay_until(event.sequence, commands)
                for auction in self._ended:
                    with current_health().long_job(LONGEST_AUCTION_S):
                        await self._archive(auction)
                self._ended.clear()
                if self._work_s >= SNAPSHOT_AFTER_S:
                    await self._store(event.offset)

    async def _replay_until(self, event_sequence: int, commands: AsyncIterator[list[StoredRecord]]) -> None:
        await self._feeder.journal.catch_up()
        while self._events_made < event_sequence:
            if not self._records:
                batch = await anext(commands)
                if batch[0].offset > self._feeder.next_offset:
                    lost = f"records {self._feeder.next_offset} to {batch[0].offset - 1}"
                    raise LogError(f"{topics.AUCTION_COMMANDS} lacks {lost}, so its orders cannot be replayed")
                await self._feeder.prepare(batch)
                self._records.extend(batch)
            await asyncio.to_thread(self._feed, event_sequence)

    def _feed(self, event_sequence: int) -> None:
        started = time.thread_time()
        while self._records and self._events_made < event_sequence:
            for entry in self._feeder.entries(self._records.popleft()):
                self._events_made += sum(topic == topics.AUCTION_EVENTS for topic, _ in self._feeder.feed(entry))
        self._work_s += time.thread_time() - started

    async def _archive(self, auction: Auction) -> None:
        definition = auction.definition
        # A NEMO that has left the settings has no topics any more.
        present = [nemo for nemo in definition.nemos if nemo in self._archived]
        nemos = [nemo for nemo in present if definition.id not in self._archived[nemo]]
        explain = await asyncio.to_thread(_explainer, auction) if nemos else None
        day = str(definition.delivery_day)
        for nemo in nemos:
            archived = ArchivedAuction(format_version=FORMAT_VERSION, auction_id=definition.id)
            by_type = {
                AuctionOrder: await asyncio.to_thread(_orders, auction, nemo),
                OrderExplanation: await asyncio.to_thread(_explanations, auction, nemo, explain) if explain else {},
            }
            for item_type, items in by_type.items():
                listing = Listing.of(item_type, day)
                archived.pages.extend(
                    await write_pages(self._log, topics.archive_pages(nemo), listing, [*items.values()], [*items])
                )
            await send(self._log, topics.archive_catalogue(nemo), archived)

    async def _store(self, events_offset: int) -> None:
        snapshot = self._feeder.snapshot()
        snapshot.format_version = FORMAT_VERSION
        snapshot.outputs[topics.AUCTION_EVENTS].CopyFrom(
            OutputPosition(sequence=self._events_made, offset=events_offset)
        )
        snapshot.state = await asyncio.to_thread(self._machine.snapshot)
        await self._log.trim(SNAPSHOTS, await send(self._log, SNAPSHOTS, snapshot))
        self._work_s = 0.0

    async def _restore(self) -> Snapshot:
        stored = [Snapshot.FromString(entry.value) async for entry in history(self._log, SNAPSHOTS)]
        snapshot = max(stored, key=lambda each: each.next_offset, default=Snapshot())
        if snapshot.format_version > FORMAT_VERSION:
            raise LogError(f"the snapshot of archive has format {snapshot.format_version}, from a later release")
        if stored:
            await asyncio.to_thread(self._feeder.restore, snapshot)
            self._events_made = snapshot.outputs[topics.AUCTION_EVENTS].sequence
        return Snapshot(resume_offset=snapshot.resume_offset, outputs=snapshot.outputs)  # without the large state


def _explainer(auction: Auction) -> Callable[[str], str] | None:
    """It takes an order's anonymous name. None unless the auction has a final result."""
    if auction.status.phase != "final" or auction.result is None:
        return None
    return order_explainer(auction.case(), auction.result)


def _orders(auction: Auction, nemo: str) -> dict[str, bytes]:
    """In order of id."""
    orders = {}
    for order_id, booked in sorted(auction.book(nemo).orders.items()):
        order = order_message(Submission(booked.order, booked.area, booked.participant))
        orders[order_id] = AuctionOrder(auction_id=auction.definition.id, order=order).SerializeToString()
    return orders


def _explanations(auction: Auction, nemo: str, explain: Callable[[str], str]) -> dict[str, bytes]:
    """In order of id, and without the decoupled orders, which their local auctions explain."""
    aliases = auction.aliases()
    explanations = {}
    for order_id in sorted(auction.book(nemo).orders):
        if alias := aliases.orders.get((nemo, order_id)):
            item = OrderExplanation(auction_id=auction.definition.id, order_id=order_id)
            try:
                item.explanation = aliases.reveal(explain(alias), nemo)
            except Exception as error:  # one order must not hold up the rest of the archive for ever
                logger.error("cannot explain an order of %s: %s", auction.definition.id, cause_of(error))
            explanations[order_id] = item.SerializeToString()
    return explanations
