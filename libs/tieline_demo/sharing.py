"""A case's orders, dealt out to the NEMOs."""

import zlib
from collections import defaultdict
from collections.abc import Sequence

from tieline.auction.case import Case
from tieline.auction.orders import Block
from tieline.definitions.auction import AuctionDefinition
from tieline.errors import TielineError
from tieline.lifecycle.book import Submission


def share_out(case: Case, definition: AuctionDefinition) -> dict[str, list[Submission]]:
    """Deal a case's orders to the hubs of their zones, by NEMO. A family or exclusive group stays with one hub."""
    leaders = _leaders(case.blocks)
    books = defaultdict(list)
    for order in case.orders():
        needed = order.listed_products(case.period_minutes).keys()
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
