"""NEMOs and a TSO on the bare gRPC stubs, which never retry."""

import asyncio
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence

import grpc

from tieline.auction.case import Case
from tieline.auction.orders import Block
from tieline.errors import InputError, Refusal, TielineError
from tieline.lifecycle.book import Submission
from tieline.lifecycle.network import Network
from tieline_demo.sharing import share_out as share_out
from tieline_proto.auction.v1 import intake_pb2, network_pb2, tso_pb2
from tieline_proto.auction.v1.definition_pb2 import PHASE_FAILED, PHASE_OPEN
from tieline_proto.auction.v1.intake_pb2_grpc import IntakeServiceStub
from tieline_proto.auction.v1.orders_pb2 import Order
from tieline_proto.auction.v1.publication_pb2 import AuctionEvent, AuctionResult
from tieline_proto.auction.v1.tso_pb2_grpc import TsoServiceStub
from tieline_proto.common.v1 import common_pb2
from tieline_runtime.codecs.auction_wire import order_message
from tieline_runtime.codecs.wire import from_message, to_message

BATCH_BYTES = 800_000
CALL_DEADLINE_S = 90


def channel(address: str) -> grpc.aio.Channel:
    # The services are on this machine, whatever proxy the environment names.
    return grpc.aio.insecure_channel(address, [("grpc.enable_http_proxy", 0), ("grpc.max_receive_message_length", -1)])


async def send_orders(address: str, auction_id: str, book: Sequence[Submission]) -> None:
    async with channel(address) as connection:
        intake = IntakeServiceStub(connection)
        for batch in _batches(book):
            request = intake_pb2.SubmitOrdersRequest(request_id=uuid.uuid4().hex, auction_id=auction_id, orders=batch)
            _raise_on((await intake.SubmitOrders(request, timeout=CALL_DEADLINE_S)).refusals)


def _batches(book: Sequence[Submission]) -> Iterator[list[Order]]:
    batch: list[Order] = []
    size = 0
    for submission in book:
        # A batch never ends among the blocks, where a child may stand before its parent.
        if size >= BATCH_BYTES and not (isinstance(submission.order, Block) and batch[-1].HasField("block")):
            yield batch
            batch, size = [], 0
        batch.append(order_message(submission))
        size += batch[-1].ByteSize()
    yield batch


async def send_books(addresses: dict[str, str], auction_id: str, books: dict[str, list[Submission]]) -> None:
    await asyncio.gather(*(send_orders(addresses[f"intake {nemo}"], auction_id, book) for nemo, book in books.items()))


async def send_network(address: str, auction_id: str, case: Case) -> None:
    network = Network(zones=case.zones, lines=case.lines, line_sets=case.line_sets, regions=case.regions)
    request = tso_pb2.SubmitNetworkRequest(
        request_id=uuid.uuid4().hex, auction_id=auction_id, tso="demo", network=to_message(network, network_pb2.Network)
    )
    async with channel(address) as connection:
        _raise_on((await TsoServiceStub(connection).SubmitNetwork(request, timeout=CALL_DEADLINE_S)).refusals)


async def wait_until_open(tso_address: str, auction_id: str) -> None:
    await _first(tso_address, auction_id, lambda event: event.status.phase == PHASE_OPEN)


async def tso_result(tso_address: str, auction_id: str) -> AuctionResult:
    event = await _first(tso_address, auction_id, lambda e: e.HasField("result") or e.status.phase == PHASE_FAILED)
    _raise_on(event.status.faults)
    return event.result


async def _first(tso_address: str, auction_id: str, wanted: Callable[[AuctionEvent], bool]) -> AuctionEvent:
    async with channel(tso_address) as connection:
        request = tso_pb2.StreamTsoResultsRequest(auction_id=auction_id)
        async for response in TsoServiceStub(connection).StreamTsoResults(request):
            if wanted(response.event):
                return response.event
    raise TielineError("the TSO stream ended")


def _raise_on(refusals: Iterable[common_pb2.Refusal]) -> None:
    if found := [from_message(refusal, Refusal) for refusal in refusals]:
        raise InputError(found)
