"""An intraday auction's lines, from the capacity that continuous trading handed over."""

from collections.abc import Iterable
from statistics import fmean
from typing import NamedTuple

from tieline.auction.network import Line
from tieline.continuous.events import BorderCapacity
from tieline.definitions.auction import AuctionDefinition


class HandedBorder(NamedTuple):
    capacity: BorderCapacity
    ramp_tenths: int | None
    initial_flow_tenths: int


def handed_lines(definition: AuctionDefinition, handed: Iterable[HandedBorder]) -> list[Line]:
    """A period longer than a quarter-hour has the capacity of its tightest one."""
    borders, quarters = {border.id: border for border in definition.borders}, definition.period_minutes // 15

    def by_period(tenths: tuple[int, ...]) -> list[tuple[int, ...]]:
        return [tenths[at : at + quarters] for at in range(0, len(tenths), quarters)]

    return [
        Line(
            id=capacity.border,
            from_zone=borders[capacity.border].from_zone,
            to_zone=borders[capacity.border].to_zone,
            forward_mw=[min(each) / 10 for each in by_period(capacity.free_forward_tenths)],
            backward_mw=[min(each) / 10 for each in by_period(capacity.free_backward_tenths)],
            allocated_mw=[round(fmean(each)) / 10 for each in by_period(capacity.allocated_tenths)],
            ramp_mw=None if ramp_tenths is None else ramp_tenths / 10,
            initial_flow_mw=None if ramp_tenths is None else initial_tenths / 10,
        )
        for capacity, ramp_tenths, initial_tenths in handed
        if capacity.border in borders
    ]
