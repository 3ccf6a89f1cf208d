"""Raises a node's bound where a block that it forces on would lose.

The relaxation knows nothing of the no-loss rule. But a zone's price is the marginal price of its own curves, so for
the block to break even those curves must leave the volumes that are best at the node's duals. The surplus that this
costs them, at least, comes on top of the Lagrangian bound.
"""

import numpy as np

from tieline.auction.engine import parameters
from tieline.auction.engine.model import Model
from tieline.optimisation.arrays import ROUNDING_NOISE, Floats, Ints, Mask, spans

MULTIPLIERS = np.geomspace(*parameters.MULTIPLIER_RANGE, parameters.MULTIPLIER_COUNT)
FAR_PRICE = 1e9
"""Stands in for a missing price limit."""
RELATIVE_NOISE = 1e-6
ABSOLUTE_NOISE = 1e-4
"""Taken off the result, so that rounding cannot make the bound false."""


def break_even_cost(model: Model, curve_value: Floats, on: Mask) -> float:
    """`curve_value` is each curve group's marginal value at the node's duals."""
    supply = model.supply
    single = np.flatnonzero(supply.side == 0)
    group = np.full(model.node_count, -1)
    group[model.node[supply.zone[single], supply.period[single]]] = single
    stands_alone = on & (model.min_ratio > 0)
    stands_alone[model.links[:, 1]] = stands_alone[[part.binary for part in model.complex]] = False
    by_zone: dict[int, float] = {}
    for column in model.binary_columns[stands_alone].tolist():
        entries = model.delivery.rows(np.array([column]))
        groups = group[entries.column]
        if not len(groups) or (groups < 0).any():
            continue
        weight = entries.value / supply.length[groups]
        shortfall = model.problem.cost[column] - float((weight * curve_value[groups]).sum())
        if shortfall > parameters.LEAST_SHORTFALL:
            limit = np.where(weight > 0, model.max_price[entries.column], model.min_price[entries.column])
            limit = np.clip(limit, -FAR_PRICE, FAR_PRICE) * supply.length[groups]
            cost = _least_cost(model, groups, curve_value[groups], weight, limit, shortfall)
            # Blocks of one zone would move the same curves, so only different zones add up.
            zone = int(supply.zone[groups[0]])
            by_zone[zone] = max(by_zone.get(zone, 0), cost)
    return sum(by_zone.values())


def _least_cost(model: Model, groups: Ints, value: Floats, weight: Floats, limit: Floats, shortfall: float) -> float:
    """A Lagrangian bound on the curves' loss, if the weighted sum of their marginals is to rise by `shortfall`."""
    curves = model.supply.curves
    counts = curves.counts[groups]
    vertex = spans(curves.first[groups], counts)
    own = np.repeat(np.arange(len(groups)), counts)
    best = curves.amount_at(groups, value, "left")
    loss = curves.cost[vertex] - curves.cost_at(groups, best)[own] - value[own] * (curves.amount[vertex] - best[own])
    rise = curves.marginal[vertex] - value[own]
    # A curve's points are its vertices, its slopes, and its end with the price gone on to the limit.
    slope = np.flatnonzero(curves.sloped[vertex])
    end = np.cumsum(counts) - np.where(weight > 0, 1, counts)
    give = np.diff(curves.amount[vertex])[slope] / np.maximum(np.diff(rise)[slope], ROUNDING_NOISE)
    points = np.concatenate([rise, limit - value])
    own = np.concatenate([own, np.arange(len(groups)), own[slope]])
    low, high = np.append(points, rise[slope]), np.append(points, rise[slope + 1])
    give = np.append(np.ones(len(points)), give)
    offset = np.concatenate([loss, loss[end], loss[slope]])
    nearest = offset + give * (np.clip(0, low, high) ** 2 - low**2) / 2

    # Far points would let one period pay for all at a sliver of their cost. Either some curve loses more than a cap,
    # or they all keep to points under it.
    bound = 0.0
    cap = shortfall
    while cap > max(bound, shortfall * parameters.LEAST_CAP_SHARE):
        near = np.flatnonzero(nearest <= cap)
        near = near[np.argsort(own[near], kind="stable")]
        pull = MULTIPLIERS[:, None] * weight[own[near]]
        best_rise = np.clip(pull / give[near], low[near], high[near])
        net = offset[near] + give[near] * (best_rise**2 - low[near] ** 2) / 2 - pull * best_rise
        least = np.minimum.reduceat(net, np.searchsorted(own[near], np.arange(len(groups))), axis=1)
        bound = max(bound, min(cap, float((MULTIPLIERS * shortfall + least.sum(1)).max())))
        cap /= parameters.CAP_FALL
    return max(bound * (1 - RELATIVE_NOISE) - ABSOLUTE_NOISE, 0)
