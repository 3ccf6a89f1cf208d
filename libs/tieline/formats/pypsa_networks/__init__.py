"""A PyPSA network as an auction case.

Clearing the case solves the same linear program as `network.optimize()`: each bus is a zone, generators and loads bid
their costs and needs (`bids`), storage units are storage orders (`storage`), links are lines, and each AC grid is a
flow-based region (`grid`). Whatever would make the two programs differ is refused by name (`coverage`). PyPSA itself is
never imported, as the network brings it along.
"""

from collections.abc import Collection
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import Any

from tieline.auction.case import Case
from tieline.auction.network import Zone
from tieline.auction.validation import check_case
from tieline.auction.validation.header import PERIOD_MINUTES
from tieline.errors import InputError, Refusal
from tieline.formats.pypsa_networks import bids, grid, storage
from tieline.formats.pypsa_networks.coverage import check_coverage
from tieline.formats.pypsa_networks.reader import NetworkReader

__all__ = ["from_pypsa"]


def from_pypsa(
    network: Any,
    *,
    snapshots: Any = None,
    start: datetime | None = None,
    min_price: float | None = None,
    max_price: float | None = None,
    ignore: str | Collection[str] = (),
) -> Case:
    """The case whose prices are the marginal prices of a `pypsa.Network`, with a zone for each bus.

    `snapshots` picks some of the network's. Times without a zone are UTC, and snapshots that are not times are hours
    from `start`. Loads bid `max_price`, and output that must run bids `min_price`. What a case cannot represent raises
    `InputError`, unless `ignore` names that attribute or component.

    The price limits are by default -500 and 4,000, or ten times the most extreme marginal cost if that is beyond them.
    Where PyPSA is infeasible for lack of supply, the price is the maximum and load is curtailed.

    Snapshots must be 15, 30 or 60 minutes apart. Components that are not `active` are left out.
    """
    reader = NetworkReader(network, snapshots, [ignore] if isinstance(ignore, str) else ignore)
    first, period_minutes = _times(reader.snapshots, start)
    check_coverage(reader)
    limits = bids.price_limits(reader, min_price, max_price)
    case = Case(
        auction="SDAC",
        start=first,
        period_minutes=period_minutes,
        periods=len(reader.snapshots),
        zones=[Zone(id=bus, min_price=limits.lowest, max_price=limits.highest) for bus in reader.buses],
        lines=grid.link_lines(reader),
        regions=grid.regions(reader),
    ).with_orders(
        bids.generator_orders(reader, limits),
        bids.load_orders(reader, limits),
        storage.storage_orders(reader, period_minutes / 60),
    )
    if refusals := reader.refusals() or check_case(case):
        raise InputError(refusals)
    return case


def _times(snapshots: Any, start: datetime | None) -> tuple[datetime, int]:
    """The start in UTC, and the length of a period in minutes."""

    def refuse(field: str, reason: str) -> InputError:
        return InputError([Refusal("NOT_REPRESENTABLE", "", field, reason)])

    if not all(isinstance(snapshot, datetime) for snapshot in snapshots):
        if start is None:
            raise refuse("snapshots", "they are not times; give `start`, and each counts as an hour from then")
        return _in_utc(start), 60
    if start is not None:
        raise refuse("start", "it is for snapshots that are not times; `snapshots` picks some of these")
    times = [_in_utc(snapshot) for snapshot in snapshots]
    steps = {(after - before) / timedelta(minutes=1) for before, after in pairwise(times)} or {60}
    if len(steps) > 1 or not steps <= set(PERIOD_MINUTES):
        found = " and ".join(f"{step:g}" for step in sorted(steps)[:3])
        raise refuse("snapshots", f"they are {found} minutes apart, and a case needs 15, 30 or 60 throughout")
    return times[0], int(steps.pop())


def _in_utc(time: datetime) -> datetime:
    return time.replace(tzinfo=UTC) if time.tzinfo is None else time.astimezone(UTC)
