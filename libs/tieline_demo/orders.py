"""Invented intraday orders, around the day-ahead prices."""

import random
from datetime import timedelta

from msgspec.structs import replace

from tieline import continuous
from tieline.auction.case import Case
from tieline.auction.orders import Curve, Side
from tieline.auction.published import PublishedZone
from tieline.continuous.units import HOUR_MS
from tieline.definitions.auction import AuctionDefinition
from tieline.market.calendar import to_ms
from tieline_client import AuctionResult

SIDES: tuple[tuple[Side, int], ...] = (("sell", 1), ("buy", -1))
STEPS = 3
ORDERS_PER_HUB = 12
FLAT_CENTS = 8_000


def intraday_case(auction: AuctionDefinition, day_ahead: AuctionResult, chance: random.Random) -> Case:
    """Invent an intraday auction's orders.

    Each zone's forecast has moved since the day-ahead auction, by an amount that drifts through the day.
    """
    first = (auction.start - day_ahead.start) // timedelta(minutes=day_ahead.period_minutes)
    curves = []
    for zone, published in day_ahead.zones.items():
        shift = chance.gauss(0, 8)
        for period, cents in enumerate(published.price_cents[first:]):
            shift += chance.gauss(0, 1)
            for side, sign in SIDES:
                margins = (sign * (6 * step - 4 + chance.random()) for step in range(STEPS))
                price = [round(cents / 100 + shift + margin, 2) for margin in margins]
                mw = [float(chance.randint(5, 60)) for _ in price]
                name = f"{zone}-{side}-{period}"
                curves.append(Curve(id=name, zone=zone, side=side, period=period, mw=mw, price=price))
    return replace(auction.empty_case(), curves=curves)


def continuous_orders(
    auction: AuctionDefinition, day_ahead: AuctionResult, chance: random.Random
) -> dict[str, list[continuous.Order]]:
    """Invent orders for continuous trading, by NEMO, for the hours of the afternoon and evening."""
    orders: dict[str, list[continuous.Order]] = {}
    day_ms = to_ms(day_ahead.start)
    hours = day_ahead.periods * day_ahead.period_minutes // 60
    for hub in auction.hubs:
        for _ in range(ORDERS_PER_HUB):
            hour, (side, _) = chance.randrange(hours - 8, hours), chance.choice(SIDES)
            cents = day_ahead.zones[hub.zone].price_cents[hour * 60 // day_ahead.period_minutes]
            start_ms = day_ms + hour * HOUR_MS
            terms = start_ms, start_ms + HOUR_MS, 10 * chance.randint(1, 25), cents + chance.randint(-600, 600)
            name = f"{chance.getrandbits(64):x}"
            orders.setdefault(hub.nemo, []).append(continuous.Order(name, hub.area, side, *terms))
    return orders


def flat_result(auction: AuctionDefinition) -> AuctionResult:
    """One price everywhere, to trade around on a day that has no coupled result."""
    nothing = [0] * auction.periods
    zone = PublishedZone(
        price_cents=[FLAT_CENTS] * auction.periods,
        net_position_tenths=nothing,
        bought_tenths=nothing,
        sold_tenths=nothing,
    )
    return AuctionResult(
        auction_id=auction.id,
        attempt=0,
        start=auction.start,
        period_minutes=auction.period_minutes,
        periods=auction.periods,
        status="feasible",
        surplus=0.0,
        surplus_bound=0.0,
        zones={each.id: zone for each in auction.zones},
    )


def with_scarcity(case: Case, zone: str, max_price: float) -> Case:
    """The case with a price spike in one zone. In the first period of the evening the zone wants more than it can get,
    at any price.
    """
    wanted = Curve(id="scarcity", zone=zone, side="buy", period=case.periods * 3 // 4, mw=[20_000.0], price=[max_price])
    return replace(case, curves=[*case.curves, wanted])
