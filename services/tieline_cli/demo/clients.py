"""NEMOs and a TSO that send a case to the running market."""

import asyncio
import uuid
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence

import grpc

from tieline.auction.case import Case
from tieline.auction.lifecycle.book import Submission
from tieline.auction.lifecycle.grid import Network
from tieline.auction.orders import Block
from tieline.errors import InputError, Refusal, TielineError
from tieline.market.definition import AuctionDefinition
from tieline.market.products import products_used
from tieline_proto.auction.v1 import intake_pb2, network_pb2, tso_pb2
from tieline_proto.auction.v1.definition_pb2 import PHASE_FAILED, PHASE_OPEN
from tieline_proto.auction.v1.intake_pb2_grpc import IntakeServiceStub
from tieline_proto.auction.v1.orders_pb2 import Order
from tieline_proto.auction.v1.publication_pb2 import AuctionEvent, AuctionResult
from tieline_proto.auction.v1.tso_pb2_grpc import TsoServiceStub
from tieline_proto.common.v1 import common_pb2
from tieline_runtime.auction_wire import order_message
from tieline_runtime.wire import from_message, to_message

BATCH_BYTES = 800_000
CALL_DEADLINE_S = 90


def channel(address: str) -> grpc.aio.Channel:
    # The services are on this machine, whatever proxy the environment names.
    return grpc.aio.insecure_channel(address, [("grpc.enable_http_proxy", 0), ("grpc.max_receive_message_length", -1)])


def share_out(case: Case, definition: AuctionDefinition) -> dict[str, list[Submission]]:
    """Deal a case's orders to the hubs of their zones, by NEMO. A family or exclusive group stays with one hub."""
    leaders = _leaders(case.blocks)
    books = defaultdict(list)
    for order in case.orders():
        needed = products_used(order).keys()
        hubs = [hub for hub in definition.hubs if hub.zone == order.zone and needed <= set(hub.products)]
        if not hubs:
            raise TielineError(f"no hub in zone {order.zone} offers the products of order {order.id!r}")
        number = zlib.crc32(leaders.get(order.id, order.id).encode())
        hub = hubs[number % len(hubs)]
        books[hub.nemo].append(Submission(order, hub.area, f"participant-{number % 7}"))
    return dict(books)


def _leaders(blocks: Sequence[Block]) -> dict[str, str]:
    """For each block, one name that it shares with all its relatives."""
    above: dict[str, str] = {}

    def top(name: str) -> str:
        while above.setdefault(name, name) != name:
            name = above[name]
        return name

    for block in blocks:
        for relative in block.parent_ids + [f"group {block.exclusive_group}"] * bool(block.exclusive_group):
            above[top(block.id)] = top(relative)
    return {block.id: top(block.id) for block in blocks}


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
