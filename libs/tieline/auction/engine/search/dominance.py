"""Rules out the selections that only add orders to one whose solution is known.

Take a solution of a node's relaxation, and a valid selection that keeps all of its orders and adds some. At that
selection's own prices everybody is at their best, and the added orders make no loss. So it has at least the surplus of
the solution. If the node's bound says that adding an order costs surplus, no such selection exists.

The argument fails where a result is *irregular*: where a dual lies beyond a price limit, so that an added order loses
at it or a longer curve is cut back, or where burning energy pays. Such a price is far from the relaxation's, and costs
its curve a regret. The selections in question are therefore not dropped, but bear the least such regret in their bound.
It also fails, at no regret, if the solution holds a curtailable block. That may be accepted in part although it is in
the money, and is then not at its best.
"""

import numpy as np

from tieline.auction.engine.model import Model
from tieline.auction.engine.model.draft import Trait
from tieline.auction.engine.search.conditions import Conditions
from tieline.auction.engine.search.price_reach import PriceReach
from tieline.optimisation.arrays import Floats, Ints, Mask
from tieline.optimisation.problem import Solution

RELATIVE_NOISE = 1e-6
ABSOLUTE_NOISE = 1e-4
BURNING_PRICE = 1e-4
"""Burning pays only if one end of the line has a price of 0 or less. The rest is for rounding."""


class Dominance:
    """The irregular prices of one model. Tables have a row for each: above the limit, below it, and burning."""

    def __init__(self, model: Model, conditions: Conditions, reach: PriceReach) -> None:
        self._model = model
        self._conditions = conditions
        self._has_curve = conditions.curve >= 0
        self._numbers = numbers = conditions.curve[self._has_curve]
        curves = model.supply.curves
        price = np.array([model.max_price, model.min_price, np.full(model.node_count, BURNING_PRICE)])
        amount = np.zeros(price.shape)
        burning_value = (price[2] * model.node_periods)[self._has_curve]
        amount[:, self._has_curve] = [
            curves.amount[curves.last[numbers]],
            curves.amount[curves.first[numbers]],
            curves.amount_at(numbers, burning_value, "right"),
        ]
        self._amount = amount[:, self._has_curve]
        self._cost = curves.cost_at(numbers, self._amount)
        self._can_occur = np.isfinite(price)
        for row, sign in enumerate((1, -1, -1)):
            for zone, nodes in enumerate(model.node):
                if self._can_occur[row, nodes].all():
                    at = (row, nodes, None)
                    reachable = reach.can_reach(
                        zone, sign, price[at], amount[at], model.problem.lower, model.problem.upper
                    )
                    self._can_occur[row, nodes] = reachable[:, 0]
        self._upsets_all = _events_that_upset_all(model)
        self._is_ordinary = _ordinary_binaries(model)
        self._is_hopeless = (
            bool(model.pun)
            or any(zone.curtailment for zone in model.zones)
            or bool((model.lines.lossy.ends != model.lines.lossy.grid_rows).any())
        )

    def regrets(self, solution: Solution, extended: Mask) -> tuple[float, Floats]:
        """What an irregular result that adds to the `extended` selection gives up at these duals, at least.

        First where the irregularity can upset any order, and then by binary where it upsets only that one.
        """
        model = self._model
        if self._is_hopeless or (model.min_ratio[extended] < 1).any():
            return 0.0, np.zeros(len(model.binary_columns))
        curves = model.supply.curves
        value = solution.value[model.supply.columns[self._numbers]]
        best = curves.amount_at(self._numbers, value, "left")
        own = self._cost - curves.cost_at(self._numbers, best) - value * (self._amount - best)
        own[2, best <= self._amount[2]] = 0
        regret = np.zeros(self._can_occur.shape)
        regret[:, self._has_curve] = np.maximum(own * (1 - RELATIVE_NOISE) - ABSOLUTE_NOISE, 0)
        regret[~self._can_occur] = np.inf

        steps = self._conditions.steps
        by_binary = np.where(self._is_ordinary, np.inf, 0)
        np.minimum.at(by_binary, steps.member, regret[(steps.sign > 0).astype(np.int64), steps.node])
        return float(regret[self._upsets_all].min(initial=np.inf)), by_binary


def _events_that_upset_all(model: Model) -> Mask:
    """By kind and node: the irregular prices that can cut back a longer curve or a schedule, or turn a lossy line."""
    upsets = np.zeros((3, model.node_count), bool)

    def nodes_of(columns: Ints) -> Ints:
        return model.delivery.rows(columns).column

    supply = model.supply
    upsets[0, nodes_of(supply.columns[supply.side > 0])] = True
    upsets[1, nodes_of(supply.columns[supply.side < 0])] = True
    upsets[:2, nodes_of(model.scheduled)] = True
    upsets[2, model.lines.lossy.ends] = True
    return upsets


def _ordinary_binaries(model: Model) -> Mask:
    """Those that add no loss once they are on, and take no room from the orders that were on before."""
    is_ordinary: Mask = model.traits[Trait.OWNER][model.binary_columns] > 0
    is_curtailable = model.min_ratio < 1
    is_ordinary &= ~np.isin(model.group, model.group[is_curtailable & (model.group >= 0)])
    child, parent = model.links.T
    is_ordinary[child[is_curtailable[parent]]] = False
    for part in model.complex:
        may_lose = part.order.kind == "mic" and part.forced_mw.any()
        is_ordinary[part.binary] &= not may_lose and not len(part.stop_columns)
    return is_ordinary
