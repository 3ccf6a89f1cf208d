"""Auctions: opening, the halt, gate closure and the deadlines around it."""

from collections.abc import Iterator
from datetime import datetime

from msgspec.structs import astuple

from tieline.definitions.auction import upcoming_auctions
from tieline.settings.file import Settings
from tieline_gates.keeper import Announcement
from tieline_proto.auction.v1.definition_pb2 import AuctionDefinition
from tieline_runtime import topics
from tieline_runtime.codecs.wire import to_message

TOPIC = topics.AUCTION_COMMANDS


def announcements(settings: Settings, now: datetime) -> Iterator[Announcement]:
    """An announcement for each auction that is open or within its notice."""
    for auction in upcoming_auctions(settings, now):
        due = [value for value in astuple(auction) if isinstance(value, datetime)]
        yield Announcement(auction.id, to_message(auction, AuctionDefinition), due)
