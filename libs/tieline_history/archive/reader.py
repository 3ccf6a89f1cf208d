"""A gateway's view of its party's past: the archive, and the few messages that are not in it yet."""

import asyncio
from bisect import bisect_right
from collections import ChainMap
from collections.abc import AsyncGenerator, Mapping, Sequence
from contextlib import aclosing, suppress
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

from google.protobuf.message import Message

from tieline.settings.file import Settings
from tieline_history.archive.catalogue import Catalogue, Notes, Position, Recall
from tieline_history.archive.items import Items, Source
from tieline_history.archive.pages import Listing, Place, read_pages
from tieline_history.archive.stretches import NewMessages, items_of
from tieline_runtime import topics
from tieline_runtime.log.interface import Log, LogError
from tieline_runtime.log.messages import Entry, stored_batches

MAX_TAIL_BYTES = 20_000_000
"""The most of a topic that a gateway reads by itself. It has orders to carry."""


@dataclass(frozen=True)
class DayList:
    """One list of one day, as it was at one moment."""

    log: Log
    pages_topic: str
    places: Sequence[Place]
    newest: Sequence[bytes]
    """The items that are in no page yet."""
    running_auctions: Sequence[str]
    unarchived_auctions: Sequence[str]
    recalls: Mapping[int, Recall]

    def __len__(self) -> int:
        return sum(place.size for place in self.places) + len(self.newest)

    async def items_from(self, first: int) -> AsyncGenerator[Sequence[bytes], None]:
        """Runs of items from this index on. As `read_pages`, it may end early."""
        starts = [0, *accumulate(place.size for place in self.places)]
        page = bisect_right(starts, first) - 1
        async with aclosing(read_pages(self.log, self.pages_topic, self.places[page:])) as runs:
            async for items in runs:
                yield items[max(0, first - starts[page]) :]
                page += 1
        if page == len(self.places):
            yield self.newest[max(0, first - starts[page]) :]


class AuctionPage(NamedTuple):
    """Some of a NEMO's items of one auction, in order of id."""

    items: Sequence[bytes]
    next_order_id: str
    """The first of the next page, if there is one."""


class _Tail:
    """What follows a topic's last stretch."""

    def __init__(self, source: Source, after: Position) -> None:
        self.after = after
        self.items = Items()
        self.notes = Notes()
        self._source = source
        self._messages = NewMessages(source, after)
        self._unsorted: list[Entry] = []
        """Kept here while a thread works on them, as the call that waits for it may be cancelled."""
        self._size_bytes = 0

    async def catch_up(self, log: Log, settings: Settings) -> None:
        self._check_size()
        async with aclosing(stored_batches(log, self._source.topic, self._messages.next_offset)) as batches:
            async for batch in batches:
                entries = self._messages.among(batch)
                self._unsorted += entries
                self._size_bytes += sum(len(entry.value) for entry in entries)
                self._check_size()
        if self._messages.gap:
            raise LogError(str(self._messages.gap))
        if self._unsorted:
            new = await items_of(self._source, self._unsorted, settings)
            self._unsorted = []
            self.items.extend(new)
            self.notes.take(new.auctions, new.recalls)

    def _check_size(self) -> None:
        if self._size_bytes > MAX_TAIL_BYTES:
            where = f"message {self.after.sequence:,} of {self._source.topic}"
            raise LogError(f"the service `archive` has come only as far as {where}, and is stopped or catching up")


class PartyHistory:
    """The past of a NEMO, or without one of the TSOs."""

    def __init__(self, log: Log, settings: Settings, nemo: str = "") -> None:
        self._log = log
        self._settings = settings
        self._pages_topic = topics.archive_pages(nemo)
        self._catalogue = Catalogue(log, nemo)
        self._tails: dict[str, _Tail] = {}
        self._turn = asyncio.Lock()

    async def load(self) -> None:
        """Read the catalogue, which grows with the log, ahead of the first query. That query reports any failure."""
        async with self._turn:
            with suppress(LogError):
                await self._catalogue.catch_up()

    async def day_list(self, source: Source, listing: Listing) -> DayList:
        """`source` is the topic that the list comes from, or that announces its auctions.

        Raises `LogError` rather than let a list pass for whole that is not.
        """
        catalogue = self._catalogue
        async with self._turn:
            await catalogue.catch_up()
            tail = self._tails.get(source.topic)
            if tail is None or tail.after != catalogue.positions[source.topic]:
                tail = self._tails[source.topic] = _Tail(source, catalogue.positions[source.topic])
            await tail.catch_up(self._log, self._settings)
            auctions = catalogue.notes.auctions.get(listing.day, {}) | tail.notes.auctions.get(listing.day, {})
            return DayList(
                log=self._log,
                pages_topic=self._pages_topic,
                places=list(catalogue.places.get(listing, ())),
                newest=list(tail.items.listed.get(listing, ())),
                running_auctions=[name for name, ended in auctions.items() if not ended],
                unarchived_auctions=[name for name in auctions if name not in catalogue.auction_places],
                recalls=ChainMap(tail.notes.recalls, catalogue.notes.recalls),
            )

    async def auction_page(self, auction_id: str, item_type: type[Message], order_id: str) -> AuctionPage | None:
        """The page on which an order's item would be. None unless the auction is archived."""
        async with self._turn:
            await self._catalogue.catch_up()
        if auction_id not in self._catalogue.auction_places:
            return None
        places = self._catalogue.auction_places[auction_id].get(item_type.DESCRIPTOR.full_name, [])
        page = max(0, bisect_right(places, order_id, key=lambda place: place.first_order_id) - 1)
        runs = [items async for items in read_pages(self._log, self._pages_topic, places[page : page + 1])]
        return AuctionPage(runs[0] if runs else [], places[page + 1].first_order_id if places[page + 1 :] else "")
