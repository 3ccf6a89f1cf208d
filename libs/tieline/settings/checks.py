"""What the types of the settings cannot say: that the parts fit each other."""

from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from tieline.errors import Refusal
from tieline.exchanges.layout import Area, AreaBorder, Layout, check_layout
from tieline.market.calendar import local_instant
from tieline.market.topology import BiddingZone, Nemo, ZoneBorder
from tieline.settings.timetable import DailyAuction

ANY_DAY = date(2025, 1, 15)
TRADING_AFTER_RESULTS_MINUTES = 30
"""Of cross-zonal continuous trading, which an intraday auction must leave for each of its periods."""


def check_topology(
    zones: list[BiddingZone], borders: list[ZoneBorder], area_borders: list[AreaBorder], nemos: list[Nemo]
) -> Iterator[Refusal]:
    """Why the zones, borders and NEMOs do not fit each other."""
    by_id = {zone.id: zone for zone in zones}
    by_area = {area: zone for zone in zones for area in zone.area_ids}
    for field, entries in (("zones", zones), ("nemos", nemos)):
        if not entries:
            yield Refusal("EMPTY_LIST", "", field, "a market needs at least one")
    yield from _repeats((zone.id for zone in zones), "zones")
    areas = [Area(id=area, zone=zone.id) for zone in by_id.values() for area in zone.area_ids]
    yield from check_layout(Layout(areas=areas, area_borders=area_borders), by_id)
    yield from _repeats((nemo.id for nemo in nemos), "nemos")
    yield from _repeats(("-".join(sorted([b.from_zone, b.to_zone])) for b in borders), "borders")
    for border in borders:
        for field, zone in (("from_zone", border.from_zone), ("to_zone", border.to_zone)):
            if zone not in by_id:
                yield Refusal("UNKNOWN_ZONE", border.id, field, f"there is no zone {zone!r}")
        if border.from_zone == border.to_zone:
            yield Refusal("SAME_ZONE", border.id, "to_zone", "a border joins two zones")
    neighbours = [{border.from_zone, border.to_zone} for border in borders]
    for link in area_borders:
        name = f"{link.from_area}-{link.to_area}"
        ends = {by_area[area].id for area in (link.from_area, link.to_area) if area in by_area}
        if len(ends) == 2 and ends not in neighbours:
            yield Refusal("UNKNOWN_BORDER", name, "to_area", "the zones of these areas have no border")
    for nemo in nemos:
        yield from _repeats(nemo.areas, f"areas of {nemo.id}")
        for area in nemo.areas:
            if area not in by_area:
                yield Refusal("UNKNOWN_AREA", nemo.id, "areas", f"there is no scheduling area {area!r}")
            elif by_area[area].virtual:
                yield Refusal("VIRTUAL_ZONE", nemo.id, "areas", f"{area!r} is in a virtual zone, which has no hubs")
        for field, named in (("hub_products", nemo.hub_products), ("volume_limits", nemo.volume_limits)):
            for area in named:
                if area not in nemo.areas:
                    yield Refusal("UNKNOWN_AREA", nemo.id, field, f"it has no hub in {area!r}")


def check_timetable(timezone: str, auctions: list[DailyAuction], nemos: list[Nemo]) -> Iterator[Refusal]:
    """Why the time zone, an auction's times or a NEMO's products are unsound."""
    try:
        ZoneInfo(timezone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        yield Refusal("UNKNOWN_TIMEZONE", "", "timezone", f"{timezone!r} is no IANA time zone, such as Europe/Brussels")
    yield from _repeats((auction.name for auction in auctions), "auctions")
    for auction in auctions:
        yield from _auction(auction)
    allowed = {auction.name: auction.products for auction in auctions}
    for nemo in nemos:
        offers = {"products": nemo.products} | {f"hub_products.{a}": p for a, p in nemo.hub_products.items()}
        for field, offer in offers.items():
            for name, products in offer.items():
                if name not in allowed:
                    yield Refusal("UNKNOWN_AUCTION", nemo.id, field, f"the timetable has no auction {name}")
                elif extra := [product for product in products if product not in allowed[name]]:
                    yield Refusal("PRODUCT_NOT_OFFERED", nemo.id, field, f"{name} does not allow {', '.join(extra)}")


def check_intraday(auctions: list[DailyAuction], closure_minutes: int) -> Iterator[Refusal]:
    """Why an intraday auction has a product that it may not have, or leaves too little time for trading."""
    for auction in (each for each in auctions if each.name != "SDAC"):
        if "pun" in auction.products:
            yield Refusal("PRODUCT_NOT_OFFERED", auction.name, "products", "intraday auctions have no PUN orders")
        lead = timedelta(minutes=auction.last_deadline_minutes + TRADING_AFTER_RESULTS_MINUTES + closure_minutes)
        if auction.closes.on(ANY_DAY) + lead > local_instant(ANY_DAY, auction.delivery_from):
            reason = (
                f"results due {auction.last_deadline_minutes:g} minutes later must leave "
                f"{TRADING_AFTER_RESULTS_MINUTES} minutes of cross-zonal trading, "
                f"which closes {closure_minutes} minutes before delivery"
            )
            yield Refusal("INVALID_VALUE", auction.name, "closes", reason)


def _auction(auction: DailyAuction) -> Iterator[Refusal]:
    opens, network_closes, closes = (d.on(ANY_DAY) for d in (auction.opens, auction.network_closes, auction.closes))
    start = auction.delivery_from
    rules = [
        (opens < network_closes, "opens", "it must come before network_closes"),
        (network_closes <= closes, "network_closes", "it may not come after closes"),
        (closes < local_instant(ANY_DAY, start), "closes", "it must come before delivery"),
        (start.minute == start.second == start.microsecond == 0, "delivery_from", "it must be a whole hour"),
        (
            auction.partial_decoupling_minutes < auction.last_deadline_minutes,
            "partial_decoupling_minutes",
            "it must be below last_deadline_minutes",
        ),
        (auction.min_price < auction.max_price, "min_price", "it must be below max_price"),
        (
            (auction.extended_time_limit_s or auction.time_limit_s) >= auction.time_limit_s,
            "extended_time_limit_s",
            "it may not be below time_limit_s",
        ),
    ]
    yield from (Refusal("INVALID_VALUE", auction.name, field, reason) for holds, field, reason in rules if not holds)


def _repeats(ids: Iterable[str], field: str) -> Iterator[Refusal]:
    for name, count in Counter(ids).items():
        if count > 1:
            yield Refusal("DUPLICATE_ID", name, field, f"it is listed {count} times")
