"""Checks on the links between blocks."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from tieline.auction.orders import Block
from tieline.auction.orders.blocks import blocks_by_loop
from tieline.errors import Refusal

SHOWN_LINKS = 8


def check_families(blocks: Sequence[Block]) -> list[Refusal]:
    """Refuse each block with a parent that it cannot have, that is its own ancestor, or whose loop spans zones."""
    zones = {block.id: block.zone for block in blocks}
    loops = blocks_by_loop(block for block in blocks if isinstance(block.loop, str))
    looped = {block.id for members in loops.values() for block in members}
    refusals = list(_loops_across_zones(loops))
    parents: dict[str, list[str]] = {}
    fields = {}
    for block in blocks:
        for parent in block.parent_ids:
            field = fields[block.id, parent] = "parent" if parent == block.parent else "parents"
            if parent not in zones:
                refusals.append(Refusal("UNKNOWN_PARENT", block.id, field, f"there is no block {parent!r}"))
                continue
            if zones[parent] != block.zone:
                reason = f"parent {parent!r} is in zone {zones[parent]!r}, not {block.zone!r}"
                refusals.append(Refusal("PARENT_IN_OTHER_ZONE", block.id, field, reason))
            elif parent in looped:
                reason = f"block {parent!r} is in a loop, and so cannot be a parent"
                refusals.append(Refusal("LOOP_WITH_OTHER_LINK", block.id, field, reason))
            parents.setdefault(block.id, []).append(parent)
    for cycle in _cycles(parents):
        members = set(cycle)
        shown = ", ".join(map(repr, cycle[:SHOWN_LINKS])) + (", ..." if len(cycle) > SHOWN_LINKS else "")
        for name in cycle:
            field = fields[name, next(parent for parent in parents[name] if parent in members)]
            refusals.append(Refusal("PARENT_CYCLE", name, field, f"the block is its own ancestor, among {shown}"))
    return refusals


def _loops_across_zones(loops: dict[str, list[Block]]) -> Iterator[Refusal]:
    for name, members in loops.items():
        if other := next((block for block in members if block.zone != members[0].zone), None):
            reason = f"loop {name!r} has blocks in zone {members[0].zone!r} and in zone {other.zone!r}"
            yield from (Refusal("LOOP_IN_TWO_ZONES", block.id, "loop", reason) for block in members)


def _cycles(parents: dict[str, list[str]]) -> list[list[str]]:
    """The strongly connected groups, by Kosaraju's two passes. No recursion, as a chain of blocks may be long."""
    finished = []
    seen = set()
    for root in parents:
        if root in seen:
            continue
        seen.add(root)
        path = [(root, iter(parents[root]))]
        while path:
            ahead = next((parent for parent in path[-1][1] if parent not in seen), None)
            if ahead is None:
                finished.append(path.pop()[0])
            else:
                seen.add(ahead)
                path.append((ahead, iter(parents.get(ahead, ()))))
    children = defaultdict(list)
    for child, names in parents.items():
        for parent in names:
            children[parent].append(child)
    cycles = []
    for root in reversed(finished):
        if root not in seen:
            continue
        seen.remove(root)
        group = [root]
        for name in group:
            fresh = [child for child in dict.fromkeys(children[name]) if child in seen]
            seen.difference_update(fresh)
            group += fresh
        if len(group) > 1 or root in parents.get(root, ()):
            cycles.append(sorted(group))
    return cycles
