"""Ramps on lines, line sets and net positions."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tieline.auction.network import Line, LineSet, Zone, ramp_limits_mw
from tieline.auction.verification.audit import Floats
from tieline.auction.verification.grid import NetworkAudit, Terms


class Ramp(NamedTuple):
    """Per period: the change in the total flow since the period before, and its limits."""

    change_mw: Floats
    low: Floats
    high: Floats

    @classmethod
    def of_zone(cls, zone: Zone, net_position_mw: Floats) -> "Ramp":
        """The ramp of a zone's net position."""
        limit_mw = np.full(len(net_position_mw), np.inf if zone.ramp_mw is None else zone.ramp_mw, float)
        return cls._of(net_position_mw, -limit_mw, limit_mw, zone.initial_net_position_mw, zone.allocated_mw)

    @classmethod
    def of_link(cls, link: Line | LineSet, net_mw: Floats, allocated_mw: Sequence[float]) -> "Ramp":
        """The ramp of the net flow on a line or a line set."""
        up_mw, down_mw = np.array(ramp_limits_mw(link, len(net_mw)), float)
        return cls._of(net_mw, -down_mw, up_mw, link.initial_flow_mw, allocated_mw)

    @classmethod
    def _of(
        cls, new_mw: Floats, low: Floats, high: Floats, initial_mw: float | None, allocated_mw: Sequence[float]
    ) -> "Ramp":
        if allocated_mw:
            earlier_change_mw = np.diff(allocated_mw, prepend=initial_mw or 0)
            low = np.minimum(low, earlier_change_mw)
            high = np.maximum(high, earlier_change_mw)
            new_mw = new_mw + allocated_mw
        if initial_mw is None:
            low[0] = -np.inf
            high[0] = np.inf
        return cls(np.diff(new_mw, prepend=initial_mw or 0), low, high)


def check_ramp(grid: NetworkAudit, kind: str, name: str, ramp: Ramp, terms: Terms, unit_periods: int = 1) -> None:
    """The ramp is kept, and the flows that the result is compared with keep it too."""
    grid.limit("RAMP_EXCEEDED", kind, name, "a ramp", *ramp)
    rows = grid.confine(terms, *(values[::unit_periods] for values in ramp))
    for columns, factor in terms:
        grid.program.entries(rows[1:], columns[:-1], -factor)
