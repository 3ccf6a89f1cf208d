"""The market with its views and its shipping, kept in step, and told of new days and settings."""

from typing import Any, Self

import msgspec
from msgspec.structs import asdict, replace

from tieline.continuous import (
    AnnounceDay,
    Command,
    ContinueBatch,
    ContinuousMarket,
    Event,
    Grid,
    LocalViews,
    Refused,
    SetPriceLimits,
    Shipping,
)
from tieline.continuous.steps import Steps, encode_fields
from tieline.errors import InputError, Refusal
from tieline_machines.matching.outbox import Outbox


class DayTerms(msgspec.Struct):
    gates: AnnounceDay
    grid: Grid
    limits: SetPriceLimits
    view_depth: int


class StoredFloor(msgspec.Struct):
    market: bytes
    views: bytes
    shipping: bytes
    terms: DayTerms | None


class Floor:
    def __init__(self, market: ContinuousMarket, views: LocalViews, shipping: Shipping, terms: DayTerms | None) -> None:
        self.market, self.views, self.shipping = market, views, shipping
        self._terms = terms
        """The settings last announced. Only a change to them is acted on."""

    @classmethod
    def open(cls, grid: Grid, rule_version: int) -> Self:
        market = ContinuousMarket(grid, gated=True, paced=True, rule_version=rule_version)
        return cls(market, LocalViews(market), Shipping(grid), None)

    @classmethod
    def restore(cls, stored: StoredFloor) -> Self:
        market = ContinuousMarket.restore(stored.market)
        market.paced = True
        views, shipping = LocalViews.restore(market, stored.views), Shipping.restore(market.grid, stored.shipping)
        return cls(market, views, shipping, stored.terms)

    def stored(self) -> Steps[dict[str, Any]]:
        """The fields of a `StoredFloor`, as they are at this call."""
        market = self.market.snapshot_in_steps()
        fields = encode_fields(StoredFloor(b"", self.views.snapshot(), self.shipping.snapshot(), self._terms))

        def steps() -> Steps[dict[str, Any]]:
            return fields | {"market": (yield from market)}

        return steps()

    def advance(self, time_ms: int, outbox: Outbox) -> None:
        if events := self.market.advance(time_ms):
            self._tell(events, outbox)

    def run(self, command: Command, outbox: Outbox) -> list[Event]:
        """Raises InputError if the market refuses."""
        events = self.market.apply(self.market.now_ms, command)
        if len(events) == 1 and type(events[0]) is Refused:
            raise InputError([events[0].refusal])
        self._tell(events, outbox)
        return events

    def announce(self, terms: DayTerms, outbox: Outbox) -> None:
        """What cannot be taken on is reported to the TSOs, and the day opens all the same."""
        before, self._terms = self._terms, terms
        refusals: list[Refusal] = []
        if before and terms.grid != before.grid:
            try:
                self._change_grid(terms.grid, outbox)
            except InputError as error:
                refusals += error.refusals
        self.views.depth = terms.view_depth
        areas, borders = ({each.id for each in listed} for listed in (self.market.grid.areas, self.market.grid.borders))
        gates = replace(
            terms.gates,
            border_closure_minutes={key: m for key, m in terms.gates.border_closure_minutes.items() if key in borders},
            area_closure_minutes={key: m for key, m in terms.gates.area_closure_minutes.items() if key in areas},
        )
        for command in (gates,) if before and terms.limits == before.limits else (terms.limits, gates):
            try:
                self.run(command, outbox)
            except InputError as error:
                refusals += error.refusals
        for refusal in refusals:
            outbox.tso().refusals.add(**asdict(refusal))

    def publish(self, views: int, schedules: int, outbox: Outbox) -> None:
        if self.market.batch_paused:
            self.run(ContinueBatch(), outbox)
        outbox.show(self.views.changes(views))
        for schedule in self.shipping.changes(schedules):
            outbox.ship(schedule, self.market.grid)

    def _change_grid(self, grid: Grid, outbox: Outbox) -> None:
        events = self.market.change_grid(grid)
        self.views = LocalViews.restore(self.market, self.views.snapshot())
        self.shipping = Shipping.restore(self.market.grid, self.shipping.snapshot())
        self._tell(events, outbox)

    def _tell(self, events: list[Event], outbox: Outbox) -> None:
        outbox.report(events)
        self.views.note(events)
        for schedule in self.shipping.record(events):
            outbox.ship(schedule, self.market.grid)
