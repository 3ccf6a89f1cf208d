"""Limits on how fast a flow or a net position may change."""

import numpy as np

from tieline.auction.engine.model.draft import Draft
from tieline.optimisation.arrays import Floats, Ints

Terms = list[tuple[Ints, float]]
"""A quantity per time unit, as a sum of columns with their weights."""


def add_ramp(
    draft: Draft, subject: str, terms: Terms, ramp_mw: float, initial_mw: float | None, allocated_mw: Floats | None
) -> None:
    units = len(terms[0][0])
    given = np.diff(np.zeros(units) if allocated_mw is None else allocated_mw, prepend=initial_mw or 0)
    down, up = -ramp_mw - given, ramp_mw - given
    if allocated_mw is not None:
        # What is allocated already may break the ramp by itself. Adding nothing then stays allowed.
        down, up = np.minimum(down, 0), np.maximum(up, 0)
    steps = np.arange(initial_mw is None, units)
    rows = draft.limit_rows(subject, "ramp_mw", steps * (draft.case.periods // units), down[steps], up[steps])
    for columns, weight in terms:
        draft.entries(rows, columns[steps], weight)
        draft.entries(rows[steps > 0], columns[:-1], -weight)
