"""What all clients share, and how a blocking client is made from its asyncio twin."""

import functools
from collections.abc import AsyncGenerator, Awaitable, Callable, Generator
from contextlib import aclosing
from typing import Any, Concatenate, Generic, ParamSpec, Self, TypeVar

import grpc

from tieline.errors import InputError, Refusal
from tieline.lifecycle.auction import Status
from tieline_client.answers import EVENT_KINDS, AuctionEvent, AuctionResult
from tieline_client.connection import Connection
from tieline_client.transport import BlockingTransport, Transport
from tieline_runtime.codecs.wire import from_message

TIMEOUT_S = 90.0
RETRY_S = 60.0
WITHOUT_RESULT = ("failed", "cancelled", "decoupled")

P = ParamSpec("P")
T = TypeVar("T")


class AsyncClient:
    """What the asyncio clients of NEMOs and TSOs share. Use one as a context manager, or call `close`."""

    def __init__(
        self,
        address: str,
        *,
        credentials: grpc.ChannelCredentials | None = None,
        timeout_s: float = TIMEOUT_S,
        retry_s: float = RETRY_S,
    ) -> None:
        """`address` is HOST:PORT. One try may take `timeout_s`, and new tries start for `retry_s`."""
        self._connection = Connection(Transport(address, credentials), timeout_s, retry_s)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        """End the connection, and with it every call under way."""
        await self._connection.close()

    async def events(
        self, auction_id: str = "", *, after_sequence: int = 0, timeout_s: float | None = None
    ) -> AsyncGenerator[AuctionEvent, None]:
        """Phases, results and notices of one auction or of all, stored ones first. It does not end."""
        stream = self._connection.follow(*self._result_stream(auction_id, after_sequence), timeout_s)
        async with aclosing(stream) as responses:
            async for response in responses:
                if (kind := response.event.WhichOneof("kind")) in EVENT_KINDS:
                    content: Any = from_message(getattr(response.event, kind), EVENT_KINDS[kind])
                    yield AuctionEvent(sequence=response.sequence, **{kind: content})

    async def wait_until_open(self, auction_id: str, *, timeout_s: float | None = None) -> Status:
        """The auction as it stood when it opened. It may have closed since."""
        async with aclosing(self.events(_named(auction_id), timeout_s=timeout_s)) as events:
            while True:
                if (status := (await anext(events)).status) and status.phase != "announced":
                    return status

    async def result(self, auction_id: str, *, timeout_s: float | None = None) -> AuctionResult:
        """Wait for the final result. If the auction ends without one, `InputError` holds its faults."""
        async with aclosing(self.events(_named(auction_id), timeout_s=timeout_s)) as events:
            while not (event := await anext(events)).result:
                if (status := event.status) and status.phase in WITHOUT_RESULT and await self._still(status):
                    reason = f"it has no coupled result: its phase is {status.phase}"
                    raise InputError(status.faults or [Refusal("NO_RESULT", auction_id, "", reason)])
            return event.result

    async def _still(self, stored: Status) -> bool:
        """A failure in the stored events may have been followed by another attempt."""
        now = await self._status(stored.definition.id)
        return now is None or now.attempt == stored.attempt

    async def _status(self, auction_id: str) -> Status | None:
        """None if the market has forgotten the auction."""
        raise NotImplementedError

    def _result_stream(self, auction_id: str, after_sequence: int) -> tuple[Any, Any]:
        """The method and its request."""
        raise NotImplementedError


def _named(auction_id: str) -> str:
    """Without an id the stream holds every auction, and the first to answer would pass for the one that was meant."""
    if not auction_id:
        raise InputError([Refusal("UNKNOWN_AUCTION", "", "auction_id", "name one, such as SDAC-2025-06-21")])
    return auction_id


A = TypeVar("A", bound=AsyncClient)


def _finish(awaitable: Awaitable[T]) -> T:
    try:
        awaitable.__await__().send(None)
    except StopIteration as end:
        value: T = end.value
        return value
    raise AssertionError("a blocking transport never suspends")


def blocking(method: Callable[Concatenate[A, P], Awaitable[T]]) -> Callable[Concatenate[Any, P], T]:
    """The blocking form of an asyncio client's method."""

    @functools.wraps(method)
    def call(self: Any, /, *arguments: P.args, **keywords: P.kwargs) -> T:
        return _finish(method(self._twin, *arguments, **keywords))

    return call


def blocking_stream(
    method: Callable[Concatenate[A, P], AsyncGenerator[T, None]],
) -> Callable[Concatenate[Any, P], Generator[T, None, None]]:
    """The blocking form of an asyncio client's stream."""

    @functools.wraps(method)
    def follow(self: Any, /, *arguments: P.args, **keywords: P.kwargs) -> Generator[T, None, None]:
        stream = method(self._twin, *arguments, **keywords)
        try:
            while True:
                yield _finish(anext(stream))
        except StopAsyncIteration:
            return
        finally:
            _finish(stream.aclose())

    return follow


class Client(Generic[A]):
    """What the blocking clients share. Each runs its asyncio twin's code over a transport that never suspends."""

    _twin_type: type[A]

    def __init__(
        self,
        address: str,
        *,
        credentials: grpc.ChannelCredentials | None = None,
        timeout_s: float = TIMEOUT_S,
        retry_s: float = RETRY_S,
    ) -> None:
        """`address` is HOST:PORT. One try may take `timeout_s`, and new tries start for `retry_s`."""
        self._twin = self._twin_type(address)
        self._twin._connection = Connection(BlockingTransport(address, credentials), timeout_s, retry_s)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    close = blocking(AsyncClient.close)
    events = blocking_stream(AsyncClient.events)
    wait_until_open = blocking(AsyncClient.wait_until_open)
    result = blocking(AsyncClient.result)
