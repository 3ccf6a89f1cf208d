"""Who may call a market that runs on TLS, besides its NEMOs, and how often."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Annotated, Literal

from msgspec import Meta

from tieline.entry import Entry
from tieline.errors import Refusal
from tieline.market.topology import BiddingZone, Name, ZoneBorder


class ListedParty(Entry, frozen=True, kw_only=True):
    """A TSO, capacity calculator, participant, operator or regulator, with what is its own."""

    id: Name
    role: Literal["tso", "calculator", "participant", "operator", "regulator", "parallel"]
    """`parallel` may only fetch an auction's anonymous input, to calculate it in parallel."""
    zones: list[str] = []
    """A TSO has every border of these zones, and a capacity calculator those between them."""
    borders: list[str] = []
    """Further borders, as FROM-TO."""
    explicit_values: bool = False
    """Refuse its requests that may have forgotten a number, instead of taking them with a warning. Also without TLS."""

    def own_borders(self, borders: Sequence[ZoneBorder]) -> list[ZoneBorder]:
        """The borders that it names or that touch its zones. Unless it is a TSO, both ends must be its own."""
        ends = any if self.role == "tso" else all
        return [b for b in borders if b.id in self.borders or ends(z in self.zones for z in (b.from_zone, b.to_zone))]


class Rates(Entry, frozen=True, kw_only=True):
    """How much each party may send to each port, on TLS. Each copy of a service counts by itself."""

    calls_per_s: Annotated[float, Meta(ge=0.01, le=1e9)] = 500.0
    """Further calls get `RATE_EXCEEDED`, with the time to wait."""
    stream_requests_per_s: Annotated[float, Meta(ge=0.01, le=1e9)] = 5_000.0
    """A faster `Trade` stream is slowed and not refused, so that no request's fate is left open."""
    bytes_per_s: Annotated[float, Meta(ge=1, le=1e12)] = 32e6
    """Past it, calls get `RATE_EXCEEDED` and a `Trade` stream is slowed."""
    burst_s: Annotated[float, Meta(ge=1, le=3_600)] = 20.0
    """A party that was quiet may use this many seconds' worth at once."""
    open_calls: Annotated[int, Meta(ge=1)] = 256
    """Further calls get `TOO_MANY_CALLS`."""


def check_parties(
    parties: Sequence[ListedParty], zones: Sequence[BiddingZone], borders: Sequence[ZoneBorder]
) -> Iterator[Refusal]:
    """Why the parties do not fit each other, or the market's zones and borders."""
    for name, count in Counter(party.id for party in parties).items():
        if count > 1:
            yield Refusal("DUPLICATE_ID", name, "parties", "two parties have this id")
    for party in parties:
        for name in sorted(set(party.zones) - {zone.id for zone in zones}):
            yield Refusal("UNKNOWN_ZONE", party.id, "zones", f"there is no zone {name!r}")
        for name in sorted(set(party.borders) - {border.id for border in borders}):
            yield Refusal("UNKNOWN_BORDER", party.id, "borders", f"there is no border {name!r}")
        if (party.zones or party.borders) and party.role not in ("tso", "calculator"):
            yield Refusal("INVALID_VALUE", party.id, "role", "only TSOs and calculators have zones or borders")
        if party.explicit_values and party.role in ("regulator", "parallel"):
            yield Refusal("INVALID_VALUE", party.id, "explicit_values", f"the role {party.role} sends no values")
