"""Shadow auctions: the capacity of a decoupled border, sold as explicit rights."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

from tieline.auction.result import Part
from tieline.continuous.units import to_cents, to_tenths
from tieline.definitions.auction import AuctionDefinition
from tieline.entry import Entry
from tieline.errors import Refusal

MAX_BIDS = 100_000
LARGEST = 1e6


class ShadowBid(Entry, frozen=True, kw_only=True):
    """A bid for explicit capacity in one direction and period. The price is in EUR/MWh."""

    from_zone: str
    to_zone: str
    period: int
    mw: float
    price: float


class ShadowAuction(Part, frozen=True, kw_only=True):
    """One direction of one border, with a value per period."""

    from_zone: str
    to_zone: str
    offered_tenths: list[int]
    sold_tenths: list[int]
    price_cents: list[int]
    rights_tenths: dict[str, list[int]] = {}
    """By participant."""


def check_bids(bids: Sequence[ShadowBid], definition: AuctionDefinition) -> Iterator[Refusal]:
    """What is wrong with one participant's bids."""
    if len(bids) > MAX_BIDS:
        yield Refusal("REQUEST_TOO_LARGE", "", "bids", f"a participant may have {MAX_BIDS:,} bids")
        return
    borders = {border.ends for border in definition.borders}
    for index, bid in enumerate(bids):
        subject = f"bids[{index}]"
        if frozenset([bid.from_zone, bid.to_zone]) not in borders:
            reason = f"the market has no border between {bid.from_zone[:64]!r} and {bid.to_zone[:64]!r}"
            yield Refusal("UNKNOWN_BORDER", subject, "to_zone", reason)
        if not 0 <= bid.period < definition.periods:
            yield Refusal("PERIOD_OUTSIDE_AUCTION", subject, "period", f"the last is {definition.periods - 1}")
        for field, value, convert in (("mw", bid.mw, to_tenths), ("price", bid.price, to_cents)):
            try:
                if not (math.isfinite(value) and 0 <= value <= LARGEST):
                    raise ValueError(f"{value} is not between 0 and {LARGEST:,.0f}")
                convert(value)
            except ValueError as error:
                yield Refusal("INVALID_VALUE", subject, field, str(error))


def sell_capacity(
    from_zone: str, to_zone: str, offered_tenths: list[int], books: Mapping[str, Sequence[ShadowBid]]
) -> ShadowAuction:
    """The highest bids win, and all pay the lowest winning price. That is 0 where there is enough for everybody."""
    periods = len(offered_tenths)
    bids: defaultdict[int, list[tuple[int, str, int]]] = defaultdict(list)
    for participant, book in books.items():
        for bid in book:
            if (bid.from_zone, bid.to_zone) == (from_zone, to_zone) and bid.mw:
                bids[bid.period].append((to_cents(bid.price), participant, to_tenths(bid.mw)))
    rights: defaultdict[str, list[int]] = defaultdict(lambda: [0] * periods)
    sold = [0] * periods
    prices = [0] * periods
    for period, listed in bids.items():
        scarce = sum(tenths for *_, tenths in listed) > offered_tenths[period]
        for price, group in groupby(sorted(listed, key=lambda bid: (-bid[0], bid[1])), key=lambda bid: bid[0]):
            level = list(group)
            shares = _pro_rata([tenths for *_, tenths in level], offered_tenths[period] - sold[period])
            for (_, participant, _), share in zip(level, shares, strict=True):
                if share:
                    rights[participant][period] += share
                    sold[period] += share
                    prices[period] = price * scarce
    return ShadowAuction(
        from_zone=from_zone,
        to_zone=to_zone,
        offered_tenths=offered_tenths,
        sold_tenths=sold,
        price_cents=prices,
        rights_tenths=dict(sorted(rights.items())),
    )


def _pro_rata(wanted: list[int], available: int) -> list[int]:
    """In whole tenths. What rounding leaves goes to the largest remainders."""
    total = sum(wanted)
    if total <= available:
        return wanted
    shares = [each * available // total for each in wanted]
    by_remainder = sorted(range(len(wanted)), key=lambda index: -(wanted[index] * available % total))
    for index in by_remainder[: available - sum(shares)]:
        shares[index] += 1
    return shares
