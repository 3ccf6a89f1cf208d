"""One two-way stream of a NEMO: its requests to the log, and its topic back."""

import asyncio
import time
import uuid
from collections.abc import AsyncGenerator, AsyncIterator, Coroutine
from contextlib import aclosing

from tieline_intake.disconnect import DisconnectGuard
from tieline_proto.common.v1.common_pb2 import Refusal
from tieline_proto.continuous.v1.matching_pb2 import NemoRequest, NemoRequests
from tieline_proto.continuous.v1.trading_pb2 import TradeRequest, TradeResponse
from tieline_runtime import topics
from tieline_runtime.log.messages import Entry, send
from tieline_runtime.serving.continuous_gateway import Call, ContinuousGateway, form_refusal, name_refusal

MAX_INSTRUCTIONS = 1_000
MAX_REQUEST_BYTES = 500_000
MAX_QUEUED_REQUESTS = 256
APPEND_EVERY_S = 0.02
"""A record costs far more than an order, so a busy session's requests wait this long at most to share one."""


class TradingSession:
    """Carries requests to the log in their order, while the NEMO's updates flow back."""

    def __init__(self, gateway: ContinuousGateway, call: Call) -> None:
        self._gateway = gateway
        self._call = call
        self._queue: asyncio.Queue[NemoRequest | None] = asyncio.Queue(MAX_QUEUED_REQUESTS)
        self._last_call_id = ""
        self._answered = asyncio.Event()
        self._answered.set()
        self._writing: asyncio.Future[None] | None = None

    async def run(self, requests: AsyncIterator[TradeRequest]) -> None:
        """Until the client has finished sending, and its last request is answered."""
        first = await anext(requests, None)
        if first is None:
            return
        resumes = first.HasField("after_sequence")
        topic = topics.nemo_continuous(self._gateway.nemo)
        entries = await self._gateway.open_feed(self._call, topic, first.after_sequence if resumes else None)
        if first.request_id or first.instructions:
            self._queue.put_nowait(_checked(first))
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
            await self._queue.put(_checked(request))
        if last := guard.last_request():
            await self._queue.put(last)
        await self._queue.put(None)

    async def _forward(self) -> None:
        """One append at a time keeps the order. What arrives meanwhile shares the next record."""
        while request := await self._queue.get():
            record = NemoRequests(call_id=uuid.uuid4().hex, nemo=self._gateway.nemo, requests=[request])
            size = len(request.instructions) + 1
            size_bytes = request.ByteSize()
            while size < MAX_INSTRUCTIONS and size_bytes < MAX_REQUEST_BYTES and not self._queue.empty():
                if (request := self._queue.get_nowait()) is None:
                    break
                record.requests.append(request)
                size += len(request.instructions) + 1
                size_bytes += request.ByteSize()
            self._last_call_id = record.call_id
            self._answered.clear()
            next_append_s = time.monotonic() + APPEND_EVERY_S
            await send(self._gateway.log, topics.CONTINUOUS_COMMANDS, record)
            if request is None:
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
                if response.update.call_id == self._last_call_id:
                    self._answered.set()


def _checked(request: TradeRequest) -> NemoRequest:
    refusal = name_refusal("request_id", request.request_id) or form_refusal(request, MAX_REQUEST_BYTES)
    if len(request.instructions) > MAX_INSTRUCTIONS:
        refusal = Refusal(code="REQUEST_TOO_LARGE", field="instructions", reason=f"send at most {MAX_INSTRUCTIONS:,}")
    if refusal:
        return NemoRequest(request_id=request.request_id[:1_000], refusal=refusal)
    return NemoRequest(request_id=request.request_id, instructions=request.instructions, expires_ms=request.expires_ms)
