"""The market operator's actions, and the record of incidents."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import aclosing
from typing import Any

import grpc

from tieline.errors import InputError
from tieline.measures.checks import check_measure
from tieline.settings.file import Settings
from tieline_proto.auction.v1 import operator_pb2 as pb
from tieline_proto.auction.v1.notices_pb2 import Incident
from tieline_proto.auction.v1.operator_pb2_grpc import OperatorServiceServicer, add_OperatorServiceServicer_to_server
from tieline_runtime import topics
from tieline_runtime.codecs.auction_wire import refusal_messages
from tieline_runtime.codecs.measures import measure_of
from tieline_runtime.log.interface import Log
from tieline_runtime.log.messages import history
from tieline_runtime.service import Context
from tieline_runtime.serving.auction_gateway import AuctionGateway
from tieline_runtime.serving.forgotten_values import ForgottenValues, demanding_nemos, demanding_parties
from tieline_runtime.serving.grpc_server import unavailable_without_log
from tieline_runtime.serving.stream_checks import require_auction
from tieline_tso.lookups import frozen_book


async def attach(server: grpc.aio.Server, context: Context, tasks: asyncio.TaskGroup) -> str:
    """Add this gRPC service to the server, and give its name."""
    gateway = await AuctionGateway(context.log, timezone=context.settings.timezone).start(tasks)
    add_OperatorServiceServicer_to_server(Operator(gateway, context.log, context.settings), server)
    return str(pb.DESCRIPTOR.services_by_name["OperatorService"].full_name)


class Operator(OperatorServiceServicer):
    """The market operator's calls."""

    def __init__(self, gateway: AuctionGateway, log: Log, settings: Settings) -> None:
        self._gateway = gateway
        self._log = log
        self._settings = settings

    async def Intervene(self, request: pb.InterveneRequest, context: Any) -> Any:
        demanded = request.submit_book.nemo in demanding_nemos(self._settings)
        demanded |= request.operator in demanding_parties(self._settings)
        forgotten = await ForgottenValues.of(request, demanded=demanded)
        response = await self._gateway.change(context, "intervene", request, refusals=forgotten.refusals())
        if not response.refusals:
            left_out = {refusal.subject for refusal in response.refused_orders}
            response.warnings.extend(forgotten.warnings(lambda each: each.subject not in left_out))
        return response

    async def AnnounceMeasure(self, request: pb.AnnounceMeasureRequest, context: Any) -> Any:
        # `auctions` has no settings to check zones and hubs against.
        try:
            refusals = check_measure(measure_of(request.measure), self._settings)
        except InputError as error:
            refusals = list(error.refusals)
        if refusals:
            return pb.AnnounceMeasureResponse(refusals=refusal_messages(refusals))
        return await self._gateway.change(context, "announce_measure", request)

    async def EndMeasure(self, request: pb.EndMeasureRequest, context: Any) -> Any:
        return await self._gateway.change(context, "end_measure", request)

    async def GetOverview(self, request: pb.GetOverviewRequest, context: Any) -> Any:
        return await self._gateway.ask(context, "get_overview", request)

    async def GetAnonymousInput(self, request: pb.GetAnonymousInputRequest, context: Any) -> Any:
        overview = await self._gateway.ask(context, "get_overview", pb.GetOverviewRequest())
        try:
            async with unavailable_without_log(context):
                book = await frozen_book(self._log, overview.auctions, request.auction_id, request.attempt)
        except InputError as error:
            return pb.GetAnonymousInputResponse(refusals=refusal_messages(error.refusals))
        return pb.GetAnonymousInputResponse(attempt=book.attempt, case=book.case)

    async def ListIncidents(
        self, request: pb.ListIncidentsRequest, context: Any
    ) -> AsyncIterator[pb.ListIncidentsResponse]:
        # This answer comes once the incidents of all earlier requests are on the log.
        await self._gateway.ask(context, "get_overview", pb.GetOverviewRequest())
        found = False
        async with unavailable_without_log(context), aclosing(history(self._log, topics.INCIDENTS)) as entries:
            async for entry in entries:
                incident = Incident.FromString(entry.value)
                if request.auction_id in ("", incident.auction_id, incident.auction_id.partition("/")[0]):
                    found = True
                    yield pb.ListIncidentsResponse(sequence=entry.sequence, incident=incident)
        if not found:
            await require_auction(context, self._log, topics.TSO_AUCTIONS, self._settings, request.auction_id)
