"""What corrective measures do to an auction: its terms when it is announced, and each order at entry."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from msgspec.structs import replace

from tieline.auction.orders import Order
from tieline.definitions.auction import AuctionDefinition, Hub
from tieline.errors import Refusal
from tieline.lifecycle.holdings import Holdings
from tieline.lifecycle.volumes import Placed
from tieline.measures.enforcement import product_faults, requirement_faults
from tieline.measures.measure import ListedMeasure


def under_measures(definition: AuctionDefinition, listed: Iterable[ListedMeasure]) -> AuctionDefinition:
    """An auction's definition under the measures in force. Of two that set one parameter, the later prevails."""
    own = [each for each in listed if definition.auction in each.measure.markets and each.holds(definition.closes)]
    if not own:
        return definition
    limit_s = definition.time_limit_s
    extended_s = definition.extended_time_limit_s
    tolerance = definition.pun_tolerance
    for terms in (each.measure.parameters for each in own):
        limit_s = terms.get("time_limit_s", limit_s)
        extended_s = terms.get("extended_time_limit_s", extended_s)
        if extended_s is not None and extended_s < limit_s:
            limit_s = extended_s = terms.get("extended_time_limit_s", limit_s)
        tolerance = terms.get("pun_tolerance", tolerance)

    def offering(hub: Hub) -> Hub:
        limits = [each.measure for each in own if each.measure.kind == "product" and each.measure.reaches(hub.zone)]
        return replace(hub, products=[p for p in hub.products if not any(p in each.products for each in limits)])

    return replace(
        definition,
        measures=own,
        hubs=list(map(offering, definition.hubs)),
        time_limit_s=limit_s,
        extended_time_limit_s=extended_s,
        pun_tolerance=tolerance,
    )


class HubUsage:
    """The orders in one NEMO's book by scheduling area and product, as a batch comes in."""

    def __init__(self, definition: AuctionDefinition, holdings: Holdings) -> None:
        self._measures = definition.measures
        self._holdings = holdings
        self._held = defaultdict(Counter, {area: +held for area, held in holdings.by_area.items()})

    def faults(self, hub: Hub, order: Order, replaced: Placed | None) -> list[Refusal]:
        """How the order breaks the measures in force."""
        if not self._measures:
            return []
        held = self._held[hub.area] - self._leaving(hub.area, replaced)
        return [
            *product_faults(self._measures, order.id, hub.id, hub.zone, self._products(order), held),
            *requirement_faults(self._measures, order, [hub.zone]),
        ]

    def count(self, area: str, order: Order, replaced: Placed | None) -> None:
        """Count an order that was taken.

        It makes no room for the rest of its batch: its links are checked last, and the old order may yet stay.
        """
        if self._measures:
            self._held[area] += self._products(order) - self._leaving(area, replaced)

    def _leaving(self, area: str, replaced: Placed | None) -> Counter[str]:
        return self._products(replaced[1]) if replaced and replaced[0] == area else Counter()

    def _products(self, order: Order) -> Counter[str]:
        return Counter(list(self._holdings.products(order)))
