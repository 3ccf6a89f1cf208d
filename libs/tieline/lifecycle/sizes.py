"""How large the orders of a book may be."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping

from tieline.auction.orders import Block, Order
from tieline.errors import Refusal

MAX_ORDER_SEGMENTS = 100_000
MAX_BOOK_SEGMENTS = 20_000_000
MAX_FAMILY_DEPTH = 100


def size_faults(order: Order, others: int) -> list[Refusal]:
    """Why an order is too large, or its book too full. `others` is the number of segments in the rest of the book."""
    if (count := order.segment_count) > MAX_ORDER_SEGMENTS:
        reason = f"it has {count:,} segments, and an order may have {MAX_ORDER_SEGMENTS:,}"
        return [Refusal("ORDER_TOO_LARGE", order.id, "", reason)]
    if others + count > MAX_BOOK_SEGMENTS:
        return [Refusal("BOOK_FULL", order.id, "", f"a book takes {MAX_BOOK_SEGMENTS:,} segments")]
    return []


def too_deep(blocks: Mapping[str, Block], entering: Collection[str]) -> list[Refusal]:
    """The entering blocks that give a family too many generations. The links must be sound."""
    links = [(parent, block.id) for block in blocks.values() for parent in block.parent_ids]
    above = dict(_generations(links))
    at_fault = [name for name in entering if above.get(name, 0) > MAX_FAMILY_DEPTH]
    if not at_fault and max(above.values(), default=0) > MAX_FAMILY_DEPTH:
        # A replaced block has moved its booked descendants down.
        below = dict(_generations([(child, parent) for parent, child in links]))
        at_fault = [name for name in entering if above.get(name, 0) + below.get(name, 0) > MAX_FAMILY_DEPTH + 1]
    reason = f"a family may have {MAX_FAMILY_DEPTH} generations"
    return [Refusal("FAMILY_TOO_DEEP", name, "parent", reason) for name in at_fault]


def _generations(links: list[tuple[str, str]]) -> Iterator[tuple[str, int]]:
    """The length of the longest chain that ends in each block."""
    following = defaultdict(list)
    waiting = Counter(later for _, later in links)
    for earlier, later in links:
        following[earlier].append(later)
    queue = [(name, 1) for name in following if not waiting[name]]
    for name, generation in queue:
        yield name, generation
        for later in following[name]:
            waiting[later] -= 1
            if not waiting[later]:
                queue.append((later, generation + 1))
