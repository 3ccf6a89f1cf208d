"""What an auction gives, unrounded. Lists have a value per period unless they say otherwise."""

from typing import Literal

import msgspec

from tieline.auction.result_frames import ResultFrames


class Part(msgspec.Struct, frozen=True, kw_only=True):
    """A part of a result file. Readers skip fields that they do not know."""


class ZoneResult(Part, frozen=True, kw_only=True):
    """A zone's prices and volumes."""

    price: list[float]
    net_position: list[float]
    """Sales minus purchases, in MW."""
    bought_mw: list[float] = []
    sold_mw: list[float] = []


class LineResult(Part, frozen=True, kw_only=True):
    """Flows as sent, before losses."""

    forward_mw: list[float]
    backward_mw: list[float]
    congestion_income_eur: list[float] = []
    """The value of what arrives, less that of what is sent and the tariff."""


class RegionResult(Part, frozen=True, kw_only=True):
    """What a flow-based region carries."""

    exports_mw: dict[str, list[float]]
    """By zone: its net position less its exports over lines."""
    congestion_income_eur: list[float] = []
    flow_based_share: list[float] = []
    """With long-term allocations: the share of each RAM in use. The rest applies to the allocations."""
    long_term_flows_mw: list[list[float]] = []
    """The flow on each long-term allocation, in the case's order."""


class ComplexResult(Part, frozen=True, kw_only=True):
    """Whether a complex order is active, and what its steps trade."""

    active: bool
    accepted_mw: list[float]
    """One value per step."""


class StorageResult(Part, frozen=True, kw_only=True):
    """What a storage order buys and sells, before its losses."""

    charge_mw: list[float]
    discharge_mw: list[float]


class Statistics(Part, frozen=True, kw_only=True):
    """How the search went. Only the times differ between two runs to the same `work`."""

    work: int = 0
    """Give this as the work limit to repeat the run."""
    nodes: int = 0
    simplex_iterations: int = 0
    valid_results: int = 0
    surplus_gain_eur: float = 0.0
    """The surplus gained since the first valid result."""
    first_result_s: float = 0.0
    phases_s: dict[str, float] = {}


class Result(Part, ResultFrames, dict=True, frozen=True, kw_only=True):
    """The outcome of an auction: prices, flows and what each order trades, by id."""

    status: Literal["optimal", "feasible"]
    surplus: float
    surplus_bound: float
    """No valid result has more surplus than this."""
    zones: dict[str, ZoneResult]
    lines: dict[str, LineResult] = {}
    regions: dict[str, RegionResult] = {}
    shadow_prices: dict[str, float] = {}
    curves: dict[str, float] = {}
    blocks: dict[str, float] = {}
    flexible_orders: dict[str, int] = {}
    complex_orders: dict[str, ComplexResult] = {}
    merit_orders: dict[str, float] = {}
    storage_orders: dict[str, StorageResult] = {}
    pun_price: list[float | None] = []
    """Empty if the case has no PUN orders, and null in a period that has none."""
    paradoxically_rejected: dict[str, float] = {}
    """By id, for rejected block, flexible and complex orders that these prices would pay: the gain missed, in EUR."""
    skipped_tie_rules: list[str] = []
    """The tie rules that failed or ran out of time. The result is valid without them, and its surplus the same."""
    statistics: Statistics = Statistics()
    format_version: int = 1
