"""What is kept of each message on a party's topics, and under which delivery day."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache

from google.protobuf.message import Message

from tieline.continuous.units import MINUTE_MS
from tieline.market.calendar import from_ms, market_day
from tieline.settings.file import Settings
from tieline_history.archive.pages import Listing
from tieline_proto.auction.v1.publication_pb2 import AuctionEvent, AuctionResult
from tieline_proto.continuous.v1.orders_pb2 import Fill, RecallReport
from tieline_proto.continuous.v1.updates_pb2 import NemoUpdate, TsoUpdate
from tieline_proto.history.v1.archive_pb2 import AuctionNote
from tieline_proto.history.v1.nemo_pb2 import AuctionExecution, LoggedOrderReport, OwnTrade
from tieline_proto.history.v1.tso_pb2 import AuctionSchedule
from tieline_runtime import topics
from tieline_runtime.codecs.auction_wire import ENDED_PHASES
from tieline_runtime.log.messages import Entry

CACHED_STARTS = 4_096
REPORT_KIND = LoggedOrderReport.DESCRIPTOR.full_name


@dataclass
class Items:
    """What is kept of some messages, in their order."""

    listed: defaultdict[Listing, list[bytes]] = field(default_factory=lambda: defaultdict(list))
    auctions: list[AuctionNote] = field(default_factory=list)
    recalls: list[RecallReport] = field(default_factory=list)

    def add(self, item: Message, start_ms: int, settings: Settings) -> None:
        """List an item under the day on which its delivery starts."""
        self.listed[_listing(item.DESCRIPTOR.full_name, start_ms, settings.timezone)].append(item.SerializeToString())

    def extend(self, later: "Items") -> None:
        """Append those of later messages."""
        for listing, items in later.listed.items():
            self.listed[listing] += items
        self.auctions += later.auctions
        self.recalls += later.recalls


@dataclass(frozen=True)
class Source:
    """One of a party's topics."""

    topic: str
    writer: str
    """The state machine that numbers its messages."""
    extract: Callable[[Entry, Settings, Items], None]


def auction_source(nemo: str) -> Source:
    """The phases and results of a NEMO, or without one of the TSOs."""
    if nemo:
        return Source(topics.nemo_auctions(nemo), "publisher", _nemo_event)
    return Source(topics.TSO_AUCTIONS, "publisher", _tso_event)


def continuous_source(nemo: str) -> Source:
    """The updates of continuous trading for a NEMO, or without one for the TSOs."""
    if nemo:
        return Source(topics.nemo_continuous(nemo), "matching", _nemo_update)
    return Source(topics.TSO_CONTINUOUS, "matching", _tso_update)


@lru_cache(CACHED_STARTS)
def _listing(kind: str, start_ms: int, timezone: str) -> Listing:
    return Listing(kind, str(market_day(from_ms(start_ms), timezone)))


def _nemo_update(entry: Entry, settings: Settings, items: Items) -> None:
    update = NemoUpdate.FromString(entry.value)
    arrival = LoggedOrderReport(sequence=entry.sequence, logged_ms=entry.time_ms).SerializeToString()
    for report in update.reports:
        if report.HasField("order"):
            # `order` has the same number in both messages, so these bytes make a `LoggedOrderReport` without a copy.
            listing = _listing(REPORT_KIND, report.order.start_ms, settings.timezone)
            items.listed[listing].append(report.SerializeToString() + arrival)
        elif report.HasField("fill"):
            items.add(OwnTrade(fill=report.fill), report.fill.start_ms, settings)
    for recall in update.recalls:
        items.recalls.append(
            RecallReport(fill=Fill(trade_id=recall.fill.trade_id), state=recall.state, reason=recall.reason)
        )


def _tso_update(entry: Entry, settings: Settings, items: Items) -> None:
    update = TsoUpdate.FromString(entry.value)
    for schedule in update.schedules:
        if schedule.final:
            items.add(schedule, schedule.start_ms, settings)
    for granted in update.granted:
        items.add(granted, granted.start_ms, settings)


def _nemo_event(entry: Entry, settings: Settings, items: Items) -> None:
    if not (result := _final_result(entry, items)):
        return
    start_ms = result.start.ToMilliseconds()
    prices_cents = {
        area: list(result.zones[zone].price_cents) for area, zone in settings.area_zones.items() if zone in result.zones
    }
    for execution in result.executions:
        item = AuctionExecution(auction_id=result.auction_id, execution=execution, period_minutes=result.period_minutes)
        if periods := max(len(execution.volume_tenths), len(execution.bought_tenths)):
            first = execution.period
            item.start_ms = start_ms + first * result.period_minutes * MINUTE_MS
            item.zone_price_cents.extend(prices_cents.get(execution.area, [])[first : first + periods])
        items.add(item, start_ms, settings)


def _tso_event(entry: Entry, settings: Settings, items: Items) -> None:
    if result := _final_result(entry, items):
        schedule = AuctionSchedule(
            auction_id=result.auction_id,
            start_ms=result.start.ToMilliseconds(),
            period_minutes=result.period_minutes,
            zones=result.scheduled_exchanges.zones,
            areas=result.scheduled_exchanges.areas,
            exchange_faults=result.exchange_faults,
        )
        items.add(schedule, schedule.start_ms, settings)


def _final_result(entry: Entry, items: Items) -> AuctionResult | None:
    """Notes a status on the way."""
    event = AuctionEvent.FromString(entry.value)
    if event.HasField("status"):
        definition = event.status.definition
        ended = event.status.phase in ENDED_PHASES
        items.auctions.append(AuctionNote(id=definition.id, day=definition.delivery_day, ended=ended))
    return event.result if event.HasField("result") else None
