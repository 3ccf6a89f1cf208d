"""A cleared auction as it is published. Every output is drawn from this, so all show the same figures."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo

from tieline.auction.case import Case
from tieline.auction.network import Line
from tieline.auction.publication import round_result
from tieline.auction.published import Publication
from tieline.auction.result import Result
from tieline.exchanges import Layout, ScheduledExchanges, schedule_exchanges
from tieline.market.calendar import MARKET_TIMEZONE

AT_CAPACITY_MW = 0.1


@dataclass(frozen=True)
class BorderFlow:
    """A line, or a border inside a flow-based region. Lists have a value per period."""

    from_zone: str
    to_zone: str
    line: Line | None
    region: str | None
    flow_tenths: list[int]
    """As sent, and negative towards `from_zone`."""
    loss_tenths: list[int]
    spread_cents: list[int]
    """The price in `to_zone` less that in `from_zone`."""
    income_cents: list[int]

    @property
    def name(self) -> str:
        """A line's id, or FROM-TO for a flow-based border."""
        return self.line.id if self.line else f"{self.from_zone}-{self.to_zone}"

    def capacities_mw(self, period: int) -> tuple[float | None, float | None]:
        """The border's capacities, forward and backward."""
        forward, backward = (self.line.forward_mw, self.line.backward_mw) if self.line else ([], [])
        return forward[period] if forward else None, backward[period] if backward else None

    @cached_property
    def congested(self) -> list[bool]:
        """The prices differ and, if it is a line, it is full one way."""
        return [spread != 0 and (not self.line or self._full(t)) for t, spread in enumerate(self.spread_cents)]

    def _full(self, period: int) -> bool:
        flow_mw = self.flow_tenths[period] / 10
        return any(
            capacity_mw is not None and capacity_mw - sign * flow_mw < AT_CAPACITY_MW - 1e-9
            for sign, capacity_mw in zip((1, -1), self.capacities_mw(period), strict=True)
        )


@dataclass(frozen=True)
class PublishedDay:
    """What every output reads, each part worked out on first use. The result must be valid for the case."""

    case: Case
    result: Result
    layout: Layout = field(default_factory=Layout)
    order_hubs: dict[str, str] = field(default_factory=dict)
    timezone: str = MARKET_TIMEZONE

    @cached_property
    def publication(self) -> Publication:
        """The result on the ticks."""
        return round_result(self.case, self.result)

    @cached_property
    def exchanges(self) -> ScheduledExchanges:
        """The scheduled exchanges and the congestion income."""
        return schedule_exchanges(self.case, self.publication, self.layout, self.order_hubs)

    @cached_property
    def instants(self) -> list[datetime]:
        """When each period starts, and when the last one ends, in local time."""
        start = self.case.start.astimezone(UTC)
        step = timedelta(minutes=self.case.period_minutes)
        return [(start + period * step).astimezone(ZoneInfo(self.timezone)) for period in range(self.case.periods + 1)]

    @cached_property
    def labels(self) -> list[str]:
        """`instants` as a clock shows them, with the day and the offset only where they tell two apart."""
        several_days = self.instants[0].date() != self.instants[-2].date()
        labels = []
        for instant in self.instants:
            twice = instant.replace(fold=0).utcoffset() != instant.replace(fold=1).utcoffset()
            labels.append(instant.strftime("%d %b " * several_days + "%H:%M" + " %Z" * twice))
        return [*labels[:-1], "24:00" if labels[-1] == "00:00" else labels[-1]]

    @cached_property
    def borders(self) -> list[BorderFlow]:
        """Every line and flow-based border, with its flows."""
        nothing = [0] * self.case.periods
        sent: defaultdict[tuple[str, str, str | None], list[int]] = defaultdict(lambda: nothing)
        sent |= {(each.from_id, each.to_id, each.line): each.sent_tenths for each in self.exchanges.zones.exchanges}
        lines = {line.id: line for line in self.case.lines}
        zones = self.publication.zones
        return [
            BorderFlow(
                from_zone=each.from_zone,
                to_zone=each.to_zone,
                line=None if each.line is None else lines[each.line],
                region=each.region,
                flow_tenths=_less(
                    sent[each.from_zone, each.to_zone, each.line], sent[each.to_zone, each.from_zone, each.line]
                ),
                loss_tenths=nothing if each.line is None else self.publication.lines[each.line].loss_tenths,
                spread_cents=_less(zones[each.to_zone].price_cents, zones[each.from_zone].price_cents),
                income_cents=each.income_cents,
            )
            for each in self.exchanges.congestion_income.borders
        ]


def _less(these: list[int], those: list[int]) -> list[int]:
    return [this - that for this, that in zip(these, those, strict=True)]
