"""The grid of an auction. Lists named `..._mw` have a value per period; an empty limit is no limit.

Capacities are what is left for this auction. Ramps apply to `allocated_mw` plus the new flow. Where `allocated_mw`
is given and breaks a ramp by itself, the limit widens by the excess in that direction.
"""

import math

from tieline.auction.array_fields import TakesArrays
from tieline.entry import Entry
from tieline.market.topology import Curtailment


class Zone(Entry, metaclass=TakesArrays, frozen=True, kw_only=True):
    """A bidding zone."""

    id: str
    min_price: float | None = None
    max_price: float | None = None
    period_minutes: int | None = None
    """The zone's own time unit, if coarser than the auction's: one price and one net position per unit."""
    virtual: bool = False
    """A virtual zone has no orders."""
    max_export_mw: list[float] = []
    max_import_mw: list[float] = []
    ramp_mw: float | None = None
    """The most that the net position may change from one of the zone's time units to the next."""
    initial_net_position_mw: float | None = None
    allocated_mw: list[float] = []
    """The net position that earlier auctions and trades left."""
    curtailment: Curtailment | None = None
    """`local` serves price takers from the zone's own curves first, and `share` spreads a shortage over such zones.

    Without it, surplus alone decides.
    """


class Line(Entry, metaclass=TakesArrays, frozen=True, kw_only=True):
    """An interconnector with a capacity each way. A negative capacity forces a flow the other way."""

    id: str
    from_zone: str
    to_zone: str
    forward_mw: list[float] = []
    backward_mw: list[float] = []
    loss: float = 0.0
    tariff: float = 0.0
    ramp_mw: float | None = None
    """The most that the net flow may change from one period to the next."""
    initial_flow_mw: float | None = None
    allocated_mw: list[float] = []
    """The net forward flow that earlier auctions and trades left."""
    linear_cost: float = 1.0
    quadratic_cost: float = 0.01
    """Only breaks ties: flows minimise `linear_cost` * MW + `quadratic_cost` * MW squared."""
    ramp_up_mw: list[float] = []
    ramp_down_mw: list[float] = []
    """The most that the net flow may rise, and fall, into each period. Each takes the place of `ramp_mw`."""
    period_minutes: int | None = None
    """The line's own time unit, if coarser than the auction's: one flow per unit."""

    def unit_periods(self, auction_period_minutes: int) -> int:
        """How many of the auction's periods one of the line's time units spans."""
        return (self.period_minutes or auction_period_minutes) // auction_period_minutes


class LineSet(Entry, metaclass=TakesArrays, frozen=True, kw_only=True):
    """Limits on the summed net flow of `lines`, less that of `reversed_lines`."""

    id: str
    lines: list[str] = []
    reversed_lines: list[str] = []
    forward_mw: list[float] = []
    backward_mw: list[float] = []
    ramp_mw: float | None = None
    initial_flow_mw: float | None = None
    ramp_up_mw: list[float] = []
    ramp_down_mw: list[float] = []


def ramp_fields(part: Zone | Line | LineSet) -> list[str]:
    """The names of the fields that give this part a ramp limit. Empty if it has none."""
    by_period = () if isinstance(part, Zone) else ("ramp_up_mw", "ramp_down_mw")
    return ["ramp_mw"] * (part.ramp_mw is not None) + [field for field in by_period if getattr(part, field)]


def ramp_limits_mw(link: Line | LineSet, periods: int) -> tuple[list[float], list[float]]:
    """The most that the net flow may rise, and fall, into each period. Infinite where there is no limit."""
    either_way_mw = [math.inf if link.ramp_mw is None else link.ramp_mw] * periods
    return link.ramp_up_mw or either_way_mw, link.ramp_down_mw or either_way_mw


class Constraint(Entry, metaclass=TakesArrays, frozen=True, kw_only=True):
    """A flow-based constraint: `ptdf` times the regional exports is at most `ram_mw`."""

    id: str
    period: int = 0
    ram_mw: float = 0.0
    ptdf: list[float] = []


class LongTermAllocation(Entry, metaclass=TakesArrays, frozen=True, kw_only=True):
    """Capacity sold ahead in one direction of a flow-based border."""

    from_zone: str
    to_zone: str
    mw: list[float] = []


class Border(Entry, metaclass=TakesArrays, frozen=True, kw_only=True):
    """A border inside a flow-based region. It carries scheduled exchanges and does not affect prices."""

    from_zone: str
    to_zone: str
    linear_cost: float = 1.0
    quadratic_cost: float = 0.01


class Region(Entry, metaclass=TakesArrays, frozen=True, kw_only=True):
    """Zones coupled by flow-based constraints. A zone is in one region at most."""

    id: str
    zones: list[str] = []
    constraints: list[Constraint] = []
    long_term_allocations: list[LongTermAllocation] = []
    borders: list[Border] = []
    """If empty, every pair of members counts as a border."""
