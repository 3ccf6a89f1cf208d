"""The operators' decisions on trade recalls."""

import asyncio
from typing import Any

import grpc

from tieline_proto.continuous.v1 import recalls_pb2 as pb
from tieline_proto.continuous.v1.matching_pb2 import CapacityRequests, Query
from tieline_proto.continuous.v1.recalls_pb2_grpc import RecallServiceServicer, add_RecallServiceServicer_to_server
from tieline_runtime.service import Context
from tieline_runtime.serving.continuous_gateway import ContinuousGateway, form_refusal, name_refusal

MAX_REQUEST_BYTES = 10_000


async def attach(server: grpc.aio.Server, context: Context, tasks: asyncio.TaskGroup) -> str:
    """Add `RecallService` to the server, and give its name."""
    add_RecallServiceServicer_to_server(Recalls(await ContinuousGateway(context.log).start(tasks)), server)
    return str(pb.DESCRIPTOR.services_by_name["RecallService"].full_name)


class Recalls(RecallServiceServicer):
    """Passes each call to `matching`, where a decision joins the same queue as orders."""

    def __init__(self, gateway: ContinuousGateway) -> None:
        self._gateway = gateway

    async def ListRecalls(self, request: pb.ListRecallsRequest, context: Any) -> Any:
        reply = await self._gateway.ask(context, Query(recalls=True))
        if reply.HasField("refusal"):
            return pb.ListRecallsResponse(refusal=reply.refusal)
        return pb.ListRecallsResponse(recalls=reply.recalls)

    async def DecideRecall(self, request: pb.DecideRecallRequest, context: Any) -> Any:
        if refusal := (
            name_refusal("request_id", request.request_id)
            or name_refusal("operator", request.operator)
            or form_refusal(request, MAX_REQUEST_BYTES)
        ):
            return pb.DecideRecallResponse(refusal=refusal)
        command = CapacityRequests(
            party=request.operator,
            request_id=request.request_id,
            recall_decisions=[request.decision],
            expires_ms=request.expires_ms,
        )
        answer = (await self._gateway.ask(context, command)).answer
        if answer.HasField("refusal"):
            return pb.DecideRecallResponse(refusal=answer.refusal)
        return pb.DecideRecallResponse(refusal=answer.refused[0].refusal if answer.refused else None)
