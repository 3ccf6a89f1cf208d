"""A NEMO that keeps sending orders, as a client of the first release does: it retries, and sets no expiry."""

import asyncio
import itertools
from contextlib import asynccontextmanager
from datetime import UTC, date, datetime

import grpc

from tests.support import auction_clients
from tests.support.continuous_clients import Clients, trade_request
from tests.support.scrapes import until
from tieline import continuous
from tieline.auction.orders import Curve
from tieline.continuous.units import HOUR_MS
from tieline.definitions.auction import define_auction
from tieline.market.calendar import to_ms
from tieline_client import AsyncNemoClient
from tieline_client.connection import FAILED_WRITE, PASSING
from tieline_proto.auction.v1.intake_pb2 import SubmitOrdersRequest
from tieline_proto.auction.v1.intake_pb2_grpc import IntakeServiceStub
from tieline_runtime.hosting.clock import reach

NOW = datetime(2025, 6, 21, 8, tzinfo=UTC)
DELIVERY_MS = to_ms(NOW) + 6 * HOUR_MS
AUCTION_DAY = date(2025, 6, 22)
AUCTION_ID = f"SDAC-{AUCTION_DAY}"


class SteadyOrders:
    """Each round makes one trade, leaves one order resting, and bids in the auction. `addresses` may change."""

    def __init__(self, addresses):
        self.acknowledged = []
        self._addresses = addresses
        self._names = map("o{:04}".format, itertools.count(1))

    @asynccontextmanager
    async def coming(self):
        async with AsyncNemoClient(self._addresses["intake North"]) as client:
            await client.wait_until_open(AUCTION_ID)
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
        """The rounds whose order rests, in order. No trade may have left anything else behind."""
        async with AsyncNemoClient(self._addresses["intake North"]) as client:
            return [order.id for order in await client.live_orders()]

    async def bids(self):
        """The rounds whose bid is in the auction's book, in order."""
        async with AsyncNemoClient(self._addresses["intake North"]) as client:
            return sorted(each.order.id for each in await client.orders(AUCTION_ID))

    async def cleared(self, log, settings):
        """Close the gate on a sale that covers all bids. Gives the rounds whose bid has bought its 1 MW, in order."""
        async with AsyncNemoClient(self._addresses["intake North"]) as client:
            sale = Curve(id="sale", zone="ES", side="sell", period=1, mw=[10_000], price=[10])
            (await client.submit(AUCTION_ID, [sale])).check()
            await reach(log, define_auction(settings, settings.auctions[0], AUCTION_DAY).closes)
            executions = (await client.result(AUCTION_ID, timeout_s=120)).executions
        return sorted(each.order_id for each in executions if each.volume_tenths == [10])

    async def _keep_sending(self, stop):
        while not stop.is_set():
            name = next(self._names)
            terms = [(name, "buy", 1_000), (f"{name} sale", "sell", 5_000), (f"{name} purchase", "buy", 5_000)]
            orders = [
                continuous.Order(id_, "ES", side, DELIVERY_MS, DELIVERY_MS + HOUR_MS, 10, cents)
                for id_, side, cents in terms
            ]
            answer = await _retried(self._trade, trade_request(*orders, request_id=name))
            assert not answer.refused and not answer.HasField("refusal"), answer
            bid = {"curve": {"id": name, "zone": "ES", "side": "SIDE_BUY", "period": 1, "mw": [1], "price": [50]}}
            decision = await _retried(
                self._bid, SubmitOrdersRequest(request_id=name, auction_id=AUCTION_ID, orders=[bid])
            )
            assert decision.accepted_ids == [name], decision
            self.acknowledged.append(name)
            await asyncio.sleep(0.05)

    async def _trade(self, request):
        async with Clients(self._addresses) as clients:
            responses = await clients.send("North", request)
        return [answer for response in responses for answer in response.update.answers][-1]

    async def _bid(self, request):
        async with auction_clients.channel(self._addresses["intake North"]) as channel:
            return await IntakeServiceStub(channel).SubmitOrders(request, timeout=60)


async def _retried(call, request):
    while True:
        try:
            return await call(request)
        except grpc.RpcError as error:
            assert error.code() in PASSING or (error.code(), error.details()) == FAILED_WRITE, error
            await asyncio.sleep(0.1)
