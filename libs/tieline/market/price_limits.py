"""The rule that widens the harmonised price limits after spikes. Days are trading days, and prices EUR/MWh."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import date, timedelta
from decimal import Decimal
from typing import Annotated, Literal, NamedTuple

from msgspec import Meta

from tieline.entry import Entry
from tieline.errors import Refusal

Limit = Literal["min", "max"]
Timeframe = Literal["day_ahead", "intraday"]
Days = Annotated[int, Meta(ge=1, le=366)]
Step = Annotated[int, Meta(ge=1, le=100_000)]

WIDEST = 1e6
"""The engine and the order book take no price beyond this."""


class LimitRule(Entry, frozen=True, kw_only=True):
    """The figures of the rule that widens a price limit."""

    threshold_percent: Annotated[int, Meta(ge=1, le=100)] = 70
    """A price beyond this share of a limit is a spike."""
    window_days: Days = 30
    """Two spikes within this many days widen the limit. The day of the first is day one."""
    transition_days: Days = 28
    """From the second spike to the new limit."""
    notice_days: Days = 21
    """The least notice of a change."""
    max_step: Step = 500
    """By how many EUR/MWh the maximum rises."""
    min_step: Step = 100
    """By how many the minimum falls."""

    def check(self) -> Iterator[Refusal]:
        """Why these figures do not fit each other."""
        if self.notice_days > self.transition_days:
            yield Refusal("INVALID_VALUE", "limit_rule", "notice_days", "it may not exceed transition_days")

    def threshold(self, limit_value: float) -> Decimal:
        """The price beyond which a spike counts, in decimals, so that a price of exactly 70 % never counts."""
        return Decimal(str(limit_value)) * self.threshold_percent / 100


class Extreme(NamedTuple):
    """A day's highest price, or its lowest."""

    price: float
    zone: str = ""
    limit_value: float | None = None
    """The limit that was in force, if that is known. Otherwise it follows from the rule."""


class Spike(NamedTuple):
    """A day's price that went beyond the threshold."""

    day: date
    price: float
    zone: str
    threshold: float


class Adjustment(NamedTuple):
    """A new limit, the day from which it holds, and the two spikes that set it off."""

    limit: Limit
    value: float
    effective: date
    first: Spike
    second: Spike


class Account(NamedTuple):
    """What the rule made of a run of days: the adjustments, and what became of the other spikes."""

    adjustments: list[Adjustment]
    lapsed: list[Spike]
    """Each opened a window that closed without a second spike."""
    ignored: list[Spike]
    """They fell in a transition."""
    waiting: Spike | None
    """Its window is still open on the last day."""


class LimitChange(Entry, frozen=True, kw_only=True):
    """A change of a price limit, as it is announced."""

    timeframe: Timeframe
    limit: Limit
    value: float
    effective: date
    reason: str = ""

    @property
    def id(self) -> str:
        """The same for each announcement of one change, so that a repeat is harmless."""
        return f"{self.timeframe} {self.limit} {self.value}"

    @property
    def name(self) -> str:
        """The limit in words, such as "day-ahead maximum"."""
        return f"{self.timeframe.replace('_', '-')} {self.limit}imum"


def beyond(limit: Limit, price: float | Decimal, bound: float | Decimal) -> bool:
    """Whether a price is above a maximum's bound, or below a minimum's."""
    return price > bound if limit == "max" else price < bound


def window_end(spike: Spike, rule: LimitRule) -> date:
    """The last day on which a second spike pairs with this one."""
    return spike.day + timedelta(days=rule.window_days - 1)


def apply_rule(
    limit: Limit,
    value: float,
    extremes: Mapping[date, Extreme],
    rule: LimitRule,
    announce: Callable[[float, date], date] = lambda value, effective: effective,
) -> Account:
    """Follow one limit from `value` through the days. `announce` may put a change off, and prolong its transition."""
    adjustments: list[Adjustment] = []
    lapsed, ignored = [], []
    first = pending = None
    for day, extreme in sorted(extremes.items()):
        if pending and day >= pending.effective:
            value = pending.value
            pending = None
        if first and day > window_end(first, rule):
            lapsed.append(first)
            first = None
        value = value if extreme.limit_value is None else extreme.limit_value
        threshold = rule.threshold(value)
        if not beyond(limit, Decimal(str(extreme.price)), threshold):
            continue
        spike = Spike(day, extreme.price, extreme.zone, float(threshold))
        if pending:
            ignored.append(spike)
        elif first is None:
            first = spike
        else:
            wider = round(value + (rule.max_step if limit == "max" else -rule.min_step), 2)
            effective = announce(wider, day + timedelta(days=rule.transition_days))
            adjustments.append(pending := Adjustment(limit, wider, effective, first, spike))
            first = None
    return Account(adjustments, lapsed, ignored, first)


def in_force(limit: Limit, value: float, changes: Iterable[LimitChange], timeframe: Timeframe, day: date) -> float:
    """A limit that the settings put at `value`, after the changes."""
    for change in changes:
        applies = (change.timeframe, change.limit) == (timeframe, limit) and change.effective <= day
        if applies and beyond(limit, change.value, value):
            value = change.value
    return value


class LimitWatch:
    """Both timeframes' prices and the changes announced so far. Telling it anything twice is harmless."""

    def __init__(self, rule: LimitRule, intraday_limits: Mapping[Limit, float]) -> None:
        self._rule = rule
        self._intraday_limits = intraday_limits
        self._extremes: dict[tuple[Timeframe, Limit], dict[date, Extreme]] = {}
        self.announced: dict[str, LimitChange] = {}

    def observe(self, timeframe: Timeframe, limit: Limit, day: date, extreme: Extreme) -> None:
        """Note a price, which counts if it is its day's most extreme so far."""
        days = self._extremes.setdefault((timeframe, limit), {})
        if day not in days or beyond(limit, extreme.price, days[day].price):
            days[day] = extreme

    def announce(self, today: date) -> list[LimitChange]:
        """The changes that are due and new. One that is found late applies late enough for its notice."""
        known = dict(self.announced)
        for timeframe, limit in sorted(self._extremes):
            for change in self._changes(timeframe, limit, today + timedelta(days=self._rule.notice_days)):
                self.announced.setdefault(change.id, change)
        for change in [each for each in self.announced.values() if each.timeframe == "day_ahead"]:
            limit = change.limit
            value = change.value
            day = change.effective
            intraday = in_force(limit, self._intraday_limits[limit], self.announced.values(), "intraday", day)
            if beyond(limit, value, intraday):
                reason = "it follows the day-ahead limit"
                follower = LimitChange(timeframe="intraday", limit=limit, value=value, effective=day, reason=reason)
                self.announced[follower.id] = follower
        return [change for name, change in self.announced.items() if known.get(name) != change]

    def _changes(self, timeframe: Timeframe, limit: Limit, earliest: date) -> Iterator[LimitChange]:
        def effective(value: float, due: date) -> date:
            change = LimitChange(timeframe=timeframe, limit=limit, value=value, effective=max(due, earliest))
            return self.announced.get(change.id, change).effective

        for each in apply_rule(limit, 0, self._extremes[timeframe, limit], self._rule, effective).adjustments:
            reason = " and ".join(f"{s.price:.2f} in {s.zone} on {s.day}" for s in (each.first, each.second))
            if abs(each.value) <= WIDEST:
                yield LimitChange(
                    timeframe=timeframe, limit=limit, value=each.value, effective=each.effective, reason=reason
                )
