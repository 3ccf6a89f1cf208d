"""Complex orders: a minimum income or maximum payment, load gradients and a scheduled stop."""

from collections.abc import Callable, Sequence
from typing import Literal, Self, final

from msgspec.structs import replace

from tieline.auction.orders.base import Delivery, Offer, OneSidedOrder, Segments, Side, Step, scaled_mw
from tieline.auction.orders.shifting import Shift
from tieline.auction.result import Result
from tieline.market.products import Product


@final
class ComplexOrder(OneSidedOrder, frozen=True, kw_only=True):
    """Steps that are active together, under an economic condition and load gradients.

    An order with neither a term nor a minimum volume is always active.
    """

    kind: Literal["mic", "scalable"]
    """`mic` sets a minimum income for a sale, or a maximum payment for a purchase: `fixed_term` plus `variable_term`
    for each MWh. Two zeros mean no condition.

    A `scalable` sale earns at least `fixed_term` plus its accepted steps at their own prices, and a `scalable` purchase
    pays at most that.
    """
    steps: list[Step] = []
    """At least one."""
    fixed_term: float = 0.0
    """EUR."""
    variable_term: float = 0.0
    """EUR/MWh. It must be 0 in a scalable order."""
    min_mw: list[float] = []
    """By period: the least that it trades while active."""
    ramp_up_mw: float | None = None
    """A load gradient: the most that its volume may rise from one period to the next."""
    ramp_down_mw: float | None = None
    """The most that it may fall."""
    scheduled_stop_periods: int = 0
    """In this many opening periods, the lowest-priced step (the first of equals) can trade although it is inactive."""

    @property
    def always_active(self) -> bool:
        """Whether it has neither a term nor a minimum volume. Nothing then calls for switching it off."""
        return not (self.fixed_term or self.variable_term or any(self.min_mw))

    @property
    def segment_count(self) -> int:
        return len(self.steps)

    def products(self) -> dict[Product, str]:
        return {self.kind: "kind"}

    def requirements(self) -> list[tuple[str, str]]:
        gradients = {"ramp_up_mw": self.ramp_up_mw, "ramp_down_mw": self.ramp_down_mw}
        used = [("load_gradient", field) for field, mw in gradients.items() if mw is not None]
        if self.scheduled_stop_periods:
            used.append(("scheduled_stop", "scheduled_stop_periods"))
        return used

    def offers(self, unit_periods: int, periods: int) -> list[Offer]:
        return [Offer(self.side, step.period, [step.mw] * unit_periods) for step in self.steps]

    def offered_mw_periods(self, unit_periods: int) -> float:
        return sum(step.mw for step in self.steps) * unit_periods

    def cleared_mw_periods(self, result: Result, unit_periods: int) -> float:
        outcome = result.complex_orders.get(self.id)
        return (sum(outcome.accepted_mw) if outcome else 0.0) * unit_periods

    def deliveries(self, result: Result, unit_periods: int, periods: int) -> list[Delivery]:
        outcome = result.complex_orders.get(self.id)
        first = min((step.period for step in self.steps), default=0)
        units = [(step.period - first) // unit_periods for step in self.steps]
        accepted_mw = [0.0] * (max(units, default=-1) + 1)
        offered_mw = accepted_mw.copy()
        for unit, step, mw in zip(units, self.steps, outcome.accepted_mw if outcome else [], strict=False):
            accepted_mw[unit] += mw
            offered_mw[unit] += step.mw
        return [Delivery(self.side, first, unit_periods, accepted_mw, offered_mw, indivisible=bool(self.min_mw))]

    def priced_segments(self, result: Result, unit_periods: int) -> list[Segments]:
        outcome = result.complex_orders.get(self.id)
        constrained = self.ramp_up_mw is not None or self.ramp_down_mw is not None or any(self.min_mw)
        if constrained or not outcome or not outcome.active:
            return []
        return [Segments(self.side, step.period, [step.mw], [step.price], [step.price]) for step in self.steps]

    def resized(self, factor: float) -> Self:
        # Not rounded: a minimum that equals the sum of its period's steps must not come to exceed it.
        return replace(
            self,
            steps=[replace(step, mw=step.mw * factor) for step in self.steps],
            min_mw=[mw * factor for mw in self.min_mw],
            fixed_term=round(self.fixed_term * factor, 2),
            ramp_up_mw=self.ramp_up_mw and scaled_mw(self.ramp_up_mw, factor),
            ramp_down_mw=self.ramp_down_mw and scaled_mw(self.ramp_down_mw, factor),
        )

    def repriced(self, new_price: Callable[[float], float]) -> Self:
        return replace(self, steps=[replace(step, price=new_price(step.price)) for step in self.steps])

    def shifted(self, shift: Shift) -> Self:
        shift.require_same_time_unit()
        return replace(
            self,
            steps=[replace(step, period=shift.period(step.period)) for step in self.steps],
            min_mw=self.min_mw and shift.padded(self.min_mw),
            scheduled_stop_periods=self.scheduled_stop_periods and shift.period(self.scheduled_stop_periods),
        )

    def plain_steps(self, unit_periods: int, prices: Sequence[float]) -> list[tuple[Side, Step]]:
        return [(self.side, step) for step in self.steps]
