"""Auctions of one hour that are small enough to work out on paper."""

from datetime import UTC, datetime

from tieline.auction.case import Case
from tieline.auction.network import Constraint, Line, Region, Zone
from tieline.auction.orders import Block, Curve

START = datetime(2026, 4, 1, 17, tzinfo=UTC)
MIN_PRICE = -500.0
MAX_PRICE = 4000.0


def zones(*ids: str) -> list[Zone]:
    """Zones with the day-ahead auction's price limits."""
    return [Zone(id=each, min_price=MIN_PRICE, max_price=MAX_PRICE) for each in ids]


def paradox_case() -> Case:
    """Portugal's price would pay the block `coal`, but accepting it would push that price below its limit."""
    return Case(
        auction="SDAC",
        start=START,
        period_minutes=60,
        periods=1,
        zones=zones("ES", "PT"),
        lines=[Line(id="ES-PT", from_zone="ES", to_zone="PT", forward_mw=[30], backward_mw=[30])],
        curves=[
            Curve(id="wind", zone="ES", side="sell", mw=[150], price=[10]),
            Curve(id="madrid", zone="ES", side="buy", mw=[50], price=[100]),
            Curve(id="gas", zone="PT", side="sell", mw=[100], price=[60]),
            Curve(id="lisbon", zone="PT", side="buy", mw=[100], price=[90]),
        ],
        blocks=[Block(id="coal", zone="PT", side="sell", mw=[80], price=30)],
    )


def flow_based_case() -> Case:
    """Belgium imports from both neighbours, whose exports load one line of the grid unequally."""
    line = Constraint(id="north-south", ram_mw=100, ptdf=[0, 0.5, 0.25])
    return Case(
        auction="SDAC",
        start=START,
        period_minutes=60,
        periods=1,
        zones=zones("BE", "FR", "NL"),
        regions=[Region(id="Core", zones=["BE", "FR", "NL"], constraints=[line])],
        curves=[
            Curve(id="nuclear", zone="FR", side="sell", mw=[500], price=[20]),
            Curve(id="gas", zone="NL", side="sell", mw=[500], price=[50]),
            Curve(id="brussels", zone="BE", side="buy", mw=[300], price=[200]),
        ],
    )
