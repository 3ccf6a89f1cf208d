"""Exchanges between scheduling areas."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import combinations, product

import numpy as np

from tieline.exchanges.layout import Area, AreaBorder
from tieline.exchanges.routing import Path, route
from tieline.exchanges.transfers import Transfer, split, unrouted
from tieline.optimisation.arrays import Ints

Capacities = dict[tuple[str, str], float]


def between_areas(
    zone_transfers: Sequence[Transfer],
    areas: Sequence[Area],
    borders: Sequence[AreaBorder],
    net_positions: Mapping[str, Ints],
) -> list[Transfer]:
    """Splits each zone border by thermal capacity, then evens out the areas inside each zone."""
    members: dict[str, list[str]] = defaultdict(list)
    for area in areas:
        members[area.zone].append(area.id)

    transfers = []
    for transfer in zone_transfers:
        pairs = list(product(members[transfer.from_id], members[transfer.to_id]))
        capacities = _capacities(pairs, [border for border in borders if border.line == transfer.line])
        capacities = capacities or _capacities(pairs, [border for border in borders if border.line is None])
        capacities = capacities or dict.fromkeys(pairs, 1.0)
        weights = np.array(list(capacities.values()))
        transfers += split(transfer, list(capacities), np.outer(weights / weights.sum(), transfer.sent))

    rest = unrouted(net_positions, transfers)
    for area_ids in members.values():
        pairs = list(combinations(area_ids, 2))
        capacities = _capacities(pairs, borders) or dict.fromkeys(pairs, 1.0)
        # A cost of MW squared over capacity loads parallel paths in proportion to their capacity.
        paths = [Path(*pair, 0.0, 0.01 * max(capacities.values()) / mw) for pair, mw in capacities.items()]
        transfers += route({area_id: rest[area_id] for area_id in area_ids}, paths)
    return transfers


def _capacities(pairs: list[tuple[str, str]], borders: Sequence[AreaBorder]) -> Capacities:
    """The thermal capacity of each of these pairs that has any."""
    total: Capacities = defaultdict(float)
    for border in borders:
        total[border.from_area, border.to_area] += border.thermal_capacity_mw
        total[border.to_area, border.from_area] += border.thermal_capacity_mw
    return {pair: total[pair] for pair in pairs if pair in total}
