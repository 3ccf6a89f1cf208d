"""Cancelling participants' orders when the stream that guards them breaks.

The intake asks for the cancellation as soon as it sees the break. It may itself be what fails, so it also keeps a
deadline running in the market, and moves that on for as long as the stream lives. Each request names its stream,
so that the market can tell an old one from its successor.
"""

import asyncio
import logging
import uuid
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress

import grpc

from tieline_proto.continuous.v1.matching_pb2 import GuardingStream, NemoRequest, NemoRequests
from tieline_proto.continuous.v1.orders_pb2 import CancelAllAfter, Instruction
from tieline_runtime import topics
from tieline_runtime.log.interface import LogError
from tieline_runtime.log.messages import send
from tieline_runtime.serving.continuous_gateway import Call, ContinuousGateway, name_refusal

MAX_PARTICIPANTS = 1_000
RENEW_EVERY_S = 5.0
TIMEOUT_S = 30
"""Longer than it takes Kafka to replace a broker, so that this alone cancels nobody's orders."""
LAST_WRITE_S = 5.0
REQUEST_PREFIX = "cancel-on-disconnect/"

logger = logging.getLogger(__name__)


class DisconnectGuard:
    """Stands over the orders of some participants during one call."""

    def __init__(self, gateway: ContinuousGateway, call: Call, participants: Sequence[str]) -> None:
        self._gateway = gateway
        self._call = call
        self._participants = list(dict.fromkeys(participants))
        self._stream_id = uuid.uuid4().hex
        self._renewing: asyncio.Task[None] | None = None
        self.released = False
        """Set once the client has ended the call in good order. Its orders then stay."""

    @asynccontextmanager
    async def standing(self) -> AsyncIterator[None]:
        """Cancels the orders on the way out, unless `released` is set."""
        if not self._participants:
            yield
            return
        await self._check()
        try:
            # A simulated clock jumps, and would pass any deadline between two renewals.
            if self._gateway.log.simulated_clock:
                await self._send(None, opens=True)
            else:
                await self._send(TIMEOUT_S, opens=True)
                self._renewing = asyncio.create_task(self._renew())
            yield
        finally:
            self._stop_renewing()
            if not self.released:
                await asyncio.shield(self._cancel_orders())

    def last_request(self) -> NemoRequest | None:
        """Lifts the deadlines. A broken call can look finished, but this request's answer cannot be written to it."""
        self._stop_renewing()
        return self._request(None) if self._participants else None

    async def _check(self) -> None:
        if len(self._participants) > MAX_PARTICIPANTS:
            text = f"REQUEST_TOO_LARGE: cancel_on_disconnect takes {MAX_PARTICIPANTS:,} participants"
            await self._call.abort(grpc.StatusCode.INVALID_ARGUMENT, text)
        for name in self._participants:
            if refusal := name_refusal("participant", name):
                text = f"{refusal.code}: a name in cancel_on_disconnect: {refusal.reason}"
                await self._call.abort(grpc.StatusCode.INVALID_ARGUMENT, text)

    def _request(self, timeout_s: int | None, *, opens: bool = False) -> NemoRequest:
        deadlines = [
            Instruction(cancel_all_after=CancelAllAfter(participant=name, timeout_s=timeout_s))
            for name in self._participants
        ]
        guard = GuardingStream(id=self._stream_id, opens=opens)
        return NemoRequest(request_id=REQUEST_PREFIX + uuid.uuid4().hex, instructions=deadlines, guard=guard)

    async def _send(self, timeout_s: int | None, *, opens: bool = False) -> None:
        request = self._request(timeout_s, opens=opens)
        record = NemoRequests(call_id=uuid.uuid4().hex, nemo=self._gateway.nemo, requests=[request])
        await send(self._gateway.log, topics.CONTINUOUS_COMMANDS, record)

    async def _renew(self) -> None:
        while True:
            await asyncio.sleep(RENEW_EVERY_S)
            with suppress(LogError):  # the next may get through, and otherwise the deadline is meant to pass
                await self._send(TIMEOUT_S)

    def _stop_renewing(self) -> None:
        if self._renewing:
            self._renewing.cancel()

    async def _cancel_orders(self) -> None:
        try:
            async with asyncio.timeout(LAST_WRITE_S):
                await self._send(0)
        except (LogError, TimeoutError):
            logger.warning("a broken stream's orders are left to their deadline", extra={"nemo": self._gateway.nemo})
