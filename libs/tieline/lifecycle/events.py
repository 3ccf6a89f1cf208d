"""What the life cycle reports."""

from typing import NamedTuple

import msgspec

from tieline.auction.case import Case
from tieline.auction.network import Line
from tieline.lifecycle.auction import Auction
from tieline.lifecycle.status import Incident, Status
from tieline.market.price_limits import LimitChange
from tieline.measures.measure import ListedMeasure


class Change(NamedTuple):
    """A new phase, or new gates or price limits."""

    auction: Auction
    status: Status
    """As it was then. One step can take an auction through several phases."""


class Trial(NamedTuple):
    """The book so far, for the solver to try."""

    auction_id: str
    case: Case


class IslandsEnded(NamedTuple):
    """A day-ahead auction and the local auctions of its islands have all ended, so their capacity can be handed on."""

    coupled: Auction
    islands: list[Auction]


class OfferedCapacity(msgspec.Struct, frozen=True):
    """The lines that an intraday auction was handed at its halt."""

    auction_id: str
    lines: list[Line]


Event = Change | Trial | IslandsEnded | Incident | OfferedCapacity | LimitChange | ListedMeasure
