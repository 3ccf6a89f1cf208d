"""Limits on how fast a flow or a net position may change."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tieline.auction.engine.model.draft import Draft
from tieline.optimisation.arrays import Floats, Ints

Terms = list[tuple[Ints, float]]
"""A quantity per time unit, as a sum of columns with their weights."""


class Ramp(NamedTuple):
    """The most that a quantity may rise and fall into each time unit."""

    field: str
    """The field of the case to name if the ramp cannot be kept."""
    up_mw: ArrayLike
    down_mw: ArrayLike
    initial_mw: float | None
    allocated_mw: Floats | None


def add_ramp(draft: Draft, subject: str, terms: Terms, ramp: Ramp) -> None:
    """Adds a row for each change of the quantity. The first unit has none unless there is an initial value."""
    units = len(terms[0][0])
    allocated_mw = np.zeros(units) if ramp.allocated_mw is None else ramp.allocated_mw
    allocated_change_mw = np.diff(allocated_mw, prepend=ramp.initial_mw or 0)
    low_mw = -np.asarray(ramp.down_mw) - allocated_change_mw
    high_mw = np.asarray(ramp.up_mw) - allocated_change_mw
    if ramp.allocated_mw is not None:
        # What is allocated already may break the ramp by itself. Adding nothing then stays allowed.
        low_mw = np.minimum(low_mw, 0)
        high_mw = np.maximum(high_mw, 0)
    steps = np.arange(ramp.initial_mw is None, units)
    periods = steps * (draft.case.periods // units)
    # Added only when broken, a long ramp would take one round of solves for each of its periods.
    rows = draft.limit_rows(subject, ramp.field, periods, low_mw[steps], high_mw[steps], lazy=False)
    for columns, weight in terms:
        draft.entries(rows, columns[steps], weight)
        draft.entries(rows[steps > 0], columns[:-1], -weight)
