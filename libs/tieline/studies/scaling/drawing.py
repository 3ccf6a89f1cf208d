"""What the scaling of auctions and of continuous trading share."""

from collections.abc import Callable, Iterator, Sequence
from itertools import count, cycle
from random import Random
from typing import TypeVar

from tieline.errors import InputError, Refusal

Unit = TypeVar("Unit")

PRICE_SPREAD = 0.05
LEAST_PRICE_SPREAD = 1.0
"""In EUR/MWh, so that copies of an order at about zero differ too."""
VOLUME_SPREAD = 0.2
MOST_DRAWN = 10_000_000


def check_count(target: float) -> None:
    """Refuse a day with more orders than can be drawn."""
    if target > MOST_DRAWN:
        reason = f"a day would have {target:.3g} orders or parts of them, and {MOST_DRAWN:,} is the most; ask for fewer"
        raise InputError([Refusal("VALUE_TOO_LARGE", "", "", reason)])


def drawn(
    units: Sequence[Unit], target: float, size: Callable[[Unit], int], random: Random
) -> Iterator[tuple[Unit, int]]:
    """Units whose sizes add up to about `target`, each with the number of its copy. The original is number 0.

    All originals come before any copy, and a higher target only adds to what a lower one gives.
    """
    check_count(target)
    shuffled = random.sample(units, len(units))
    total = 0
    for position, unit in enumerate(cycle(shuffled) if any(map(size, units)) else shuffled):
        if total + size(unit) / 2 > target:
            return
        total += size(unit)
        yield unit, position // len(shuffled)


def price_shift(price: float, random: Random) -> float:
    """A random amount by which a copy's price differs from its original's."""
    return random.gauss(0, max(abs(price) * PRICE_SPREAD, LEAST_PRICE_SPREAD))


def volume_factor(random: Random) -> float:
    """A random factor by which a copy's volume differs from its original's."""
    return random.uniform(1 - VOLUME_SPREAD, 1 + VOLUME_SPREAD)


def within(price: float, low: float, high: float) -> float:
    """A price in whole cents, within limits."""
    mirrored = 2 * low - price if price < low else 2 * high - price if price > high else price
    return min(max(round(mirrored, 2), low), high)


class Names:
    """Ids that nothing else has. They are short, since an original's may already be as long as is allowed."""

    def __init__(self, taken: set[str]) -> None:
        self._fresh = (name for number in count(1) if (name := f"+{number}") not in taken)

    def new(self) -> str:
        """An id that nothing has yet."""
        return next(self._fresh)
