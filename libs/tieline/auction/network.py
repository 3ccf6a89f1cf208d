"""The grid of an auction. Lists named `..._mw` have a value per period; an empty limit is no limit.

Capacities are what is left for this auction. Ramps apply to `allocated_mw` plus the new flow. Where `allocated_mw`
is given and breaks a ramp by itself, the limit widens by the excess in that direction.
"""

import math

from tieline.auction.array_fields import TakesArrays
from tieline.entry import Entry
from tieline.market.topology import Curtailment


class Zone(Entry, metaclass=TakesArrays, frozen=True, kw_only=True):
    """A bidding zone: an area with one price."""

    id: str
    min_price: float | None = None
    """The lower limit for orders and for the clearing price."""
    max_price: float | None = None
    """The upper limit."""
    period_minutes: int | None = None
    """The zone's own time unit, if longer than the auction's period. It then has one price and one net position per
    unit, which the result repeats for each period.

    Its curves and blocks cover whole units. Block volumes, storage limits, `min_mw` and `allocated_mw` are constant
    within a unit. Merit orders and complex steps name a unit's first period and, like flexible orders, deliver
    throughout the unit. Gradients apply between units. It takes no PUN orders.
    """
    virtual: bool = False
    """A virtual zone only passes power on, and takes no orders."""
    max_export_mw: list[float] = []
    """The most that it may export in this auction. Transit does not count."""
    max_import_mw: list[float] = []
    """The most that it may import in this auction."""
    ramp_mw: float | None = None
    """The most that the net position may change from one of the zone's time units to the next."""
    initial_net_position_mw: float | None = None
    """The net position before period 0. Without it, the first time unit has no ramp limit."""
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
    """Forward is from this zone to `to_zone`. Several lines may join the same two zones."""
    to_zone: str
    forward_mw: list[float] = []
    """The capacity left for this auction. A negative one forces at least that flow the other way."""
    backward_mw: list[float] = []
    """The same in the other direction."""
    loss: float = 0.0
    """The share of the power sent that does not arrive, from 0 to 0.99."""
    tariff: float = 0.0
    """EUR for each MWh sent."""
    ramp_mw: float | None = None
    """The most that the net flow may change from one period to the next."""
    initial_flow_mw: float | None = None
    """The net forward flow before period 0. Without it, period 0 has no ramp limit."""
    allocated_mw: list[float] = []
    """The net forward flow that earlier auctions and trades left."""
    linear_cost: float = 1.0
    """Chooses between equally good flows, which minimise `linear_cost` * MW + `quadratic_cost` * MW squared."""
    quadratic_cost: float = 0.01
    """Like `linear_cost`, it never affects the surplus."""
    ramp_up_mw: list[float] = []
    """The most that the net flow may rise into each period. It takes the place of `ramp_mw` in that direction."""
    ramp_down_mw: list[float] = []
    """The most that it may fall."""
    period_minutes: int | None = None
    """The line's own time unit, if longer than the auction's period: one flow per unit, within its least capacity."""

    def unit_periods(self, auction_period_minutes: int) -> int:
        """How many of the auction's periods one of the line's time units spans."""
        return (self.period_minutes or auction_period_minutes) // auction_period_minutes


class LineSet(Entry, metaclass=TakesArrays, frozen=True, kw_only=True):
    """Limits on the summed net flow of `lines`, less that of `reversed_lines`.

    The capacities, ramps and initial flow mean for that sum what they mean for a line. Its allocated flow is the same
    sum of its members' allocated flows.
    """

    id: str
    lines: list[str] = []
    """The ids of the lines whose forward flow adds to the sum."""
    reversed_lines: list[str] = []
    """The ids of those whose forward flow is taken off it."""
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
    """Unique in the case."""
    period: int = 0
    ram_mw: float = 0.0
    """The remaining available margin."""
    ptdf: list[float] = []
    """The power transfer distribution factors: one for each of the region's `zones`, in their order."""


class LongTermAllocation(Entry, metaclass=TakesArrays, frozen=True, kw_only=True):
    """Capacity sold ahead in one direction of a flow-based border.

    In each period one share of every RAM serves flow-based exports, and the remaining share of every allocation carries
    flows of its own.
    """

    from_zone: str
    to_zone: str
    mw: list[float] = []
    """By period."""


class Border(Entry, metaclass=TakesArrays, frozen=True, kw_only=True):
    """A border inside a flow-based region. It carries scheduled exchanges and does not affect prices."""

    from_zone: str
    to_zone: str
    linear_cost: float = 1.0
    """As on a line."""
    quadratic_cost: float = 0.01
    """As on a line."""


class Region(Entry, metaclass=TakesArrays, frozen=True, kw_only=True):
    """Zones coupled by flow-based constraints. A zone is in one region at most.

    A member's regional export is its net position less what it exports over lines. These exports sum to 0.
    """

    id: str
    zones: list[str] = []
    constraints: list[Constraint] = []
    long_term_allocations: list[LongTermAllocation] = []
    borders: list[Border] = []
    """They must connect all members. If empty, every pair of members counts as a border."""
