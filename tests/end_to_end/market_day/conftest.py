import asyncio
from datetime import date

import pytest

from tests.support.chain import settings_file
from tests.support.market_day import ROW, whole_market


@pytest.fixture
def market_text():
    """Hourly, which is quicker. A test may give other settings by this name."""
    return ROW.replace("await_books", "period_minutes = 60, await_books")


@pytest.fixture
async def day_of(embedded_location, tmp_path, market_text):
    """In a task of its own, because pytest ends a fixture in another task than it began it in."""
    ready, done = asyncio.get_running_loop().create_future(), asyncio.Event()

    async def serve():
        async with whole_market(embedded_location, settings_file(tmp_path, market_text)) as days:
            ready.set_result(days)
            await done.wait()

    task = asyncio.create_task(serve())
    await asyncio.wait([ready, task], return_when=asyncio.FIRST_COMPLETED)
    yield ready.result() if ready.done() else task.result()
    done.set()
    await task


@pytest.fixture
def day(day_of):
    return day_of(date(2025, 6, 21))
