"""Limits on what a hub buys or sells in one period, against an order entered by mistake."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from tieline.auction.orders import Order, Side
from tieline.definitions.auction import AuctionDefinition, Hub
from tieline.errors import Refusal
from tieline.optimisation.arrays import Floats

NOISE_MW = 0.01
KEPT_ABOVE_SEGMENTS = 20
Placed = tuple[str, Order]
"""An order and its scheduling area."""


class VolumeProfiles:
    """What orders count for, by period, in those of a NEMO's hubs that have limits."""

    def __init__(self, definition: AuctionDefinition, hubs: list[Hub]) -> None:
        self.periods = definition.periods
        self._units = {zone.id: (zone.period_minutes or 0) // definition.period_minutes for zone in definition.zones}
        self.hubs = {hub.area: hub for hub in hubs if hub.warning_mw is not None or hub.max_mw is not None}
        self._kept: dict[str, tuple[Order, dict[Side, Floats]]] = {}

    def keep(self, order: Order) -> None:
        """Remember a large order's profiles, since a small request can withdraw or replace many such orders."""
        if order.segment_count > KEPT_ABOVE_SEGMENTS:
            self._kept[order.id] = order, self.of(order)

    def forget(self, order: Order) -> None:
        """For an order that has left the book."""
        self._kept.pop(order.id, None)

    def of(self, order: Order) -> dict[Side, Floats]:
        """In MW, for each side of the order. They must not be changed."""
        if (kept := self._kept.get(order.id)) and kept[0] is order:
            return kept[1]
        profiles = {side: np.zeros(self.periods) for side in order.sides}
        for offer in order.offers(self._units[order.zone] or 1, self.periods):
            profiles[offer.side][offer.period : offer.period + len(offer.mw)] += offer.mw
        return profiles


class HubVolumes:
    """What one NEMO's hubs offer in each period, held against their limits.

    Every order counts in full, also those that exclude each other. A flexible order counts in every period.
    """

    def __init__(
        self, profiles: VolumeProfiles, book: Iterable[Placed], held_mw: Mapping[tuple[str, Side], Floats]
    ) -> None:
        """The totals start from `held_mw`, by area and side, plus the orders of `book`."""
        self._hubs = profiles.hubs
        self._profiles = profiles.of
        self._totals = defaultdict(lambda: np.zeros(profiles.periods), held_mw)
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
            profiles = self._profiles(order)
            for side, profile in profiles.items():
                if refusal := self._check(hub, order.id, side, profile):
                    if replaced:
                        self._add(*replaced, 1)
                    return [refusal]
            for side, profile in profiles.items():
                self._totals[area, side] += profile
        return []

    def keep_room(self, old: Placed, new: Placed) -> None:
        """After `admit` of a replacement, count the larger of the two orders, since the old one may yet stay."""
        area, order = old
        if area in self._hubs:
            taken = self._profiles(new[1]) if new[0] == area else {}
            for side, profile in self._profiles(order).items():
                self._totals[area, side] += np.maximum(profile - taken.get(side, 0), 0)

    def _check(self, hub: Hub, order_id: str, side: Side, profile: Floats) -> Refusal | None:
        totals = np.where(profile > 0, self._totals[hub.area, side] + profile, 0)
        period = int(totals.argmax())
        state = f"hub {hub.id} would {side} {totals[period]:,.1f} MW in period {period}"
        if hub.max_mw is not None and totals[period] > hub.max_mw + NOISE_MW:
            refusal = Refusal("VOLUME_LIMIT", order_id, "mw", f"{state}, over its limit of {hub.max_mw:,.1f} MW")
            self._warned.setdefault((hub.area, side), refusal)
            return refusal
        if hub.warning_mw is not None and totals[period] > hub.warning_mw + NOISE_MW:
            warning = Refusal("VOLUME_WARNING", order_id, "mw", f"{state}, over {hub.warning_mw:,.1f} MW")
            self._warned.setdefault((hub.area, side), warning)
        return None

    def _add(self, area: str, order: Order, sign: int) -> None:
        if area in self._hubs:
            for side, profile in self._profiles(order).items():
                self._totals[area, side] += sign * profile
