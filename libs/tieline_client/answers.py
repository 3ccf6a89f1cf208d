"""What the auctions answer. `..._cents` are cents per MWh and `..._tenths` are tenths of a MW."""

from collections.abc import Iterable
from datetime import datetime
from typing import Literal, Self

from tieline.auction.lifecycle.auction import Status
from tieline.auction.published import PublishedLine, PublishedRegion, PublishedZone
from tieline.auction.result import Part
from tieline.errors import InputError, Refusal
from tieline.exchanges.schedule import ScheduledExchanges
from tieline_proto.common.v1 import common_pb2
from tieline_runtime.wire import from_message


class Decision(Part, frozen=True, kw_only=True):
    """Each order is taken or refused by itself."""

    accepted_ids: list[str]
    refusals: list[Refusal]

    def check(self) -> Self:
        """Raise `InputError` if any order was refused. The accepted ones stand all the same."""
        if self.refusals:
            raise InputError(self.refusals)
        return self


class OrderExecution(Part, frozen=True, kw_only=True):
    order_id: str
    participant: str
    area: str
    period: int
    volume_tenths: list[int]
    """A value per period from `period` on. Empty if the order trades nothing."""
    ratio: float | None = None
    """For a block."""
    active: bool | None = None
    """For a complex order."""
    paradoxically_rejected: bool = False


class AuctionResult(Part, frozen=True, kw_only=True):
    """A final result, as far as its reader may see it."""

    auction_id: str
    attempt: int
    start: datetime
    period_minutes: int
    periods: int
    status: Literal["optimal", "feasible"]
    surplus: float
    surplus_bound: float
    zones: dict[str, PublishedZone]
    lines: dict[str, PublishedLine] = {}
    regions: dict[str, PublishedRegion] = {}
    shadow_prices: dict[str, float] = {}
    pun_price_cents: list[int | None] = []
    scheduled_exchanges: ScheduledExchanges | None = None
    exchange_faults: list[Refusal] = []
    """Why there are no scheduled exchanges, if there are none."""
    executions: list[OrderExecution] = []
    """A NEMO's own orders."""


class AuctionEvent(Part, frozen=True, kw_only=True):
    """A new phase or a result."""

    sequence: int
    """Give it as `after_sequence` to go on from here in another process."""
    status: Status | None = None
    result: AuctionResult | None = None


def refusals_of(messages: Iterable[common_pb2.Refusal]) -> list[Refusal]:
    return [from_message(message, Refusal) for message in messages]


def raise_on(messages: Iterable[common_pb2.Refusal]) -> None:
    """A message without a code is a refusal field that was not set."""
    if refusals := [refusal for refusal in refusals_of(messages) if refusal.code]:
        raise InputError(refusals)
