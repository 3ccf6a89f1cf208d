"""The market with its views and its shipping, kept in step, and told of new days and settings."""

from collections.abc import Callable, Iterable
from typing import Protocol, Self

import msgspec
from msgspec.structs import replace

from tieline.continuous.commands import AnnounceDay, Command, ContinueBatch, SetPriceLimits
from tieline.continuous.events import Event, GateClosed, Refused, Trade
from tieline.continuous.grid import Grid
from tieline.continuous.market import ContinuousMarket
from tieline.continuous.recalls import DEFAULT_MINUTES, Recall, RecallRegister, RequestRecall, check_reason, undoing
from tieline.continuous.schedules import ShippingSchedule
from tieline.continuous.shipping import Shipping
from tieline.continuous.steps import Pieces, Steps, as_bytes, as_map, encode_fields, encode_list
from tieline.continuous.units import MINUTE_MS
from tieline.continuous.views import LocalViews, ViewChange
from tieline.errors import InputError, Refusal

Watcher = Callable[[ContinuousMarket, Command | None, list[Event]], None]
"""Hears of each command that the market took, with its events. Time, settings and reconnections bring no command."""


class Audience(Protocol):
    """Whoever passes on what a session says."""

    def report(self, events: Iterable[Event]) -> None:
        """Tell NEMOs of their orders and trades, and everybody of the trades."""

    def ship(self, schedule: ShippingSchedule, grid: Grid) -> None:
        """Give TSOs and NEMOs a quarter-hour's schedule."""

    def show(self, changes: Iterable[ViewChange]) -> None:
        """Publish changes to local views."""

    def recall(self, recall: Recall) -> None:
        """Tell both NEMOs where a recall stands, and everybody if it was granted."""

    def warn_tsos(self, refusal: Refusal) -> None:
        """Report settings or flows that the market could not take on."""


class DayTerms(msgspec.Struct):
    """A delivery day's gates, with the settings of the moment at which it was announced."""

    gates: AnnounceDay
    grid: Grid
    limits: SetPriceLimits
    view_depth: int
    recall_minutes: int = DEFAULT_MINUTES


class StoredSession(msgspec.Struct):
    """A session in a snapshot. Each part names its own format version."""

    market: bytes
    views: bytes
    shipping: bytes
    terms: DayTerms | None
    recalls: list[Recall] = []
    recent_trades: list[tuple[str, Trade]] = []


class MarketSession:
    """A gated and paced market that runs from day to day."""

    def __init__(self, market: ContinuousMarket, views: LocalViews, shipping: Shipping, terms: DayTerms | None) -> None:
        self.market = market
        self.views = views
        self.shipping = shipping
        self.recalls = RecallRegister()
        self.watcher: Watcher | None = None
        self._terms = terms
        """The settings last announced. Only a change to them is acted on."""

    @classmethod
    def open(cls, grid: Grid, rule_version: int) -> Self:
        """A session in which no day is announced yet."""
        market = ContinuousMarket(grid, gated=True, paced=True, rule_version=rule_version)
        return cls(market, LocalViews(market), Shipping(grid), None)

    @classmethod
    def restore(cls, stored: StoredSession) -> Self:
        """The session as it was when `stored` was called."""
        market = ContinuousMarket.restore(stored.market)
        market.paced = True
        views = LocalViews.restore(market, stored.views)
        session = cls(market, views, Shipping.restore(market.grid, stored.shipping), stored.terms)
        session.recalls = RecallRegister(stored.recent_trades, stored.recalls)
        return session

    @property
    def pending(self) -> bool:
        """Whether `publish` has work left."""
        return self.views.pending or self.shipping.pending or self.market.batch_paused

    def stored(self) -> Steps[Pieces]:
        """A `StoredSession` of the state at this call, encoded."""
        market = self.market.snapshot_in_pieces()
        waiting = list(self.recalls.waiting.values())
        fields = encode_fields(
            StoredSession(b"", self.views.snapshot(), self.shipping.snapshot(), self._terms, waiting)
        )
        recent = self.recalls.recent()

        def steps() -> Steps[Pieces]:
            fields["market"] = as_bytes((yield from market))
            pairs = ((nemo, trade) for nemo, trades in recent.items() for trade in trades)
            fields["recent_trades"] = yield from encode_list(pairs, sum(map(len, recent.values())))
            return as_map(fields)

        return steps()

    def advance(self, time_ms: int, audience: Audience) -> None:
        """Let time pass."""
        if events := self.market.advance(time_ms):
            self._tell(None, events, audience)

    def run(self, command: Command, audience: Audience) -> list[Event]:
        """Run a command now. Raises `InputError` if the market refuses."""
        events = self.market.apply(self.market.now_ms, command)
        if len(events) == 1 and type(events[0]) is Refused:
            raise InputError([events[0].refusal])
        self._tell(command, events, audience)
        return events

    def cancel_older_orders(self, nemo: str, participant: str, last_order_number: int, audience: Audience) -> None:
        """Cancel what a participant had in the books before it reconnected."""
        self._tell(None, self.market.cancel_older_orders(nemo, participant, last_order_number), audience)

    def announce(self, terms: DayTerms, audience: Audience) -> None:
        """Open a day. What cannot be taken on is reported to the TSOs, and the day opens all the same."""
        before = self._terms
        self._terms = terms
        refusals: list[Refusal] = []
        if before and terms.grid != before.grid:
            try:
                self._change_grid(terms.grid, audience)
            except InputError as error:
                refusals += error.refusals
        self.views.depth = terms.view_depth
        gates = _known_gates(terms.gates, self.market.grid)
        for command in (gates,) if before and terms.limits == before.limits else (terms.limits, gates):
            try:
                self.run(command, audience)
            except InputError as error:
                refusals += error.refusals
        for refusal in refusals:
            audience.warn_tsos(refusal)

    def publish(self, views: int, schedules: int, audience: Audience) -> None:
        """Do one portion of the work that can wait: a paused batch, and up to this many views and schedules."""
        if self.market.batch_paused:
            self.run(ContinueBatch(), audience)
        audience.show(self.views.changes(views))
        for schedule in self.shipping.changes(schedules):
            audience.ship(schedule, self.market.grid)

    def request_recall(self, wish: RequestRecall, audience: Audience) -> None:
        """Put a NEMO's wish before the operators. Raises `InputError` if it comes too late."""
        audience.recall(self.recalls.request(wish, self.market.now_ms, self._recall_window_ms))

    def decide_recall(self, trade_id: int, grant: bool, reason: str, audience: Audience) -> None:
        """Grant or refuse a recall. Raises `InputError`, and leaves it open, if the trade cannot be undone now."""
        check_reason(str(trade_id), reason)
        trade = self.recalls.find(trade_id).trade
        if grant:
            self.run(undoing(trade), audience)
            self.shipping.recall(trade)
        audience.recall(self.recalls.end(trade_id, "granted" if grant else "refused", reason))

    @property
    def _recall_window_ms(self) -> int:
        return self._terms.recall_minutes * MINUTE_MS if self._terms and self.market.rule_version >= 2 else 0

    def _follow_recalls(self, events: list[Event], audience: Audience) -> None:
        for event in events:
            if type(event) is Trade:
                if window_ms := self._recall_window_ms:
                    self.recalls.note(event, window_ms)
            elif type(event) is GateClosed and event.final:
                for recall in self.recalls.lapse(event.start_ms):
                    audience.recall(recall)

    def _change_grid(self, grid: Grid, audience: Audience) -> None:
        hubs = self.market.grid.hubs
        events = self.market.change_grid(grid)
        if self.market.grid.hubs != hubs:  # a trade could not be taken out of shipping the way that it went in
            for recall in self.recalls.clear("the market's hubs have changed"):
                audience.recall(recall)
        self.views = LocalViews.restore(self.market, self.views.snapshot())
        self.shipping = Shipping.restore(self.market.grid, self.shipping.snapshot())
        self._tell(None, events, audience)

    def _tell(self, command: Command | None, events: list[Event], audience: Audience) -> None:
        audience.report(events)
        self.views.note(events)
        for schedule in self.shipping.record(events):
            audience.ship(schedule, self.market.grid)
        self._follow_recalls(events, audience)
        if self.watcher:
            self.watcher(self.market, command, events)


def _known_gates(gates: AnnounceDay, grid: Grid) -> AnnounceDay:
    """Without the areas and borders of a grid that was not taken on."""
    areas = {area.id for area in grid.areas}
    borders = {border.id for border in grid.borders}
    return replace(
        gates,
        border_closure_minutes={name: m for name, m in gates.border_closure_minutes.items() if name in borders},
        area_closure_minutes={name: m for name, m in gates.area_closure_minutes.items() if name in areas},
    )
