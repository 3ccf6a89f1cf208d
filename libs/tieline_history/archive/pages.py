"""Writing items to the log in compressed pages, and fetching those again."""

import asyncio
import zlib
from collections.abc import AsyncGenerator, Iterable, Iterator, Sequence
from contextlib import aclosing
from typing import NamedTuple

from google.protobuf.message import Message

from tieline_proto.history.v1.archive_pb2 import Page, PageItems, PagePlace
from tieline_runtime.log.interface import Log, LogError, StoredRecord
from tieline_runtime.log.messages import history, send, stored_batches

PAGE_BYTES = 400_000
"""Before compression. A page ends with the item that takes it past this."""
MAX_FETCHES = 4
"""For one answer. Each brings several megabytes, whatever the size of the page that is wanted."""


class Listing(NamedTuple):
    """One list that a party can ask for."""

    kind: str
    """The full protobuf name of its items."""
    day: str

    @classmethod
    def of(cls, item_type: type[Message], day: str) -> "Listing":
        """The list of these messages for a delivery day."""
        return cls(item_type.DESCRIPTOR.full_name, day)


class Place(NamedTuple):
    """Where a page is. A catalogue holds many, and this is far smaller than its message."""

    offset: int
    size: int
    """In items."""
    first_order_id: str


async def write_pages(
    log: Log, topic: str, listing: Listing, items: Sequence[bytes], order_ids: Sequence[str] = ()
) -> list[PagePlace]:
    """Store items in their order. With the `order_ids` of the items, each place names its first."""
    places = []
    for first, end in _page_bounds(items):
        content = PageItems(items=items[first:end]).SerializeToString()
        compressed = await asyncio.to_thread(zlib.compress, content, zlib.Z_BEST_SPEED)
        places.append(
            PagePlace(
                kind=listing.kind,
                day=listing.day,
                offset=await send(log, topic, Page(compressed=compressed)),
                count=end - first,
                first_order_id=order_ids[first] if order_ids else "",
            )
        )
    return places


async def read_pages(log: Log, topic: str, places: Iterable[Place]) -> AsyncGenerator[Sequence[bytes], None]:
    """The items of each page. It ends early if the pages lie far apart, but always gives the first."""
    fetched: dict[int, StoredRecord] = {}
    fetches = 0
    for place in places:
        if place.offset not in fetched:
            if fetches == MAX_FETCHES:
                return
            fetches += 1
            async with aclosing(stored_batches(log, topic, place.offset)) as batches:
                fetched = {record.offset: record for record in await anext(batches, [])}
        if place.offset not in fetched:
            raise LogError(f"{topic} lacks record {place.offset}, which its catalogue names")
        page = Page.FromString(await _whole_value(log, fetched[place.offset]))
        yield PageItems.FromString(zlib.decompress(page.compressed)).items


def _page_bounds(items: Sequence[bytes]) -> Iterator[tuple[int, int]]:
    first = 0
    size_bytes = 0
    for end, item in enumerate(items, 1):
        size_bytes += len(item)
        if size_bytes >= PAGE_BYTES or end == len(items):
            yield first, end
            first = end
            size_bytes = 0


async def _whole_value(log: Log, first: StoredRecord) -> bytes:
    """One large order can take a page past the size of a record."""
    if "chunk-id" not in first.headers:
        return first.value
    async with aclosing(history(log, first.topic, first.offset, raw=True)) as entries:
        async for entry in entries:
            if entry.headers.get("chunk-id") == first.headers["chunk-id"]:
                return entry.value
    raise LogError(f"{first.topic} lacks the rest of record {first.offset}")
