"""Pages come back as they went in, whatever their size and however far apart they lie."""

import random

from tieline_history.archive import pages
from tieline_history.archive.pages import Listing, Place, read_pages, write_pages
from tieline_history.archive.reader import DayList
from tieline_runtime.log import embedded
from tieline_runtime.log.interface import MAX_VALUE_BYTES
from tieline_runtime.log.location import open_log

LISTING = Listing("any", "2025-06-21")


async def stored(log, items):
    return [Place(each.offset, each.count, "") for each in await write_pages(log, "pages", LISTING, items)]


async def test_an_item_may_be_larger_than_a_record(location):
    items = [b"first", random.Random(1).randbytes(2 * MAX_VALUE_BYTES), b"last"]
    async with open_log(location) as log:
        places = await stored(log, items)
        assert [list(run) async for run in read_pages(log, "pages", places)] == [items[:2], items[2:]]


async def test_an_answer_that_ends_early_skips_nothing(embedded_location, monkeypatch):
    monkeypatch.setattr(pages, "PAGE_BYTES", 3)
    monkeypatch.setattr(embedded, "BATCH_RECORDS", 1)
    items = [bytes([number]) for number in range(40)]
    async with open_log(embedded_location) as log:
        day = DayList(log, "pages", await stored(log, items[:35]), items[35:], [], [], {})
        for first in range(len(day)):
            found = [item async for run in day.items_from(first) for item in run]
            assert found == items[first : first + len(found)] != []
            assert len(found) <= 3 * pages.MAX_FETCHES + 5
