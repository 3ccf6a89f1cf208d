"""Exchanges between bidding zones: each line apart, and the borders inside flow-based regions."""

from itertools import combinations

import numpy as np

from tieline.auction.network import Border, Line, Region
from tieline.auction.published import PublishedLine, PublishedRegion
from tieline.errors import InputError, Refusal
from tieline.exchanges.layout import reachable
from tieline.exchanges.routing import Path, route
from tieline.exchanges.transfers import Transfer


def over_line(line: Line, flows: PublishedLine) -> list[Transfer]:
    """A line's published flows as one transfer in each direction, with its losses."""
    forward, backward, loss = np.array([flows.forward_tenths, flows.backward_tenths, flows.loss_tenths])
    return [
        Transfer(line.from_zone, line.to_zone, forward, forward - loss * (forward > 0), line.id),
        Transfer(line.to_zone, line.from_zone, backward, backward - loss * (backward > 0), line.id),
    ]


def inside_region(region: Region, published: PublishedRegion) -> list[Transfer]:
    """The exchanges over the borders of a flow-based region.

    Both directions of each border in turn, at the least linear plus quadratic cost.
    """
    borders = region.borders or [Border(from_zone=a, to_zone=b) for a, b in combinations(sorted(region.zones), 2)]
    paths = sorted(Path(b.from_zone, b.to_zone, b.linear_cost, b.quadratic_cost) for b in borders)
    if paths and (cut_off := set(region.zones) - reachable(paths[0].from_id, [path[:2] for path in paths])):
        reason = f"none lead from {paths[0].from_id!r} to {min(cut_off)!r}, so exchanges cannot be scheduled"
        raise InputError([Refusal("REGION_NOT_CONNECTED", region.id, "borders", reason)])
    return route({zone_id: np.array(exports) for zone_id, exports in published.exports_tenths.items()}, paths)
