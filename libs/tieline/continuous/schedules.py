"""What shipping publishes. Net positions are sales less purchases; exchanges are netted, and never negative."""

import msgspec


class HubPosition(msgspec.Struct, frozen=True, gc=False):
    """What a NEMO's hub sells less what it buys."""

    nemo: str
    area: str
    net_position_tenths: int


class ScheduledExchange(msgspec.Struct, frozen=True, gc=False):
    """A scheduled exchange between two bidding zones, or two scheduling areas."""

    source: str
    sink: str
    quantity_tenths: int
    dc_link: str = ""
    """Each DC link stands apart. AC borders between the same two ends are summed."""


class HubExchange(msgspec.Struct, frozen=True, gc=False):
    """An exchange between two NEMOs in one area, or of one shipper between two areas, where it need not
    have a hub.
    """

    from_nemo: str
    from_area: str
    to_nemo: str
    to_area: str
    quantity_tenths: int
    dc_link: str = ""


class HandOver(msgspec.Struct, frozen=True, gc=False):
    """Energy that one clearing house passes to another in an area. The two directions are not netted."""

    area: str
    from_clearing_house: str
    to_clearing_house: str
    quantity_tenths: int
    value_microeuros: int
    """What the taker owes for it, at the trades' prices."""


class ShippingSchedule(msgspec.Struct, frozen=True):
    """The sum of all continuous trades for one quarter-hour. It replaces every earlier one."""

    start_ms: int
    final: bool
    closed_borders: tuple[str, ...]
    """The flows on these are final already."""
    zone_positions_tenths: dict[str, int]
    area_positions_tenths: dict[str, int]
    hub_positions: tuple[HubPosition, ...]
    zone_exchanges: tuple[ScheduledExchange, ...]
    area_exchanges: tuple[ScheduledExchange, ...]
    hub_exchanges: tuple[HubExchange, ...]
    hand_overs: tuple[HandOver, ...]
    nemo_hand_overs: dict[str, tuple[HandOver, ...]] = {}
    """Each NEMO's own part of them, as several may share a clearing house."""
