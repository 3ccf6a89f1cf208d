"""What the gRPC services share in front of `matching`: asking it, and following its topics."""

import asyncio
import uuid
from collections.abc import AsyncGenerator
from contextlib import aclosing
from typing import Any, Self

import grpc
from google.protobuf.message import Message

from tieline.continuous.validation import MAX_ID_LENGTH
from tieline_proto.common.v1.common_pb2 import Refusal
from tieline_proto.continuous.v1.matching_pb2 import CapacityRequests, Query, Reply
from tieline_runtime import topics
from tieline_runtime.codecs.wire import unknown_field
from tieline_runtime.hosting.requests import Caller
from tieline_runtime.log.interface import Log
from tieline_runtime.log.messages import Entry, follow, follow_after
from tieline_runtime.serving.grpc_server import unavailable_without_log
from tieline_runtime.serving.stream_checks import require_sequence

Call = grpc.aio.ServicerContext[Any, Any]


class ContinuousGateway:
    """The way to `matching` for one NEMO, or for the TSOs and participants."""

    def __init__(self, log: Log, nemo: str = "") -> None:
        self.log = log
        self.nemo = nemo
        self._caller = Caller(log, topics.CONTINUOUS_COMMANDS, Reply)
        self._querier = Caller(log, topics.CONTINUOUS_QUERIES, Reply)

    async def start(self, tasks: asyncio.TaskGroup) -> Self:
        """Begin to read the replies. Comes before any request."""
        await self._caller.listen(topics.continuous_answers(self.nemo), tasks)
        await self._querier.listen(topics.query_answers(topics.CONTINUOUS_QUERIES, self.nemo), tasks)
        return self

    async def ask(self, call: Call, command: Query | CapacityRequests) -> Reply:
        """Send a command, and wait for its reply. A query stays off the permanent log."""
        if not isinstance(command, Query):
            return await self._send(call, self._caller, command)
        reply = await self._send(call, self._querier, command)
        if reply.area_unwatched:
            # The market keeps this view from now on. That is a change, which every replay must make.
            reply = await self._send(call, self._caller, command)
        return reply

    async def open_feed(self, call: Call, topic: str, after_sequence: int | None) -> AsyncGenerator[Entry, None]:
        """The messages after a sequence number, or after this call. Each feed reads the log at its own pace."""
        if after_sequence is None:
            async with unavailable_without_log(call):
                return follow(self.log, topic, await self.log.end_offset(topic))
        await require_sequence(call, self.log, topic, after_sequence)
        return follow_after(self.log, topic, after_sequence)

    async def feed(self, call: Call, topic: str, after_sequence: int | None) -> AsyncGenerator[Entry, None]:
        """As `open_feed`, and tells the client once the start of the feed is fixed."""
        entries = await self.open_feed(call, topic, after_sequence)
        await call.send_initial_metadata(())  # lets a client wait until "from now" is fixed
        async with unavailable_without_log(call), aclosing(entries):
            async for entry in entries:
                yield entry

    async def _send(self, call: Call, caller: Caller[Reply], command: Query | CapacityRequests) -> Reply:
        command.call_id = uuid.uuid4().hex
        async with unavailable_without_log(call):
            return await caller.call(command.call_id, command)


NAME_CODES = {
    "request_id": "INVALID_REQUEST_ID",
    "tso": "INVALID_TSO",
    "operator": "INVALID_VALUE",
    "participant": "INVALID_PARTICIPANT",
}


def name_refusal(field: str, name: str) -> Refusal | None:
    """Why a name or an id cannot be taken, if it cannot."""
    if 0 < len(name) <= MAX_ID_LENGTH:
        return None
    return Refusal(code=NAME_CODES[field], field=field, reason=f"it must have 1 to {MAX_ID_LENGTH} characters")


def form_refusal(request: Message, max_bytes: int) -> Refusal | None:
    """Why a request cannot go on the log, if it is too large or has a field that this release does not know."""
    if request.ByteSize() > max_bytes:
        return Refusal(code="REQUEST_TOO_LARGE", reason=f"a request may take {max_bytes:,} bytes")
    if path := unknown_field(request):
        return Refusal(code="UNKNOWN_FIELD", field=path, reason="this release does not know the field")
    return None
