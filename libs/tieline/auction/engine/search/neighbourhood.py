"""Describes the orders in and around one zone for the tabu search: which may change, and how they move its price.

The orders that are cheapest to flip for their size become the *choices*, with their relatives. Each acts on the zone's
price as far as its own zone's price follows that one, and through a linear price impact for the rest. Accepted orders
that stay as they are but have little to spare are *watched*, so that the search knows what a price move would cost.
"""

import numpy as np

from tieline.auction.engine import parameters
from tieline.auction.engine.model.draft import Trait
from tieline.auction.engine.search.geography import SAME_PRICE, Geography
from tieline.auction.engine.search.losses import family_gains
from tieline.auction.engine.search.tabu import Choices
from tieline.optimisation.arrays import TINY, Floats, Ints, Mask, positions, sums
from tieline.optimisation.problem import DUAL_TOLERANCE, Solution


class Neighbourhood:
    """The choices of one zone search, in `binaries`."""

    def __init__(
        self, geography: Geography, base: Solution, zone: int, nearby_zones: Mask, rng: np.random.Generator
    ) -> None:
        self.geography = geography
        self.model = geography.model
        self.base = base
        self.zone = zone
        self.rng = rng
        self.on = self.model.selection(base.x)
        self.zone_of = geography.binary_zone
        self.nearby = np.append(nearby_zones, False)[self.zone_of]
        self.impact = 2 * geography.self_impact(base.y)
        self.volume = self.model.volume[self.model.binary_columns] + TINY
        own = self._nearest(self.zone_of == zone, np.ones(len(self.on)), parameters.OWN_CHOICES)
        self.largest_mw = float(np.abs(self._profiles(own)).max(initial=0))
        sharing = geography.price_sharing(base.y) + geography.price_sharing(geography.root.y)
        reach = np.append(sharing[zone].mean(1) / 2, 0)[self.zone_of] * (self.nearby & (self.zone_of != zone))
        self.binaries = self._with_relatives(
            np.append(own, self._nearest(reach > parameters.LEAST_REACH, reach, parameters.NEIGHBOUR_CHOICES))
        )

    def describe(self, centre: Solution, coupling: Floats, slope: Floats) -> Choices:
        """The model around `centre`.

        By period, `coupling` is how far each zone's price follows this zone's, and `slope` how that falls per MW.
        """
        model = self.model
        binaries = self.binaries
        zones = self.zone_of[binaries]
        profile = self._profiles(binaries)
        self._make_slots(profile)

        price = centre.y[model.node]
        rest = np.maximum(self.geography.price_impact(centre.y)[model.node] - coupling**2 * slope, 0) * (
            coupling < parameters.FULL_COUPLING
        )
        together = np.abs(price[:, None] - price[None]) <= SAME_PRICE
        weighted = profile * np.sqrt(rest[zones])
        remote = np.einsum("it,jt,ijt->ij", weighted, weighted, together[np.ix_(zones, zones)])
        elsewhere = (profile * (price[zones] - coupling[zones] * price[self.zone])).sum(1)
        position, columns, amount = self._unit_columns(binaries)
        links = positions(binaries, len(self.on))[model.links]
        group = model.group[binaries]
        needs = np.eye(len(binaries), dtype=bool)
        needs[tuple(links[(links >= 0).all(1)].T)] = True
        while ((wider := needs.astype(float) @ needs > 0) != needs).any():
            needs = wider
        self._watch(coupling)
        return Choices(
            profile=self.by_slot(profile * coupling[zones]),
            slot_periods=self._slots.sum(0),
            volume=self.volume[binaries],
            cost=sums(position, model.problem.cost[columns] * amount, len(binaries)) - elsewhere,
            remote_impact=remote,
            impact=self.impact[binaries],
            min_ratio=model.min_ratio[binaries],
            start=centre.x[model.binary_columns[binaries]],
            needs=needs,
            excludes=(group[:, None] == group) & (group >= 0) & ~np.eye(len(binaries), dtype=bool),
        )

    def by_slot(self, by_period: Floats) -> Floats:
        """The mean of these values in each time slot."""
        mean: Floats = by_period @ self._slots / self._slots.sum(0)
        return mean

    def slot_prices(self, y: Floats) -> Floats:
        """The zone's price in each time slot."""
        return self.by_slot(y[self.model.node[self.zone]])

    def unit_gains(self, y: Floats) -> Floats:
        """By choice: how far it would exceed its condition at ratio 1."""
        model = self.model
        position, columns, amount = self._unit_columns(self.binaries)
        margin = model.delivery.rows(columns) @ model.published(y) - model.traits[Trait.HURDLE][columns]
        unconditional = model.traits[Trait.OWNER][model.binary_columns[self.binaries]] == 0
        return np.where(
            unconditional,
            parameters.UNCONDITIONAL_GAIN_EUR_PER_MWH * self.volume[self.binaries],
            sums(position, margin * amount, len(self.binaries)),
        )

    def side_cost(self, price: Floats) -> float:
        """What it would cost to drop the watched orders that lose at these prices."""
        return float(self._watched_cost[self._watched_delivery @ price < self._watched_hurdle].sum())

    def learn(self, dropped: Mask, price: Floats, cost: float) -> None:
        """These orders had to be dropped at these prices, for this cost."""
        if (seen := dropped[self._watched]).any():
            self._watched_cost[seen] = np.maximum(self._watched_cost[seen], cost / seen.sum())
            earned = self._watched_delivery[seen] @ price + DUAL_TOLERANCE
            self._watched_hurdle[seen] = np.minimum(
                np.maximum(self._watched_hurdle[seen], earned), self._earned[seen] - DUAL_TOLERANCE
            )

    def _nearest(self, among: Mask, reach: Floats, count: int) -> Ints:
        """The orders that are cheapest to flip, for their size and their bearing on the zone's price."""
        model = self.model
        here = np.flatnonzero(among)
        if not len(here):
            return here
        columns = model.binary_columns[here]
        # The relaxation's reduced costs count in what a group's other members and a family's relatives would gain.
        at_root, at_base = (
            np.where(self.on[here], 1, -1) * (solution.value - model.problem.cost)[columns]
            for solution in (self.geography.root, self.base)
        )
        lone = (model.group[here] < 0) & ~np.isin(here, model.links)
        own_move = self.impact[here] / self.volume[here]
        distance = np.maximum(np.where(lone, np.minimum(at_root, at_base), at_root), 0) / self.volume[here]
        typical_move = np.quantile(own_move, parameters.TYPICAL_MOVE_QUANTILE)
        distance = (distance / (own_move + typical_move + TINY) + parameters.LEAST_DISTANCE) / reach[here]
        chance = self.rng.uniform(*parameters.DISTANCE_FACTOR_RANGE, len(here))
        return here[np.argsort(distance * chance, kind="stable")[:count]]

    def _with_relatives(self, binaries: Ints) -> Ints:
        """Adds the orders that these ones' moves involve."""
        model = self.model
        child, parent = self.model.links.T
        chosen = np.zeros(len(self.on), bool)
        chosen[binaries] = True
        while True:
            wider = chosen | (self.on & np.isin(model.group, model.group[chosen & (model.group >= 0)]))
            wider[parent[chosen[child]]] = wider[child[chosen[parent] & self.on[child]]] = True
            if (wider == chosen).all():
                break
            chosen = wider
        # A group held by an order beyond the subproblem is left alone.
        held = model.group[chosen & ~self.nearby & (model.group >= 0)]
        return np.flatnonzero(chosen & self.nearby & (self.on | ~np.isin(model.group, held)))

    def _unit_columns(self, binaries: Ints) -> tuple[Ints, Ints, Floats]:
        """What makes up each binary at ratio 1: its position among `binaries`, a column and an amount."""
        model = self.model
        x = self.base.x
        place = positions(binaries, len(self.on))
        needs = model.traits[Trait.NEEDS].astype(np.int64)
        steps = np.flatnonzero((needs > 0) & (x > 0))
        steps = steps[place[needs[steps] - 1] >= 0]
        position = np.concatenate([np.arange(len(binaries)), place[needs[steps] - 1]])
        return position, np.append(model.binary_columns[binaries], steps), np.append(np.ones(len(binaries)), x[steps])

    def _profiles(self, binaries: Ints) -> Floats:
        """By binary and period, in MW."""
        model = self.model
        position, columns, amount = self._unit_columns(binaries)
        entries = model.delivery.rows(columns)
        by_node = np.zeros((len(binaries), model.node_count))
        np.add.at(by_node, (position[entries.row], entries.column), entries.value * amount[entries.row])
        nodes = model.node[self.zone_of[binaries]]
        profiles: Floats = np.take_along_axis(by_node, nodes, 1) / model.node_periods[nodes]
        return profiles

    def _make_slots(self, profile: Floats) -> None:
        """Runs of periods move together. The cuts between them go where the orders' power changes most."""
        change = np.abs(np.diff(profile)).sum(0)
        cuts = np.zeros(profile.shape[1], np.int64)
        strongest = np.argsort(-change, kind="stable")[: parameters.MAX_SLOTS - 1]
        cuts[strongest[change[strongest] > 0] + 1] = 1
        self._slots = np.eye(cuts.sum() + 1)[np.cumsum(cuts)]

    def _watch(self, coupling: Floats) -> None:
        """Picks the accepted orders nearby that may not change and have the least to spare."""
        model = self.model
        base = self.base
        spare = np.maximum(family_gains(model, base.x, base.y), 0)
        fixed = self.on & self.nearby & (base.x[model.binary_columns] > 1 - DUAL_TOLERANCE)
        fixed[self.binaries] = False
        watched = np.flatnonzero(fixed)
        exposure = spare[watched] / (coupling[self.zone_of[watched]].mean(1) + parameters.LEAST_COUPLING)
        self._watched = watched = watched[np.argsort(exposure, kind="stable")[: parameters.WATCHED_ORDERS]]
        self._watched_delivery = (self._profiles(watched) * coupling[self.zone_of[watched]]) @ self._slots
        self._earned = self._watched_delivery @ self.slot_prices(base.y)
        self._watched_hurdle = self._earned - spare[watched] * self.volume[watched] - DUAL_TOLERANCE
        self._watched_cost = self.impact[watched] / 2
