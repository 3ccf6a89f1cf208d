"""One day's auction, with all the settings that it runs under. It goes on the log, so a replay needs no settings."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta

from msgspec.structs import asdict

from tieline.auction.case import Case
from tieline.auction.network import Zone
from tieline.entry import Entry
from tieline.exchanges.layout import Area, AreaBorder
from tieline.market.calendar import day_bounds, local_instant, market_day
from tieline.market.price_limits import Timeframe
from tieline.market.products import AuctionName, Product
from tieline.market.topology import VolumeLimits, hub_id
from tieline.measures.measure import ListedMeasure
from tieline.settings.checks import TRADING_AFTER_RESULTS_MINUTES
from tieline.settings.file import Settings
from tieline.settings.timetable import DailyAuction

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
    warning_mw: float | None = None
    max_mw: float | None = None


class Neighbours(Entry, frozen=True, kw_only=True):
    """Two zones of an auction that have a border."""

    from_zone: str
    to_zone: str

    @property
    def id(self) -> str:
        """The border's name: FROM-TO."""
        return f"{self.from_zone}-{self.to_zone}"

    @property
    def ends(self) -> frozenset[str]:
        """The two zones, for comparing borders whichever way they are drawn."""
        return frozenset([self.from_zone, self.to_zone])


class AuctionDefinition(Entry, frozen=True, kw_only=True):
    """One auction of one day: its periods, gates, deadlines, zones, hubs and limits."""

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
    gap_eur: float | None = None
    gap_percent: float | None = None
    patience_s: float | None = None
    pun_tolerance: float
    zones: list[Zone]
    borders: list[Neighbours] = []
    areas: list[Area] = []
    area_borders: list[AreaBorder] = []
    hubs: list[Hub] = []
    tsos: list[str] = []
    max_orders: int
    product_limits: dict[str, int] = {}
    """Those that differ from the defaults of `product_limit`."""
    await_books: bool = False
    await_network: bool = False
    halts: datetime | None = None
    """Only an intraday auction that has borders takes its capacity from continuous trading."""
    trial: datetime | None = None
    preliminary_due: datetime
    partial_decoupling: datetime
    last_deadline: datetime
    latest_results: datetime
    """No postponement moves a deadline beyond this."""
    confirmation_minutes: float = 0.0
    recalculation_minutes: float = 0.0
    local_of: str = ""
    """Of a local auction: the auction that it was decoupled from."""
    measures: list[ListedMeasure] = []
    """The corrective measures that it runs under. The hubs' products and the time limits follow them."""

    @property
    def timeframe(self) -> Timeframe:
        """Whether the day-ahead or the intraday price limits apply to it."""
        return "day_ahead" if self.auction == "SDAC" else "intraday"

    @property
    def couples_day_ahead(self) -> bool:
        """Whether it is the coupled day-ahead auction, and no local one after a decoupling."""
        return self.timeframe == "day_ahead" and not self.local_of

    @property
    def couples_island(self) -> bool:
        """Whether it is a local auction of several zones, which a NEMO keeps coupled among themselves."""
        return bool(self.local_of and self.borders)

    @property
    def nemos(self) -> list[str]:
        """The NEMOs that have a hub in it, each once."""
        return list(dict.fromkeys(hub.nemo for hub in self.hubs))

    @property
    def end(self) -> datetime:
        """When its last period ends."""
        return self.start + timedelta(minutes=self.periods * self.period_minutes)

    def empty_case(self) -> Case:
        """A case with its periods and zones, and no orders or lines yet."""
        return Case(
            auction=self.auction,
            start=self.start,
            period_minutes=self.period_minutes,
            periods=self.periods,
            zones=self.zones,
            pun_tolerance=self.pun_tolerance,
        )


def define_auction(settings: Settings, daily: DailyAuction, day: date) -> AuctionDefinition:
    """The auction that an entry of the timetable gives for a delivery day."""
    timezone, area_zones = settings.timezone, settings.area_zones
    start = local_instant(day, daily.delivery_from, timezone)
    closes = daily.closes.on(day, timezone)
    intraday = daily.name != "SDAC"
    last_deadline = closes + timedelta(minutes=daily.last_deadline_minutes)
    lead_minutes = (settings.continuous.longest_closure_minutes + TRADING_AFTER_RESULTS_MINUTES) * intraday
    return AuctionDefinition(
        id=f"{daily.name}-{day}",
        auction=daily.name,
        delivery_day=day,
        start=start,
        period_minutes=daily.period_minutes,
        periods=(day_bounds(day, timezone)[1] - start) // timedelta(minutes=daily.period_minutes),
        opens=daily.opens.on(day, timezone),
        network_closes=daily.network_closes.on(day, timezone),
        closes=closes,
        halts=closes - timedelta(minutes=daily.halt_minutes) if intraday and settings.borders else None,
        trial=closes - timedelta(minutes=daily.trial_minutes) if daily.trial_minutes else None,
        preliminary_due=closes + timedelta(minutes=daily.preliminary_minutes),
        partial_decoupling=closes + timedelta(minutes=daily.partial_decoupling_minutes),
        last_deadline=last_deadline,
        latest_results=max(last_deadline, start - timedelta(minutes=lead_minutes)),
        confirmation_minutes=daily.confirmation_minutes,
        recalculation_minutes=daily.recalculation_minutes,
        tsos=list(dict.fromkeys(settings.tsos)),
        max_orders=daily.max_orders,
        product_limits={str(product): limit for product, limit in sorted(daily.product_limits.items())},
        await_books=daily.await_books,
        await_network=daily.await_network,
        time_limit_s=daily.time_limit_s,
        extended_time_limit_s=daily.extended_time_limit_s,
        gap_eur=daily.gap_eur,
        gap_percent=daily.gap_percent,
        patience_s=daily.patience_s,
        pun_tolerance=daily.pun_tolerance,
        zones=[
            Zone(
                id=zone.id,
                min_price=daily.min_price,
                max_price=daily.max_price,
                period_minutes=zone.period_minutes if (zone.period_minutes or 0) > daily.period_minutes else None,
                virtual=zone.virtual,
                curtailment=zone.curtailment or settings.curtailment,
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
                **asdict(nemo.volume_limits.get(area, VolumeLimits())),
            )
            for nemo in settings.nemos
            for area in nemo.areas
        ],
    )


def upcoming_auctions(settings: Settings, now: datetime) -> Iterator[AuctionDefinition]:
    """The auctions to announce: those that are open or within their notice."""
    today = market_day(now, settings.timezone)
    for daily in settings.auctions:
        for day in (today + timedelta(days=ahead) for ahead in range(daily.opens.days_before + 2)):
            if daily.opens.on(day, settings.timezone) - NOTICE <= now < daily.closes.on(day, settings.timezone):
                yield define_auction(settings, daily, day)
