"""A NEMO's own past, by delivery day."""

import asyncio
from typing import Any

import grpc

from tieline_history.archive.calls import fill_page
from tieline_history.archive.items import auction_source, continuous_source
from tieline_history.archive.reader import PartyHistory
from tieline_proto.history.v1 import nemo_pb2 as pb
from tieline_proto.history.v1.nemo_pb2_grpc import NemoHistoryServiceServicer, add_NemoHistoryServiceServicer_to_server
from tieline_runtime.service import Context


async def attach(server: grpc.aio.Server, context: Context, tasks: asyncio.TaskGroup) -> str:
    """Add this gRPC service to the server, and give its name."""
    history = PartyHistory(context.log, context.settings, context.nemo)
    tasks.create_task(history.load())
    add_NemoHistoryServiceServicer_to_server(NemoHistory(history, context.nemo), server)
    return str(pb.DESCRIPTOR.services_by_name["NemoHistoryService"].full_name)


class NemoHistory(NemoHistoryServiceServicer):
    """Answers from the NEMO's own topics and its own part of the archive. No state machine is asked."""

    def __init__(self, history: PartyHistory, nemo: str) -> None:
        self._history = history
        self._auctions = auction_source(nemo)
        self._continuous = continuous_source(nemo)

    async def ListTrades(self, request: pb.ListTradesRequest, context: Any) -> Any:
        response = pb.ListTradesResponse()
        if (day := await fill_page(self._history, self._continuous, request, response, context)) is not None:
            for trade in response.trades:
                if recall := day.recalls.get(trade.fill.trade_id):
                    trade.recall_state = recall.state
                    trade.recall_reason = recall.reason
        return response

    async def ListOrderReports(self, request: pb.ListOrderReportsRequest, context: Any) -> Any:
        response = pb.ListOrderReportsResponse()
        await fill_page(self._history, self._continuous, request, response, context)
        return response

    async def ListAuctionOrders(self, request: pb.ListAuctionOrdersRequest, context: Any) -> Any:
        response = pb.ListAuctionOrdersResponse()
        if (day := await fill_page(self._history, self._auctions, request, response, context)) is not None:
            response.pending_auction_ids.extend(day.unarchived_auctions)
        return response

    async def ListExecutions(self, request: pb.ListExecutionsRequest, context: Any) -> Any:
        response = pb.ListExecutionsResponse()
        if (day := await fill_page(self._history, self._auctions, request, response, context)) is not None:
            response.pending_auction_ids.extend(day.running_auctions)
        return response

    async def ListExplanations(self, request: pb.ListExplanationsRequest, context: Any) -> Any:
        response = pb.ListExplanationsResponse()
        if (day := await fill_page(self._history, self._auctions, request, response, context)) is not None:
            response.pending_auction_ids.extend(day.unarchived_auctions)
        return response
