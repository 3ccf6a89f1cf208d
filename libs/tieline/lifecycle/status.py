"""Where an auction stands, and what out of the ordinary has happened to it."""

from datetime import datetime

import msgspec

from tieline.definitions.auction import AuctionDefinition
from tieline.errors import Refusal
from tieline.lifecycle.phases import Phase

MARKET = "market"
EVERYONE = "all"
OPERATORS = "operators"


class Status(msgspec.Struct, frozen=True, kw_only=True):
    """Where an auction stands, and what it waits for. Parties are in their stored form, such as "nemo ID"."""

    definition: AuctionDefinition
    phase: Phase
    since: datetime
    attempt: int = 0
    faults: list[Refusal] = []
    next_deadline: datetime | None = None
    missing_books: list[str] = []
    missing_borders: list[str] = []
    missing_confirmations: list[str] = []
    decoupled_hubs: list[str] = []
    decoupled_borders: list[str] = []
    local_auctions: list[str] = []
    decoupled_zones: list[str] = []
    """Those with no coupled hub left. The coupled result has no price for them."""


class Incident(msgspec.Struct, frozen=True, kw_only=True):
    """Something out of the ordinary that happened to an auction, or an operator's action."""

    auction_id: str
    at: datetime
    code: str
    who: str = MARKET
    why: str
    subjects: list[str] = []
    audience: str = EVERYONE
    """Or `OPERATORS`, or "nemo ID" for the operators and that NEMO."""


def utc(instant: datetime) -> str:
    """An instant as messages show it."""
    return f"{instant:%Y-%m-%d %H:%M:%S} UTC"
