"""A day of continuous trading matched again, and timed.

A command's time is the processor time that matching and shipping take for it, plus its wait behind the commands that
arrived before it. The log and the network are not in it, and neither is other work on the machine.
"""

import gc
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from msgspec.structs import replace

from tieline import continuous as c
from tieline.continuous.grid import Topology
from tieline.continuous.loans import fitted
from tieline.continuous.units import HOUR_MS
from tieline.errors import Refusal
from tieline.formats.scenario_files import Scenario
from tieline.monitoring.durations import percentiles

ORDER_COMMANDS = (c.Order, c.Basket, c.Modify, c.Cancel, c.Deactivate, c.Reactivate, c.CancelAll)
CENT_TENTHS_PER_EUR = 1000
"""A cent per MWh times a tenth of a MW, for an hour."""


@contextmanager
def _own_garbage_only() -> Iterator[None]:
    """A collection would otherwise walk through the other days in memory, and count as the time of some order."""
    frozen_already = gc.get_freeze_count()
    gc.freeze()
    try:
        yield
    finally:
        if not frozen_already:
            gc.unfreeze()


class Play:
    """A scenario of continuous trading as it is played, with its trades and times."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.trades: list[c.Trade] = []
        self.surplus_eur = 0.0
        """Over all trades, the buyer's limit less the seller's, times the energy."""
        self.orders = 0
        self.refused = 0
        self._market = c.ContinuousMarket(scenario.grid, gated=scenario.gated)
        self._shipping = c.Shipping(scenario.grid)
        self._limits_cents: dict[tuple[str, str], int] = {}
        self._loans: dict[str, c.CapacityHandedOver] = {}
        self._times_ms: dict[str, list[float]] = defaultdict(list)
        self._last_ms = 0
        self._backlog_ms = 0.0

    @_own_garbage_only()
    def run(self, stop: threading.Event) -> None:
        """Play every command, unless `stop` is set first."""
        for step in self.scenario.steps:
            if stop.is_set():
                return
            self._advance(step.at_ms)
            if isinstance(step.command, Refusal):
                self.refused += 1
            else:
                self._apply(step.at_ms, self._within_loan(step.command))
        # The scenario has ended, but its last contracts are shipped only when their gates close.
        traded = len(self.trades), self.surplus_eur
        self._advance(max((trade.end_ms for trade in self.trades), default=0))
        del self.trades[traded[0] :]
        self.surplus_eur = traded[1]

    def indicators(self) -> dict[str, float]:
        """The counts and times of what has been played."""
        topology = Topology(self.scenario.grid)
        figures: dict[str, float] = {
            "continuous_orders": self.orders,
            "continuous_trades": len(self.trades),
            "continuous_zones": len(topology.zones),
            "continuous_borders": len(topology.borders),
            "continuous_ramps": sum(border.ramp_tenths is not None for border in topology.borders),
            "refused_commands": self.refused,
            "traded_mwh": sum(t.quantity_tenths * (t.end_ms - t.start_ms) for t in self.trades) / (10 * HOUR_MS),
            "trading_surplus_eur": round(self.surplus_eur, 6),
        }
        for duration, times_ms in self._times_ms.items():
            figures |= {name: round(ms, 3) for name, ms in percentiles(duration, times_ms).items()}
        return figures

    def _advance(self, to_ms: int) -> None:
        market = self._market
        while (due_ms := market.next_due_ms) is not None and market.now_ms < due_ms <= to_ms:
            self._note(self._timed(due_ms, lambda: market.advance(market.next_due_ms or 0))[0])

    def _apply(self, at_ms: int, command: c.Command) -> None:
        events, took_ms = self._timed(at_ms, lambda: self._market.apply(at_ms, command))
        if isinstance(command, ORDER_COMMANDS):
            self._times_ms["order"].append(took_ms)
        if any(isinstance(event, c.Refused) and event.command is command for event in events):
            self.refused += 1
        elif isinstance(command, c.Order | c.Basket):
            orders = command.orders if isinstance(command, c.Basket) else [command]
            self.orders += len(orders)
            self._limits_cents |= {(order.nemo, order.id): order.price_cents for order in orders}
        elif isinstance(command, c.Modify) and command.price_cents is not None:
            self._limits_cents[command.nemo, command.id] = command.price_cents
        self._note(events)

    def _timed(self, at_ms: int, work: Callable[[], list[c.Event]]) -> tuple[list[c.Event], float]:
        started_s = time.thread_time()
        events = work()
        schedules = self._shipping.record(events)
        waited_ms = max(self._backlog_ms - (at_ms - self._last_ms), 0.0)
        self._last_ms, self._backlog_ms = at_ms, waited_ms + (time.thread_time() - started_s) * 1000
        self._times_ms["shipping"] += [self._backlog_ms] * len(schedules)
        self._times_ms["trade"] += [self._backlog_ms for event in events if isinstance(event, c.Trade)]
        return events, self._backlog_ms

    def _note(self, events: list[c.Event]) -> None:
        limits = self._limits_cents
        for event in events:
            if isinstance(event, c.Trade):
                self.trades.append(event)
                spread = limits[event.buy_nemo, event.buy_order] - limits[event.sell_nemo, event.sell_order]
                hours = (event.end_ms - event.start_ms) / HOUR_MS
                self.surplus_eur += spread * event.quantity_tenths * hours / CENT_TENTHS_PER_EUR
            elif isinstance(event, c.OrderReport):  # an iceberg's next slice may have another price
                limits[event.nemo, event.id] = event.price_cents
            elif isinstance(event, c.CapacityHandedOver):
                self._loans[event.auction] = event

    def _within_loan(self, command: c.Command) -> c.Command:
        """An auction that gets less than it really did cannot book all its flows. Its halt must end all the same."""
        if not isinstance(command, c.ReturnCapacity) or command.auction not in self._loans:
            return command
        lent = {each.border: each for each in self._loans[command.auction].borders}
        for each in command.leftovers:  # inside a flow-based region, no loan bounds the flow
            lent.pop(each.border, None)
        return replace(
            command, flows=tuple(fitted(f, lent[f.border]) if f.border in lent else f for f in command.flows)
        )
