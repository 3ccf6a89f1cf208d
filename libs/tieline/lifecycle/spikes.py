"""Which of a final result's prices count for the harmonised price limits."""

from tieline.auction.published import Publication
from tieline.lifecycle.status import Status
from tieline.market.price_limits import Extreme, Limit


def extreme_prices(status: Status, publication: Publication) -> dict[Limit, Extreme]:
    """A result's highest and lowest prices, for the price limits.

    Only coupled, non-virtual zones count, and only in periods in which they both bought and sold.
    """
    definition = status.definition
    coupled = {zone for each in definition.borders if each.id not in status.decoupled_borders for zone in each.ends}
    prices = [
        (cents / 100, zone)
        for zone in definition.zones
        if zone.id in coupled and zone.id in publication.zones and not zone.virtual
        for own in [publication.zones[zone.id]]
        for cents, bought, sold in zip(own.price_cents, own.bought_tenths, own.sold_tenths, strict=True)
        if bought > 0 and sold > 0
    ]
    if not prices:
        return {}
    (low, cheapest), (high, dearest) = (pick(prices, key=lambda each: each[0]) for pick in (min, max))
    return {"min": Extreme(low, cheapest.id, cheapest.min_price), "max": Extreme(high, dearest.id, dearest.max_price)}
