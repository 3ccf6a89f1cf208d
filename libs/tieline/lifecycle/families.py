"""Keeping a book's linked blocks whole while orders come and go. The book is sound before each change."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import count

from tieline.auction.orders import Block, Order
from tieline.auction.orders.blocks import blocks_by_loop
from tieline.auction.validation import check_families
from tieline.auction.validation.fields import MAX_ID_LENGTH
from tieline.errors import Refusal
from tieline.lifecycle.sizes import too_deep


def unsound_links(
    booked: Mapping[str, Block], entering: Mapping[str, Order], *, max_rounds: int | None = None
) -> list[Refusal]:
    """Refuse entering orders until the rest, laid over the booked blocks, form sound families.

    Each refusal can break another link. If some still fail in round `max_rounds`, every change to a block is refused.
    """
    remaining = dict(entering)
    refusals: list[Refusal] = []
    for round_number in count(1):
        blocks = {name: order for name, order in {**booked, **remaining}.items() if isinstance(order, Block)}
        faults = check_families(list(blocks.values())) or too_deep(blocks, remaining)
        if not faults:
            break
        if round_number == max_rounds:
            reason = (
                "too many of this batch's links fail one after another; mend those that are refused, and send it again"
            )
            changed = [name for name in remaining if name in blocks or name in booked]
            return refusals + [Refusal("LINKS_UNSETTLED", name, "", reason) for name in changed]
        # A cycle always has an entering member. Any other fault of a booked block is its parent's doing.
        found = [fault for fault in faults if fault.subject in remaining] or [
            _has_children(parent, child.id)
            for child in (blocks[fault.subject] for fault in faults)
            for parent in child.parent_ids
            if parent in remaining
            and (parent not in blocks or blocks[parent].zone != child.zone or blocks[parent].loop)
        ]
        assert found, "the book had a broken family before this change"
        found += _orphans({fault.subject for fault in found}, remaining, booked)
        refused = {fault.subject for fault in found}
        others = [order for name, order in remaining.items() if name not in refused]
        found += incomplete_loops([remaining[name] for name in sorted(refused)], others)
        for fault in found:
            remaining.pop(fault.subject, None)
        refusals += found
    return refusals


def incomplete_loops(refused: Iterable[Order], entering: Iterable[Order]) -> list[Refusal]:
    """Refuse the entering blocks whose loop lost a block in this batch. The rest would trade what nobody offered."""
    lost = blocks_by_loop(order for order in refused if isinstance(order, Block))
    names = {loop: blocks[0].id[:MAX_ID_LENGTH] for loop, blocks in lost.items()}
    return [
        Refusal("LOOP_INCOMPLETE", order.id, "loop", f"block {names[order.loop]!r} of its loop was refused")
        for order in entering
        if isinstance(order, Block) and order.loop in lost
    ]


def orphaning_withdrawals(booked: Mapping[str, Block], leaving: Collection[str]) -> list[Refusal]:
    """Refuse to withdraw any ancestor of a block that stays."""
    staying = [block for name, block in booked.items() if name not in leaving]
    refusals: dict[str, Refusal] = {}
    for child in staying:
        for parent in child.parent_ids:
            if parent in leaving and parent not in refusals:
                refusals[parent] = _has_children(parent, child.id)
                staying.append(booked[parent])
    return list(refusals.values())


def _orphans(refused: set[str], entering: Mapping[str, Order], booked: Collection[str]) -> Iterator[Refusal]:
    """The entering descendants of refused newcomers, all at once: a round for each generation would be quadratic."""
    children = _children(entering.values())
    gone = sorted(name for name in refused if name not in booked)
    for parent in gone:
        for child in children[parent]:
            if child.id not in refused:
                refused.add(child.id)
                field = "parent" if child.parent == parent else "parents"
                yield Refusal("UNKNOWN_PARENT", child.id, field, f"its parent {parent!r} was refused")
                if child.id not in booked:
                    gone.append(child.id)


def _children(orders: Iterable[Order]) -> defaultdict[str, list[Block]]:
    children = defaultdict(list)
    for order in orders:
        if isinstance(order, Block):
            for parent in order.parent_ids:
                children[parent].append(order)
    return children


def _has_children(parent: str, child: str) -> Refusal:
    return Refusal("HAS_CHILDREN", parent, "id", f"block {child!r} needs it as a parent in its own zone")
