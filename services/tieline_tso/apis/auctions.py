"""Capacities for the auctions, and their results."""

import asyncio
from collections.abc import AsyncIterator, Container
from typing import Any

import grpc

from tieline.errors import InputError
from tieline.settings.file import Settings
from tieline_proto.auction.v1 import tso_pb2 as pb
from tieline_proto.auction.v1.operator_pb2 import GetOverviewRequest
from tieline_proto.auction.v1.tso_pb2_grpc import TsoServiceServicer, add_TsoServiceServicer_to_server
from tieline_runtime.codecs.auction_wire import refusal_messages
from tieline_runtime.log.interface import Log
from tieline_runtime.service import Context
from tieline_runtime.serving.auction_gateway import AuctionGateway
from tieline_runtime.serving.forgotten_values import ForgottenValues, demanding_parties
from tieline_runtime.serving.grpc_server import unavailable_without_log
from tieline_tso.lookups import shadow_rights


async def attach(server: grpc.aio.Server, context: Context, tasks: asyncio.TaskGroup) -> str:
    """Add this gRPC service to the server, and give its name."""
    gateway = await AuctionGateway(context.log).start(tasks)
    tso = Tso(gateway, context.log, context.settings, demanding_parties(context.settings))
    add_TsoServiceServicer_to_server(tso, server)
    return str(pb.DESCRIPTOR.services_by_name["TsoService"].full_name)


class Tso(TsoServiceServicer):
    """The calls of TSOs and participants to the auctions."""

    def __init__(self, gateway: AuctionGateway, log: Log, settings: Settings, demanding: Container[str] = ()) -> None:
        """`demanding` are the parties whose settings demand explicit values."""
        self._gateway = gateway
        self._demanding = demanding
        self._log = log
        self._settings = settings

    async def SubmitNetwork(self, request: pb.SubmitNetworkRequest, context: Any) -> Any:
        return await self._submit(context, "submit_network", request, request.tso)

    async def ReviewTsoResult(self, request: pb.ReviewTsoResultRequest, context: Any) -> Any:
        return await self._gateway.change(context, "review_tso_result", request)

    async def SubmitShadowBids(self, request: pb.SubmitShadowBidsRequest, context: Any) -> Any:
        return await self._submit(context, "submit_shadow_bids", request, request.participant)

    async def GetNetwork(self, request: pb.GetNetworkRequest, context: Any) -> Any:
        return await self._gateway.ask(context, "get_network", request)

    async def GetShadowRights(self, request: pb.GetShadowRightsRequest, context: Any) -> Any:
        overview = await self._gateway.ask(context, "get_overview", GetOverviewRequest())
        try:
            async with unavailable_without_log(context):
                sold = await shadow_rights(self._log, overview.auctions, request.auction_id, request.participant)
        except InputError as error:
            return pb.GetShadowRightsResponse(refusals=refusal_messages(error.refusals))
        return pb.GetShadowRightsResponse(directions=sold)

    async def StreamTsoResults(
        self, request: pb.StreamTsoResultsRequest, context: Any
    ) -> AsyncIterator[pb.StreamTsoResultsResponse]:
        events = self._gateway.events(context, request.after_sequence, request.auction_id, self._settings)
        async for sequence, event in events:
            yield pb.StreamTsoResultsResponse(sequence=sequence, event=event)

    async def _submit(self, call: Any, name: str, request: Any, party: str) -> Any:
        forgotten = await ForgottenValues.of(request, demanded=party in self._demanding)
        response = await self._gateway.change(call, name, request, refusals=forgotten.refusals())
        response.warnings.extend(forgotten.warnings(lambda _: not response.refusals))
        return response
