"""Ramps on lines, line sets and net positions."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tieline.auction.verification.audit import Floats
from tieline.auction.verification.grid import Grid, Terms


class Ramp(NamedTuple):
    """Per period: the change in the total flow since the period before, and its limits."""

    change_mw: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, new_mw: Floats, ramp_mw: float, initial_mw: float | None, allocated_mw: Sequence[float]) -> "Ramp":
        low, high = np.full(len(new_mw), -float(ramp_mw)), np.full(len(new_mw), float(ramp_mw))
        if allocated_mw:
            earlier_change_mw = np.diff(allocated_mw, prepend=initial_mw or 0)
            low, high = np.minimum(low, earlier_change_mw), np.maximum(high, earlier_change_mw)
            new_mw = new_mw + allocated_mw
        if initial_mw is None:
            low[0], high[0] = -np.inf, np.inf
        return cls(np.diff(new_mw, prepend=initial_mw or 0), low, high)


def check_ramp(grid: Grid, kind: str, name: str, ramp: Ramp, terms: Terms, unit_periods: int = 1) -> None:
    grid.limit("RAMP_EXCEEDED", kind, name, "a ramp", *ramp)
    rows = grid.confine(terms, *(values[::unit_periods] for values in ramp))
    for columns, factor in terms:
        grid.program.entries(rows[1:], columns[:-1], -factor)
