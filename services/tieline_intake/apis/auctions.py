"""Order entry for the auctions."""

import asyncio
import copy
from collections.abc import AsyncIterator
from typing import Any

import grpc

from tieline.settings.file import Settings
from tieline_history.archive.reader import PartyHistory
from tieline_intake.order_form import sound_orders
from tieline_intake.parts import PartSender
from tieline_intake.past_auctions import is_unknown, past_explanation, past_orders
from tieline_proto.auction.v1 import intake_pb2 as pb
from tieline_proto.auction.v1.intake_pb2_grpc import IntakeServiceServicer, add_IntakeServiceServicer_to_server
from tieline_runtime.codecs.auction_wire import refusal_messages
from tieline_runtime.service import Context
from tieline_runtime.serving.auction_gateway import AuctionGateway, unknown_field_refusals
from tieline_runtime.serving.forgotten_values import ForgottenValues, demanding_nemos
from tieline_runtime.serving.grpc_server import unavailable_without_log


async def attach(server: grpc.aio.Server, context: Context, tasks: asyncio.TaskGroup) -> str:
    """Add this gRPC service to the server, and give its name."""
    gateway = await AuctionGateway(context.log, context.nemo).start(tasks)
    explicit_values = context.nemo in demanding_nemos(context.settings)
    history = PartyHistory(context.log, context.settings, context.nemo)
    intake = Intake(gateway, history, context.settings, explicit_values=explicit_values)
    add_IntakeServiceServicer_to_server(intake, server)
    return str(pb.DESCRIPTOR.services_by_name["IntakeService"].full_name)


class Intake(IntakeServiceServicer):
    """A NEMO's gRPC service for the auctions.

    Checks the form of a request. The market's rules are for `auctions` to apply, at the request's log time.
    """

    def __init__(
        self, gateway: AuctionGateway, history: PartyHistory, settings: Settings, *, explicit_values: bool = False
    ) -> None:
        self._gateway = gateway
        self._history = history
        self._settings = settings
        self._explicit_values = explicit_values
        self._parts = PartSender(gateway)

    async def ListAuctions(self, request: pb.ListAuctionsRequest, context: Any) -> Any:
        return await self._gateway.ask(context, "list_auctions", request)

    async def SubmitOrders(self, request: pb.SubmitOrdersRequest, context: Any) -> Any:
        return await self._enter(context, "submit_orders", request, pb.SubmitOrdersResponse)

    async def ReplaceOrders(self, request: pb.ReplaceOrdersRequest, context: Any) -> Any:
        return await self._enter(context, "replace_orders", request, pb.ReplaceOrdersResponse)

    async def WithdrawOrders(self, request: pb.WithdrawOrdersRequest, context: Any) -> Any:
        if refusals := unknown_field_refusals(request):
            return pb.WithdrawOrdersResponse(refusals=refusal_messages(refusals))
        return await self._parts.withdraw(context, request)

    async def DeclareBookComplete(self, request: pb.DeclareBookCompleteRequest, context: Any) -> Any:
        return await self._gateway.change(context, "declare_book_complete", request)

    async def ReviewResult(self, request: pb.ReviewResultRequest, context: Any) -> Any:
        return await self._gateway.change(context, "review_result", request)

    async def ListOrders(self, request: pb.ListOrdersRequest, context: Any) -> Any:
        response = await self._gateway.ask(context, "list_orders", request)
        if not is_unknown(response):
            return response
        async with unavailable_without_log(context):
            return await past_orders(self._history, request) or response

    async def ExplainOrder(self, request: pb.ExplainOrderRequest, context: Any) -> Any:
        response = await self._gateway.ask(context, "explain_order", request)
        if not is_unknown(response):
            return response
        async with unavailable_without_log(context):
            return await past_explanation(self._history, request) or response

    async def StreamResults(
        self, request: pb.StreamResultsRequest, context: Any
    ) -> AsyncIterator[pb.StreamResultsResponse]:
        events = self._gateway.events(context, request.after_sequence, request.auction_id, self._settings)
        async for sequence, event in events:
            yield pb.StreamResultsResponse(sequence=sequence, event=event)

    async def _enter(
        self,
        call: Any,
        name: str,
        request: pb.SubmitOrdersRequest | pb.ReplaceOrdersRequest,
        response_type: type[pb.SubmitOrdersResponse | pb.ReplaceOrdersResponse],
    ) -> Any:
        envelope = copy.deepcopy(request)
        envelope.ClearField("orders")
        if refusals := unknown_field_refusals(envelope):
            return response_type(refusals=refusal_messages(refusals))
        forgotten = await ForgottenValues.of(request, demanded=self._explicit_values)
        orders, refusals = sound_orders(request.orders, forgotten.refusals_by_subject())
        response = await self._parts.enter(call, name, request, orders, refusals)
        accepted_ids = set(response.accepted_ids)
        response.warnings.extend(forgotten.warnings(lambda each: each.subject in accepted_ids))
        return response
