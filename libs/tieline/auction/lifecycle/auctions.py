"""All the auctions that are under way."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import msgspec

from tieline.auction.lifecycle.auction import Auction, Status
from tieline.auction.lifecycle.phases import ENDED
from tieline.auction.result import Result
from tieline.errors import InputError, Refusal
from tieline.market.definition import AuctionDefinition

KEPT_AFTER_DELIVERY = timedelta(days=2)
"""How long orders can still be listed and explained. The log keeps everything."""


class Change(NamedTuple):
    auction: Auction
    status: Status
    """As it was then. One step can take an auction through several phases."""


class Auctions(msgspec.Struct):
    by_id: dict[str, Auction] = {}

    def find(self, auction_id: str) -> Auction:
        if auction_id not in self.by_id:
            reason = f"there is no auction {auction_id[:64]!r}; the market has {', '.join(self.by_id) or 'none yet'}"
            raise InputError([Refusal("UNKNOWN_AUCTION", "", "auction_id", reason)])
        return self.by_id[auction_id]

    def announce(self, definition: AuctionDefinition, now: datetime) -> list[Change]:
        """The first announcement stands, so changed settings apply to the auctions announced after them."""
        if definition.id in self.by_id or now >= definition.closes:
            return []
        auction = self.by_id[definition.id] = Auction.announced(definition, now)
        return [Change(auction, auction.status), *self.advance(now)]

    def advance(self, now: datetime) -> list[Change]:
        """Let every gate that `now` has reached take effect. Comes before each other call."""
        changes = []
        for auction in list(self.by_id.values()):
            definition = auction.definition
            if now >= definition.opens and auction.move("opens", now):
                changes.append(Change(auction, auction.status))
            if now >= definition.closes and auction.move("closes", now):
                auction.freeze(self._previous(definition))
                changes.append(Change(auction, auction.status))
            if auction.status.phase in ENDED and now >= definition.end + KEPT_AFTER_DELIVERY:
                del self.by_id[definition.id]
        return changes

    def finish(
        self, auction_id: str, attempt: int, result: Result | None, faults: Sequence[Refusal], now: datetime
    ) -> list[Change]:
        """The first outcome of the current attempt counts."""
        auction = self.by_id.get(auction_id)
        if auction is None or attempt != auction.status.attempt:
            return []
        if not auction.move("solved" if result else "unsolved", now, faults):
            return []
        auction.result = result
        return [Change(auction, auction.status)]

    def _previous(self, definition: AuctionDefinition) -> Auction | None:
        for auction in self.by_id.values():
            if (auction.definition.auction, auction.definition.end) == (definition.auction, definition.start):
                return auction
        return None
