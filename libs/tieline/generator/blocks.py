"""Block orders: single ones, linked families and exclusive groups."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from tieline.auction.orders import Block, Side
from tieline.generator.fundamentals import Outlook, SyntheticDay, volumes_on_ticks

BLOCKS = 5_000
LUMPY_FACTOR = 5
HOURS = (1, 2, 3, 4, 4, 6, 8, 12, 16, 24)
MIN_RATIOS = (0.2, 0.4, 0.5, 0.75)
FAMILY_CHANCE = 0.08
GROUP_CHANCE = 0.1


@dataclass(frozen=True)
class _Bidder:
    rng: np.random.Generator
    day: SyntheticDay
    outlook: Outlook
    name: str
    side: Side
    size_mw: float

    def block(self, suffix: str = "", markup: float = 0.0) -> Block:
        rng = self.rng
        per_hour = self.day.periods_per_hour
        length = min(HOURS[rng.integers(len(HOURS))] * per_hour, self.day.periods)
        period = per_hour * int(rng.integers((self.day.periods - length) // per_hour + 1))
        profile = np.ones(length) if rng.random() < 0.7 else np.sin(np.linspace(0.5, np.pi - 0.5, length))
        price = self.outlook.expected_price[period : period + length].mean() * rng.normal(1 + markup, 0.22)
        return Block(
            id=self.name + suffix,
            zone=self.outlook.zone.id,
            side=self.side,
            price=float(self.outlook.on_ticks(price)),
            period=period,
            mw=volumes_on_ticks(self.size_mw * profile).tolist(),
            min_ratio=MIN_RATIOS[rng.integers(len(MIN_RATIOS))] if rng.random() < 0.08 else 1.0,
        )

    def family(self) -> Iterator[Block]:
        """A parent that bears the start-up cost, and cheaper descendants."""
        sign = 1 if self.side == "sell" else -1
        members = [self.block("-0", markup=0.1 * sign)]
        for k in range(1, int(self.rng.integers(2, 5))):
            parent = members[self.rng.integers(len(members))]
            members.append(replace(self.block(f"-{k}", markup=-0.1 * sign), parent=parent.id))
        return iter(members)

    def group(self) -> Iterator[Block]:
        """One plant's alternative schedules."""
        for k in range(int(self.rng.integers(3, 13))):
            yield replace(self.block(f"-{k}"), exclusive_group=self.name)


def draw_blocks(
    rng: np.random.Generator, day: SyntheticDay, outlooks: list[Outlook], scale: float, plain: bool, lumpy: bool
) -> list[Block]:
    """Invent a day's block orders, more of them in the larger zones."""
    count = round(BLOCKS * scale)
    weights = np.sqrt([outlook.fleet.peak_load_mw for outlook in outlooks])
    shares = np.cumsum(weights) / weights.sum()
    # Above full scale blocks shrink, so that they keep their share of the market.
    size_factor = (LUMPY_FACTOR if lumpy else 1) / max(scale, 1)
    blocks: list[Block] = []
    while len(blocks) < count:
        index = int(np.searchsorted(shares[:-1], rng.random()))
        outlook = outlooks[index]
        size_mw = 0.45 * weights[index] * size_factor * rng.lognormal(0, 0.7)
        side: Side = "sell" if rng.random() < 0.75 else "buy"
        bidder = _Bidder(rng, day, outlook, f"{outlook.zone.id}-block-{len(blocks)}", side, size_mw)
        kind = rng.random()
        if plain or kind >= FAMILY_CHANCE + GROUP_CHANCE:
            blocks.append(bidder.block())
        else:
            blocks += bidder.family() if kind < FAMILY_CHANCE else bidder.group()
    return blocks[:count]  # Parents come before their children, so the cut orphans nobody.
