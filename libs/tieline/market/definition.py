"""One day's auction, with all the settings that it runs under. It goes on the log, so a replay needs no settings."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta

from tieline.auction.case import AuctionName, Case
from tieline.auction.network import Zone
from tieline.auction.orders import Entry
from tieline.exchanges.layout import Area, AreaBorder
from tieline.market.calendar import day_bounds, local_instant, market_day
from tieline.market.products import Product
from tieline.market.settings import Settings
from tieline.market.timetable import DailyAuction
from tieline.market.topology import hub_id

NOTICE = timedelta(hours=12)
"""How long before it opens an auction is announced."""


class Hub(Entry, frozen=True, kw_only=True):
    """A NEMO's place of trade in one scheduling area."""

    id: str
    nemo: str
    area: str
    zone: str
    clearing_house: str
    products: list[Product] = []


class Neighbours(Entry, frozen=True, kw_only=True):
    from_zone: str
    to_zone: str


class AuctionDefinition(Entry, frozen=True, kw_only=True):
    id: str
    """Such as `SDAC-2025-06-21`."""
    auction: AuctionName
    delivery_day: date
    start: datetime
    period_minutes: int
    periods: int
    opens: datetime
    network_closes: datetime
    closes: datetime
    time_limit_s: float
    extended_time_limit_s: float | None = None
    pun_tolerance: float
    zones: list[Zone]
    borders: list[Neighbours] = []
    areas: list[Area] = []
    area_borders: list[AreaBorder] = []
    hubs: list[Hub] = []

    @property
    def end(self) -> datetime:
        return self.start + timedelta(minutes=self.periods * self.period_minutes)

    def empty_case(self) -> Case:
        return Case(
            auction=self.auction,
            start=self.start,
            period_minutes=self.period_minutes,
            periods=self.periods,
            zones=self.zones,
            pun_tolerance=self.pun_tolerance,
        )


def define_auction(settings: Settings, daily: DailyAuction, day: date) -> AuctionDefinition:
    timezone, area_zones = settings.timezone, settings.area_zones
    start = local_instant(day, daily.delivery_from, timezone)
    return AuctionDefinition(
        id=f"{daily.name}-{day}",
        auction=daily.name,
        delivery_day=day,
        start=start,
        period_minutes=daily.period_minutes,
        periods=(day_bounds(day, timezone)[1] - start) // timedelta(minutes=daily.period_minutes),
        opens=daily.opens.on(day, timezone),
        network_closes=daily.network_closes.on(day, timezone),
        closes=daily.closes.on(day, timezone),
        time_limit_s=daily.time_limit_s,
        extended_time_limit_s=daily.extended_time_limit_s,
        pun_tolerance=daily.pun_tolerance,
        zones=[
            Zone(
                id=zone.id,
                min_price=daily.min_price,
                max_price=daily.max_price,
                period_minutes=zone.period_minutes if (zone.period_minutes or 0) > daily.period_minutes else None,
                virtual=zone.virtual,
            )
            for zone in settings.zones
        ],
        borders=[Neighbours(from_zone=border.from_zone, to_zone=border.to_zone) for border in settings.borders],
        areas=[Area(id=area, zone=zone) for area, zone in area_zones.items()],
        area_borders=settings.area_borders,
        hubs=[
            Hub(
                id=hub_id(nemo.id, area),
                nemo=nemo.id,
                area=area,
                zone=area_zones[area],
                clearing_house=nemo.clearing_house or nemo.id,
                products=(nemo.products | nemo.hub_products.get(area, {})).get(daily.name, daily.products),
            )
            for nemo in settings.nemos
            for area in nemo.areas
        ],
    )


def upcoming_auctions(settings: Settings, now: datetime) -> Iterator[AuctionDefinition]:
    """Those that are open or within their notice."""
    today = market_day(now, settings.timezone)
    for daily in settings.auctions:
        for day in (today + timedelta(days=ahead) for ahead in range(daily.opens.days_before + 2)):
            if daily.opens.on(day, settings.timezone) - NOTICE <= now < daily.closes.on(day, settings.timezone):
                yield define_auction(settings, daily, day)
