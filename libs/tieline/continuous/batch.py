"""Batch matching: resting orders that cross trade as soon as capacity lets them reach each other."""

from collections.abc import Iterator, Mapping

from msgspec.structs import replace

from tieline.continuous.book import Book, LiveOrder
from tieline.continuous.events import Event, Trade
from tieline.continuous.matching import Matcher

Pair = tuple[int, int, int, LiveOrder, LiveOrder]
"""A buy and a sell order, after their sort key: the spread negated, the older order's time and the other's."""


def match_batches(matcher: Matcher, books_by_quarter: Mapping[int, list[Book]], events: list[Event]) -> None:
    """Run rounds over all contracts until nothing trades. Only those whose capacity has changed are looked at."""
    changed = matcher.ledger.changed
    this_round: dict[tuple[int, int], Book] = {}
    next_round: dict[tuple[int, int], Book] = {}
    reached: tuple[int, int] | None = None
    while True:
        for start_ms, opened in changed.items():
            for book in books_by_quarter.get(start_ms, ()):
                if opened or book.waiting:
                    (this_round if reached is None or book.priority > reached else next_round)[book.priority] = book
        changed.clear()
        if not this_round:
            if not next_round:
                return
            this_round, next_round = next_round, this_round
        reached = min(this_round)
        _match_contract(matcher, this_round.pop(reached), events)


def _match_contract(matcher: Matcher, book: Book, events: list[Event]) -> None:
    ledger, bids, asks = matcher.ledger, book.bids.heads, book.asks.heads
    made: list[tuple[int, Trade, int, int]] = []
    while bids and asks and bids[-1].price_cents >= asks[-1].price_cents:
        reach = ledger.reach(book.quarters)
        book.settled &= reach
        suspects = reach if book.is_block else reach ^ book.settled
        book.waiting = False
        for *_, buy, sell in _crossed_pairs(book, suspects, matcher.zones) if suspects else ():
            wanted = min(buy.shown_tenths, sell.shown_tenths)
            local = buy.zone == sell.zone
            quantity, route = (wanted, []) if local else ledger.plan(book.quarters, sell.zone, buy.zone, wanted)
            if quantity == wanted or not book.is_block:
                trade = matcher.trade(buy, sell, quantity, 0, route)
                made.append((len(events), trade, buy.price_cents, sell.price_cents))
                events.append(trade)
                matcher.use_up(buy, quantity, events)
                matcher.use_up(sell, quantity, events)
                break
            book.waiting = True
        else:
            book.settled = reach
            break
    if made:
        price_cents = -(-(made[-1][2] + made[-1][3]) // 2)
        for position, trade, highest, lowest in made:
            events[position] = replace(trade, price_cents=max(lowest, min(highest, price_cents)), batch=True)


def _crossed_pairs(book: Book, suspects: int, zones: int) -> list[Pair]:
    """Candidates between the suspect pairs of zones, in the order in which they may trade."""
    pairs = [
        (sell.price_cents - buy.price_cents, min(buy.time, sell.time), max(buy.time, sell.time), buy, sell)
        for buy, sell in (_block_pairs if book.is_block else _best_bid_for_each_ask)(book, suspects, zones)
    ]
    pairs.sort()
    return pairs


def _best_bid_for_each_ask(book: Book, suspects: int, zones: int) -> Iterator[tuple[LiveOrder, LiveOrder]]:
    bids = book.bids.heads
    highest, first_row = bids[-1].price_cents, (1 << zones) - 1
    uncrossed, crossing_zones = len(bids), 0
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
