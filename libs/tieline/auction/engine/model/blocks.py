"""Block orders, with their families and exclusive groups."""

from collections import defaultdict
from itertools import chain, groupby
from typing import Any

import numpy as np

from tieline.auction.engine.model.draft import Draft, Trait
from tieline.auction.orders import Block
from tieline.optimisation.arrays import Floats, Ints, spans, sums


class Blocks:
    def __init__(self, draft: Draft) -> None:
        parents = {parent for block in draft.case.blocks for parent in block.parent_ids}

        def content(block: Block) -> tuple[Any, ...]:
            family = sorted(block.parent_ids), block.exclusive_group or "", block.id if block.id in parents else ""
            return block.zone, block.side, block.price, block.period, block.mw, block.min_ratio, family

        # The sort is stable, so the file's order only ranks identical blocks.
        self.orders = blocks = sorted(draft.case.blocks, key=content)
        lengths = np.array([len(block.mw) for block in blocks], np.int64)
        self.columns, self.binaries = add_profiles(
            draft,
            draft.zones_of(blocks),
            np.array([block.period for block in blocks], np.int64),
            lengths,
            np.fromiter(chain.from_iterable(block.mw for block in blocks), float, lengths.sum()),
            np.array([(block.sign, block.price, block.min_ratio) for block in blocks], float).reshape(-1, 3),
        )
        self._add_families(draft)
        self._add_groups(draft)
        runs = (list(run) for _, run in groupby(range(len(blocks)), key=lambda number: content(blocks[number])))
        twins = [np.array(run) for run in runs if len(run) > 1]
        self.identical = [self.binaries[run] for run in twins]
        for run in twins:
            rows = draft.valid_inequalities(len(run) - 1, 0)
            draft.entries(rows, self.columns[run[1:]], 1)
            draft.entries(rows, self.columns[run[:-1]], -1)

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
