"""The way in for every gRPC call: who is calling, then the request's size, then what it touches."""

import asyncio
import inspect
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import aclosing, nullcontext
from typing import Any

import grpc
from google.protobuf.message import DecodeError

from tieline_runtime.observability.calls import CallMetrics
from tieline_runtime.observability.service_health import current_health
from tieline_runtime.serving.guard import Guard, Pass
from tieline_runtime.serving.request_sizes import SURELY_SMALL_BYTES, CallRefusedError, check_size, malformed

KINDS = {
    (False, False): "unary_unary",
    (False, True): "unary_stream",
    (True, False): "stream_unary",
    (True, True): "stream_stream",
}


class Screening(grpc.aio.ServerInterceptor):
    """Wraps each method of a server in these checks, and counts its calls."""

    def __init__(self, guard: Guard | None) -> None:
        """Without a guard nobody is identified, and only sizes are checked."""
        self._guard = guard
        self._handlers: dict[str, Any] = {}
        self._metrics = CallMetrics(current_health())

    async def intercept_service(self, continuation: Callable[[Any], Awaitable[Any]], handler_call_details: Any) -> Any:
        """The method's handler, wrapped in the checks."""
        method = handler_call_details.method
        if method not in self._handlers:
            if (handler := await continuation(handler_call_details)) is None:
                return None
            self._handlers[method] = self._screened(method, handler)
        return self._handlers[method]

    def _screened(self, method: str, handler: Any) -> Any:
        kind = KINDS[handler.request_streaming, handler.response_streaming]
        behaviour = getattr(handler, kind)
        request_type = handler.request_deserializer.__self__

        async def counted(received: Any, call: grpc.aio.ServicerContext[Any, Any]) -> Any:
            with self._metrics.counting(method, call, streams=kind != "unary_unary"):
                return await serve(received, call)

        async def serve(received: Any, call: grpc.aio.ServicerContext[Any, Any]) -> Any:
            try:
                with self._guard.admit(method, call) if self._guard else nullcontext() as admitted:
                    if handler.request_streaming:
                        request = _requests(received, request_type, admitted)
                    else:
                        request = await _request(received, request_type, admitted)
                    if not inspect.isasyncgenfunction(behaviour):
                        return _narrowed(await behaviour(request, call), admitted)
                    async with aclosing(behaviour(request, call)) as responses:
                        async for response in responses:
                            await call.write(_narrowed(response, admitted))
            except CallRefusedError as refusal:
                await call.abort(refusal.status, str(refusal))

        # Without a deserializer, gRPC hands over the bytes.
        return getattr(grpc, f"{kind}_rpc_method_handler")(counted, response_serializer=handler.response_serializer)


async def _request(data: bytes, request_type: Any, admitted: Pass | None) -> Any:
    if admitted:
        admitted.count(len(data))
    if len(data) > SURELY_SMALL_BYTES:
        await asyncio.to_thread(check_size, data, request_type.DESCRIPTOR)
    try:
        request = request_type.FromString(data)
    except DecodeError:
        raise malformed(request_type.DESCRIPTOR) from None
    if admitted:
        admitted.check(request)
    return request


async def _requests(stream: AsyncIterator[bytes], request_type: Any, admitted: Pass | None) -> AsyncIterator[Any]:
    async for data in stream:
        if admitted:
            await admitted.pace()
        yield await _request(data, request_type, admitted)


def _narrowed(response: Any, admitted: Pass | None) -> Any:
    if admitted and response is not None:
        admitted.narrow(response)
    return response
