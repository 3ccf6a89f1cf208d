"""What the auctions answer. `..._cents` are cents per MWh and `..._tenths` are tenths of a MW."""

import logging
from collections.abc import Iterable
from datetime import datetime
from typing import Literal, Self

from msgspec import Struct

from tieline.auction.published import PublishedLine, PublishedRegion, PublishedZone
from tieline.auction.result import Part
from tieline.errors import InputError, Refusal
from tieline.exchanges.schedule import ScheduledExchanges
from tieline.lifecycle.auction import Status
from tieline.lifecycle.events import OfferedCapacity
from tieline.lifecycle.shadow import ShadowAuction
from tieline.lifecycle.status import Incident
from tieline.market.price_limits import LimitChange
from tieline.measures.measure import ListedMeasure
from tieline_proto.auction.v1.intake_pb2 import Review
from tieline_proto.common.v1 import common_pb2
from tieline_runtime.codecs.wire import from_message

EXPLICIT_HINT = ". This client names it for you if you write the 0, or list the limit under `unlimited`"
"""The market's warning speaks of `explicit_fields`, which the clients' users never see."""

logger = logging.getLogger(__name__)


class Decision(Part, frozen=True, kw_only=True):
    """The market's answer to a batch of orders. Each order is taken or refused by itself."""

    accepted_ids: list[str]
    refusals: list[Refusal]
    warnings: list[Refusal] = []
    """Values that accepted orders may have forgotten. They are logged too."""

    def check(self) -> Self:
        """Raise `InputError` if any order was refused. The accepted ones stand all the same."""
        if self.refusals:
            raise InputError(self.refusals)
        return self


class OrderExecution(Part, frozen=True, kw_only=True):
    """What one of a NEMO's orders trades."""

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
    bought_tenths: list[int] = []
    """For a storage order: what it buys. `volume_tenths` is then what it sells."""


class AuctionResult(Part, frozen=True, kw_only=True):
    """A result, as far as its reader may see it."""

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
    preliminary: bool = False
    local_of: str = ""
    """Of a local auction, whose prices are isolated ones: the auction that it was decoupled from."""


class ShadowAuctions(Part, frozen=True, kw_only=True):
    """The capacity that was sold on an auction's decoupled borders."""

    auction_id: str
    directions: list[ShadowAuction]


class AuctionEvent(Part, frozen=True, kw_only=True):
    """One event of the auctions' stream. It has one of its optional fields."""

    sequence: int
    """Give it as `after_sequence` to go on from here in another process."""
    status: Status | None = None
    result: AuctionResult | None = None
    """Final."""
    preliminary_result: AuctionResult | None = None
    incident: Incident | None = None
    capacity: OfferedCapacity | None = None
    shadow_auctions: ShadowAuctions | None = None
    limit_change: LimitChange | None = None
    measure: ListedMeasure | None = None


EVENT_KINDS: dict[str, type[Struct]] = {
    "status": Status,
    "result": AuctionResult,
    "preliminary_result": AuctionResult,
    "incident": Incident,
    "capacity": OfferedCapacity,
    "shadow_auctions": ShadowAuctions,
    "limit_change": LimitChange,
    "measure": ListedMeasure,
}


def review_of(attempt: int, reject: str | None) -> Review:
    """A confirmation, or with a reason a rejection."""
    return Review(attempt=attempt, confirm=True) if reject is None else Review(attempt=attempt, reject=reject)


def refusals_of(messages: Iterable[common_pb2.Refusal]) -> list[Refusal]:
    """Refusals from their messages."""
    return [from_message(message, Refusal) for message in messages]


def logged_warnings(messages: Iterable[common_pb2.Refusal]) -> list[Refusal]:
    """An answer's warnings. Each is logged, which Python shows on standard error unless the program says otherwise.

    They are no Python warnings, since a filter could raise those after the request has taken effect.
    """
    warnings = refusals_of(messages)
    for warning in warnings:
        logger.warning("Warning: %s%s", warning, EXPLICIT_HINT if warning.code == "VALUE_NOT_GIVEN" else "")
    return warnings


def raise_on(messages: Iterable[common_pb2.Refusal]) -> None:
    """Raise `InputError` if there is any refusal. A message without a code is a refusal field that was not set."""
    if refusals := [refusal for refusal in refusals_of(messages) if refusal.code]:
        raise InputError(refusals)
