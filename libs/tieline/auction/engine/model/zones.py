"""Zones that need a net position of their own: those with a coarser time unit, limits or a ramp."""

import numpy as np

from tieline.auction.engine.model.draft import Draft
from tieline.auction.engine.model.ramps import Ramp, add_ramp


def add_zones(draft: Draft) -> None:
    """Gives each such zone a column for its net position, between its orders' row and the row that flows use."""
    periods = np.arange(draft.case.periods)
    for number, zone in enumerate(draft.zones):
        unit = int(draft.unit[number])
        if unit == 1 and not zone.max_export_mw and not zone.max_import_mw and zone.ramp_mw is None:
            continue
        position = draft.columns(len(periods) // unit, lower=-np.inf)
        draft.grid[number] = draft.rows(len(periods), 0, 0)
        draft.entries(draft.node[number], position[periods // unit], -1)
        draft.entries(draft.grid[number], position[periods // unit], 1)
        for field, limit, sign in (("max_export_mw", zone.max_export_mw, 1), ("max_import_mw", zone.max_import_mw, -1)):
            if limit:
                draft.entries(
                    draft.limit_rows(zone.id, field, periods, -np.inf, limit), position[periods // unit], sign
                )
        if zone.ramp_mw is not None:
            allocated = np.reshape(zone.allocated_mw, (-1, unit)).mean(1) if zone.allocated_mw else None
            ramp = Ramp("ramp_mw", zone.ramp_mw, zone.ramp_mw, zone.initial_net_position_mw, allocated)
            add_ramp(draft, zone.id, [(position, 1)], ramp)
