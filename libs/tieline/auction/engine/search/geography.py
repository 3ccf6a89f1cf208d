"""Where each column lies on the map, for the searches that work on a part of it."""

import copy

import numpy as np

from tieline.auction.engine import parameters
from tieline.auction.engine.model import Model
from tieline.optimisation.arrays import Floats, Ints, Mask, sums
from tieline.optimisation.problem import Solution

SAME_PRICE = 1e-4
"""Two duals this close, in EUR/MWh, are one price."""


class Geography:
    """The zone of each row, column and binary, and which zones are neighbours."""

    def __init__(self, model: Model, root: Solution) -> None:
        self.model = model
        self.root = root
        matrix = model.problem.matrix
        count = len(model.zones)
        self.row_zone = np.full(matrix.shape[0], -1)
        self.row_zone[model.node] = self.row_zone[model.grid] = np.arange(count)[:, None]
        located = self.row_zone[matrix.row] >= 0
        self.ends = np.array([np.full(matrix.shape[1], count), np.full(matrix.shape[1], -1)])
        """By column: the lowest and the highest zone that it touches. A flow has two, and some columns have none."""
        np.minimum.at(self.ends[0], matrix.column[located], self.row_zone[matrix.row[located]])
        np.maximum.at(self.ends[1], matrix.column[located], self.row_zone[matrix.row[located]])
        self.ends[0, self.ends[1] < 0] = -1
        self.binary_zone = self.ends[1, model.binary_columns]
        for part in model.complex:
            self.binary_zone[part.binary] = self.ends[:, part.column] = self.ends[1, part.columns].max(initial=-1)

        number = {zone.id: position for position, zone in enumerate(model.zones)}
        self.regions = [np.array([number[zone] for zone in region.members], np.int64) for region in model.regions]
        self.adjacent = np.eye(count, dtype=bool)
        self.adjacent[model.lines.source, model.lines.target] = True
        for members in self.regions:
            self.adjacent[np.ix_(members, members)] = True
        self.adjacent |= self.adjacent.T

    def without_orders(self) -> "Geography":
        """The same for `Model.without_orders`."""
        twin = copy.copy(self)
        twin.model = self.model.without_orders()
        return twin

    def around(self, zone: int, least: int) -> Mask:
        """The zone's neighbours, and theirs, until there are `least` zones or no more."""
        reached: Mask = self.adjacent[zone]
        while reached.sum() < least and self.adjacent[np.ix_(reached, ~reached)].any():
            reached = self.adjacent @ reached
        return reached

    def columns_in(self, zones: Mask, *, crossing: bool) -> Ints:
        """The columns within these zones, with or without the flows that cross their outer borders."""
        inside = np.append(zones, False)[self.ends]
        return np.flatnonzero(inside.any(0) if crossing else inside.all(0))

    def price_sharing(self, y: Floats) -> Floats:
        """By two zones and period: 1 where they share a price, and a little less within a flow-based region."""
        price = y[self.model.node]
        shares = (np.abs(price[:, None] - price[None]) <= SAME_PRICE).astype(float)
        for members in self.regions:
            shares[np.ix_(members, members)] = np.maximum(shares[np.ix_(members, members)], parameters.REGION_SHARING)
        return shares

    def price_impact(self, y: Floats) -> Floats:
        """By node: roughly how far one more MW moves the price, in EUR/MWh, given who shares that price."""
        model = self.model
        supply = self.model.supply
        delivery = model.delivery.rows(supply.columns)
        numbers = np.arange(len(supply.columns))
        value = delivery @ y[: model.node_count]
        reach = parameters.SECANT_EUR_PER_MWH * supply.length
        mw = supply.curves.amount_at(numbers, value + reach, "right") - supply.curves.amount_at(
            numbers, value - reach, "left"
        )
        own = (sums(delivery.column, mw[delivery.row], model.node_count) / (2 * parameters.SECANT_EUR_PER_MWH))[
            model.node
        ]
        impact = np.empty(model.node_count)
        impact[model.node] = 1 / ((self.price_sharing(y) * own).sum(1) + parameters.LEAST_DEPTH_MW_PER_EUR)
        return impact

    def self_impact(self, y: Floats) -> Floats:
        """By binary: roughly the surplus lost by forcing it one whole step against prices at which it breaks even."""
        delivery = self.model.delivery.rows(self.model.binary_columns)
        lost = delivery.value**2 * (self.price_impact(y) / self.model.node_periods)[delivery.column] / 2
        return sums(delivery.row, lost, delivery.shape[0])

    def regrets(self, x: Floats) -> Floats:
        """By zone: what its orders and lines would gain at the relaxation's prices, beyond what `x` gives them."""
        problem = self.model.problem
        root = self.root
        regret = problem.costs(x) - problem.costs(root.x) - root.value * (x - root.x)
        count = len(self.adjacent) + 1
        return (sums(self.ends[0] + 1, regret, count) + sums(self.ends[1] + 1, regret, count))[1:] / 2
