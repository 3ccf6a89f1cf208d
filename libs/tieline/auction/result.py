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
    """Flows as sent, before losses. In each period, at least one direction is 0."""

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
    """Of the branch-and-bound tree."""
    simplex_iterations: int = 0
    valid_results: int = 0
    """How many were found on the way."""
    surplus_gain_eur: float = 0.0
    """The surplus gained since the first valid result."""
    first_result_s: float = 0.0
    """Seconds until the first valid result. `tieline clear` counts from its own start or, with several cases, from the
    start of that case.
    """
    phases_s: dict[str, float] = {}
    """Seconds by phase. `tieline clear` adds `start_up`, `read` and `write`."""


class Result(Part, ResultFrames, dict=True, frozen=True, kw_only=True):
    """The outcome of an auction: prices, flows and what each order trades, by id."""

    status: Literal["optimal", "feasible"]
    """`optimal` if `surplus_bound` is within 0.01 EUR plus a billionth of `surplus`."""
    surplus: float
    """The economic surplus, in EUR."""
    surplus_bound: float
    """Proved: no valid result that keeps the curtailment rules as well has more surplus than this."""
    zones: dict[str, ZoneResult]
    lines: dict[str, LineResult] = {}
    regions: dict[str, RegionResult] = {}
    shadow_prices: dict[str, float] = {}
    """EUR/MWh, for each flow-based constraint that binds."""
    curves: dict[str, float] = {}
    """The MW accepted."""
    blocks: dict[str, float] = {}
    """The share accepted, from 0 to 1."""
    flexible_orders: dict[str, int] = {}
    """The period of delivery, or -1 if it is rejected."""
    complex_orders: dict[str, ComplexResult] = {}
    merit_orders: dict[str, float] = {}
    """The MW accepted."""
    storage_orders: dict[str, StorageResult] = {}
    pun_price: list[float | None] = []
    """The national price. Empty if the case has no PUN orders, and null in a period that has none."""
    paradoxically_rejected: dict[str, float] = {}
    """The gain in EUR that each rejected block, flexible or complex order missed, if these prices would pay it.

    A block is left out if a parent is rejected or its exclusive group is in use. The blocks of a loop share its missed
    gain equally. A curve over several periods is listed if it was cut back and none of its prices still stands at a
    limit.
    """
    skipped_tie_rules: list[str] = []
    """The tie rules that failed or ran out of time: `prices`, `curtailment`, `volume`, `pro_rata`, `ranks` or `flows`.
    The result is valid without them, and its surplus the same.
    """
    statistics: Statistics = Statistics()
    format_version: int = 1
