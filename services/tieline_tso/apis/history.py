"""The final schedules of any delivery day."""

import asyncio
from typing import Any

import grpc

from tieline_history.archive.calls import fill_page
from tieline_history.archive.items import auction_source, continuous_source
from tieline_history.archive.reader import PartyHistory
from tieline_proto.history.v1 import tso_pb2 as pb
from tieline_proto.history.v1.tso_pb2_grpc import TsoHistoryServiceServicer, add_TsoHistoryServiceServicer_to_server
from tieline_runtime.service import Context


async def attach(server: grpc.aio.Server, context: Context, tasks: asyncio.TaskGroup) -> str:
    """Add this gRPC service to the server, and give its name."""
    history = PartyHistory(context.log, context.settings)
    tasks.create_task(history.load())
    add_TsoHistoryServiceServicer_to_server(TsoHistory(history), server)
    return str(pb.DESCRIPTOR.services_by_name["TsoHistoryService"].full_name)


class TsoHistory(TsoHistoryServiceServicer):
    """Answers with every border. The port then narrows each page to the caller's own."""

    def __init__(self, history: PartyHistory) -> None:
        self._history = history

    async def ListAuctionSchedules(self, request: pb.ListAuctionSchedulesRequest, context: Any) -> Any:
        response = pb.ListAuctionSchedulesResponse()
        if (day := await fill_page(self._history, auction_source(""), request, response, context)) is not None:
            response.pending_auction_ids.extend(day.running_auctions)
        return response

    async def ListContinuousSchedules(self, request: pb.ListContinuousSchedulesRequest, context: Any) -> Any:
        response = pb.ListContinuousSchedulesResponse()
        await fill_page(self._history, continuous_source(""), request, response, context)
        return response

    async def ListExplicitAllocations(self, request: pb.ListExplicitAllocationsRequest, context: Any) -> Any:
        response = pb.ListExplicitAllocationsResponse()
        await fill_page(self._history, continuous_source(""), request, response, context)
        return response
