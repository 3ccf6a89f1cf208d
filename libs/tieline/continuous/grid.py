"""The fixed shape of the market: scheduling areas, borders and NEMO trading hubs."""

from collections import Counter
from collections.abc import Iterable

import msgspec

from tieline.continuous.contracts import ALL_PRODUCTS, Product
from tieline.continuous.quotas import Quotas
from tieline.continuous.refusals import refusal
from tieline.market.calendar import MARKET_TIMEZONE


class Area(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A scheduling area. Areas of one bidding zone trade with each other without limit."""

    id: str
    zone: str = ""
    """Its bidding zone. By default the area is a zone of its own."""
    products: tuple[Product, ...] = ALL_PRODUCTS


class Border(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """An interconnection. One inside a bidding zone has no capacity, and only guides shipping."""

    from_area: str
    to_area: str
    id: str = ""
    """By default `FROM-TO`. Parallel links need ids of their own."""
    cost: int = 1
    """What routing pays for each MW, either way."""
    dc: bool = False
    ramp_tenths: int | None = None
    """The most that the flow may change from one quarter-hour to the next."""
    explicit: bool = False
    """Whether participants may request its capacity directly."""


class Hub(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """One NEMO in one scheduling area."""

    nemo: str
    area: str
    clearing_house: str = ""
    """By default the NEMO clears for itself."""
    shipper: str = ""
    """The NEMO that carries this hub's sales to other areas. By default its own."""
    products: tuple[Product, ...] = ()
    """What it offers of its area's products. With none listed, all of them."""


class Grid(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Where a market trades, who trades there, and on which standing terms."""

    areas: tuple[Area, ...]
    borders: tuple[Border, ...] = ()
    hubs: tuple[Hub, ...] = ()
    """With none listed, any NEMO may trade in any area."""
    timezone: str = MARKET_TIMEZONE
    """Of the delivery day."""
    quotas: Quotas | None = None
    """None is the defaults."""


class Topology:
    """A checked grid with its defaults filled in, and numbered.

    Cross-zonal border `k` has two arcs: `2k` runs from its `from_area`, and `2k + 1` runs back.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.areas = [msgspec.structs.replace(area, zone=area.zone or area.id) for area in grid.areas]
        self.area_numbers = {area.id: number for number, area in enumerate(self.areas)}
        self.zones = list(dict.fromkeys(area.zone for area in self.areas))
        self.zone_of = {area.id: self.zones.index(area.zone) for area in self.areas}
        named = [msgspec.structs.replace(b, id=b.id or f"{b.from_area}-{b.to_area}") for b in grid.borders]
        self._check(named)
        self.borders = [b for b in named if self.zone_of[b.from_area] != self.zone_of[b.to_area]]
        self.inner_borders = [b for b in named if self.zone_of[b.from_area] == self.zone_of[b.to_area]]
        self.border_numbers = {border.id: number for number, border in enumerate(self.borders)}
        self.hubs = {(hub.nemo, hub.area): hub for hub in grid.hubs}
        self.nemos = {hub.nemo for hub in grid.hubs}
        self.arc_ends: list[tuple[int, int]] = []
        for border in self.borders:
            ends = self.zone_of[border.from_area], self.zone_of[border.to_area]
            self.arc_ends += [ends, (ends[1], ends[0])]

    def zone(self, area: str, subject: str, field: str) -> int:
        """The number of the zone that an area id, or a zone id, stands for."""
        if area in self.zone_of:
            return self.zone_of[area]
        if area in self.zones:
            return self.zones.index(area)
        raise refusal("UNKNOWN_AREA", subject, field, f"there is no area {area!r}")

    def border(self, border_id: str, subject: str) -> int:
        """The number of a cross-zonal border."""
        if border_id not in self.border_numbers:
            raise refusal("UNKNOWN_BORDER", subject, "border", f"there is no cross-zonal border {border_id!r}")
        return self.border_numbers[border_id]

    def arc(self, from_area: str, to_area: str, border_id: str, subject: str) -> int:
        """The arc between two areas or zones. `border_id` chooses among parallel links."""
        ends = self.zone(from_area, subject, "from_area"), self.zone(to_area, subject, "to_area")
        arcs = [arc for arc, each in enumerate(self.arc_ends) if each == ends]
        if border_id:
            arcs = [arc for arc in arcs if arc >> 1 == self.border(border_id, subject)]
        elif len(arcs) > 1:
            arcs = [arc for arc in arcs if self._joins(arc, from_area, to_area)] or arcs
        if not arcs:
            name = f" {border_id!r}" if border_id else ""
            reason = f"no cross-zonal border{name} joins {from_area!r} and {to_area!r}"
            raise refusal("UNKNOWN_BORDER", subject, "border", reason)
        if len(arcs) > 1:
            names = ", ".join(self.borders[arc >> 1].id for arc in arcs)
            raise refusal("AMBIGUOUS_BORDER", subject, "border", f"name one of the parallel links {names}")
        return arcs[0]

    def _joins(self, arc: int, one: str, other: str) -> bool:
        border = self.borders[arc >> 1]
        return {border.from_area, border.to_area} == {one, other}

    def _check(self, borders: list[Border]) -> None:
        if not self.areas or not all(area.id for area in self.areas):
            raise refusal("INVALID_GRID", "", "areas", "a market needs at least one area, and each needs an id")
        _check_unique("areas", (area.id for area in self.areas))
        _check_unique("borders", (border.id for border in borders))
        _check_unique("hubs", (f"{hub.nemo} in {hub.area}" for hub in self.grid.hubs))
        lists = [(area.id, area.products) for area in self.areas] + [(hub.nemo, hub.products) for hub in self.grid.hubs]
        for name, products in lists:
            if unknown := set(products) - set(ALL_PRODUCTS):
                raise refusal("INVALID_GRID", name, "products", f"there is no product {min(unknown)!r}")
        for border in borders:
            for field, area_id in (("from_area", border.from_area), ("to_area", border.to_area)):
                if area_id not in self.zone_of:
                    raise refusal("UNKNOWN_AREA", border.id, field, f"there is no area {area_id!r}")
            if border.from_area == border.to_area:
                raise refusal("INVALID_GRID", border.id, "to_area", "a border joins two different areas")
            for field, value in (("cost", border.cost), ("ramp_tenths", border.ramp_tenths or 0)):
                if type(value) is not int or value < 0:
                    raise refusal("INVALID_GRID", border.id, field, f"{value} is not a whole number of at least 0")
        for name, quota in msgspec.structs.asdict(self.grid.quotas or Quotas()).items():
            if type(quota) is not int or quota < 1:
                raise refusal("INVALID_GRID", "quotas", name, f"{quota} is not a whole number of at least 1")
        nemos = {hub.nemo for hub in self.grid.hubs}
        for hub in self.grid.hubs:
            if hub.area not in self.zone_of:
                raise refusal("UNKNOWN_AREA", hub.nemo, "area", f"there is no area {hub.area!r}")
            if hub.shipper and hub.shipper not in nemos:
                raise refusal("UNKNOWN_HUB", hub.nemo, "shipper", f"the shipper {hub.shipper!r} has no hub")


def both_arcs(borders: Iterable[int]) -> int:
    """The arcs of these different borders, as a bit mask."""
    return sum(3 << 2 * border for border in borders)


def grown(old: Topology, new: Topology) -> Grid:
    """The new grid, with whatever it dropped kept, since trades may refer to it. A dropped area trades no more."""
    if new.grid.timezone != old.grid.timezone:
        raise refusal("INVALID_GRID", "", "timezone", "a running market cannot change its time zone")
    areas = {area.id: msgspec.structs.replace(area, products=()) for area in old.areas} | {a.id: a for a in new.areas}
    borders = {border.id: border for each in (old, new) for border in (*each.borders, *each.inner_borders)}
    for area in old.areas:
        if areas[area.id].zone != area.zone:
            raise refusal("INVALID_GRID", area.id, "zone", "a running market cannot move an area to another zone")
    for border in old.borders:
        if (borders[border.id].from_area, borders[border.id].to_area) != (border.from_area, border.to_area):
            raise refusal("INVALID_GRID", border.id, "from_area", "a running market cannot move the ends of a border")
    if bool(old.hubs) != bool(new.hubs):
        raise refusal("INVALID_GRID", "", "hubs", "a running market cannot begin or cease to list its hubs")
    hubs = old.hubs | new.hubs
    return msgspec.structs.replace(
        new.grid, areas=tuple(areas.values()), borders=tuple(borders.values()), hubs=tuple(hubs.values())
    )


def _check_unique(field: str, ids: Iterable[str]) -> None:
    for each, count in Counter(ids).items():
        if count > 1:
            raise refusal("DUPLICATE_ID", each, field, f"it is listed {count} times")
