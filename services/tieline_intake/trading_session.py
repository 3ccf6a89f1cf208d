"""One two-way stream of a NEMO: its requests to the log, and its topic back."""

import asyncio
import time
import uuid
from collections.abc import AsyncGenerator, AsyncIterator, Coroutine
from contextlib import aclosing
from typing import NamedTuple

from tieline_intake.disconnect import DisconnectGuard
from tieline_proto.common.v1.common_pb2 import Refusal
from tieline_proto.continuous.v1.matching_pb2 import NemoRequest, NemoRequests
from tieline_proto.continuous.v1.trading_pb2 import TradeRequest, TradeResponse
from tieline_runtime import topics
from tieline_runtime.log.messages import Entry, send
from tieline_runtime.observability.order_latency import OrderWaits
from tieline_runtime.serving.continuous_gateway import Call, ContinuousGateway, form_refusal, name_refusal

MAX_INSTRUCTIONS = 1_000
MAX_REQUEST_BYTES = 500_000
MAX_QUEUED_REQUESTS = 256
APPEND_EVERY_S = 0.02
"""A record costs far more than an order, so a busy session's requests wait this long at most to share one."""


class _Queued(NamedTuple):
    request: NemoRequest
    read_at_s: float


class TradingSession:
    """Carries requests to the log in their order, while the NEMO's updates flow back."""

    def __init__(self, gateway: ContinuousGateway, call: Call, waits: OrderWaits) -> None:
        self._gateway = gateway
        self._call = call
        self._waits = waits
        self._queue: asyncio.Queue[_Queued | None] = asyncio.Queue(MAX_QUEUED_REQUESTS)
        self._read_at_s: dict[str, list[float]] = {}
        """When the client's requests were read, by the call id of their record, until that is answered."""
        self._last_call_id = ""
        self._answered = asyncio.Event()
        self._answered.set()
        self._writing: asyncio.Future[None] | None = None

    async def run(self, requests: AsyncIterator[TradeRequest]) -> None:
        """Until the client has finished sending, and its last request is answered."""
        first = await anext(requests, None)
        if first is None:
            return
        first_read_at_s = time.monotonic()
        resumes = first.HasField("after_sequence")
        topic = topics.nemo_continuous(self._gateway.nemo)
        entries = await self._gateway.open_feed(self._call, topic, first.after_sequence if resumes else None)
        if first.request_id or first.instructions:
            self._queue.put_nowait(_Queued(_checked(first), first_read_at_s))
        guard = DisconnectGuard(self._gateway, self._call, first.cancel_on_disconnect)
        async with aclosing(entries), guard.standing():
            await self._relay(self._receive(requests, guard), entries)
            guard.released = True

    async def _relay(self, receiving: Coroutine[None, None, None], entries: AsyncGenerator[Entry, None]) -> None:
        forwarding = asyncio.create_task(self._forward())
        tasks = {forwarding, asyncio.create_task(receiving), asyncio.create_task(self._deliver(entries))}
        try:
            while forwarding in tasks:
                done, tasks = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
                for task in done:
                    task.result()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, *filter(None, [self._writing]), return_exceptions=True)

    async def _receive(self, requests: AsyncIterator[TradeRequest], guard: DisconnectGuard) -> None:
        async for request in requests:
            await self._queue.put(_Queued(_checked(request), time.monotonic()))
        if last := guard.last_request():
            await self._queue.put(_Queued(last, time.monotonic()))
        await self._queue.put(None)

    async def _forward(self) -> None:
        """One append at a time keeps the order. What arrives meanwhile shares the next record."""
        while queued := await self._queue.get():
            record = NemoRequests(call_id=uuid.uuid4().hex, nemo=self._gateway.nemo, may_always_cancel=True)
            read_at_s = self._read_at_s.setdefault(record.call_id, [])
            size = 0
            size_bytes = 0
            while queued:
                request = queued.request
                record.requests.append(request)
                if not request.HasField("guard"):
                    read_at_s.append(queued.read_at_s)
                size += len(request.instructions) + 1
                size_bytes += request.ByteSize()
                if size >= MAX_INSTRUCTIONS or size_bytes >= MAX_REQUEST_BYTES or self._queue.empty():
                    break
                queued = self._queue.get_nowait()
            self._last_call_id = record.call_id
            self._answered.clear()
            next_append_s = time.monotonic() + APPEND_EVERY_S
            await send(self._gateway.log, topics.CONTINUOUS_COMMANDS, record)
            if queued is None:
                break
            await asyncio.sleep(next_append_s - time.monotonic())
        await self._answered.wait()

    async def _deliver(self, entries: AsyncGenerator[Entry, None]) -> None:
        async with aclosing(entries):
            async for entry in entries:
                response = TradeResponse(sequence=entry.sequence)
                response.update.ParseFromString(entry.value)
                # After a write that was cancelled halfway, gRPC never sends the call's status.
                self._writing = asyncio.ensure_future(self._call.write(response))
                await asyncio.shield(self._writing)
                if read_at_s := self._read_at_s.pop(response.update.call_id, None):
                    now_s = time.monotonic()
                    self._waits.note(now_s - each for each in read_at_s)
                if response.update.call_id == self._last_call_id:
                    self._answered.set()


def _checked(request: TradeRequest) -> NemoRequest:
    refusal = name_refusal("request_id", request.request_id) or form_refusal(request, MAX_REQUEST_BYTES)
    if len(request.instructions) > MAX_INSTRUCTIONS:
        refusal = Refusal(code="REQUEST_TOO_LARGE", field="instructions", reason=f"send at most {MAX_INSTRUCTIONS:,}")
    if refusal:
        return NemoRequest(request_id=request.request_id[:1_000], refusal=refusal)
    return NemoRequest(request_id=request.request_id, instructions=request.instructions, expires_ms=request.expires_ms)
