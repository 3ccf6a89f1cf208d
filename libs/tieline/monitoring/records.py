"""All that is measured of one auction, or of one delivery day of continuous trading."""

from collections.abc import Iterable, Iterator
from datetime import date, datetime
from typing import Literal

from msgspec import Struct

from tieline.monitoring.usage import OrderUsage
from tieline.settings.thresholds import Breach


class AttemptSummary(Struct, frozen=True, kw_only=True):
    """How one run of the solver on an auction went."""

    number: int
    outcome: Literal["result", "failed", "unanswered"]
    elapsed_s: float | None = None
    surplus_eur: float | None = None
    faults: list[str] = []
    repeats: int | None = None
    """The first attempt that had the same book and a result, if that is an earlier one."""


class AuctionIndicators(Struct, frozen=True, kw_only=True):
    """All that is measured of one auction."""

    format_version: int = 1
    id: str
    auction: str
    day: date
    phase: str
    since: datetime
    local_of: str = ""
    decoupled_hubs: list[str] = []
    decoupled_borders: list[str] = []
    faults: list[str] = []
    attempts: list[AttemptSummary] = []
    indicators: dict[str, float]
    usage: list[OrderUsage] = []
    breaches: list[Breach] = []

    @property
    def outcome(self) -> str:
        """Its last phase, and whether a part of it was decoupled."""
        partly = self.phase == "final" and (self.decoupled_hubs or self.decoupled_borders)
        return "final, partly decoupled" if partly else self.phase


class ContinuousIndicators(Struct, frozen=True, kw_only=True):
    """All that is measured of one delivery day of continuous trading."""

    format_version: int = 1
    day: date
    closed: bool
    """Until then, the figures are those so far."""
    indicators: dict[str, float]
    timed: dict[str, int]
    """How many times each kind of percentile rests on."""
    usage: list[OrderUsage] = []
    breaches: list[Breach] = []


Measured = AuctionIndicators | ContinuousIndicators


def usage_to_sum(measured: Iterable[Measured]) -> Iterator[OrderUsage]:
    """The rows of usage to add up over auctions or days.

    The orders of a fully decoupled auction count in its local auctions, and not twice.
    """
    for each in measured:
        if not (isinstance(each, AuctionIndicators) and each.phase == "decoupled"):
            yield from each.usage


def in_delivery_order(auctions: Iterable[AuctionIndicators]) -> list[AuctionIndicators]:
    """The auctions by day, each day's day-ahead auction first."""
    return sorted(auctions, key=lambda each: (each.day, each.auction != "SDAC", each.id))
