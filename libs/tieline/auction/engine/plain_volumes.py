"""Each order's volume, from the solver's own point and without any LP.

The solver knows only the net supply of each zone and time span. Within that, as much as possible trades, orders at the
money share pro rata, and merit orders fill by rank. Nothing moves between zones: that is for the tie rules.
"""

from dataclasses import dataclass

import numpy as np

from tieline.auction.engine.model import Model
from tieline.auction.engine.model.draft import Trait
from tieline.auction.engine.outcome import Outcome
from tieline.optimisation.arrays import Floats, Ints, sums

SAME_PRICE = 1e-9


@dataclass(frozen=True)
class Volumes:
    """What trades and flows."""

    x: Floats
    curve_mw: Floats
    """By order of the model's net supply."""
    bought_mw: Floats
    sold_mw: Floats
    """By zone and period."""

    @classmethod
    def of(cls, model: Model, x: Floats, curve_mw: Floats) -> "Volumes":
        """Adds up what each zone buys and sells."""
        supply = model.supply
        traded = []
        x = x.copy()
        for store in model.stores:
            store.net_out(x)
        netted_mw = model.netted.transposed @ x
        for side in (-1, 1):
            part = x * (model.traits[Trait.SIDE] == side) * side
            part[supply.columns] = sums(supply.group, curve_mw * (supply.sign == side), len(supply.columns))
            traded.append(((model.delivery.transposed @ part + netted_mw) / model.node_periods)[model.node])
        return cls(x, curve_mw, *traded)


def plain_volumes(outcome: Outcome) -> Volumes:
    """Valid volumes for an outcome that has prices."""
    model = outcome.model
    supply = outcome.model.supply
    groups = len(supply.columns)
    sure_mw, open_mw = supply.accepted_mw(outcome.curve_marginals / supply.length, SAME_PRICE)
    missing_mw = outcome.x[supply.columns] - sums(supply.group, supply.sign * sure_mw, groups)
    bid_mw, offered_mw = (sums(supply.group, open_mw * (supply.sign == side), groups) for side in (-1, 1))
    bought_mw = np.clip(offered_mw - missing_mw, 0, bid_mw)
    sold_mw = np.clip(missing_mw + bought_mw, 0, offered_mw)

    sells = supply.sign > 0
    taken_mw = np.where(sells, sold_mw[supply.group], bought_mw[supply.group])
    pool_mw = np.where(sells, offered_mw[supply.group], bid_mw[supply.group])
    share_mw = open_mw * np.divide(taken_mw, pool_mw, out=np.zeros_like(pool_mw), where=pool_mw > 0)
    merit = np.flatnonzero(~np.isnan(supply.rank))
    pool = 2 * supply.group + sells
    share_mw[merit] = _by_rank(pool[merit], supply.rank[merit], open_mw[merit], share_mw[merit])

    x = outcome.x.copy()
    for pun in model.pun:
        x[pun.columns] = _by_rank(pun.level * model.node_count + pun.nodes, pun.rank, pun.mw, x[pun.columns])
    return Volumes.of(model, x, sure_mw + share_mw)


def _by_rank(queue: Ints, rank: Floats, size_mw: Floats, accepted_mw: Floats) -> Floats:
    """Deals each queue's accepted volume out again, to the lowest rank first."""
    queues, queue = np.unique(queue, return_inverse=True)
    total_mw = sums(queue, accepted_mw, len(queues))
    order = np.lexsort((rank, queue))
    ahead_mw = np.cumsum(size_mw[order]) - size_mw[order]
    ahead_mw -= ahead_mw[np.searchsorted(queue[order], queue[order])]
    dealt_mw = np.empty(len(order))
    dealt_mw[order] = np.clip(total_mw[queue[order]] - ahead_mw, 0, size_mw[order])
    return dealt_mw
