"""What a corrective measure says, and how it stands on the public list."""

import math
from datetime import date, datetime
from fractions import Fraction
from typing import Literal

from tieline.entry import Entry

CONTINUOUS = "continuous"
Kind = Literal["product", "combination", "requirement", "parameter", "usage_cap"]
Market = Literal["SDAC", "IDA1", "IDA2", "IDA3", "continuous"]


class UsageCap(Entry, frozen=True, kw_only=True):
    """A limit on each hub's usage of a product.

    Usage is the mean number of its orders in an auction, or in a day of continuous trading. Under Article 12(8), the
    total falls by its excess over the usage range, and by the safeguard on that excess. Each hub keeps that part of its
    own usage, rounded down. So a usage of 90 and 30 with a range of 100 falls by 20 + 2, to caps of 73 and 24.

    In an auction the cap counts the orders in the book, and a withdrawal makes room. So does a replacement by another
    product, from the next request on. In continuous trading it counts the day's accepted orders.
    """

    why_last_resort: str
    """Why no other kind of measure will do."""
    usage_range: float
    """The most usage that the algorithm can bear. Usage within it is refused a cap, with `NO_EXCESS`."""
    effective_usage: dict[str, float]
    """By hub. One that is not listed gets nothing, so list a newcomer with its anticipated usage."""
    safeguard_percent: float = 10.0
    """The default is assumed."""

    def shares(self) -> dict[str, int]:
        """Each hub's cap.

        Article 12(8): all give up the same part of their usage, which adds up to the excess and its safeguard.
        """
        # In decimals, so that a share which is a whole number on paper is not rounded down from just below it.
        usage = {hub: Fraction(str(each)) for hub, each in sorted(self.effective_usage.items())}
        total = sum(usage.values())
        cut = (total - Fraction(str(self.usage_range))) * (1 + Fraction(str(self.safeguard_percent)) / 100)
        kept = max(1 - cut / total, Fraction(0))
        return {hub: math.floor(each * kept) for hub, each in usage.items()}


class Measure(Entry, frozen=True, kw_only=True):
    """A corrective measure as its file gives it: what it limits, where, when and why."""

    format_version: Literal[1] | None = None
    id: str
    kind: Kind
    """`product` bans each of `products`. `combination` bans a hub from using all of two or more `products` in one
    auction, or in one day of continuous trading. `requirement` bans `requirements` in auctions. `parameter` sets
    `parameters`. `usage_cap` shares out one product by `cap`.
    """
    reason: str
    """It is published, as is all of a measure."""
    request: str = ""
    """The request for change that proposed it."""
    first_day: date
    last_day: date | None = None
    """By default, the last of six months."""
    markets: list[Market]
    """Auctions, or `continuous` alone."""
    zones: list[str] = []
    """If empty, all. A line, line set or region falls under the measure if it touches one of them."""
    products: list[str] = []
    """Products of auctions, or `hour`, `half_hour`, `quarter_hour`, `block`, `iceberg` and `basket`."""
    requirements: list[str] = []
    """Of orders: `min_ratio` (below 1), `load_gradient`, `scheduled_stop`. Of the network: `losses`, `tariff`,
    `flow_based`, `line_set`, `net_position_limit`, `net_position_ramp`, and in SDAC also `line_ramp` and
    `long_term_allocation`.
    """
    parameters: dict[str, float] = {}
    """`time_limit_s`, `extended_time_limit_s` or `pun_tolerance`, for the whole auction. A later measure prevails."""
    cap: UsageCap | None = None

    def reaches(self, *zones: str) -> bool:
        """Whether it applies in any of these zones."""
        return not self.zones or any(zone in self.zones for zone in zones)

    @property
    def summary(self) -> str:
        """What it does, in a few words."""
        products = " and ".join(self.products)
        where = f" in {', '.join(self.zones)}" * bool(self.zones)
        what = {
            "product": f"no {' or '.join(self.products)} orders",
            "combination": f"no hub may combine {products} orders",
            "requirement": f"no use of {' or '.join(self.requirements)}",
            "parameter": ", ".join(f"{name} is {value:g}" for name, value in self.parameters.items()),
            "usage_cap": f"each hub has a cap on its {products} orders",
        }[self.kind]
        return f"{what}{where}, for {', '.join(self.markets)}"


class ListedMeasure(Entry, frozen=True, kw_only=True):
    """A measure on the public list, with the instants at which it starts and ends."""

    measure: Measure
    """Its `last_day` is always given."""
    starts: datetime
    ends: datetime
    """It holds for the auctions that close from `starts` until before `ends`, and the continuous orders in between."""
    announced_at: datetime
    end_announced_at: datetime
    caps: dict[str, int] = {}
    """Each hub's share of a usage cap."""
    follow_up: str = ""
    """What is planned against the cause, for the report of Article 12(12)."""

    @property
    def withdrawn(self) -> bool:
        """Whether it was ended before it started."""
        return self.ends <= self.starts

    def holds(self, instant: datetime) -> bool:
        """Whether it is in force at an instant."""
        return self.starts <= instant < self.ends

    def state(self, now: datetime) -> Literal["announced", "in force", "ended", "withdrawn"]:
        """Where it stands now, in the public list's words."""
        if self.withdrawn:
            return "withdrawn"
        return "announced" if now < self.starts else "in force" if now < self.ends else "ended"
