"""Advanced hybrid coupling: a link that leaves a flow-based region ends in a virtual hub with PTDFs of its own."""

from collections.abc import Iterator

from tieline.entry import Entry
from tieline.errors import Refusal
from tieline.market.topology import BiddingZone, Name, ZoneBorder


class VirtualHub(Entry, frozen=True, kw_only=True):
    """The end of a link in `zone`. The link is the border between `zone` and `towards`."""

    id: Name
    zone: str
    towards: str


class HybridRegion(Entry, frozen=True, kw_only=True):
    """A flow-based region with virtual hubs. Its exports sum to 0, so it is one synchronous area at most."""

    id: Name
    zones: list[str]
    virtual_hubs: list[VirtualHub] = []


def check_hybrid_regions(
    regions: list[HybridRegion], zones: list[BiddingZone], borders: list[ZoneBorder]
) -> Iterator[Refusal]:
    """Why the regions do not fit the market's zones and borders."""
    known = {zone.id for zone in zones}
    neighbours = [{border.from_zone, border.to_zone} for border in borders]
    members: set[str] = set()
    hub_ids: set[str] = set()
    ends: set[tuple[str, str]] = set()
    for number, region in enumerate(regions):
        if any(earlier.id == region.id for earlier in regions[:number]):
            yield Refusal("DUPLICATE_ID", region.id, "hybrid_regions", "an earlier region has the same id")
        for zone in region.zones:
            if zone not in known:
                yield Refusal("UNKNOWN_ZONE", region.id, "zones", f"there is no zone {zone!r}")
            elif zone in members:
                yield Refusal("ZONE_IN_TWO_REGIONS", region.id, "zones", f"zone {zone!r} is listed more than once")
            members.add(zone)
        for hub in region.virtual_hubs:
            if hub.id in known or hub.id in hub_ids:
                yield Refusal("DUPLICATE_ID", hub.id, "id", "a zone or another virtual hub has the same id")
            if hub.zone not in region.zones:
                yield Refusal("UNKNOWN_ZONE", hub.id, "zone", f"region {region.id} has no zone {hub.zone!r}")
            elif {hub.zone, hub.towards} not in neighbours:
                yield Refusal("UNKNOWN_BORDER", hub.id, "towards", f"{hub.zone} has no border with {hub.towards!r}")
            elif (hub.zone, hub.towards) in ends:
                yield Refusal("DUPLICATE_MEMBER", hub.id, "towards", "another virtual hub is that end of the link")
            hub_ids.add(hub.id)
            ends.add((hub.zone, hub.towards))
