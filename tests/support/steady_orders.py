"""A NEMO that keeps sending orders, as a client of the first release does: it retries, and sets no expiry."""

import asyncio
import itertools
from contextlib import asynccontextmanager
from datetime import UTC, datetime

import grpc

from tests.support.continuous_clients import Clients, trade_request
from tests.support.scrapes import until
from tieline import continuous
from tieline.continuous.units import HOUR_MS
from tieline.market.calendar import to_ms
from tieline_client import AsyncNemoClient
from tieline_client.connection import FAILED_WRITE, PASSING

NOW = datetime(2025, 6, 21, 8, tzinfo=UTC)
DELIVERY_MS = to_ms(NOW) + 6 * HOUR_MS


class SteadyOrders:
    """Each request makes one trade, and leaves one order resting. `addresses` may change while it runs."""

    def __init__(self, addresses):
        self.acknowledged = []
        self._addresses = addresses
        self._names = map("o{}".format, itertools.count(1))

    @asynccontextmanager
    async def coming(self):
        stop = asyncio.Event()
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._keep_sending(stop))
            await self.some_more()
            yield
            await self.some_more()
            stop.set()

    async def some_more(self):
        wanted = len(self.acknowledged) + 3
        await until(lambda: len(self.acknowledged) >= wanted)

    async def held(self):
        """The requests whose order rests, in order. No trade may have left anything else behind."""
        async with AsyncNemoClient(self._addresses["intake North"]) as client:
            return [order.id for order in await client.live_orders()]

    async def _keep_sending(self, stop):
        while not stop.is_set():
            name = next(self._names)
            terms = [(name, "buy", 1_000), (f"{name} sale", "sell", 5_000), (f"{name} purchase", "buy", 5_000)]
            orders = [
                continuous.Order(id_, "ES", side, DELIVERY_MS, DELIVERY_MS + HOUR_MS, 10, cents)
                for id_, side, cents in terms
            ]
            answer = await self._answer(trade_request(*orders, request_id=name))
            assert not answer.refused and not answer.HasField("refusal"), answer
            self.acknowledged.append(name)
            await asyncio.sleep(0.05)

    async def _answer(self, request):
        while True:
            try:
                async with Clients(self._addresses) as clients:
                    responses = await clients.send("North", request)
                return [answer for response in responses for answer in response.update.answers][-1]
            except grpc.RpcError as error:
                assert error.code() in PASSING or (error.code(), error.details()) == FAILED_WRITE, error
                await asyncio.sleep(0.1)
