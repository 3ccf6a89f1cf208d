"""Ending at once a stream that would stay silent for ever."""

from contextlib import aclosing
from datetime import UTC, date, datetime
from typing import Any, NamedTuple

import grpc

from tieline.definitions.auction import NOTICE
from tieline.market.calendar import day_bounds, to_ms
from tieline.settings.file import Settings
from tieline_proto.auction.v1.publication_pb2 import AuctionEvent
from tieline_runtime.log.interface import SKEW_MS, Log, StoredRecord
from tieline_runtime.log.messages import history, stored_batches
from tieline_runtime.serving.grpc_server import unavailable_without_log

Call = grpc.aio.ServicerContext[Any, Any]
SHOWN_LENGTH = 100


class _Window(NamedTuple):
    """When an auction can be announced."""

    earliest: datetime
    latest: datetime


async def require_sequence(call: Call, log: Log, topic: str, sequence: int) -> None:
    """End the call with `OUT_OF_RANGE` unless the topic has come as far as this sequence number."""
    async with unavailable_without_log(call):
        is_known = sequence == 0 or await _has_reached(log, topic, sequence)
    if not is_known:
        await call.abort(grpc.StatusCode.OUT_OF_RANGE, f"there is no sequence number {sequence} yet")


async def require_auction(call: Call, log: Log, topic: str, settings: Settings, auction_id: str) -> None:
    """End the call with `NOT_FOUND` unless a topic of auction events has this auction, or may still get it.

    An empty id stands for all auctions.
    """
    if not auction_id:
        return
    async with unavailable_without_log(call):
        reason = await _why_never(log, topic, settings, auction_id)
    if reason:
        await call.abort(grpc.StatusCode.NOT_FOUND, f"UNKNOWN_AUCTION: {auction_id[:SHOWN_LENGTH]!r} {reason}")


async def _has_reached(log: Log, topic: str, sequence: int) -> bool:
    """Each message takes at least one record. Chunks and repeats take more, so the topic's end does not settle it."""
    async with aclosing(stored_batches(log, topic, sequence - 1)) as batches:
        async for batch in batches:
            if any(_sequence_of(record) >= sequence for record in batch):
                return True
    return False


def _sequence_of(record: StoredRecord) -> int:
    try:
        return int(record.headers.get("sequence", 0))
    except ValueError:
        return 0


async def _why_never(log: Log, topic: str, settings: Settings, auction_id: str) -> str:
    """The topic has the last word, since the settings may have changed."""
    window = _window(settings, auction_id)
    # A simulated time says nothing of when the log took a record.
    offset = await log.offset_at(topic, to_ms(window.earliest) - SKEW_MS) if window and not log.simulated_clock else 0
    is_over = False
    async with aclosing(history(log, topic, offset, raw=True)) as entries:
        async for entry in entries:
            status = AuctionEvent.FromString(entry.value).status
            if status.definition.id == auction_id:
                return ""
            is_over |= window is not None and status.since.ToDatetime(UTC) >= window.latest
    if window is None:
        names = ", ".join(daily.name for daily in settings.auctions)
        return f"names no auction. An id is one of {names} and a day, such as SDAC-2025-06-21, or a local auction's"
    return "was never announced to this party, and its time is past" if is_over else ""


def _window(settings: Settings, auction_id: str) -> _Window | None:
    """None if the settings can give no such id. A local auction's adds zones, and perhaps a NEMO, after slashes."""
    coupled, *places = auction_id.split("/")
    name, _, day_text = coupled.partition("-")
    known = {*(zone.id for zone in settings.zones), *(nemo.id for nemo in settings.nemos)}
    daily = next((each for each in settings.auctions if each.name == name), None)
    if daily is None or not all(known.issuperset(place.split("+")) for place in places):
        return None
    try:
        day = date.fromisoformat(day_text)
        latest = day_bounds(day, settings.timezone)[1] if places else daily.closes.on(day, settings.timezone)
        window = _Window(daily.opens.on(day, settings.timezone) - NOTICE, latest)
    except (ValueError, OverflowError):
        return None
    return window if str(day) == day_text else None
