"""Retrying calls and resuming streams."""

import math
import random
import time
from collections.abc import AsyncGenerator, Awaitable, Callable
from contextlib import aclosing
from typing import Any, TypeVar

import grpc

from tieline.errors import TielineError
from tieline_client.expiry import AUCTION_LIFETIME_S, Expiries
from tieline_client.transport import Transport

T = TypeVar("T")

# A server that shuts down cancels the calls that it still holds.
PASSING = (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.DEADLINE_EXCEEDED, grpc.StatusCode.CANCELLED)
REFUSED = (grpc.StatusCode.UNAUTHENTICATED, grpc.StatusCode.PERMISSION_DENIED, grpc.StatusCode.RESOURCE_EXHAUSTED)
FAILED_WRITE = (grpc.StatusCode.INTERNAL, "Internal error from Core")
"""What grpc.aio reports in place of the true status if a stream ends while a request is being written to it."""
FIRST_PAUSE_S = 0.05
LONGEST_PAUSE_S = 2.0
STEADY_S = 30.0
"""A quiet stream that lasted this long was connected: gRPC gives up on connecting after 20 s."""


class ServiceError(TielineError):
    """A service stayed out of reach, or would not take the call."""

    def __init__(self, message: str, code: str = "", request_id: str = "") -> None:
        super().__init__(message)
        self.code = code
        """The name of the gRPC status, such as `UNAVAILABLE`."""
        self.request_id = request_id
        """Set if a change may have taken effect. The same call with this id finds out, and does no harm."""


class Connection:
    """A channel that tries again while a service is out of reach."""

    def __init__(self, transport: Transport, timeout_s: float, retry_s: float) -> None:
        if not (0 < timeout_s < math.inf and retry_s >= 0):
            raise ValueError("timeout_s must be finite and above 0, and retry_s must not be negative")
        self.transport = transport
        self.timeout_s = timeout_s
        self.retry_s = retry_s
        self.closed = False
        self._expiries = Expiries()

    @property
    def channel(self) -> Any:
        """For making stubs. Raises `ServiceError` once the connection is closed."""
        if self.closed:
            raise ServiceError(f"the client of {self.transport.address} is closed", "CANCELLED")
        return self.transport.channel

    async def close(self) -> None:
        """End the connection. Calls under way are not tried again."""
        self.closed = True
        await self.transport.close()

    async def call(
        self, method: Any, request: Any, request_id: str = "", lifetime_s: float = AUCTION_LIFETIME_S
    ) -> Any:
        """The response of a unary call. A change comes with the `request_id` that its caller knows it by."""
        return await self._retrying(
            lambda: self.transport.answer(method(request, timeout=self.timeout_s)), request, request_id, lifetime_s
        )

    async def collect(
        self, method: Any, request: Any, request_id: str = "", lifetime_s: float = AUCTION_LIFETIME_S
    ) -> list[Any]:
        """All the responses of a stream that ends. After a break it starts afresh. A change goes in as a stream."""

        async def attempt() -> list[Any]:
            call = method(iter([request]) if hasattr(request, "request_id") else request, timeout=self.timeout_s)
            async with aclosing(self.transport.responses(call)) as responses:
                return [response async for response in responses]

        return await self._retrying(attempt, request, request_id, lifetime_s)

    async def _retrying(
        self, attempt: Callable[[], Awaitable[T]], request: Any, request_id: str, lifetime_s: float
    ) -> T:
        """A change gets its expiry here, unless it has one. Tries end with its lifetime."""
        if request_id and not request.expires_ms:
            request.expires_ms = self._expiries.of(request.request_id, lifetime_s)
        outage = _Outage(self, min(self.retry_s, lifetime_s) if request_id else self.retry_s, request_id)
        while True:
            try:
                response = await attempt()
            except grpc.RpcError as error:
                await outage.wait(error.code(), error.details())
            else:
                if request_id:
                    self._expiries.answered(request.request_id)
                return response

    async def follow(self, method: Any, request: Any, timeout_s: float | None = None) -> AsyncGenerator[Any, None]:
        """An endless stream, each response once. It goes on after the last sequence number that it gave."""
        ends = math.inf if timeout_s is None else time.monotonic() + timeout_s
        outage = None
        while (opened := time.monotonic()) < ends:
            code: grpc.StatusCode = grpc.StatusCode.UNAVAILABLE
            details: str | None = "the stream ended"
            call = method(request, timeout=None if ends == math.inf else ends - opened)
            try:
                async with aclosing(self.transport.responses(call)) as responses:
                    async for response in responses:
                        request.after_sequence = response.sequence
                        outage = None
                        yield response
            except grpc.RpcError as error:
                code = error.code()
                details = error.details()
            if time.monotonic() >= ends:
                break
            if outage is None or time.monotonic() - opened > STEADY_S:
                outage = _Outage(self, self.retry_s)
            await outage.wait(code, details)
        message = f"{self.transport.address}: what was awaited did not come in {timeout_s:g} s"
        raise ServiceError(message, "DEADLINE_EXCEEDED")


class _Outage:
    def __init__(self, connection: Connection, patience_s: float, request_id: str = "") -> None:
        self._connection = connection
        self._request_id = request_id
        self._began = time.monotonic()
        self._patience_s = patience_s
        self._pause_s = FIRST_PAUSE_S

    async def wait(self, code: grpc.StatusCode, details: str | None) -> None:
        """Pause before the next try, or raise if there is to be none."""
        connection = self._connection
        lasted_s = time.monotonic() - self._began
        if (code, details) == FAILED_WRITE:
            code = grpc.StatusCode.UNAVAILABLE
            details = "the stream ended while the request was being sent"
        if code in PASSING and not connection.closed and lasted_s < self._patience_s:
            # At random, so that clients do not all come back at once.
            pause_s = self._pause_s * random.uniform(0.5, 1)
            await connection.transport.pause(min(pause_s, self._patience_s - lasted_s))
            self._pause_s = min(2 * self._pause_s, LONGEST_PAUSE_S)
            if not connection.closed:
                return
        what = f"gave no answer in {lasted_s:.1f} s" if code in PASSING else "did not take the call"
        message = f"{connection.transport.address} {what} ({code.name}: {details})"
        if code in REFUSED and self._pause_s == FIRST_PAUSE_S:  # no earlier try, whose outcome would be unknown
            raise ServiceError(message, code.name) from None
        if code == grpc.StatusCode.UNIMPLEMENTED:
            message += ". NEMOs connect to their intake, and TSOs to the tso service"
        elif self._request_id:
            message += f". The outcome is unknown: repeat the call with request id {self._request_id}"
        raise ServiceError(message, code.name, self._request_id) from None
