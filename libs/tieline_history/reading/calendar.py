"""Which delivery days a log has, and the gates that continuous trading announced for them."""

from collections.abc import AsyncGenerator
from contextlib import aclosing, suppress
from datetime import date, timedelta

from tieline.continuous.contracts import day_span_ms
from tieline.continuous.units import DAY_MS
from tieline.definitions.auction import NOTICE
from tieline.errors import TielineError
from tieline.market.calendar import from_ms, market_day, to_ms
from tieline.monitoring.span import Span
from tieline_history.reading.auction_log import BEFORE_CLOSURE, LONGEST_LEAD, logged_auctions, public_statuses
from tieline_history.reading.timeline import Timeline, decoded, last_entry
from tieline_proto.continuous.v1.matching_pb2 import TradingDay
from tieline_proto.continuous.v1.updates_pb2 import TsoUpdate
from tieline_runtime import topics
from tieline_runtime.log.interface import Log
from tieline_runtime.log.messages import Entry, follow, history

CLOCK_CHANGE = timedelta(hours=1)


class DeliveryDay:
    """One day of continuous trading. A contract belongs to the day on which its delivery starts."""

    def __init__(self, timeline: Timeline, announced: TradingDay, timezone: str) -> None:
        self.timeline = timeline
        self.grid = announced.grid
        self.opens_ms = announced.gates.opens_ms
        self.day = date.fromisoformat(announced.gates.day)
        self.start_ms, self.end_ms = day_span_ms(self.day, timezone)
        self.zones = {area.id: area.zone or area.id for area in self.grid.areas}
        """By scheduling area."""
        self.closure_minutes: dict[str, int] = {}
        """By zone: that of the area which closes last."""
        for area, minutes in announced.gates.area_closure_minutes.items():
            zone = self.zones.get(area, area)
            self.closure_minutes[zone] = min(minutes, self.closure_minutes.get(zone, minutes))

    def read(self, topic: str) -> AsyncGenerator[Entry, None]:
        """A topic's entries from the day's opening on."""
        return self.timeline.since(topic, self.opens_ms)

    async def zone_of(self, area: str) -> str:
        """The bidding zone of a scheduling area, also of an area that a change of settings has added while the day was
        trading.
        """
        if area not in self.zones:
            async with aclosing(self.timeline.since(topics.CONTINUOUS_COMMANDS, self.opens_ms - DAY_MS)) as entries:
                async for entry in entries:
                    later = _announcement(entry)
                    if later and (found := [each.zone for each in later.grid.areas if each.id == area]):
                        return self.zones.setdefault(area, found[0] or area)
        return self.zones.setdefault(area, area)


class Calendar:
    """The delivery days that continuous trading has announced on a log."""

    def __init__(self, timeline: Timeline, first: TradingDay) -> None:
        self.timeline = timeline
        self.timezone = first.grid.timezone
        self.first_day = date.fromisoformat(first.gates.day)
        self._lead = self._lead_of(first)
        self._gap = date.min, date.min
        """A run of days that were never announced, and the next one that was."""

    @classmethod
    async def of(cls, timeline: Timeline, *, wait: bool = False) -> "Calendar | None":
        """A log's calendar. None if `gates` has announced no day, unless told to wait for one."""
        async with aclosing((follow if wait else history)(timeline.log, topics.CONTINUOUS_COMMANDS)) as entries:
            async for entry in entries:
                if first := _announcement(entry):
                    return cls(timeline, first)
        return None

    def day_at(self, market_ms: int) -> date:
        """The market day in which a market time lies."""
        return market_day(from_ms(market_ms), self.timezone)

    async def opened_days(self, span: Span) -> AsyncGenerator[DeliveryDay, None]:
        """The days of the span on which trading has opened."""
        now_ms = await self.timeline.now_ms()
        for day in span.days():
            if self.first_day <= day <= self.day_at(to_ms(from_ms(now_ms) + self._lead - NOTICE)):
                found = await self.announced(day)
                if found and found.opens_ms <= now_ms:
                    yield found

    async def announced(self, day: date) -> DeliveryDay | None:
        """The day's first announcement, which fixed its gates."""
        if self._gap[0] <= day < self._gap[1]:
            return None
        start = from_ms(day_span_ms(day, self.timezone)[0])
        # Where it should be with the last known gates, and failing that, anywhere.
        for lead in (self._lead, LONGEST_LEAD):
            found = await self._first_from(day, to_ms(start - lead))
            if found and found.gates.day == str(day):
                self._lead = self._lead_of(found)
                return DeliveryDay(self.timeline, found, self.timezone)
        if found:
            self._gap = day, date.fromisoformat(found.gates.day)
        return None

    async def _first_from(self, day: date, since_ms: int) -> TradingDay | None:
        """That of this day or a later one. Days are announced in their order."""
        async with aclosing(self.timeline.since(topics.CONTINUOUS_COMMANDS, since_ms)) as entries:
            async for entry in entries:
                if (found := _announcement(entry)) and found.gates.day >= str(day):
                    return found
        return None

    def _lead_of(self, day: TradingDay) -> timedelta:
        start_ms = day_span_ms(date.fromisoformat(day.gates.day), self.timezone)[0]
        return timedelta(milliseconds=start_ms - day.gates.opens_ms) + NOTICE + CLOCK_CHANGE


def _announcement(entry: Entry) -> TradingDay | None:
    """One that makes no sense is passed over, without waiting for `matching` to refuse it."""
    if found := decoded(entry, TradingDay):
        with suppress(ValueError, KeyError, OverflowError, OSError):  # of the date, or the time zone
            start_ms = day_span_ms(date.fromisoformat(found.gates.day), found.grid.timezone)[0]
            if abs(timedelta(milliseconds=start_ms - found.gates.opens_ms)) < LONGEST_LEAD:
                return found
    return None


async def matched_until_ms(log: Log, end: int | None = None) -> int:
    """How far `matching` has come. Even in a quiet market it tells the TSOs of each quarter-hour's closure."""
    end = await log.end_offset(topics.TSO_CONTINUOUS) if end is None else end
    while entry := await last_entry(log, topics.TSO_CONTINUOUS, end):
        if update := decoded(entry, TsoUpdate):
            return update.at_ms
        end -= 1
    return 0


async def logged_span(log: Log, first: date | None = None, last: date | None = None) -> Span:
    """The span of days that a command's options name.

    An end that is not given is the log's own: its first delivery day, or the last on which anything has traded.
    """
    if first and last:
        return Span(first, last)
    timeline = Timeline(log)
    if not (calendar := await Calendar.of(timeline)):
        raise TielineError("no data: the market's clock has not started on this log")
    today = calendar.day_at(await timeline.now_ms())
    ahead = Span(today, today + LONGEST_LEAD)
    days = [str(max(today, calendar.first_day)), *[str(each.day) async for each in calendar.opened_days(ahead)]]
    async for status in public_statuses(timeline, ahead):
        days += [status.definition.delivery_day] * (status.phase not in BEFORE_CLOSURE)
    latest = date.fromisoformat(max(days))
    return Span(first or min(calendar.first_day, last or latest), last or max(latest, first or latest))


async def has_data(log: Log, span: Span) -> bool:
    """Whether continuous trading has opened, or an auction has closed, for any of these days."""
    if calendar := await Calendar.of(Timeline(log)):
        async with aclosing(calendar.opened_days(span)) as days:
            if await anext(days, None):
                return True
    async with aclosing(logged_auctions(log, span)) as auctions:
        return await anext(auctions, None) is not None
