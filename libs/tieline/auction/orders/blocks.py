"""Block orders: simple, linked, exclusive and in loops."""

from collections.abc import Callable, Iterable, Sequence
from typing import Self, final

from msgspec.structs import replace

from tieline.auction.orders.base import Delivery, Offer, OneSidedOrder, Segments, Side, Step, scaled_mw
from tieline.auction.orders.shifting import Shift
from tieline.auction.result import Result
from tieline.market.products import Product


@final
class Block(OneSidedOrder, frozen=True, kw_only=True):
    """Volumes in consecutive periods, accepted at one ratio or not at all."""

    price: float = 0.0
    """The limit for the mean price, weighted by the block's volumes. If it is left out, it counts as 0 and a running
    market warns with `VALUE_NOT_GIVEN`.
    """
    period: int = 0
    """The first period of delivery."""
    mw: list[float] = []
    """A volume for each period from `period` on."""
    min_ratio: float = 1.0
    """The least share that may be accepted, from 0 to 1. With 1 it is all or nothing."""
    parent: str | None = None
    """The id of a block in the same zone. A child's ratio is at most its parent's, and its gain may cover the parent's
    loss.
    """
    parents: list[str] = []
    """Further parents, for a block that has several. Its gain still counts only once."""
    exclusive_group: str | None = None
    """The ratios of the blocks that share this name sum to at most 1, across zones and sides."""
    loop: str | None = None
    """The blocks that share this name have one ratio, at least the largest `min_ratio`, and are judged on their joint
    gain. They lie in one zone, and have no parent, child or exclusive group.
    """

    @property
    def parent_ids(self) -> list[str]:
        """`parent` and `parents` together, each once."""
        return list(dict.fromkeys(filter(None, [self.parent, *self.parents])))

    @property
    def segment_count(self) -> int:
        return len(self.mw)

    def products(self) -> dict[Product, str]:
        used: dict[Product, str] = {"block": ""}
        if self.parent_ids:
            used["linked_block"] = "parent" if self.parent else "parents"
        if self.exclusive_group:
            used["exclusive_block"] = "exclusive_group"
        if self.loop:
            used["loop_block"] = "loop"
        return used

    def requirements(self) -> list[tuple[str, str]]:
        return [("min_ratio", "min_ratio")] if self.min_ratio < 1 else []

    def offers(self, unit_periods: int, periods: int) -> list[Offer]:
        return [Offer(self.side, self.period, self.mw)]

    def offered_mw_periods(self, unit_periods: int) -> float:
        return sum(self.mw)

    def cleared_mw_periods(self, result: Result, unit_periods: int) -> float:
        return sum(self.mw) * result.blocks.get(self.id, 0.0)

    def deliveries(self, result: Result, unit_periods: int, periods: int) -> list[Delivery]:
        ratio = result.blocks.get(self.id, 0)
        offered_mw = self.mw[::unit_periods] if ratio > 0 else []
        accepted_mw = [ratio * mw for mw in offered_mw]
        return [Delivery(self.side, self.period, unit_periods, accepted_mw, offered_mw, indivisible=True)]

    def priced_segments(self, result: Result, unit_periods: int) -> list[Segments]:
        return []

    def resized(self, factor: float) -> Self:
        return replace(self, mw=[scaled_mw(mw, factor) for mw in self.mw])

    def repriced(self, new_price: Callable[[float], float]) -> Self:
        return replace(self, price=new_price(self.price))

    def shifted(self, shift: Shift) -> Self:
        return replace(self, period=shift.period(self.period), mw=shift.repeated(self.mw))

    def plain_steps(self, unit_periods: int, prices: Sequence[float]) -> list[tuple[Side, Step]]:
        return [
            (self.side, Step(period=self.period + unit * unit_periods, mw=mw, price=self.price))
            for unit, mw in enumerate(self.mw[::unit_periods])
            if mw
        ]


def blocks_by_loop(blocks: Iterable[Block]) -> dict[str, list[Block]]:
    """The blocks of each loop, by its name. Blocks outside loops are left out."""
    loops: dict[str, list[Block]] = {}
    for block in blocks:
        if block.loop:
            loops.setdefault(block.loop, []).append(block)
    return loops
