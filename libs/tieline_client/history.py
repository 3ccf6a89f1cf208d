"""Reading a day's list from the market's archive, page by page."""

from collections.abc import AsyncGenerator
from datetime import date, datetime
from typing import Any

from tieline.errors import InputError, Refusal
from tieline_client.answers import raise_on
from tieline_client.connection import Connection

ITEMS_FIELD = 1
"""Of every response."""


async def day_items(
    connection: Connection, method: Any, request_type: Any, day: date | str, *, whole: bool = False
) -> AsyncGenerator[Any, None]:
    """Each item of the list. If it must be `whole`, raises `InputError` while one of the day's auctions is missing."""
    if isinstance(day, datetime):  # which day an instant belongs to depends on the market's time zone
        raise InputError([Refusal("INVALID_VALUE", "", "day", "give a date, not a date and time")])
    request = request_type(day=str(day))
    while True:
        page = await connection.call(method, request)
        raise_on(page.refusals)
        if whole and page.pending_auction_ids:
            reason = "it has not ended, or is not archived yet; ask again later, or for the list so far"
            raise InputError([Refusal("NO_RESULT", name, "day", reason) for name in page.pending_auction_ids])
        for item in getattr(page, page.DESCRIPTOR.fields_by_number[ITEMS_FIELD].name):
            yield item
        if not page.next_page_token:
            return
        request.page_token = page.next_page_token
