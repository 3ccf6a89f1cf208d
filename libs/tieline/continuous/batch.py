"""Batch matching: resting orders that cross trade as soon as capacity lets them reach each other.

A batch goes in rounds. A round takes the crossed contracts whose capacity has changed, longest first and then earliest.
Their trades change capacity in turn, and so put other contracts into this round, or into the next if their turn has
passed. Within a contract, the pair with the widest spread trades first, and all its trades of the round share a price.

In a paced market a batch pauses once it has used its quota of work. It keeps its place, orders go on trading, and
`ContinueBatch` gives it a new quota. A contract that was cut in two has a price for each part.
"""

from collections.abc import Iterator
from heapq import heappop, heappush
from operator import attrgetter
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from tieline.continuous import work
from tieline.continuous.book import Book, LiveOrder, Priority, by_time
from tieline.continuous.capacity import Route
from tieline.continuous.commands import ContinueBatch
from tieline.continuous.events import Event, Trade
from tieline.continuous.gates import Gates
from tieline.continuous.matching import Matcher
from tieline.continuous.order_book import SharedOrderBook

QUOTA_PERIOD_MS = 1_000
_is_waiting = attrgetter("waiting")

PairRank = tuple[int, int, int]
"""The spread negated, the older order's time and the other's. The lowest trades first."""
Pair = tuple[PairRank, LiveOrder, LiveOrder]
"""A buy and a sell order."""


class _Unpriced(NamedTuple):
    position: int
    """Among the events."""
    trade: Trade
    highest_cents: int
    lowest_cents: int


class BatchProgress(msgspec.Struct):
    """Where a batch stands. A paced market stores it."""

    paused: bool = False
    this_round: list[Priority] = []
    """A heap."""
    next_round: list[Priority] = []
    """A heap."""
    reached: Priority | None = None
    """The contract that had the last turn."""
    tried: PairRank | None = None
    """The last pair of blocks that could not trade, if the batch paused in that contract."""
    period: int = 0
    spent: int = 0
    """The work of this period."""


class BatchMatcher:
    """Runs batches over all contracts."""

    def __init__(self, matcher: Matcher, orders: SharedOrderBook, gates: Gates) -> None:
        self.progress = BatchProgress()
        self.spent = 0
        """Its part of the market's work meter."""
        self._matcher = matcher
        self._ledger = matcher.ledger
        self._meter = matcher.ledger.meter
        self._orders = orders
        self._gates = gates

    def run(self, events: list[Event]) -> None:
        """Match until nothing trades or the batch pauses."""
        progress = self.progress
        if progress.paused:
            return
        if (period := self._gates.now_ms // QUOTA_PERIOD_MS) != progress.period:
            progress.period = period
            progress.spent = 0
        started = self._meter.spent
        quota = self._ledger.rules.portions.batch_work
        pause_at = started + quota - progress.spent
        progress.paused = not self._run_rounds(pause_at, pause_at + quota, events)
        progress.spent += self._meter.spent - started
        self.spent += self._meter.spent - started

    def resume(self, _: ContinueBatch, events: list[Event]) -> None:
        """Give a paused batch a new quota."""
        if self.progress.paused:
            self.progress.paused = False
            self.progress.spent = 0
            self.run(events)

    def _run_rounds(self, pause_at: int, stop_at: int, events: list[Event]) -> bool:
        """Whether the batch has ended. Each call gives at least one contract a turn, if it has any quota left."""
        progress = self.progress
        queued = {*progress.this_round, *progress.next_round}
        may_begin = self._meter.spent < pause_at
        while may_begin:
            self._queue_changed(queued)
            if not progress.this_round:
                if not progress.next_round:
                    progress.reached = None
                    return True
                progress.this_round = progress.next_round
                progress.next_round = []
            progress.reached = heappop(progress.this_round)
            book = self._orders.book_by_priority(progress.reached)
            if book and not self._match_contract(book, stop_at, events):
                heappush(progress.this_round, progress.reached)
                return False
            progress.tried = None
            queued.discard(progress.reached)
            may_begin = self._meter.spent < pause_at
        return False

    def _queue_changed(self, queued: set[Priority]) -> None:
        progress = self.progress
        for start_ms, opened in self._ledger.changed.items():
            books = self._orders.books_by_quarter.get(start_ms, ())
            self._meter.spent += len(books) // work.SCANNED_PER_UNIT
            for book in books if opened else filter(_is_waiting, books):
                if book.priority == progress.reached and progress.tried:
                    # The pairs that were tried before the pause need another look, so it has a turn in each round.
                    if book.priority not in progress.next_round:
                        heappush(progress.next_round, book.priority)
                elif book.priority not in queued and book.is_crossed:
                    ahead = progress.reached is None or book.priority > progress.reached
                    heappush(progress.this_round if ahead else progress.next_round, book.priority)
                    queued.add(book.priority)
        self._ledger.changed.clear()

    def _match_contract(self, book: Book, stop_at: int, events: list[Event]) -> bool:
        """Whether the contract's turn has ended."""
        made: list[_Unpriced] = []
        ended = True
        while book.is_crossed:
            if not self._match_best_pair(book, stop_at, made, events) and not self.progress.tried:
                break
            if self._meter.spent >= stop_at:
                ended = False
                break
        if made:
            last = made[-1]
            price_cents = -(-(last.highest_cents + last.lowest_cents) // 2)  # the mean, rounded up
            for position, trade, highest, lowest in made:
                events[position] = replace(trade, price_cents=max(lowest, min(highest, price_cents)), batch=True)
        return ended

    def _match_best_pair(self, book: Book, stop_at: int, made: list[_Unpriced], events: list[Event]) -> bool:
        """Whether a pair met. If none did, `progress.tried` is set if some are left to try."""
        progress, matcher = self.progress, self._matcher
        reach = matcher.planner.reach(book.quarters)
        book.settled &= reach
        suspects = reach if book.is_block else reach ^ book.settled
        tried = progress.tried
        progress.tried = None
        book.waiting = tried is not None
        for rank, buy, sell in self._crossed_pairs(book, suspects) if suspects else ():
            if tried and rank <= tried:
                continue
            wanted = min(buy.shown_tenths, sell.shown_tenths)
            local = buy.zone == sell.zone
            quantity, route = (
                (wanted, []) if local else matcher.planner.plan(book.quarters, sell.zone, buy.zone, wanted)
            )
            if quantity == wanted or not book.is_block:
                self._meet(buy, sell, quantity, route, made, events)
                return True
            book.waiting = True
            if self._meter.spent >= stop_at:
                progress.tried = rank
                return False
        book.settled = reach
        return False

    def _meet(
        self, buy: LiveOrder, sell: LiveOrder, quantity: int, route: Route, made: list[_Unpriced], events: list[Event]
    ) -> None:
        if buy.terms.participant and buy.may_not_meet(sell):
            newer = max(buy, sell, key=by_time)
            self._matcher.withdraw(newer)
            events.append(newer.report("cancelled", "SELF_TRADE"))
            return
        trade = self._matcher.trade(buy, sell, quantity, 0, route)
        made.append(_Unpriced(len(events), trade, buy.price_cents, sell.price_cents))
        events.append(trade)
        self._matcher.use_up(buy, quantity, events)
        self._matcher.use_up(sell, quantity, events)

    def _crossed_pairs(self, book: Book, suspects: int) -> list[Pair]:
        """Candidates between the suspect pairs of zones, in the order in which they may trade."""
        candidates = _block_pairs if book.is_block else _best_bid_for_each_ask
        pairs = [
            ((sell.price_cents - buy.price_cents, min(buy.time, sell.time), max(buy.time, sell.time)), buy, sell)
            for buy, sell in candidates(book, suspects, self._matcher.zones)
        ]
        pairs.sort()
        self._meter.spent += work.BATCH_LOOK + len(book.bids.heads) + len(book.asks.heads) + 2 * len(pairs)
        return pairs


def _best_bid_for_each_ask(book: Book, suspects: int, zones: int) -> Iterator[tuple[LiveOrder, LiveOrder]]:
    bids = book.bids.heads
    highest = bids[-1].price_cents
    first_row = (1 << zones) - 1
    uncrossed = len(bids)
    crossing_zones = 0
    for sell in book.asks.heads:  # dearest first, so the bids that cross only grow
        price = sell.price_cents
        if price > highest or not (buying_zones := suspects >> sell.zone * zones & first_row):
            continue
        while uncrossed and bids[uncrossed - 1].price_cents >= price:
            uncrossed -= 1
            crossing_zones |= 1 << bids[uncrossed].zone
        if buying_zones & crossing_zones:
            for buy in reversed(bids):
                if buying_zones >> buy.zone & 1:
                    yield buy, sell
                    break


def _block_pairs(book: Book, suspects: int, zones: int) -> Iterator[tuple[LiveOrder, LiveOrder]]:
    highest = book.bids.heads[-1].price_cents
    lowest = book.asks.heads[-1].price_cents
    asks: dict[int, list[LiveOrder]] = {}
    for sell in reversed(book.asks.heads):
        if sell.price_cents > highest:
            break
        asks.setdefault(sell.open_tenths, []).append(sell)
    for buy in reversed(book.bids.heads):
        if buy.price_cents < lowest:
            break
        for sell in asks.get(buy.open_tenths, ()):
            if sell.price_cents > buy.price_cents:
                break
            if suspects >> sell.zone * zones + buy.zone & 1:
                yield buy, sell
