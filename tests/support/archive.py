"""Waiting for the archive, and reading its lists."""

import asyncio

from tieline.errors import InputError

PATIENCE_S = 120


async def listed(items):
    return [item async for item in items]


async def archived(client, day, auction_id):
    """Wait until a NEMO's orders in an auction are archived. The NEMO must have been told of the auction."""
    async with asyncio.timeout(PATIENCE_S):
        while True:
            try:
                await anext(client.auction_orders_on(day), None)
            except InputError as error:
                if auction_id in [refusal.subject for refusal in error.refusals]:
                    await asyncio.sleep(0.1)
                    continue
            return
