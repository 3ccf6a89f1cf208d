"""A gRPC channel behind one awaitable interface, on asyncio or blocking.

The clients are written once, as coroutines. Over the blocking transport those never suspend, so they run without an
event loop or a thread, also where a loop is already running, as in a notebook.
"""

import asyncio
import time
from collections.abc import AsyncGenerator
from functools import cached_property
from typing import Any

import grpc

OPTIONS = [
    # Orders go to the address that was given, whatever proxy the environment names.
    ("grpc.enable_http_proxy", 0),
    ("grpc.max_receive_message_length", -1),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 2_000),
    # Finds a dead peer on a quiet stream, and keeps a load balancer from dropping it as idle.
    ("grpc.keepalive_time_ms", 60_000),
    ("grpc.http2.max_pings_without_data", 0),
]


class Transport:
    """A channel on asyncio."""

    def __init__(self, address: str, credentials: grpc.ChannelCredentials | None) -> None:
        self.address = address
        self._credentials = credentials

    @cached_property
    def channel(self) -> Any:
        """The gRPC channel.

        Opened on first use, because an asyncio channel belongs to the loop that is running then.
        """
        return self._open(grpc.aio)

    def _open(self, flavour: Any) -> Any:
        if self._credentials is None:
            return flavour.insecure_channel(self.address, OPTIONS)
        return flavour.secure_channel(self.address, self._credentials, OPTIONS)

    async def answer(self, call: Any) -> Any:
        """The response of a unary call."""
        return await call

    async def responses(self, call: Any) -> AsyncGenerator[Any, None]:
        """The responses of a stream. Closing it cancels the call."""
        try:
            async for response in call:
                yield response
        finally:
            call.cancel()

    async def pause(self, seconds: float) -> None:
        """Wait between two tries."""
        await asyncio.sleep(seconds)

    async def close(self) -> None:
        """Close the channel, if it was ever opened."""
        if "channel" in vars(self):
            await self.channel.close()


class BlockingTransport(Transport):
    """A blocking channel. Its coroutines finish without suspending."""

    @cached_property
    def channel(self) -> Any:
        return self._open(grpc)

    async def answer(self, call: Any) -> Any:
        return call

    async def responses(self, call: Any) -> AsyncGenerator[Any, None]:
        try:
            for response in call:
                yield response
        finally:
            call.cancel()

    async def pause(self, seconds: float) -> None:
        time.sleep(seconds)  # noqa: ASYNC251  # there is no loop to hold up

    async def close(self) -> None:
        if "channel" in vars(self):
            self.channel.close()
