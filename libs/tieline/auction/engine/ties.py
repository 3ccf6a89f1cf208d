"""Tie rules 2 to 5: picks one set of volumes and flows among those of equal surplus that fit the prices."""

from dataclasses import dataclass

import numpy as np

from tieline.auction.engine.model.draft import Trait
from tieline.auction.engine.outcome import NOISE, Face, Outcome, Prices
from tieline.optimisation.arrays import Floats, Ints, sums
from tieline.optimisation.problem import ProblemBuilder
from tieline.optimisation.reduction import Reduction

SHARE_SCALE = 1000.0
"""Puts acceptance ratios on the scale of prices, for which the solver's tolerances are set."""


@dataclass(frozen=True)
class Volumes:
    x: Floats
    curve_mw: Floats
    """By order of the model's net supply."""
    bought_mw: Floats
    sold_mw: Floats
    """By zone and period."""


def break_ties(outcome: Outcome, prices: Prices) -> Volumes:
    face, lossy = outcome.face(prices), outcome.model.lines.lossy
    while True:
        volumes = _Ties(outcome, prices, face).resolve()
        if not (burning := outcome.model.both_ways(volumes.x)).any():
            return volumes
        # At a price of zero, burning costs nothing. The direction that the outcome leaves unused is closed.
        ahead, back = lossy.forward[burning], lossy.backward[burning]
        lead = outcome.x[ahead] - outcome.x[back] + 1e-9 * np.sign(volumes.x[ahead] - volumes.x[back])
        closed = np.where(lead >= 0, back, ahead)
        face.upper[closed] = outcome.x[closed]


class _Ties:
    """The model's columns come first, then one for the steps of each curve that are at the money."""

    def __init__(self, outcome: Outcome, prices: Prices, face: Face) -> None:
        self.model = model = outcome.model
        supply, builder = model.supply, ProblemBuilder()
        self.columns = builder.columns(len(outcome.x), 0, face.lower, face.upper)
        builder.rows(len(outcome.y), face.row_lower, face.row_upper)
        builder.entries(model.problem.matrix.row, model.problem.matrix.column, model.problem.matrix.value)
        self._keep_conditions(builder, outcome, prices)

        price = outcome.curve_marginals / supply.length
        self.sure_mw, open_mw = supply.accepted_mw(price, 1e-9)
        self.open = np.flatnonzero(open_mw > 0)
        self.size, self.sign, group = open_mw[self.open], supply.sign[self.open], supply.group[self.open]
        self.length = supply.length[group].astype(float)
        self.steps = builder.columns(len(self.open), upper=self.size)
        # A pool is a group's steps on one side: what curtailment is shared between.
        keys, pool = np.unique(2 * group + (self.sign > 0), return_inverse=True)
        pool_group, pool_sign = keys // 2, 2 * (keys % 2) - 1
        self.pool_size, self.pool_length = sums(pool, self.size, len(keys)), supply.length[pool_group]
        self.pools = builder.columns(len(keys), upper=self.pool_size)
        rows = builder.rows(len(keys), 0, 0)
        builder.entries(rows, self.pools, -1)
        builder.entries(rows[pool], self.steps, 1)
        node = model.node[supply.zone[pool_group], supply.period[pool_group]]
        limit = np.where(pool_sign > 0, model.min_price[node], model.max_price[node])
        self.curtailed = np.abs(price[pool_group] - limit) <= NOISE

        groups, place = np.unique(pool_group, return_inverse=True)
        amount, sure = outcome.x[supply.columns[groups]], sums(supply.group, supply.sign * self.sure_mw, len(price))
        sells, buys = (sums(place, self.pool_size * (pool_sign == side), len(groups)) for side in (1, -1))
        base = np.clip(sure[groups], amount - sells, amount + buys)
        rows = builder.rows(len(groups), base, base)
        builder.entries(rows, supply.columns[groups], 1)
        builder.entries(rows[place], self.pools, -pool_sign)
        self.reduction = Reduction(builder.build())

    def _keep_conditions(self, builder: ProblemBuilder, outcome: Outcome, prices: Prices) -> None:
        model, x = outcome.model, outcome.x
        used = outcome.on[model.owner]
        columns, owner = model.owned[used], model.owner[used]
        rows = outcome.add_conditions(
            builder, -NOISE - 2e-9 * sums(owner, (x * model.volume)[columns], len(outcome.on))
        )
        margin = (model.delivery @ prices.published - model.traits[Trait.HURDLE])[columns]
        builder.entries(rows[owner], columns, np.where(np.abs(margin) > 1e-7, margin, 0))
        for pun in model.pun:
            paid = float(x[pun.columns] @ prices.published[pun.nodes])
            builder.entries(builder.rows(1, paid - NOISE, paid + NOISE), pun.columns, prices.published[pun.nodes])

    def resolve(self) -> Volumes:
        model, reduction, traits = self.model, self.reduction, self.model.traits
        pools, size = self.pools[self.curtailed], self.pool_size[self.curtailed]
        length = self.pool_length[self.curtailed].astype(float)
        reduction.prefer(pools, -length)
        reduction.prefer(pools, -SHARE_SCALE * length, SHARE_SCALE * length / size)

        delivered = model.delivery @ np.ones(model.node_count)
        purchases = np.concatenate(
            [np.where(traits[Trait.SIDE] < 0, delivered, 0), np.minimum(self.sign, 0) * self.length]
        )
        self._prefer(np.concatenate([self.columns, self.steps]), purchases)
        self._share_pro_rata()
        self._prefer(self.columns, traits[Trait.ROUTE_LINEAR], traits[Trait.ROUTE_CURVATURE])
        reduction.finish()

        x, curve_mw, supply = reduction.x[self.columns], self.sure_mw.copy(), model.supply
        curve_mw[self.open] += reduction.x[self.steps]
        traded = []
        for side in (-1, 1):
            by_group = sums(supply.group, curve_mw * (supply.sign == side), len(supply.columns))
            part = x * (traits[Trait.SIDE] == side) * side
            part[supply.columns] = by_group
            traded.append((model.delivery.transposed @ part / model.node_periods)[model.node])
        return Volumes(x, curve_mw, *traded)

    def _share_pro_rata(self) -> None:
        """All orders share pro rata. What falls to merit orders is then dealt among them by rank."""
        model, reduction, rank = self.model, self.reduction, self.model.supply.rank[self.open]
        ranked, shared = ~np.isnan(rank), np.flatnonzero(model.traits[Trait.SHARE_CURVATURE])
        columns = np.concatenate([shared, self.steps])
        linear = np.concatenate([model.traits[Trait.SHARE_LINEAR][shared], np.zeros(len(self.steps))])
        curvature = np.concatenate([model.traits[Trait.SHARE_CURVATURE][shared], self.length / self.size])
        plain = np.concatenate([shared, self.steps[~ranked]])
        reduction.prefer(columns, SHARE_SCALE * linear, SHARE_SCALE * curvature, keep=plain)

        merit = np.concatenate([self.steps[ranked], *(pun.columns for pun in model.pun)])
        ranks = np.concatenate([rank[ranked], *([order.rank for order in pun.orders] for pun in model.pun)])
        sizes = np.concatenate([self.size[ranked], *(pun.mw for pun in model.pun)])
        reduction.prefer(merit, np.unique(ranks, return_inverse=True)[1].astype(float) + 1)
        reduction.prefer(merit, np.zeros(len(merit)), SHARE_SCALE / sizes)

    def _prefer(self, columns: Ints, linear: Floats, curvature: Floats | None = None) -> None:
        matters = linear != 0 if curvature is None else (linear != 0) | (curvature != 0)
        self.reduction.prefer(columns[matters], linear[matters], None if curvature is None else curvature[matters])
