"""An auction as one primal-dual MILP, after Madani and Van Vyve (arXiv 1508.07967). It shares no code with the engine.

Volumes, prices and one binary for each block or complex order are all variables. Each order, line and region is a price
taker with a small LP of its own. Its profit variable is at least the value of that LP's dual, and so at least the most
that it could earn at the prices. Where every zone balances, what they really earn adds up to the surplus. One row asks
that the profit variables add up to no more than that. Each is then just what its owner earns, and nobody could earn
more. The rules against losses become linear in these variables, although they multiply prices by volumes.

It is stricter than the market rules in two ways: a price at its limit never stands for one beyond it, and a partly
accepted block is at the money. So its results are always valid, and they are the best unless one of the two matters.

`python _primal_dual.py CASE RESULT SECONDS` writes the result, if there is one, and prints the seconds taken.
"""

import sys
import time
from collections import defaultdict
from collections.abc import Sequence
from math import inf, isfinite
from typing import NamedTuple

import msgspec
from highspy import Highs, HighsModelStatus, HighsStatus, HighsVarType, kSolutionStatusFeasible
from highspy.highs import highs_linear_expression as Expression
from highspy.highs import highs_var as Variable

from tieline import read_case, write_result
from tieline.auction.case import Case
from tieline.auction.network import Line, Region, Zone
from tieline.auction.orders import Block, ComplexOrder, Curve, Step
from tieline.auction.result import ComplexResult, LineResult, Result, ZoneResult

OPTIONS = {
    "threads": 1,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 1e-3,
    # A big-M multiplies this, and the product is money that the duality row does not see.
    "mip_feasibility_tolerance": 1e-8,
}
PLAIN_TREE_OPTIONS = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_allow_restart": False,
}
"""With few binaries, these cost more than the whole tree."""
FEW_BINARIES = 50
DUALITY_SLACK_EUR_PER_H = 1e-6
"""The duality row can only hold with equality. Without some room, rounding could cut off a valid selection."""

_ORDER = {"id", "zone", "side"}
MODELLED_FIELDS = {
    Case: {"auction", "start", "period_minutes", "periods", "pun_tolerance"}
    | {"zones", "lines", "regions", "curves", "blocks", "complex_orders"},
    Zone: {"id", "min_price", "max_price"},
    Line: {"id", "from_zone", "to_zone", "forward_mw", "backward_mw", "ramp_mw", "linear_cost", "quadratic_cost"},
    Region: {"id", "zones", "constraints", "borders"},
    Curve: _ORDER | {"period", "mw", "price"},
    Block: _ORDER | {"period", "mw", "price", "min_ratio", "parent", "exclusive_group"},
    ComplexOrder: set(ComplexOrder.__struct_fields__),
}

Place = tuple[str, int]
"""A zone and a period."""


class Activity(NamedTuple):
    """A variable of a price taker's LP: its bounds, and what one unit of it costs and delivers."""

    lower: float
    upper: float
    cost_eur_per_h: float
    sold_mw: dict[Place, float]


class Limit(NamedTuple):
    """A row of a price taker's LP. The factors are by the activity's position."""

    lower: float
    factors: dict[int, float]
    upper: float


def solve(case: Case, time_limit_s: float = inf) -> Result | None:
    """The best result found, if any. Raises `ValueError` for a case with something that is not modelled."""
    return PrimalDual(case).solve(time_limit_s)


class PrimalDual:
    """The MILP of one case. Money is in EUR per hour until the result is read."""

    def __init__(self, case: Case) -> None:
        _refuse_the_unmodelled(case)
        self.case = case
        self.highs = Highs()
        self.highs.silent()
        self.zones = {zone.id: zone for zone in case.zones}
        self.prices = {
            (zone.id, period): self.highs.addVariable(zone.min_price, zone.max_price)
            for zone in case.zones
            for period in range(case.periods)
        }
        self.sales: dict[Place, list[Expression]] = defaultdict(list)
        """What orders sell there, less what they buy."""
        self.imports: dict[Place, list[Expression]] = defaultdict(list)
        self.costs: list[Expression] = []
        self.fixed_costs: list[Expression] = []
        self.profits: list[Expression | Variable] = []
        self.binaries: dict[str, Variable] = {}

        self.segments = {curve.id: self._add_curve(curve) for curve in case.curves}
        self.flows = {line.id: self._add_line(line) for line in case.lines}
        for region in case.regions:
            self._add_region(region)
        self.ratios = self._add_blocks(case.blocks)
        self.steps = {order.id: self._add_complex_order(order) for order in case.complex_orders}

        total = self.highs.qsum
        for place in self.prices:
            self.highs.addConstr(total(self.sales[place] + self.imports[place], Expression()) == 0)
        self.highs.addConstr(total(self.profits + self.costs) <= DUALITY_SLACK_EUR_PER_H)
        self.highs.setObjective(total(self.costs + self.fixed_costs))

    def solve(self, time_limit_s: float) -> Result | None:
        """The best result found, if any."""
        options = OPTIONS | {"time_limit": time_limit_s}
        if len(self.binaries) <= FEW_BINARIES:
            options |= PLAIN_TREE_OPTIONS
        for name, value in options.items():
            if self.highs.setOptionValue(name, value) != HighsStatus.kOk:
                raise ValueError(f"HiGHS refuses {name} = {value}")
        self.highs.run()
        info = self.highs.getInfo()
        if info.primal_solution_status != kSolutionStatusFeasible:
            return None
        is_optimal = self.highs.getModelStatus() == HighsModelStatus.kOptimal
        surplus = -info.objective_function_value * self.case.period_hours
        bound = -info.mip_dual_bound * self.case.period_hours if self.binaries else surplus
        return self._result(surplus, max(bound, surplus), is_optimal=is_optimal)

    def _add_price_taker(
        self,
        activities: Sequence[Activity],
        limits: Sequence[Limit],
        deliveries: dict[Place, list[Expression]],
        active: Expression | Variable | float = 1.0,
    ) -> tuple[list[Variable], Expression]:
        """Adds an LP and its dual. Gives its variables and its profit, which are all 0 while it is not `active`."""
        highs = self.highs
        can_be_off = not isinstance(active, float)
        volumes = [highs.addVariable(0 if can_be_off else each.lower, each.upper) for each in activities]
        bounds = [Limit(each.lower, {k: 1.0}, each.upper) for k, each in enumerate(activities)]
        for lower, factors, upper in [*limits, *bounds] if can_be_off else limits:
            load = highs.qsum((factor * volumes[k] for k, factor in factors.items()), Expression())
            if isfinite(lower):
                highs.addConstr(load - lower * active >= 0)
            if isfinite(upper):
                highs.addConstr(load - upper * active <= 0)
        for activity, volume in zip(activities, volumes, strict=True):
            self.costs.append(activity.cost_eur_per_h * volume)
            for place, mw in activity.sold_mw.items():
                deliveries[place].append(mw * volume)
        profit = self._add_dual(activities, [*limits, *bounds])
        if can_be_off:
            profit = self._while_active(profit, activities, active)
        self.profits.append(profit)
        return volumes, profit

    def _add_dual(self, activities: Sequence[Activity], limits: Sequence[Limit]) -> Expression:
        """The dual's objective: shadow prices that account for each activity's margin, times their limits."""
        margins = [
            self.highs.qsum((mw * self.prices[place] for place, mw in each.sold_mw.items()), Expression())
            - each.cost_eur_per_h
            for each in activities
        ]
        value = Expression()
        for lower, factors, upper in limits:
            for sign, side in ((-1, lower), (1, upper)):
                if isfinite(side):
                    shadow_price = self.highs.addVariable(0, inf)
                    value += sign * side * shadow_price
                    for k, factor in factors.items():
                        margins[k] -= sign * factor * shadow_price
        for margin in margins:
            self.highs.addConstr(margin == 0)
        return value

    def _while_active(
        self, value: Expression, activities: Sequence[Activity], active: Expression | Variable
    ) -> Expression:
        """At least `value` if active, else at least 0. The big-Ms are the most that the price limits allow."""
        most_gain = 0.0
        most_loss = 0.0
        for _, upper, cost, sold_mw in activities:
            incomes = [
                (mw * self.zones[zone].min_price, mw * self.zones[zone].max_price) for (zone, _), mw in sold_mw.items()
            ]
            most_gain += upper * max(sum(map(max, incomes)) - cost, 0)
            most_loss += upper * max(cost - sum(map(min, incomes)), 0)
        profit = self.highs.addVariable(-most_loss, most_gain)
        self.highs.addConstr(profit - value + most_gain * (1 - active) >= 0)
        self.highs.addConstr(profit + most_loss * active >= 0)
        return 1.0 * profit

    def _add_binary(self, name: str) -> Variable:
        self.binaries[name] = self.highs.addVariable(0, 1, type=HighsVarType.kInteger)
        return self.binaries[name]

    def _add_curve(self, curve: Curve) -> list[Variable]:
        steps = [Step(period=curve.period, mw=mw, price=price) for mw, price in zip(curve.mw, curve.price, strict=True)]
        return self._add_price_taker([_step_activity(curve, step) for step in steps], [], self.sales)[0]

    def _add_line(self, line: Line) -> list[Variable]:
        periods = self.case.periods
        forward_mw = line.forward_mw or [inf] * periods
        backward_mw = line.backward_mw or [inf] * periods
        flows = [
            Activity(-backward_mw[t], forward_mw[t], 0.0, {(line.from_zone, t): -1.0, (line.to_zone, t): 1.0})
            for t in range(periods)
        ]
        ramp_mw = inf if line.ramp_mw is None else line.ramp_mw
        ramps = [Limit(-ramp_mw, {t - 1: -1.0, t: 1.0}, ramp_mw) for t in range(1, periods)]
        return self._add_price_taker(flows, ramps, self.imports)[0]

    def _add_region(self, region: Region) -> None:
        for period in range(self.case.periods):
            exports = [Activity(-inf, inf, 0.0, {(zone, period): -1.0}) for zone in region.zones]
            limits = [Limit(0, dict.fromkeys(range(len(exports)), 1.0), 0)]
            limits += [
                Limit(-inf, dict(enumerate(each.ptdf)), each.ram_mw)
                for each in region.constraints
                if each.period == period
            ]
            self._add_price_taker(exports, limits, self.imports)

    def _add_blocks(self, blocks: Sequence[Block]) -> dict[str, Variable]:
        ratios = {}
        profits = {}
        for block in blocks:
            sold_mw = {(block.zone, t): block.sign * mw for t, mw in enumerate(block.mw, block.period)}
            activity = Activity(block.min_ratio, 1.0, block.price * sum(sold_mw.values()), sold_mw)
            accepted = self._add_binary(block.id)
            (ratios[block.id],), profits[block.id] = self._add_price_taker([activity], [], self.sales, accepted)

        parents = {block.id: block.parent for block in blocks}
        family_profits = defaultdict(list)
        groups = defaultdict(list)
        for block in blocks:
            ancestor: str | None = block.id
            while ancestor:
                family_profits[ancestor].append(profits[block.id])
                ancestor = parents[ancestor]
            if block.parent:
                self.highs.addConstr(self.binaries[block.id] - self.binaries[block.parent] <= 0)
            if block.exclusive_group:
                groups[block.exclusive_group].append(self.binaries[block.id])
        for family in family_profits.values():
            self.highs.addConstr(self.highs.qsum(family) >= 0)
        for group in groups.values():
            self.highs.addConstr(self.highs.qsum(group) <= 1)
        return ratios

    def _add_complex_order(self, order: ComplexOrder) -> list[list[Variable]]:
        """For each step, the variables whose sum it trades."""
        activities = [_step_activity(order, step) for step in order.steps]
        limits = _schedule_limits(order, self.case.periods)
        if not (order.fixed_term or order.variable_term or any(order.min_mw)):
            return [[volume] for volume in self._add_price_taker(activities, limits, self.sales)[0]]

        active = self._add_binary(order.id)
        volumes, profit = self._add_price_taker(activities, limits, self.sales, active)
        fixed_cost = order.sign * order.fixed_term / self.case.period_hours * active
        if order.kind == "scalable":
            self.fixed_costs.append(fixed_cost)
            self.highs.addConstr(profit - fixed_cost >= 0)
        elif order.fixed_term or order.variable_term:
            # Its income is its profit plus its steps at their own prices.
            bids_over_variable_term = self.highs.qsum(
                order.sign * (step.price - order.variable_term) * volume
                for step, volume in zip(order.steps, volumes, strict=True)
            )
            self.highs.addConstr(profit + bids_over_variable_term - fixed_cost >= 0)

        traded = [[volume] for volume in volumes]
        for period in range(order.scheduled_stop_periods):
            if own := [(step.price, k) for k, step in enumerate(order.steps) if step.period == period]:
                _, cheapest = min(own)
                traded[cheapest] += self._add_price_taker([activities[cheapest]], [], self.sales, 1 - active)[0]
        return traded

    def _result(self, surplus: float, bound: float, *, is_optimal: bool) -> Result:
        values = self.highs.getSolution().col_value
        periods = range(self.case.periods)

        def total(variables: Sequence[Variable]) -> float:
            return sum(values[each.index] for each in variables)

        def net_position(place: Place) -> float:
            return sum(sale.evaluate(values) for sale in self.sales[place])

        return Result(
            status="optimal" if is_optimal else "feasible",
            surplus=surplus,
            surplus_bound=bound,
            zones={
                zone: ZoneResult(
                    price=[total([self.prices[zone, t]]) for t in periods],
                    net_position=[net_position((zone, t)) for t in periods],
                )
                for zone in self.zones
            },
            lines={
                name: LineResult(
                    forward_mw=[max(total([flow]), 0.0) for flow in flows],
                    backward_mw=[max(-total([flow]), 0.0) for flow in flows],
                )
                for name, flows in self.flows.items()
            },
            curves={name: total(segments) for name, segments in self.segments.items()},
            blocks={name: total([ratio]) for name, ratio in self.ratios.items()},
            complex_orders={
                name: ComplexResult(
                    active=name not in self.binaries or round(total([self.binaries[name]])) == 1,
                    accepted_mw=list(map(total, steps)),
                )
                for name, steps in self.steps.items()
            },
        )


def _step_activity(order: Curve | ComplexOrder, step: Step) -> Activity:
    return Activity(0.0, step.mw, order.sign * step.price, {(order.zone, step.period): order.sign})


def _schedule_limits(order: ComplexOrder, periods: int) -> list[Limit]:
    """Minimum volumes and load gradients."""
    totals = [{k: 1.0 for k, step in enumerate(order.steps) if step.period == t} for t in range(periods)]
    limits = [Limit(mw, totals[t], inf) for t, mw in enumerate(order.min_mw) if mw]
    rise_mw = inf if order.ramp_up_mw is None else order.ramp_up_mw
    fall_mw = inf if order.ramp_down_mw is None else order.ramp_down_mw
    return limits + [
        Limit(-fall_mw, totals[t] | dict.fromkeys(totals[t - 1], -1.0), rise_mw) for t in range(1, periods)
    ]


def _refuse_the_unmodelled(case: Case) -> None:
    for entry in (case, *case.zones, *case.lines, *case.regions, *case.orders()):
        # Fields at their defaults are left out.
        if unknown := msgspec.to_builtins(entry).keys() - MODELLED_FIELDS[type(entry)]:
            raise ValueError(f"the MILP does not model {type(entry).__name__}.{min(unknown)}")
    if any(None in (zone.min_price, zone.max_price) for zone in case.zones):
        raise ValueError("the MILP takes its big-Ms from the price limits, so every zone needs both")
    parents = {block.parent for block in case.blocks}
    for block in case.blocks:
        if block.min_ratio < 1 and (block.parent or block.exclusive_group or block.id in parents):
            raise ValueError(f"the MILP does not model a curtailable block in a family or group, such as {block.id}")


def main(case_path: str, result_path: str, time_limit_s: str) -> None:
    model = PrimalDual(read_case(case_path))
    started = time.perf_counter()
    result = model.solve(float(time_limit_s))
    print(time.perf_counter() - started)
    if result is not None:
        write_result(result, result_path)


if __name__ == "__main__":
    main(*sys.argv[1:])
