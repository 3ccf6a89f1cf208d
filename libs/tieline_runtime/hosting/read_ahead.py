"""Fetching a machine's next input while its last outputs are being written."""

import asyncio
from collections.abc import AsyncGenerator
from contextlib import aclosing
from typing import TypeVar

T = TypeVar("T")


async def read_ahead(source: AsyncGenerator[T, None]) -> AsyncGenerator[T, None]:
    """The items of an endless source. Each is asked for as soon as the reader of the one before awaits something."""
    async with aclosing(source):
        fetching = asyncio.ensure_future(anext(source))
        try:
            while True:
                item = await fetching
                fetching = asyncio.ensure_future(anext(source))
                yield item
        finally:
            fetching.cancel()
            await asyncio.gather(fetching, return_exceptions=True)
