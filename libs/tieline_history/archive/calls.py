"""What every call for a day's list does: check the request, and fill one page of the answer."""

from contextlib import aclosing
from datetime import date
from typing import Any

import grpc

from tieline.errors import InputError, Refusal
from tieline_history.archive.items import Source
from tieline_history.archive.pages import Listing
from tieline_history.archive.reader import DayList, PartyHistory
from tieline_runtime.codecs.auction_wire import refusal_messages
from tieline_runtime.log.interface import LogError
from tieline_runtime.serving.auction_gateway import unknown_field_refusals

MAX_PAGE_SIZE = 5_000
ANSWER_BYTES = 1_000_000
"""A page takes no item that would bring it past this, but for its first. gRPC clients take 4 MB by default."""
ITEMS_FIELD = 1
"""Of every response."""
MAX_INDEX_DIGITS = 12


async def fill_page(
    history: PartyHistory, source: Source, request: Any, response: Any, call: grpc.aio.ServicerContext[Any, Any]
) -> DayList | None:
    """Put the items and the next token in `response`, and give their list. None if it got refusals instead."""
    field = response.DESCRIPTOR.fields_by_number[ITEMS_FIELD]
    try:
        if refusals := unknown_field_refusals(request):
            raise InputError(refusals)
        listing = Listing(field.message_type.full_name, _day(request.day))
        day_list = await history.day_list(source, listing)
        first = _first_index(request.page_token, listing, len(day_list))
        items = await _page(day_list, first, min(request.page_size or MAX_PAGE_SIZE, MAX_PAGE_SIZE))
    except InputError as error:
        response.refusals.extend(refusal_messages(error.refusals))
        return None
    except LogError as error:
        await call.abort(grpc.StatusCode.UNAVAILABLE, str(error))
    for item in items:
        getattr(response, field.name).add().MergeFromString(item)
    if first + len(items) < len(day_list):
        response.next_page_token = f"{_token_start(listing)}/{first + len(items)}"
    return day_list


def _day(text: str) -> str:
    try:
        return str(date.fromisoformat(text))
    except ValueError:
        reason = f"{text[:32]!r} is no day such as 2025-06-21"
        raise InputError([Refusal("INVALID_VALUE", "", "day", reason)]) from None


def _token_start(listing: Listing) -> str:
    return f"{listing.kind.rpartition('.')[2]}/{listing.day}"


def _first_index(token: str, listing: Listing, size: int) -> int:
    if not token:
        return 0
    start, _, index = token.rpartition("/")
    is_number = index.isascii() and index.isdigit() and len(index) <= MAX_INDEX_DIGITS
    if start != _token_start(listing) or not is_number or int(index) >= size:
        raise InputError(
            [Refusal("INVALID_VALUE", "", "page_token", f"this call gave no such token for {listing.day}")]
        )
    return int(index)


async def _page(day_list: DayList, first: int, page_size: int) -> list[bytes]:
    page: list[bytes] = []
    size_bytes = 0
    async with aclosing(day_list.items_from(first)) as runs:
        async for items in runs:
            for item in items:
                size_bytes += len(item)
                if page and size_bytes > ANSWER_BYTES:
                    return page
                page.append(item)
                if len(page) == page_size:
                    return page
    return page
