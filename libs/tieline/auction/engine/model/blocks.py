"""Block orders, with their families, exclusive groups and loops.

A block is one column, its acceptance ratio. The blocks of a loop share one column, which delivers their sales less
their purchases, so that the search and the pricing see a loop as one block.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain, groupby
from typing import Any

import numpy as np

from tieline.auction.engine.model.draft import Draft, Trait
from tieline.auction.orders import Block
from tieline.auction.orders.blocks import blocks_by_loop
from tieline.optimisation.arrays import Floats, Ints, spans, sums


class Blocks:
    """The columns of all blocks. Arrays are by block, in the sequence of `orders`."""

    def __init__(self, draft: Draft) -> None:
        parents = {parent for block in draft.case.blocks for parent in block.parent_ids}

        def content(block: Block) -> tuple[Any, ...]:
            family = sorted(block.parent_ids), block.exclusive_group or "", block.id if block.id in parents else ""
            return block.zone, block.side, block.price, block.period, block.mw, block.min_ratio, family

        def loop_content(members: list[Block]) -> list[tuple[Any, ...]]:
            return list(map(content, members))

        # The sorts are stable, so the file's order only ranks identical blocks and loops.
        singles = sorted((block for block in draft.case.blocks if not block.loop), key=content)
        loops = [sorted(members, key=content) for members in blocks_by_loop(draft.case.blocks).values()]
        loops.sort(key=loop_content)
        self.orders = [*singles, *chain.from_iterable(loops)]
        added = [_add_single_blocks(draft, singles), *(_add_loop(draft, members) for members in loops)]
        columns, binaries = (np.concatenate(parts) for parts in zip(*added, strict=True))
        counts = np.array([1] * len(singles) + list(map(len, loops)), np.int64)
        self.columns = columns.repeat(counts)
        self.binaries = binaries.repeat(counts)
        self.column_sharers = counts.repeat(counts)
        """How many blocks have this block's column: those of its loop, or 1."""
        self._add_families(draft)
        self._add_groups(draft)

        contents = [*map(content, singles), *map(loop_content, loops)]
        runs = (list(run) for _, run in groupby(range(len(contents)), key=contents.__getitem__))
        twins = [np.array(run) for run in runs if len(run) > 1]
        self.identical = [binaries[run] for run in twins]
        """The binaries of each set of identical blocks or loops, the earliest first."""
        for run in twins:
            rows = draft.valid_inequalities(len(run) - 1, 0)
            draft.entries(rows, columns[run[1:]], 1)
            draft.entries(rows, columns[run[:-1]], -1)

    def _add_families(self, draft: Draft) -> None:
        number = {block.id: position for position, block in enumerate(self.orders)}
        pairs = [(child, number[name]) for child, block in enumerate(self.orders) for name in sorted(block.parent_ids)]
        links = np.array(pairs, np.int64).reshape(-1, 2)
        draft.entries(draft.rows(len(links), upper=0, lazy=True)[:, None], self.columns[links], [1, -1])
        draft.links += [(child, parent) for child, parent in self.binaries[links].tolist()]

    def _add_groups(self, draft: Draft) -> None:
        members = defaultdict(list)
        for binary, block in zip(self.binaries.tolist(), self.orders, strict=True):
            if block.exclusive_group:
                members[block.exclusive_group].append(binary)
        for binaries in members.values():
            draft.exclude(np.array(binaries))


def _add_single_blocks(draft: Draft, blocks: Sequence[Block]) -> tuple[Ints, Ints]:
    lengths = np.array([len(block.mw) for block in blocks], np.int64)
    return add_profiles(
        draft,
        draft.zones_of(blocks),
        np.array([block.period for block in blocks], np.int64),
        lengths,
        np.fromiter(chain.from_iterable(block.mw for block in blocks), float, lengths.sum()),
        np.array([(block.sign, block.price, block.min_ratio) for block in blocks], float).reshape(-1, 3),
    )


def _add_loop(draft: Draft, members: Sequence[Block]) -> tuple[Ints, Ints]:
    cost = sum(block.sign * block.price * sum(block.mw) for block in members)
    column = draft.columns(1, cost, upper=1)
    for block in members:
        nodes = draft.node[draft.zone_number[block.zone], block.period : block.period + len(block.mw)]
        mw = np.array(block.mw, float)
        draft.entries(nodes, column, block.sign * mw)
        if block.side == "buy":
            draft.netted.append((column.repeat(len(mw)), nodes, mw))
    binary = draft.binaries(column, max(block.min_ratio for block in members))
    draft.mark(Trait.SIDE, column, 1)
    draft.mark(Trait.OWNER, column, binary + 1)
    draft.mark(Trait.HURDLE, column, cost)
    draft.mark(Trait.SHARE_CURVATURE, column, sum(sum(block.mw) for block in members))
    return column, binary


def add_profiles(draft: Draft, zones: Ints, first: Ints, lengths: Ints, mw: Floats, terms: Floats) -> tuple[Ints, Ints]:
    """A ratio column and a binary for each profile. `terms` has its sign, price and minimum ratio."""
    sign, price, min_ratio = terms.T
    profile = np.repeat(np.arange(len(zones)), lengths)
    volume = sums(profile, mw, len(zones))
    columns = draft.columns(len(zones), sign * price * volume, upper=1)
    draft.entries(draft.node[zones[profile], spans(first, lengths)], columns[profile], sign[profile] * mw)
    binaries = draft.binaries(columns, min_ratio)
    draft.mark(Trait.SIDE, columns, sign)
    draft.mark(Trait.OWNER, columns, binaries + 1)
    draft.mark(Trait.HURDLE, columns, sign * price * volume)
    draft.mark(Trait.SHARE_CURVATURE, columns, volume)
    return columns, binaries
