"""Scheduled exchanges as they are published. `..._tenths` are tenths of a MW, with a value per period."""

from tieline.auction.result import Part


class Exchange(Part, frozen=True, kw_only=True):
    """Transfers in one direction between two bidding zones, scheduling areas or hubs. Never negative."""

    from_id: str
    to_id: str
    line: str | None = None
    """The line that carries it. None across a flow-based border and inside a zone."""
    sent_tenths: list[int]
    received_tenths: list[int]
    """What is sent, less the line's losses."""


class Level(Part, frozen=True, kw_only=True):
    """The net positions and exchanges of zones, of areas or of hubs.

    Each net position is what its zone, area or hub sends less what it receives.
    """

    net_positions_tenths: dict[str, list[int]]
    exchanges: list[Exchange]


class Exposure(Part, frozen=True, kw_only=True):
    """What one clearing house owes another for the whole auction, after netting."""

    payer: str
    payee: str
    amount_cents: int


class BorderIncome(Part, frozen=True, kw_only=True):
    """The congestion income of a line, or of a border inside a flow-based region."""

    from_zone: str
    to_zone: str
    line: str | None = None
    region: str | None = None
    income_cents: list[int]


class CongestionIncome(Part, frozen=True, kw_only=True):
    """What the price differences earn on each border and in each flow-based region."""

    borders: list[BorderIncome]
    regions_cents: dict[str, list[int]]
    """By region: the sum over its flow-based borders."""


class ScheduledExchanges(Part, frozen=True, kw_only=True):
    """An auction's exchanges between zones, areas and hubs, and the money that goes with them."""

    zones: Level
    areas: Level
    hubs: Level
    exposures: list[Exposure]
    congestion_income: CongestionIncome
    format_version: int = 1
