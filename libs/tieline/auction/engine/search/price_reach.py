"""How far a zone's price can go at a node of the tree, judged by volumes alone.

At a high price a zone's curves sell much, and that power must go somewhere. Its other orders take at most what their
bounds allow. A neighbour across a plain line either has a lower price, and then sends all that the line can carry, or
has at least that price too, and then takes only what it can place itself. Any other border may be full in the worst
direction. A price at which power is still left over cannot occur.

Low prices mirror this. A `sign` of -1 turns prices and volumes round, so that the same words hold.
"""

import numpy as np

from tieline.auction.engine.model import Model
from tieline.auction.engine.parameters import REACH_DEPTH
from tieline.auction.engine.search.conditions import Conditions
from tieline.optimisation.arrays import Floats, Ints, Mask, sums

SLACK_MW = 1e-3
SLACK_EUR_PER_MWH = 1e-4
"""These go in the price's favour, so that rounding cannot rule out one that can occur."""


class PriceReach:
    """The plain lines of a model, and the other columns that act on each node."""

    def __init__(self, model: Model, conditions: Conditions) -> None:
        self._model = model
        self._conditions = conditions
        lines = model.lines
        rows_by_column = model.problem.matrix.transposed.counts
        is_plain = (lines.kept[:, 0] == 1) & (lines.tariff[:, 0] == 0) & (rows_by_column[lines.forward] == 2).all(1)
        is_direct = (model.grid == model.node).all(1)
        is_plain &= is_direct[lines.source] & is_direct[lines.target]
        self._borders: list[dict[int, tuple[Floats, Floats]]] = [{} for _ in model.zones]
        """By zone and neighbour: the least and the most net export in each period."""
        lower, upper = model.problem.lower, model.problem.upper
        for line in np.flatnonzero(is_plain).tolist():
            ahead, back = lines.forward[line], lines.backward[line]
            least_mw, most_mw = lower[ahead] - upper[back], upper[ahead] - lower[back]
            self._add_border(int(lines.source[line]), int(lines.target[line]), least_mw, most_mw)
            self._add_border(int(lines.target[line]), int(lines.source[line]), -most_mw, -least_mw)

        follows_price = [lines.forward[is_plain].ravel(), lines.backward[is_plain].ravel()]
        follows_price.append(model.supply.columns[conditions.curve[conditions.curve >= 0]])
        follows_price += [np.append(part.column, part.columns) for part in model.complex]
        self._others = np.setdiff1d(np.arange(len(lower)), np.concatenate(follows_price))
        self._entries = model.delivery.rows(self._others)
        steps = conditions.steps
        is_complex = conditions.is_complex[steps.binary]
        self._complex_steps = [
            np.flatnonzero(is_complex & (conditions.node_zone[steps.node] == zone)) for zone in range(len(model.zones))
        ]

    def _add_border(self, zone: int, neighbour: int, least_mw: Floats, most_mw: Floats) -> None:
        before = self._borders[zone].get(neighbour, (0, 0))
        self._borders[zone][neighbour] = before[0] + least_mw, before[1] + most_mw

    def area(self, zone: int) -> list[int]:
        """The zones whose orders `can_reach` looks at."""
        zones = {zone}
        for _ in range(REACH_DEPTH):
            zones = zones.union(*(self._borders[each] for each in zones))
        return sorted(zones)

    def can_reach(self, zone: int, sign: int, price: Floats, sold_mw: Floats, lower: Floats, upper: Floats) -> Mask:
        """Whether the zone's dual can be as far out as `price` while its curve sells at least `sold_mw`.

        Both have a row for each period. The answer is for the selections within these column bounds.
        """
        entries = self._entries
        value = sign * entries.value
        columns = self._others[entries.row]
        least_mw = sums(entries.column, value * np.where(value > 0, lower[columns], upper[columns]), entries.shape[1])
        if np.isinf(least_mw[self._model.node[zone]]).all():
            return np.ones(price.shape, bool)
        search = _Surplus(self, sign, sign * price - SLACK_EUR_PER_MWH, least_mw, lower, upper)
        reachable: Mask = sign * sold_mw + search.beside_curve(zone, (zone,)) <= SLACK_MW
        return reachable


class _Surplus:
    """The least power that zones have left over at given prices. Prices and volumes are signed."""

    def __init__(
        self, reach: PriceReach, sign: int, price: Floats, least_mw: Floats, lower: Floats, upper: Floats
    ) -> None:
        self._reach = reach
        self._model = model = reach._model
        self._sign = sign
        self._price = price
        self._least_mw = least_mw
        self._is_on = lower[model.binary_columns] > 0
        self._may_be_on = upper[model.binary_columns] > 0

    def beside_curve(self, zone: int, path: tuple[int, ...]) -> Floats:
        """From the zone's other orders, and over all its borders but the one by which `path` came."""
        surplus_mw = self._least_mw[self._model.node[zone], None] + self._from_complex_orders(zone)
        for neighbour, ends in self._reach._borders[zone].items():
            if path[-2:-1] == (neighbour,):
                continue
            least_mw, most_mw = (self._sign * end[:, None] for end in ends[:: self._sign])
            export_mw = most_mw
            if neighbour not in path and len(path) <= REACH_DEPTH:
                placed_mw = -self._from_curve(neighbour) - self.beside_curve(neighbour, (*path, neighbour))
                export_mw = np.minimum(np.maximum(placed_mw, least_mw), most_mw)
            surplus_mw = surplus_mw - export_mw
        return surplus_mw

    def _from_curve(self, zone: int) -> Floats:
        model = self._model
        nodes = model.node[zone]
        curve = self._reach._conditions.curve[nodes, None]
        if (curve < 0).all():
            return np.zeros((len(nodes), 1))
        price = np.minimum(
            np.maximum(self._sign * self._price, model.min_price[nodes, None]), model.max_price[nodes, None]
        )
        mw = model.supply.curves.amount_at(np.maximum(curve, 0), price, "left" if self._sign > 0 else "right")
        return np.where(curve < 0, 0, self._sign * mw)

    def _from_complex_orders(self, zone: int) -> Floats:
        conditions = self._reach._conditions
        steps = conditions.steps
        chosen = self._reach._complex_steps[zone]
        binary = steps.binary[chosen]
        adds = steps.sign[chosen] == self._sign
        counts = np.where(adds, self._is_on[binary], self._may_be_on[binary])
        if not counts.any():
            return np.zeros((1, 1))
        chosen, adds, binary = chosen[counts], adds[counts], binary[counts]
        period = steps.node[chosen] - self._model.node[zone, 0]
        price = self._price[period]
        asked = steps.price[chosen, None]
        is_rigid = conditions.has_gradient[binary, None]
        takes_all = np.where(adds[:, None], (price > asked) & ~is_rigid, (-price >= asked) | is_rigid)
        mw = np.where(takes_all, steps.mw[chosen, None], steps.least_mw[chosen, None]) * np.where(adds, 1, -1)[:, None]
        width = price.shape[1]
        cells: Ints = period[:, None] * width + np.arange(width)
        return sums(cells.ravel(), mw.ravel(), self._price.size).reshape(-1, width)
