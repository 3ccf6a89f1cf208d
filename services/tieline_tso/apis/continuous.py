"""Capacity management for continuous trading, and its schedules."""

import asyncio
from collections.abc import AsyncIterator, Container, Iterable
from contextlib import aclosing
from typing import Any

import grpc
from msgspec.structs import asdict

from tieline.continuous import BorderCapacity, Grid
from tieline.continuous.contracts import MAX_BLOCK_MS
from tieline.continuous.market import hub_to_hub
from tieline.continuous.units import QUARTER_MS
from tieline.continuous.validation import LAST_TIME_MS, check_span
from tieline.errors import InputError
from tieline_proto.common.v1.common_pb2 import Refusal
from tieline_proto.continuous.v1 import tso_pb2 as pb
from tieline_proto.continuous.v1.capacity_pb2 import CapacityUpdate
from tieline_proto.continuous.v1.matching_pb2 import CapacityRequests, Query, Span
from tieline_proto.continuous.v1.tso_pb2_grpc import CapacityServiceServicer, add_CapacityServiceServicer_to_server
from tieline_proto.continuous.v1.updates_pb2 import Answer, TsoUpdate
from tieline_runtime import topics
from tieline_runtime.codecs.continuous_wire import decode, limits_of
from tieline_runtime.service import Context
from tieline_runtime.serving.continuous_gateway import Call, ContinuousGateway, form_refusal, name_refusal
from tieline_runtime.serving.forgotten_values import ForgottenValues, demanding_parties

MAX_QUARTERS = 50_000
"""Bounds how long one request holds up the market."""
MAX_REQUEST_BYTES = 2_000_000


async def attach(server: grpc.aio.Server, context: Context, tasks: asyncio.TaskGroup) -> str:
    """Add this gRPC service to the server, and give its name."""
    gateway = await ContinuousGateway(context.log).start(tasks)
    add_CapacityServiceServicer_to_server(Capacity(gateway, demanding_parties(context.settings)), server)
    return str(pb.DESCRIPTOR.services_by_name["CapacityService"].full_name)


class Capacity(CapacityServiceServicer):
    """The calls of TSOs and participants to continuous trading."""

    def __init__(self, gateway: ContinuousGateway, demanding: Container[str] = ()) -> None:
        """`demanding` are the parties whose settings demand explicit values."""
        self._gateway = gateway
        self._demanding = demanding

    async def UpdateCapacity(self, request: pb.UpdateCapacityRequest, context: Any) -> Any:
        forgotten = await ForgottenValues.of(request, demanded=request.tso in self._demanding)
        if refusals := forgotten.refusals():
            refused = Answer(request_id=request.request_id[:1_000], refusal=Refusal(**asdict(refusals[0])))
            return pb.UpdateCapacityResponse(answer=refused)
        command = CapacityRequests(party=request.tso, request_id=request.request_id, updates=request.updates)
        spans = map(_delivery, request.updates)
        answer = await self._decide(context, request, command, "tso", spans)
        if answer.HasField("refusal"):
            return pb.UpdateCapacityResponse(answer=answer)
        left_out = {f"updates[{part.index}]" for part in answer.refused}
        warnings = forgotten.warnings(lambda each: each.subject not in left_out)
        return pb.UpdateCapacityResponse(answer=answer, warnings=warnings)

    async def AllocateCapacity(self, request: pb.AllocateCapacityRequest, context: Any) -> Any:
        command = CapacityRequests(party=request.participant, request_id=request.request_id, requests=request.requests)
        answer = await self._decide(context, request, command, "participant", request.requests)
        return pb.AllocateCapacityResponse(answer=answer)

    async def GetCapacities(self, request: pb.GetCapacitiesRequest, context: Any) -> Any:
        reply = await self._gateway.ask(
            context, Query(capacities=Span(start_ms=request.start_ms, end_ms=request.end_ms))
        )
        if reply.HasField("refusal"):
            return pb.GetCapacitiesResponse(refusal=reply.refusal)
        return pb.GetCapacitiesResponse(
            borders=reply.borders, limits=reply.limits if reply.HasField("limits") else None
        )

    async def GetBorderSchedules(self, request: pb.GetBorderSchedulesRequest, context: Any) -> Any:
        reply = await self._gateway.ask(
            context, Query(schedules=Span(start_ms=request.start_ms, end_ms=request.end_ms))
        )
        if reply.HasField("refusal"):
            return pb.GetBorderSchedulesResponse(refusal=reply.refusal)
        return pb.GetBorderSchedulesResponse(schedules=reply.schedules)

    async def GetHubToHub(self, request: pb.GetHubToHubRequest, context: Any) -> Any:
        start_ms = request.start_ms
        end_ms = request.end_ms
        try:
            check_span("", start_ms, end_ms, max(0, min(start_ms, LAST_TIME_MS)), MAX_BLOCK_MS)
        except InputError as error:
            return pb.GetHubToHubResponse(refusal=Refusal(**asdict(error.refusals[0])))
        span = Span(start_ms=start_ms - QUARTER_MS, end_ms=end_ms + QUARTER_MS)
        reply = await self._gateway.ask(context, Query(capacities=span))
        if reply.HasField("refusal"):
            return pb.GetHubToHubResponse(refusal=reply.refusal)
        # Some 1,400 maximum flows, which are worked out here so that matching never waits for them.
        borders = [decode(border, BorderCapacity) for border in reply.borders]
        grid = decode(reply.grid, Grid)
        matrix = await asyncio.to_thread(hub_to_hub, grid, borders, start_ms, end_ms, limits_of(reply.limits))
        pairs = (pb.HubToHub(from_zone=a, to_zone=b, capacity_tenths=tenths) for (a, b), tenths in matrix.items())
        return pb.GetHubToHubResponse(pairs=pairs)

    async def StreamTsoUpdates(
        self, request: pb.StreamTsoUpdatesRequest, context: Any
    ) -> AsyncIterator[pb.StreamTsoUpdatesResponse]:
        async with aclosing(self._gateway.feed(context, topics.TSO_CONTINUOUS, request.after_sequence)) as entries:
            async for entry in entries:
                yield pb.StreamTsoUpdatesResponse(sequence=entry.sequence, update=TsoUpdate.FromString(entry.value))

    async def _decide(
        self,
        call: Call,
        request: pb.UpdateCapacityRequest | pb.AllocateCapacityRequest,
        command: CapacityRequests,
        party_field: str,
        spans: Iterable[Any],
    ) -> Answer:
        refusal = (
            name_refusal("request_id", command.request_id)
            or name_refusal(party_field, command.party)
            or form_refusal(request, MAX_REQUEST_BYTES)
        )
        if sum(max(1, (span.end_ms - span.start_ms) // QUARTER_MS) for span in spans) > MAX_QUARTERS:
            refusal = Refusal(code="REQUEST_TOO_LARGE", reason=f"a request may cover {MAX_QUARTERS:,} quarter-hours")
        if refusal:
            return Answer(request_id=command.request_id[:1_000], refusal=refusal)
        command.expires_ms = request.expires_ms
        return (await self._gateway.ask(call, command)).answer


def _delivery(update: CapacityUpdate) -> Any:
    """The part of an update that has its start and end. A resumption has none."""
    kind = update.WhichOneof("kind")
    return Span() if kind is None or kind == "resume" else getattr(update, kind)
