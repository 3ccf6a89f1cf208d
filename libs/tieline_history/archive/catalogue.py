"""What the archive holds for one party."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from tieline_history.archive.pages import Listing, Place
from tieline_proto.continuous.v1.orders_pb2 import RecallReport, RecallState
from tieline_proto.history.v1.archive_pb2 import ArchivedAuction, AuctionNote, Stretch
from tieline_runtime import topics
from tieline_runtime.log.interface import Log, LogError
from tieline_runtime.log.messages import Assembler, stored_batches

FORMAT_VERSION = 1


class Position(NamedTuple):
    """How far a topic has been read."""

    sequence: int = 0
    next_offset: int = 0


class Recall(NamedTuple):
    """Where the recall of a trade stands."""

    state: RecallState.ValueType
    reason: str


class Notes:
    """The little that is needed whole for every answer, and so is kept in no page."""

    def __init__(self) -> None:
        self.auctions: defaultdict[str, dict[str, bool]] = defaultdict(dict)
        """By day and id: whether the auction has ended."""
        self.recalls: dict[int, Recall] = {}
        """By trade."""

    def take(self, auctions: Iterable[AuctionNote], recalls: Iterable[RecallReport]) -> None:
        """Each takes the place of the earlier ones on its auction or trade."""
        for note in auctions:
            self.auctions[note.day][note.id] = note.ended
        for report in recalls:
            self.recalls[report.fill.trade_id] = Recall(report.state, report.reason)


class Catalogue:
    """The catalogue of a NEMO, or without one of the TSOs, as last read."""

    def __init__(self, log: Log, nemo: str) -> None:
        self.places: defaultdict[Listing, list[Place]] = defaultdict(list)
        self.auction_places: dict[str, dict[str, list[Place]]] = {}
        """By the id of each auction whose orders are archived, and by kind."""
        self.positions: defaultdict[str, Position] = defaultdict(Position)
        """By topic: the end of its last stretch."""
        self.notes = Notes()
        self._log = log
        self._topic = topics.archive_catalogue(nemo)
        self._assembler = Assembler(raw=True)

    async def catch_up(self) -> None:
        """Read what has been written since the last reading. One call at a time."""
        async for batch in stored_batches(self._log, self._topic, self._assembler.next_offset):
            for record in batch:
                entry = self._assembler.add(record)
                message = entry.message() if entry else None
                if not isinstance(message, Stretch | ArchivedAuction):
                    continue
                if message.format_version > FORMAT_VERSION:
                    self._assembler.next_offset = record.offset  # so that the next reading does not pass over it
                    raise LogError(f"{self._topic} has format {message.format_version}, from a later release")
                if isinstance(message, Stretch):
                    self._take_stretch(message)
                else:
                    self._take_auction(message)

    def _take_stretch(self, stretch: Stretch) -> None:
        if stretch.after_sequence != self.positions[stretch.topic].sequence:
            return
        self.positions[stretch.topic] = Position(stretch.last_sequence, stretch.next_offset)
        self.notes.take(stretch.auctions, stretch.recalls)
        for page in stretch.pages:
            self.places[Listing(page.kind, page.day)].append(Place(page.offset, page.count, ""))

    def _take_auction(self, auction: ArchivedAuction) -> None:
        if auction.auction_id in self.auction_places:
            return
        by_kind = self.auction_places.setdefault(auction.auction_id, {})
        for page in auction.pages:
            place = Place(page.offset, page.count, page.first_order_id)
            self.places[Listing(page.kind, page.day)].append(place)
            by_kind.setdefault(page.kind, []).append(place)
