"""One delivery day of continuous trading as a scenario, without the names of NEMOs, participants or orders."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from msgspec.structs import replace

from tieline import continuous as c
from tieline.continuous.contracts import day_span_ms
from tieline.continuous.quotas import UNLIMITED
from tieline.continuous.units import DAY_MS, QUARTER_MS
from tieline.errors import TielineError
from tieline_history.reading.replaying import replay
from tieline_machines.matching.machine import MatchingMachine
from tieline_runtime import topics
from tieline_runtime.log.interface import Log

MAX_NEIGHBOURS = 2
"""Ramps and blocks tie a day to those around it."""

Span = tuple[int, int]


class Step(NamedTuple):
    """One command of the day, with its time."""

    at_ms: int
    command: c.Command
    span: Span | None
    """The delivery that it bears on. None is all."""
    rule_version: int


class DayScenario(NamedTuple):
    """A logged day of continuous trading, in the form in which it can be played again."""

    grid: c.Grid
    steps: list[tuple[int, c.Command]]
    trades: int
    neighbours: int
    """How many days on either side it also holds."""
    rule_version: int
    """At its first step."""


@dataclass
class _Recording:
    """The commands that the market took, as far as they come near the days."""

    near: list[Span]
    steps: list[Step] = field(default_factory=list)
    trades: list[c.Trade] = field(default_factory=list)
    aliases: dict[tuple[str, str], str] = field(default_factory=dict)
    spans: dict[str, Span] = field(default_factory=dict)

    def alias(self, owner: str, name: str) -> str:
        return self.aliases.setdefault((owner, name), f"x{len(self.aliases) + 1}")

    def is_near(self, span: Span | None) -> bool:
        return any(_overlap(span, each) for each in self.near)

    def watch(self, market: c.ContinuousMarket, command: c.Command | None, events: list[c.Event]) -> None:
        for event in events:
            if isinstance(event, c.Trade):
                self._note(event)
        for anonymous, span in self._anonymous(command, events, market.grid.timezone):
            if self.is_near(span):
                self.steps.append(Step(market.now_ms, anonymous, span, market.rule_version))

    def _anonymous(
        self, command: c.Command | None, events: list[c.Event], timezone: str
    ) -> Iterator[tuple[c.Command, Span | None]]:
        match command:
            # The orders of other days get no alias, or memory would grow with the whole log.
            case c.Order() if self.is_near((command.start_ms, command.end_ms)):
                yield self._order(command), (command.start_ms, command.end_ms)
            case c.Order():
                self._forget(command)
            case c.Basket(orders):
                span = min(order.start_ms for order in orders), max(order.end_ms for order in orders)
                if self.is_near(span):
                    yield c.Basket(tuple(map(self._order, orders))), span
            case c.Modify() | c.Cancel() | c.Deactivate() | c.Reactivate():
                if (name := self.aliases.get((f"order {command.nemo}", command.id), "")) in self.spans:
                    yield replace(command, id=name, nemo=""), self.spans[name]
            case c.SetParticipantLimits():  # the other limits only refuse orders, and those are not recorded
                name = self._participant(command.nemo, command.participant)
                yield c.SetParticipantLimits(name, prevent_self_trades=command.prevent_self_trades), None
            # A hub means nothing without its NEMO. Without a command, time has passed a participant's deadline.
            case c.CancelAll() | c.CancelAllAfter() | None:
                for event in events:
                    if isinstance(event, c.OrderReport) and event.state == "cancelled" and event.reason != "SELF_TRADE":
                        yield from self._anonymous(c.Cancel(event.id, event.nemo), [], timezone)
            case c.RequestCapacity():
                name = self.alias(f"request {command.participant}", command.id)
                yield replace(command, id=name, participant=""), (command.start_ms, command.end_ms)
            case c.Halt() | c.Resume():
                name = self.alias("halt", command.id)
                if isinstance(command, c.Halt):
                    self.spans[name] = command.start_ms, command.end_ms
                yield replace(command, id=name), self.spans.get(name)
            case c.SetCapacity() | c.SetRamp() | c.SetNetPositionLimit() | c.SetLineSetLimit() | c.UndoAllocation():
                yield command, (command.start_ms, command.end_ms)
            case c.HandOverCapacity():
                yield command, self.spans.setdefault(command.auction, (command.start_ms, command.end_ms))
            case c.ReturnCapacity():
                yield command, self.spans[command.auction]
            case c.BookFlows(flows=(first, *_)):
                yield command, (first.start_ms, first.start_ms + len(first.flows_tenths) * QUARTER_MS)
            case c.AnnounceDay():
                yield command, day_span_ms(command.day, timezone)
            case _:
                yield command, None

    def _order(self, order: c.Order) -> c.Order:
        name = self.alias(f"order {order.nemo}", order.id)
        self.spans[name] = order.start_ms, order.end_ms
        return replace(order, id=name, nemo="", participant=self._participant(order.nemo, order.participant))

    def _participant(self, nemo: str, name: str) -> str:
        return self.alias(f"participant of {nemo}", name) if name else ""

    def _forget(self, order: c.Order) -> None:
        """Its id may have been that of an earlier order."""
        self.spans.pop(self.aliases.get((f"order {order.nemo}", order.id), ""), None)

    def _note(self, trade: c.Trade) -> None:
        if self.is_near((trade.start_ms, trade.end_ms)):
            buy = self.alias(f"order {trade.buy_nemo}", trade.buy_order)
            sell = self.alias(f"order {trade.sell_nemo}", trade.sell_order)
            self.trades.append(replace(trade, buy_order=buy, sell_order=sell))


async def logged_day(log: Log, day: date) -> DayScenario:
    """One delivery day's scenario, from a replay of the log."""
    (found,) = await logged_days(log, [day])
    if isinstance(found, TielineError):
        raise found
    return found


async def logged_days(log: Log, days: Sequence[date]) -> list[DayScenario | TielineError]:
    """The scenarios of several delivery days, from one replay of the log.

    A day that cannot be given out has the reason in its place.
    """
    spans = {day: day_span_ms(day, "UTC") for day in days}
    recording = _Recording([_widened(span, MAX_NEIGHBOURS + 1) for span in spans.values()])
    machine = MatchingMachine(recording.watch)
    grids: dict[date, c.Grid] = {}
    async for _ in replay(log, topics.CONTINUOUS_COMMANDS, machine):
        if machine.session:
            market = machine.session.market
            grids |= {day: market.grid for day, (_, end_ms) in spans.items() if market.now_ms < end_ms}
    return [_scenario(recording, day, grids.get(day)) for day in days]


def _scenario(recording: _Recording, day: date, grid: c.Grid | None) -> DayScenario | TielineError:
    """It is played before it is given out, and must make the very trades that the market made."""
    if not grid or not any(isinstance(s.command, c.AnnounceDay) and s.command.day == day for s in recording.steps):
        return TielineError(f"continuous trading for {day} was never announced on this log")
    # Without their names, all NEMOs would share the quotas of one. What those refused is not in the recording.
    quotas = replace(
        grid.quotas or c.Quotas(),
        live_orders=UNLIMITED,
        live_blocks=UNLIMITED,
        iceberg_slices=UNLIMITED,
        participants=UNLIMITED,
    )
    grid = replace(grid, hubs=(), quotas=quotas)
    span = day_span_ms(day, grid.timezone)
    made = _terms(recording.trades, span)
    for neighbours in range(MAX_NEIGHBOURS + 1):
        near = [step for step in recording.steps if _overlap(step.span, _widened(span, neighbours))]
        steps = [(step.at_ms, step.command) for step in near]
        market = c.ContinuousMarket(grid, gated=True, paced=True, rule_version=near[0].rule_version)
        events = [event for step in steps for event in market.apply(*step)]
        if made and (last_ms := made[-1][0]) > market.now_ms:
            # A gate's opening made the last trades, and a scenario's time ends with its last line.
            steps.append((last_ms, market.price_limits))
            events += market.apply(*steps[-1])
        if _terms([event for event in events if isinstance(event, c.Trade)], span) == made:
            return DayScenario(grid, steps, len(made), neighbours, near[0].rule_version)
    return TielineError(f"no scenario repeats the trades of {day}. A scenario has one grid: did the settings change?")


def _terms(trades: list[c.Trade], span: Span) -> list[tuple[int, c.Trade]]:
    own = (trade for trade in trades if _overlap((trade.start_ms, trade.end_ms), span))
    return [
        (trade.at_ms, replace(trade, id=0, buy_nemo="", sell_nemo="", buy_participant="", sell_participant=""))
        for trade in own
    ]


def _widened(span: Span, days: int) -> Span:
    return span[0] - days * DAY_MS, span[1] + days * DAY_MS


def _overlap(span: Span | None, other: Span) -> bool:
    return span is None or (span[0] < other[1] and other[0] < span[1])
