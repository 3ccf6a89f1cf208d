"""Continuous trading for one NEMO."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import aclosing
from typing import Any

import grpc

from tieline_intake.disconnect import DisconnectGuard
from tieline_intake.trading_session import TradingSession
from tieline_proto.continuous.v1 import trading_pb2 as pb
from tieline_proto.continuous.v1.matching_pb2 import Query, Reply
from tieline_proto.continuous.v1.trading_pb2_grpc import TradingServiceServicer, add_TradingServiceServicer_to_server
from tieline_proto.continuous.v1.updates_pb2 import NemoUpdate, PublicTrades, ViewChanges
from tieline_runtime import topics
from tieline_runtime.log.messages import follow_after
from tieline_runtime.observability.order_latency import OrderWaits
from tieline_runtime.service import Context
from tieline_runtime.serving.continuous_gateway import Call, ContinuousGateway
from tieline_runtime.serving.grpc_server import unavailable_without_log

ORDERS_PER_PAGE = 5_000


async def attach(server: grpc.aio.Server, context: Context, tasks: asyncio.TaskGroup) -> str:
    """Add this gRPC service to the server, and give its name."""
    areas = {area for nemo in context.settings.nemos if nemo.id == context.nemo for area in nemo.areas}
    gateway = await ContinuousGateway(context.log, context.nemo).start(tasks)
    add_TradingServiceServicer_to_server(Trading(gateway, areas, context.health.order_waits), server)
    return str(pb.DESCRIPTOR.services_by_name["TradingService"].full_name)


class Trading(TradingServiceServicer):
    """One NEMO's calls to continuous trading."""

    def __init__(self, gateway: ContinuousGateway, areas: set[str], waits: OrderWaits) -> None:
        self._gateway = gateway
        self._areas = areas
        self._waits = waits

    async def Trade(self, request_iterator: Any, context: Any) -> None:  # type: ignore[override]  # it uses write()
        async with unavailable_without_log(context):
            await TradingSession(self._gateway, context, self._waits).run(aiter(request_iterator))

    async def StreamUpdates(
        self, request: pb.StreamUpdatesRequest, context: Any
    ) -> AsyncIterator[pb.StreamUpdatesResponse]:
        topic = topics.nemo_continuous(self._gateway.nemo)
        async with (
            unavailable_without_log(context),
            DisconnectGuard(self._gateway, context, request.cancel_on_disconnect).standing(),
            aclosing(self._gateway.feed(context, topic, request.after_sequence)) as entries,
        ):
            async for entry in entries:
                yield pb.StreamUpdatesResponse(sequence=entry.sequence, update=NemoUpdate.FromString(entry.value))

    async def ListLiveOrders(
        self, request: pb.ListLiveOrdersRequest, context: Any
    ) -> AsyncIterator[pb.ListLiveOrdersResponse]:
        reply = await self._query(context, Query(live_orders=True))
        for first in range(0, len(reply.orders) or 1, ORDERS_PER_PAGE):
            yield pb.ListLiveOrdersResponse(
                sequence=reply.sequence,
                orders=reply.orders[first : first + ORDERS_PER_PAGE],
                participant_limits=() if first else reply.participant_limits,
            )

    async def StreamLocalView(
        self, request: pb.StreamLocalViewRequest, context: Any
    ) -> AsyncIterator[pb.StreamLocalViewResponse]:
        area = request.area
        resumes = request.HasField("after_sequence")
        if area not in self._areas:
            await context.abort(grpc.StatusCode.PERMISSION_DENIED, f"{self._gateway.nemo} has no hub in {area[:100]!r}")
        reply = await self._query(context, Query(watch=area) if resumes else Query(local_view=area))
        after_sequence = request.after_sequence if resumes else reply.sequence
        if after_sequence > reply.sequence:
            await context.abort(grpc.StatusCode.OUT_OF_RANGE, f"there is no sequence number {after_sequence} yet")
        entries = follow_after(self._gateway.log, topics.local_views(area), after_sequence)
        if not resumes:
            yield pb.StreamLocalViewResponse(sequence=reply.sequence, snapshot=True, contracts=reply.contracts)
        async with unavailable_without_log(context), aclosing(entries):
            async for entry in entries:
                contracts = ViewChanges.FromString(entry.value).contracts
                yield pb.StreamLocalViewResponse(sequence=entry.sequence, contracts=contracts)

    async def StreamTrades(
        self, request: pb.StreamTradesRequest, context: Any
    ) -> AsyncIterator[pb.StreamTradesResponse]:
        after_sequence = request.after_sequence if request.HasField("after_sequence") else None
        async with aclosing(self._gateway.feed(context, topics.PUBLIC_CONTINUOUS, after_sequence)) as entries:
            async for entry in entries:
                public = PublicTrades.FromString(entry.value)
                yield pb.StreamTradesResponse(sequence=entry.sequence, trades=public.trades, recalled=public.recalled)

    async def _query(self, call: Call, query: Query) -> Reply:
        query.nemo = self._gateway.nemo
        reply = await self._gateway.ask(call, query)
        if reply.HasField("refusal"):
            must_wait = reply.refusal.code == "ALLOWANCE_USED"
            status = grpc.StatusCode.RESOURCE_EXHAUSTED if must_wait else grpc.StatusCode.FAILED_PRECONDITION
            await call.abort(status, f"{reply.refusal.code}: {reply.refusal.reason}")
        return reply
