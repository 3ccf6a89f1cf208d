"""What intake and tso both do: carry a request to `auctions`, and stream a result topic."""

import asyncio
import uuid
from collections.abc import AsyncIterator, Sequence
from contextlib import aclosing
from typing import Any, Self

import grpc
from google.protobuf.message import Message

from tieline.errors import Refusal
from tieline.settings.file import Settings
from tieline_proto.auction.v1.chain_pb2 import Answer, Command
from tieline_proto.auction.v1.publication_pb2 import AuctionEvent
from tieline_runtime import topics
from tieline_runtime.codecs.auction_wire import refusal_messages
from tieline_runtime.codecs.wire import unknown_field
from tieline_runtime.hosting.requests import Caller, digest
from tieline_runtime.log.interface import Log
from tieline_runtime.log.messages import follow_after
from tieline_runtime.observability.requests import AuctionRequests
from tieline_runtime.observability.service_health import current_health
from tieline_runtime.serving.grpc_server import unavailable_without_log
from tieline_runtime.serving.stream_checks import require_auction, require_sequence

Call = grpc.aio.ServicerContext
QUERIES = ("list_auctions", "get_overview", "list_orders", "explain_order", "get_network")
"""The members of `Command.request` that change nothing, and so stay off the permanent log."""


class AuctionGateway:
    """The way to `auctions` for one NEMO, or for the TSOs and operators."""

    def __init__(self, log: Log, nemo: str = "", *, timezone: str = "") -> None:
        """Without a NEMO, it serves the TSOs. Only requests that name days need the market's `timezone`."""
        self._log = log
        self._nemo = nemo
        self._timezone = timezone
        self._results = topics.nemo_auctions(nemo) if nemo else topics.TSO_AUCTIONS
        self._caller = Caller(log, topics.AUCTION_COMMANDS, Answer)
        self._querier = Caller(log, topics.AUCTION_QUERIES, Answer)
        self._requests = AuctionRequests(current_health(), nemo)

    async def start(self, tasks: asyncio.TaskGroup) -> Self:
        """Begin to read the answers. Comes before any request."""
        await self._log.create(self._results)
        await self._caller.listen(topics.auction_answers(self._nemo), tasks)
        await self._querier.listen(topics.query_answers(topics.AUCTION_QUERIES, self._nemo), tasks)
        return self

    async def ask(
        self,
        call: "Call[Any, Any]",
        name: str,
        request: Message,
        *,
        whole: bytes = b"",
        refusals: Sequence[Refusal] = (),
    ) -> Any:
        """`name` is the request's field in `Command`.

        If `request` is only a part of what the client sent, `whole` is the digest of that. `refusals` join the answer.
        """
        command = Command(
            call_id=uuid.uuid4().hex,
            nemo=self._nemo,
            digest=whole or digest(request),
            refusals=refusal_messages(refusals),
            timezone=self._timezone,
            may_always_withdraw=name == "withdraw_orders",
        )
        getattr(command, name).CopyFrom(request)
        getattr(command, name).SetInParent()
        caller = self._querier if name in QUERIES else self._caller
        async with unavailable_without_log(call):
            answer = await caller.call(command.call_id, command)
        if answer.WhichOneof("response") != name:
            await call.abort(grpc.StatusCode.UNIMPLEMENTED, f"the release that runs `auctions` does not know {name}")
        response = getattr(answer, name)
        self._requests.note(name, request, response)
        return response

    async def change(
        self, call: "Call[Any, Any]", name: str, request: Message, *, refusals: Sequence[Refusal] = ()
    ) -> Any:
        """As `ask`, for a request that is refused as a whole if it has a field that this release does not know.

        So it is if the caller has found `refusals` of its own.
        """
        if refusals := unknown_field_refusals(request) or refusals:
            response = getattr(Answer(), name)
            response.refusals.extend(refusal_messages(refusals))
            self._requests.note(name, request, response)
            return response
        return await self.ask(call, name, request)

    async def events(
        self, call: "Call[Any, Any]", after_sequence: int, auction_id: str, settings: Settings
    ) -> AsyncIterator[tuple[int, AuctionEvent]]:
        """The result topic after a sequence number, for one auction or for all. It does not end."""
        await require_sequence(call, self._log, self._results, after_sequence)
        await require_auction(call, self._log, self._results, settings, auction_id)
        stream = follow_after(self._log, self._results, after_sequence)
        async with unavailable_without_log(call), aclosing(stream) as entries:
            async for entry in entries:
                event = AuctionEvent.FromString(entry.value)
                if not auction_id or auction_id == auction_of(event):
                    yield entry.sequence, event


def auction_of(event: AuctionEvent) -> str:
    """The id of the auction that an event is about. Empty for an event that belongs to no one auction."""
    kind = event.WhichOneof("kind")
    return (
        event.status.definition.id
        if kind in ("status", None)
        else getattr(getattr(event, kind or ""), "auction_id", "")
    )


def unknown_field_refusals(message: Message, subject: str = "") -> list[Refusal]:
    """Refusals for the fields that this release does not know.

    A newer client's condition must not be dropped in silence.
    """
    field = unknown_field(message)
    return [] if field is None else [Refusal("UNKNOWN_FIELD", subject, field, "this release does not know the field")]
