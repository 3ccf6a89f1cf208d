"""Flexible orders. Each is an exclusive group with a block in every time unit of its zone."""

import numpy as np

from tieline.auction.engine.model.blocks import add_profiles
from tieline.auction.engine.model.draft import Draft
from tieline.optimisation.arrays import spans


class FlexibleOrders:
    """The columns of all flexible orders. Arrays are by option: one order in one time unit."""

    def __init__(self, draft: Draft) -> None:
        self.orders = sorted(draft.case.flexible_orders, key=lambda order: order.id)
        self.zone = zones = draft.zones_of(self.orders)
        """By order."""
        option_counts = draft.case.periods // draft.unit[zones]
        self.first_option = np.cumsum(option_counts) - option_counts
        """By order. Its options follow each other."""
        self.order = np.repeat(np.arange(len(zones)), option_counts)
        lengths = draft.unit[zones][self.order]
        self.period = spans(np.zeros_like(option_counts), option_counts) * lengths
        terms = np.array([(order.sign, order.price, 1, order.mw) for order in self.orders], float).reshape(-1, 4)
        mw = np.repeat(terms[self.order, 3], lengths)
        self.columns, self.binaries = add_profiles(
            draft, zones[self.order], self.period, lengths, mw, terms[self.order, :3]
        )
        self.rows = draft.rows(len(zones), upper=terms[:, 3] > 0)
        """By order: it is accepted once at most. One of 0 MW never is, as nothing would keep it from a bad price."""
        draft.entries(self.rows[self.order], self.columns, 1)
        draft.groups += np.split(self.binaries, self.first_option)[1:]
