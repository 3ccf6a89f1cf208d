"""What an auction publishes: integers that balance exactly.

`..._cents` are cents per MWh and `..._tenths` are tenths of a MW. Lists have a value per period unless they say
otherwise.
"""

from datetime import datetime

from tieline.auction.orders import Order, Side
from tieline.auction.result import Part
from tieline.market.products import AuctionName


class PublishedZone(Part, frozen=True, kw_only=True):
    """A zone's prices and volumes, on the ticks."""

    price_cents: list[int]
    net_position_tenths: list[int]
    """Sold minus bought."""
    bought_tenths: list[int]
    sold_tenths: list[int]


class PublishedLine(Part, frozen=True, kw_only=True):
    """Flows as sent, at most one of them above 0."""

    forward_tenths: list[int]
    backward_tenths: list[int]
    loss_tenths: list[int]
    """What is sent and does not arrive."""


class PublishedRegion(Part, frozen=True, kw_only=True):
    """A flow-based region's exports, on the ticks."""

    exports_tenths: dict[str, list[int]]
    """By zone: its net position less its exports over lines. They sum to 0."""


class Execution(Part, frozen=True, kw_only=True, omit_defaults=True):
    """What one order trades."""

    period: int
    volume_tenths: list[int]
    """A value per period from `period` on. Empty if the order trades nothing."""
    bought_tenths: list[int] = []
    """What an order with two sides buys, from the same period on. `volume_tenths` is then what it sells."""


class Publication(Part, frozen=True, kw_only=True):
    """A result as it is published. `round_result` makes it."""

    auction: AuctionName
    start: datetime
    period_minutes: int
    periods: int
    zones: dict[str, PublishedZone]
    lines: dict[str, PublishedLine] = {}
    regions: dict[str, PublishedRegion] = {}
    executions: dict[str, Execution] = {}
    """By id, for every order of the case."""
    block_ratios: dict[str, float] = {}
    pun_price_cents: list[int | None] = []
    format_version: int = 1

    def executions_of(self, order: Order) -> dict[Side, Execution]:
        """What an order trades on each of its sides."""
        execution = self.executions[order.id]
        if len(order.sides) == 1:
            return {order.sides[0]: execution}
        return {
            "sell": Execution(period=execution.period, volume_tenths=execution.volume_tenths),
            "buy": Execution(period=execution.period, volume_tenths=execution.bought_tenths),
        }
