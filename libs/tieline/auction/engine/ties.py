"""Tie rules 2 to 5: picks one set of volumes and flows among those of equal surplus that fit the prices.

Those volumes form a face of the LP. Each rule minimises an objective of its own over what the rules before it have
left, so a rule that fails can be left out and the others still apply.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from tieline.auction.engine.model.draft import Trait
from tieline.auction.engine.outcome import NOISE, Face, Outcome, Prices
from tieline.auction.engine.plain_volumes import SAME_PRICE, Volumes, plain_volumes
from tieline.errors import SolverError
from tieline.optimisation.arrays import Floats, Ints, sums
from tieline.optimisation.interruption import allow_interruption
from tieline.optimisation.problem import ProblemBuilder
from tieline.optimisation.reduction import Reduction

VOLUME_RULES = ("curtailment", "volume", "pro_rata", "ranks", "flows")
"""In the order in which they apply, and as a result names them."""
SHARE_SCALE = 1000.0
"""Puts acceptance ratios on the scale of prices, for which the solver's tolerances are set."""


class OutOfTime(Exception):
    """Raised from an interruption check to end the tie rule in hand."""


class SkippedRules:
    """The names of the tie rules that could not be applied."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.for_lack_of_time = False

    @contextmanager
    def attempt(self, *names: str) -> Iterator[None]:
        """Notes these rules as skipped if the block fails or runs out of time."""
        try:
            yield
            return
        except OutOfTime:
            self.for_lack_of_time = True
        except SolverError as error:
            logging.getLogger("tieline").warning("the tie rule on %s was skipped: %s", names[0], error)
        self.names += [name for name in names if name not in self.names]


def break_ties(outcome: Outcome, prices: Prices, skipped: SkippedRules) -> Volumes:
    """The volumes that the rules pick. Those that cannot be applied are added to `skipped`."""
    with skipped.attempt(*VOLUME_RULES):
        allow_interruption()
        face = outcome.face(prices)
        lossy = outcome.model.lines.lossy
        while True:
            volumes = _Ties(outcome, prices, face).resolve(skipped)
            if not (burning := outcome.model.both_ways(volumes.x)).any():
                return volumes
            # At a price of zero, burning costs nothing. The direction that the outcome leaves unused is closed.
            ahead, back = lossy.forward[burning], lossy.backward[burning]
            lead = outcome.x[ahead] - outcome.x[back] + 1e-9 * np.sign(volumes.x[ahead] - volumes.x[back])
            closed = np.where(lead >= 0, back, ahead)
            if (face.upper[closed] == outcome.x[closed]).all():
                raise SolverError("a lossy line keeps flowing both ways")
            face.upper[closed] = outcome.x[closed]
    return plain_volumes(outcome)


class _Ties:
    """The model's columns come first, then one for the steps of each curve that are at the money."""

    def __init__(self, outcome: Outcome, prices: Prices, face: Face) -> None:
        self.model = model = outcome.model
        supply = model.supply
        builder = ProblemBuilder()
        self.columns = builder.columns(len(outcome.x), 0, face.lower, face.upper)
        builder.rows(len(outcome.y), face.row_lower, face.row_upper)
        builder.entries(model.problem.matrix.row, model.problem.matrix.column, model.problem.matrix.value)
        self._keep_conditions(builder, outcome, prices)

        price = outcome.curve_marginals / supply.length
        self.sure_mw, open_mw = supply.accepted_mw(price, SAME_PRICE)
        self.open = np.flatnonzero(open_mw > 0)
        self.size = open_mw[self.open]
        self.sign = supply.sign[self.open]
        group = supply.group[self.open]
        self.length = supply.length[group].astype(float)
        self.steps = builder.columns(len(self.open), upper=self.size)
        # A pool is a group's merit orders, or its other steps, on one side: what curtailment is shared between.
        kinds = np.column_stack([group, self.sign, ~np.isnan(supply.rank[self.open])]).astype(np.int64)
        keys, pool = np.unique(kinds, axis=0, return_inverse=True)
        pool_group, pool_sign, self.pool_is_ranked = keys.T
        self.pool_size = sums(pool, self.size, len(keys))
        self.pool_length = supply.length[pool_group]
        self.pools = builder.columns(len(keys), upper=self.pool_size)
        rows = builder.rows(len(keys), 0, 0)
        builder.entries(rows, self.pools, -1)
        builder.entries(rows[pool], self.steps, 1)
        node = model.node[supply.zone[pool_group], supply.period[pool_group]]
        limit = np.where(pool_sign > 0, model.min_price[node], model.max_price[node])
        self.curtailed = np.abs(price[pool_group] - limit) <= NOISE

        groups, place = np.unique(pool_group, return_inverse=True)
        amount = outcome.x[supply.columns[groups]]
        sure = sums(supply.group, supply.sign * self.sure_mw, len(price))
        sells, buys = (sums(place, self.pool_size * (pool_sign == side), len(groups)) for side in (1, -1))
        base = np.clip(sure[groups], amount - sells, amount + buys)
        rows = builder.rows(len(groups), base, base)
        builder.entries(rows, supply.columns[groups], 1)
        builder.entries(rows[place], self.pools, -pool_sign)
        self.reduction = Reduction(builder.build())

    def _keep_conditions(self, builder: ProblemBuilder, outcome: Outcome, prices: Prices) -> None:
        model = outcome.model
        x = outcome.x
        used = outcome.on[model.owner]
        columns = model.owned[used]
        owner = model.owner[used]
        rows = outcome.add_conditions(
            builder, -NOISE - 2e-9 * sums(owner, (x * model.volume)[columns], len(outcome.on))
        )
        margin = (model.delivery @ prices.published - model.traits[Trait.HURDLE])[columns]
        builder.entries(rows[owner], columns, np.where(np.abs(margin) > 1e-7, margin, 0))
        for pun in model.pun:
            paid = float(x[pun.columns] @ prices.published[pun.nodes])
            builder.entries(builder.rows(1, paid - NOISE, paid + NOISE), pun.columns, prices.published[pun.nodes])

    def resolve(self, skipped: SkippedRules) -> Volumes:
        rules = (self._curtail_least, self._trade_most, self._share_pro_rata, self._deal_by_rank, self._route_flows)
        for name, rule in zip(VOLUME_RULES, rules, strict=True):
            with skipped.attempt(name):
                rule()
        self.reduction.finish()
        curve_mw = self.sure_mw.copy()
        curve_mw[self.open] += self.reduction.x[self.steps]
        return Volumes.of(self.model, self.reduction.x[self.columns], curve_mw)

    def _curtail_least(self) -> None:
        pools = self.pools[self.curtailed]
        size = self.pool_size[self.curtailed]
        length = self.pool_length[self.curtailed].astype(float)
        self.reduction.prefer(pools, -length)
        # What falls to merit orders stays open between them, to be dealt by rank.
        ranked = self.pool_is_ranked[self.curtailed] > 0
        unranked = pools[~ranked] if ranked.any() else None
        self.reduction.prefer(pools, -SHARE_SCALE * length, SHARE_SCALE * length / size, keep=unranked)

    def _trade_most(self) -> None:
        model = self.model
        every_node = np.ones(model.node_count)
        other_purchases = np.where(model.traits[Trait.SIDE] < 0, model.delivery @ every_node, 0)
        other_purchases -= model.netted @ every_node
        purchases = np.concatenate([other_purchases, np.minimum(self.sign, 0) * self.length])
        self._prefer(np.concatenate([self.columns, self.steps]), purchases)

    def _share_pro_rata(self) -> None:
        """All orders share pro rata, but what falls to merit orders stays open between them."""
        model = self.model
        traits = self.model.traits
        shared = np.flatnonzero(traits[Trait.SHARE_CURVATURE])
        columns = np.concatenate([shared, self.steps])
        linear = np.concatenate([traits[Trait.SHARE_LINEAR][shared], np.zeros(len(self.steps))])
        curvature = np.concatenate([traits[Trait.SHARE_CURVATURE][shared], self.length / self.size])
        unranked = np.concatenate([shared, self.steps[np.isnan(model.supply.rank[self.open])]])
        self.reduction.prefer(columns, SHARE_SCALE * linear, SHARE_SCALE * curvature, keep=unranked)

    def _deal_by_rank(self) -> None:
        model = self.model
        rank = self.model.supply.rank[self.open]
        ranked = ~np.isnan(rank)
        merit = np.concatenate([self.steps[ranked], *(pun.columns for pun in model.pun)])
        ranks = np.concatenate([rank[ranked], *(pun.rank for pun in model.pun)])
        sizes = np.concatenate([self.size[ranked], *(pun.mw for pun in model.pun)])
        self.reduction.prefer(merit, np.unique(ranks, return_inverse=True)[1].astype(float) + 1)
        self.reduction.prefer(merit, np.zeros(len(merit)), SHARE_SCALE / sizes)

    def _route_flows(self) -> None:
        self._prefer(self.columns, self.model.traits[Trait.ROUTE_LINEAR], self.model.traits[Trait.ROUTE_CURVATURE])

    def _prefer(self, columns: Ints, linear: Floats, curvature: Floats | None = None) -> None:
        matters = linear != 0 if curvature is None else (linear != 0) | (curvature != 0)
        self.reduction.prefer(columns[matters], linear[matters], None if curvature is None else curvature[matters])
