"""Limits on what a hub buys or sells in one period, against an order entered by mistake."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from tieline.auction.orders import Block, ComplexOrder, Curve, FlexibleOrder, MeritOrder, Order
from tieline.errors import Refusal
from tieline.market.definition import AuctionDefinition, Hub
from tieline.optimisation.arrays import Floats

NOISE_MW = 0.01
Placed = tuple[str, Order]
"""An order and its scheduling area."""


class HubVolumes:
    """Every order counts in full, also those that exclude each other. A flexible order counts in every period."""

    def __init__(self, definition: AuctionDefinition, hubs: list[Hub], book: Iterable[Placed]) -> None:
        self._periods = definition.periods
        self._units = {zone.id: (zone.period_minutes or 0) // definition.period_minutes for zone in definition.zones}
        self._hubs = {hub.area: hub for hub in hubs if hub.warning_mw is not None or hub.max_mw is not None}
        self._totals: defaultdict[tuple[str, str], Floats] = defaultdict(lambda: np.zeros(self._periods))
        self._warned: dict[tuple[str, str], Refusal] = {}
        for area, order in book if self._hubs else ():
            self._add(area, order, 1)

    @property
    def warnings(self) -> list[Refusal]:
        """The first for each hub and side."""
        return list(self._warned.values())

    def admit(self, area: str, order: Order, replaced: Placed | None) -> list[Refusal]:
        """Count an order in, unless that takes its hub over the limit."""
        if replaced:
            self._add(*replaced, -1)
        if hub := self._hubs.get(area):
            profile = self._profile(order)
            totals = np.where(profile > 0, self._totals[area, order.side] + profile, 0)
            period = int(totals.argmax())
            state = f"hub {hub.id} would {order.side} {totals[period]:,.1f} MW in period {period}"
            if hub.max_mw is not None and totals[period] > hub.max_mw + NOISE_MW:
                refusal = Refusal("VOLUME_LIMIT", order.id, "mw", f"{state}, over its limit of {hub.max_mw:,.1f} MW")
                self._warned.setdefault((area, order.side), refusal)
                if replaced:
                    self._add(*replaced, 1)
                return [refusal]
            if hub.warning_mw is not None and totals[period] > hub.warning_mw + NOISE_MW:
                warning = Refusal("VOLUME_WARNING", order.id, "mw", f"{state}, over {hub.warning_mw:,.1f} MW")
                self._warned.setdefault((area, order.side), warning)
            self._totals[area, order.side] += profile
        return []

    def _add(self, area: str, order: Order, sign: int) -> None:
        if area in self._hubs:
            self._totals[area, order.side] += sign * self._profile(order)

    def _profile(self, order: Order) -> Floats:
        mw, unit = np.zeros(self._periods), self._units[order.zone] or 1
        match order:
            case Curve():
                mw[order.period : order.period + order.length] = sum(order.mw)
            case Block():
                mw[order.period : order.period + len(order.mw)] = order.mw
            case FlexibleOrder():
                mw[:] = order.mw
            case MeritOrder():
                mw[order.period : order.period + unit] = order.mw
            case ComplexOrder():
                for step in order.steps:
                    mw[step.period : step.period + unit] += step.mw
        return mw
