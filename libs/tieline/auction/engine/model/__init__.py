"""The auction as arrays. Each order type and network rule adds its columns and rows in a module of its own.

Entries are sorted by id or content first, so the order of a file never reaches the solver.
"""

import copy
from dataclasses import replace

import numpy as np

from tieline.auction.case import Case
from tieline.auction.engine import parameters
from tieline.auction.engine.model.blocks import Blocks
from tieline.auction.engine.model.complex_orders import add_complex_order, identical_orders
from tieline.auction.engine.model.curtailment import add_curtailment_rules, grid_forces_flows
from tieline.auction.engine.model.curves import NetSupply
from tieline.auction.engine.model.draft import Draft, Trait
from tieline.auction.engine.model.flexible_orders import FlexibleOrders
from tieline.auction.engine.model.gradient_orders import add_gradient_orders
from tieline.auction.engine.model.lines import Lines
from tieline.auction.engine.model.pun import add_pun_orders
from tieline.auction.engine.model.regions import FlowBased
from tieline.auction.engine.model.storage_orders import add_storage_orders
from tieline.auction.engine.model.zones import add_zones
from tieline.optimisation.arrays import Floats, Ints, Mask, sums
from tieline.optimisation.problem import AMOUNT_TOLERANCE, Solution

RATIO_TOLERANCE = 1e-8


class _FixedParts:
    """The parts of a model that do not depend on the prices to expect, and are built only once."""

    def __init__(self, case: Case) -> None:
        self.draft = draft = Draft(case)
        add_zones(draft)
        self.lines = Lines(draft)
        self.regions = [FlowBased(draft, region) for region in sorted(case.regions, key=lambda region: region.id)]
        forced_flows = any(zone.curtailment for zone in case.zones) and grid_forces_flows(draft)
        self.supply = NetSupply(draft)
        self.penalty_columns = add_curtailment_rules(draft, self.supply, forced_flows=forced_flows)
        self.blocks = Blocks(draft)
        self.flexible = FlexibleOrders(draft)
        self.pun = add_pun_orders(draft)
        self.gradient_orders = add_gradient_orders(draft)
        self.stores = add_storage_orders(draft)


class Model:
    """The relaxation of an auction, and what its columns mean to the market.

    A *node* is one zone in one of its time units. A *binary* is a block, a complex order or one time unit of a flexible
    order: a column that must be 0 or at least its minimum ratio. A *schedule* is a storage order or an always-active
    complex order, which has no binary.
    """

    def __init__(self, case: Case, expected_duals: Floats | None = None, fixed: _FixedParts | None = None) -> None:
        """Without `expected_duals`, complex orders are rough stand-ins that only serve to estimate those."""
        self.case = case
        self.expected_duals = expected_duals
        self.verifier_cache: dict[str, object] = {}
        self._fixed = fixed = fixed or _FixedParts(case)
        self.lines = fixed.lines
        self.regions = fixed.regions
        self.supply = fixed.supply
        self.blocks = fixed.blocks
        self.flexible = fixed.flexible
        self.pun = fixed.pun
        self.gradient_orders = fixed.gradient_orders
        self.stores = fixed.stores
        self.penalty_columns = fixed.penalty_columns

        draft = fixed.draft.fork()
        self.zones = draft.zones
        self.node = draft.node
        self.node_count = draft.node_count
        self.grid = draft.grid
        self.limits = draft.limits
        self.schedules = draft.schedules
        self.node_periods = np.bincount(self.node.ravel()).astype(float)
        self.min_price, self.max_price = np.empty((2, self.node_count))
        for zone, nodes in zip(self.zones, self.node, strict=True):
            self.min_price[nodes] = -np.inf if zone.min_price is None else zone.min_price
            self.max_price[nodes] = np.inf if zone.max_price is None else zone.max_price

        price = None if expected_duals is None else self.published(expected_duals)
        orders = sorted(self.case.complex_orders, key=lambda order: order.id)
        self.complex = [add_complex_order(draft, order, price) for order in orders if not order.always_active]
        self.complex_twins = identical_orders(case.complex_orders, self.complex)
        self.problem = replace(draft.build(), curved=self.supply.columns, curves=self.supply.curves)
        self.traits = {trait: draft.trait(trait) for trait in Trait}
        self.binary_columns = np.array(draft.binary_columns, np.int64)
        self.min_ratio = np.array(draft.min_ratios, float)
        self.links = np.array(draft.links, np.int64).reshape(-1, 2)
        self.group = np.full(len(self.binary_columns), -1)
        """By binary: the number of its exclusive group, or -1."""
        for number, binaries in enumerate(draft.groups):
            self.group[binaries] = number
        self.is_valid_inequality = np.zeros(draft.row_count, bool)
        self.is_valid_inequality[np.concatenate(draft.inequality_rows)] = True
        self.delivery = self.problem.matrix.rows(np.arange(self.node_count)).transposed
        """By column and node: the MW that a unit adds, summed over the node's periods."""
        self.netted = draft.netted_purchases()
        """By column and node: the purchases that `delivery` hides, which are bought and as much again sold."""
        self.scheduled = np.flatnonzero(self.traits[Trait.SCHEDULE])
        """The trading columns of all schedules."""
        self.owned = np.flatnonzero(self.traits[Trait.OWNER])
        self.owner = self.traits[Trait.OWNER][self.owned].astype(np.int64) - 1
        self.dependent = np.flatnonzero(self.traits[Trait.NEEDS])
        self.needs = self.traits[Trait.NEEDS][self.dependent].astype(np.int64)
        """The columns that a binary opens or closes, and their `Trait.NEEDS`."""
        self.volume = sums(self.delivery.row, np.abs(self.delivery.value), draft.column_count)
        """By column: the MW of a unit, summed over its periods."""
        self.idle_margin = np.where(
            self.traits[Trait.SIDE] != 0, parameters.IDLE_MARGIN_EUR_PER_MWH * self.volume, np.inf
        )
        """By column: an order further than this from the money stays out of the LP until prices come near it."""
        self.is_free_to_start = np.zeros(len(self.binary_columns), bool)
        """By binary: whether being on costs nothing and forces no volume."""
        for part in self.complex:
            has_cost = part.order.kind == "scalable" and part.order.sign * part.order.fixed_term > 0
            self.is_free_to_start[part.binary] = not has_cost and not any(part.order.min_mw)
        self.is_lossy_flow = np.zeros(draft.column_count, bool)
        self.is_lossy_flow[self.lines.lossy.forward] = self.is_lossy_flow[self.lines.lossy.backward] = True

        curves = len(self.supply.columns)
        self.is_large = curves > parameters.LARGE_CURVE_COUNT
        self.rough_gap = parameters.SEARCH_GAP_PER_CURVE * curves if curves > parameters.SMALL_CURVE_COUNT else 0.0
        """The objective that the search's rough solves may miss. It is 0 where all solves are exact."""
        self.alternatives: Ints | None = None
        """By column, where flexible orders have many options: the number of the order, or -1."""
        if len(options := self.flexible.columns) > parameters.MANY_FLEXIBLE_OPTIONS:
            self.alternatives = np.full(draft.column_count, -1)
            self.alternatives[options] = self.flexible.order
            self.idle_margin[options] = parameters.OPTION_MARGIN_EUR_PER_MWH * self.volume[options]

    def with_expected_duals(self, y: Floats) -> "Model":
        """The true model, whose LP stays small if prices come out near these."""
        return Model(self.case, y, self._fixed)

    def without_orders(self) -> "Model":
        """A copy that is quick to send to another process. It can be searched, but cannot build a result."""
        twin = copy.copy(self)
        case = self.case
        twin.case = Case(
            auction=case.auction, start=case.start, period_minutes=case.period_minutes, periods=case.periods
        )
        twin.verifier_cache = {}
        twin.supply = self.supply.without_orders()
        twin.regions = []
        del twin._fixed, twin.blocks, twin.flexible
        return twin

    def surplus(self, objective: float) -> float:
        """The surplus in EUR that an objective without penalties stands for."""
        # Bounds come out of arrays, and a result holds only plain numbers.
        return -float(objective) * self.case.period_hours

    def penalty(self, x: Floats) -> float:
        """The part of the objective that the curtailment rules add, which is no part of the surplus."""
        return float(self.problem.cost[self.penalty_columns] @ x[self.penalty_columns])

    def published(self, y: Floats) -> Floats:
        """The node prices that these duals stand for."""
        return np.minimum(np.maximum(y[: self.node_count], self.min_price), self.max_price)

    def bounds(self, on: Mask, off: Mask) -> tuple[Floats, Floats]:
        """Column bounds with these binaries forced on and off."""
        lower, upper = self.problem.lower.copy(), self.problem.upper.copy()
        lower[self.binary_columns[on]] = self.min_ratio[on]
        upper[self.binary_columns[off]] = 0
        binary = np.abs(self.needs) - 1
        upper[self.dependent[np.where(self.needs > 0, off[binary], on[binary])]] = 0
        return lower, upper

    def selection_bounds(self, solution: Solution, on: Mask) -> tuple[Floats, Floats]:
        """Column bounds that fix this selection, and keep any cutbacks under which `solution` was found."""
        lower, upper = self.bounds(on, ~on)
        cut = np.append(self.supply.columns, self.scheduled)
        lower[cut], upper[cut] = solution.lower[cut], solution.upper[cut]
        return lower, upper

    def selection(self, x: Floats) -> Mask:
        """The binaries that are on at this point."""
        return x[self.binary_columns] > RATIO_TOLERANCE

    def fractional(self, x: Floats) -> Mask:
        """The binaries at a ratio that is not allowed."""
        short: Mask = x[self.binary_columns] < self.min_ratio - RATIO_TOLERANCE
        return self.selection(x) & short

    def both_ways(self, x: Floats) -> Mask:
        """The lossy flows that burn energy."""
        return np.minimum(x[self.lines.lossy.forward], x[self.lines.lossy.backward]) > AMOUNT_TOLERANCE

    def gains(self, x: Floats, price: Floats) -> Floats:
        """By binary: how far it exceeds its own condition at these node prices, per hour of a period."""
        margin = (self.delivery @ price - self.traits[Trait.HURDLE])[self.owned]
        return sums(self.owner, margin * x[self.owned], len(self.binary_columns))
