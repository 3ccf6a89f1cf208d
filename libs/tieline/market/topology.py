"""Who trades where: bidding zones, their scheduling areas and borders, and the NEMOs' hubs."""

from typing import Annotated, Literal

from msgspec import Meta

from tieline.entry import Entry
from tieline.market.products import AuctionName, Product

Name = Annotated[str, Meta(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,63}\Z")]
"""Safe in a topic name."""
Curtailment = Literal["local", "share"]
"""How a zone's price-taking orders are served in a shortage or a glut."""
PeriodMinutes = Literal[15, 30, 60]


class BiddingZone(Entry, frozen=True, kw_only=True):
    """An area with one price, as the settings describe it."""

    id: Name
    """Up to 64 letters, digits, `_` and `-`, as for areas and NEMOs."""
    eic: str = ""
    """Its EIC code, for ENTSO-E documents."""
    areas: list[Name] = []
    """Its scheduling areas. If empty, the zone is one area under its own id."""
    period_minutes: PeriodMinutes | None = None
    """Its time unit, where that is coarser than an auction's."""
    virtual: bool = False
    """A virtual zone only passes power on, and takes no orders."""
    curtailment: Curtailment | None = None
    """How its price-taking orders are served in a shortage or a glut. If not given, the market's rule holds."""

    @property
    def area_ids(self) -> list[str]:
        """Its scheduling areas, of which it has at least one."""
        return self.areas or [self.id]


class ZoneBorder(Entry, frozen=True, kw_only=True):
    """Two neighbouring zones. TSOs may offer lines only across a border."""

    from_zone: str
    to_zone: str
    region: str | None = None
    """The flow-based region that it lies in on generated days, if any."""
    link: str | None = None
    """The name of its DC link. In continuous trading that lands on the first of the `area_borders` between its zones,
    or else on their first areas.
    """
    loss: Annotated[float, Meta(ge=0, le=0.99)] = 0.0
    """A typical value, for generated days. An auction takes it from the TSO's line."""
    ramp_mw_per_hour: Annotated[float, Meta(ge=0, le=1e9)] | None = None
    """For generated days and continuous trading. An auction takes its ramp from the TSO's line."""

    @property
    def id(self) -> str:
        """The border's name: FROM-TO."""
        return f"{self.from_zone}-{self.to_zone}"


class VolumeLimits(Entry, frozen=True, kw_only=True):
    """Limits on a hub's purchases, and on its sales, in any one period of an auction.

    Exclusive blocks all count, and a flexible order counts in every period. A smaller replacement makes room for the
    rest of its batch, unless some replacement in that batch is refused for its links.
    """

    warning_mw: Annotated[float, Meta(ge=0, le=1e9)] | None = None
    """An order that crosses it is reported to the NEMO and the operators."""
    max_mw: Annotated[float, Meta(ge=0, le=1e9)] | None = None
    """An order that crosses it is refused too."""


class Nemo(Entry, frozen=True, kw_only=True):
    """A nominated electricity market operator."""

    id: Name
    areas: list[str]
    """The scheduling areas in which it has a hub."""
    clearing_house: str | None = None
    """Its own id, if not given."""
    products: dict[AuctionName, list[Product]] = {}
    """What its hubs offer. In an auction that is not named, they offer all that the auction allows."""
    hub_products: dict[str, dict[AuctionName, list[Product]]] = {}
    """By area and auction: exceptions to `products`."""
    volume_limits: dict[str, VolumeLimits] = {}
    """By area."""
    explicit_values: bool = False
    """Refuse its orders that may have forgotten a number, instead of taking them with a warning."""


def hub_id(nemo: str, area: str) -> str:
    """The name of a NEMO's trading hub in a scheduling area: NEMO@AREA."""
    return f"{nemo}@{area}"
