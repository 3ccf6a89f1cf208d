"""Which contracts and borders are open. That follows from the announced days and the time alone."""

from datetime import date, timedelta
from heapq import heappop, heappush

from tieline.continuous.capacity import CapacityLedger
from tieline.continuous.commands import AnnounceDay
from tieline.continuous.contracts import day_span_ms
from tieline.continuous.events import CapacityChanged, Event, GateClosed
from tieline.continuous.refusals import refusal
from tieline.continuous.units import MINUTE_MS, QUARTER_MS, from_ms
from tieline.continuous.validation import HORIZON_MS, RETENTION_MS
from tieline.market.calendar import market_day

MAX_CLOSURE_MINUTES = 24 * 60


class Gates:
    """Keeps the market's time, and opens and closes borders in the ledger as it passes."""

    def __init__(self, ledger: CapacityLedger, gated: bool) -> None:
        self._ledger = ledger
        self._topology = ledger.topology
        self._timezone = ledger.topology.grid.timezone
        self.gated = gated
        self.now_ms = 0
        self.days: dict[date, AnnounceDay] = {}
        self.due: list[tuple[int, int]] = []
        """A heap of the times at which a gate moves, each with the quarter-hour that it concerns."""

    def announce(self, day: AnnounceDay, events: list[Event]) -> None:
        """Check a day's gates and take them on. The same ones again change nothing."""
        if day.day in self.days:
            if self.days[day.day] != day:
                raise refusal("DAY_ALREADY_ANNOUNCED", day.day, "day", "its gates were announced with other times")
            return
        if not self._day_at(self.now_ms - RETENTION_MS) <= day.day <= self._day_at(self.now_ms + HORIZON_MS):
            raise refusal("INVALID_PERIOD", day.day, "day", "it is long past, or too far ahead")
        for border in day.border_closure_minutes:
            self._topology.border(border, str(day.day))
        for area in day.area_closure_minutes.keys() - self._topology.area_numbers.keys():
            raise refusal("UNKNOWN_AREA", day.day, "area_closure_minutes", f"there is no area {area!r}")
        for name, minutes in (*day.border_closure_minutes.items(), *day.area_closure_minutes.items()):
            if type(minutes) is not int or not 0 <= minutes <= MAX_CLOSURE_MINUTES:
                reason = f"{name} must close 0 to {MAX_CLOSURE_MINUTES} whole minutes before delivery"
                raise refusal("INVALID_CLOSURE", day.day, "closure_minutes", reason)
        self.add(day)
        events.append(CapacityChanged(*day_span_ms(day.day, self._timezone)))

    def add(self, day: AnnounceDay) -> None:
        """Take on gates that are known to be sound."""
        self.days[day.day] = day
        leads = {0, *day.border_closure_minutes.values(), *day.area_closure_minutes.values()}
        for start_ms in range(*day_span_ms(day.day, self._timezone), QUARTER_MS):
            self._set_borders(day, start_ms)
            for at_ms in {day.cross_zonal_opens_ms, *(start_ms - minutes * MINUTE_MS for minutes in leads)}:
                if self.now_ms < at_ms <= start_ms:
                    heappush(self.due, (at_ms, start_ms))

    def days_of(self, start_ms: int, end_ms: int) -> list[AnnounceDay | None]:
        """The gates of each day that a delivery touches. Without gates, a day opens when it is first wanted."""
        first, last = self._day_at(start_ms), self._day_at(end_ms - 1)
        days = [first + timedelta(days=count) for count in range((last - first).days + 1)]
        if not self.gated:
            for day in days:
                if day not in self.days:
                    self.add(AnnounceDay(day, 0, 0))
        return [self.days.get(day) for day in days]

    def closing_times_ms(self, subject: str, start_ms: int, end_ms: int) -> list[int]:
        """When a contract that has opened closes in each area."""
        days = [day for day in self.days_of(start_ms, end_ms) if day and day.opens_ms <= self.now_ms]
        if not days or days[0].day != self._day_at(start_ms) or days[-1].day != self._day_at(end_ms - 1):
            if start_ms <= self.now_ms:
                raise refusal("CONTRACT_CLOSED", subject, "start_ms", "its delivery has begun")
            raise refusal("CONTRACT_NOT_OPEN", subject, "start_ms", "trading for that delivery day has not opened")
        leads = days[0].area_closure_minutes
        return [start_ms - leads.get(area.id, 0) * MINUTE_MS for area in self._topology.areas]

    def move_next(self, events: list[Event]) -> GateClosed | None:
        """Move the gate that is due first, and say what that closed."""
        at_ms, start_ms = heappop(self.due)
        day = self.days[self._day_at(start_ms)]
        if self._set_borders(day, start_ms):
            events.append(CapacityChanged(start_ms, start_ms + QUARTER_MS))
        lead_ms = start_ms - at_ms
        border_leads_ms = {b.id: day.border_closure_minutes.get(b.id, 0) * MINUTE_MS for b in self._topology.borders}
        area_leads_ms = {a.id: day.area_closure_minutes.get(a.id, 0) * MINUTE_MS for a in self._topology.areas}
        borders = tuple(border for border, each_ms in border_leads_ms.items() if each_ms == lead_ms)
        areas = tuple(area for area, each_ms in area_leads_ms.items() if each_ms == lead_ms)
        last_ms = min(area_leads_ms.values())
        if lead_ms < last_ms or not (borders or areas):
            return None
        return GateClosed(start_ms, borders, areas, final=lead_ms == last_ms)

    def forget(self, before_ms: int) -> None:
        """Drop the days that are long past."""
        self.days = {day: gates for day, gates in self.days.items() if day_span_ms(day, self._timezone)[1] > before_ms}

    def _day_at(self, time_ms: int) -> date:
        return market_day(from_ms(time_ms), self._timezone)

    def _set_borders(self, day: AnnounceDay, start_ms: int) -> bool:
        arcs = 0
        if day.cross_zonal_opens_ms <= self.now_ms:
            for border, number in self._topology.border_numbers.items():
                if self.now_ms < start_ms - day.border_closure_minutes.get(border, 0) * MINUTE_MS:
                    arcs |= 3 << 2 * number
        quarter = self._ledger.quarter(start_ms)
        moved = arcs != quarter.gate_open
        if moved:
            self._ledger.restrict(quarter, arcs, quarter.halted)
        return moved
