"""Clears a small auction by trying every selection, best first, until one has valid prices.

The best keeps the curtailment rules most nearly, and then has the most surplus.

Whatever it returns is valid, so no engine may do worse. It can fall short of the optimum: it tries PUN volumes on a
grid, takes one of several equally good dispatches, and never cuts an order back at a price limit.
"""

from heapq import heappop, heappush
from itertools import chain, combinations, count, product
from math import inf
from typing import NamedTuple

import numpy as np

from tests.support.dense_program import ACTIVE, DenseProgram
from tests.support.naive_market import NaiveMarket
from tieline.auction.result import ComplexResult, LineResult, Result, StorageResult, ZoneResult
from tieline.auction.verification import verify

PUN_GRID_MW = 5


class Dispatch(NamedTuple):
    """The volumes of most surplus for one selection."""

    surplus: float
    selection: dict
    program: DenseProgram
    x: np.ndarray
    shortfalls: tuple
    """The MW not matched locally, and the sum of the largest unserved shares."""
    unranked: DenseProgram
    """The program before it was held to those."""


def selection_of(result):
    """By id: whether a block or complex order is on, and a flexible order's period."""
    blocks = {name: ratio > ACTIVE for name, ratio in result.blocks.items()}
    return blocks | {name: outcome.active for name, outcome in result.complex_orders.items()} | result.flexible_orders


class BruteForce(NaiveMarket):
    def best_results(self):
        """The valid results of most surplus. Empty if none is found."""
        found, settled = [], {}
        self.shortfalls = None
        for dispatch in self.dispatches():
            if found and (dispatch.shortfalls > self.shortfalls or dispatch.surplus < found[0].surplus - 1e-6):
                break
            # A selection has the PUN volume of most surplus that meets the PUN rule, whoever then loses money.
            key = tuple(dispatch.selection.values())
            if key in settled and (
                dispatch.shortfalls > settled[key].shortfalls or dispatch.surplus < settled[key].surplus - 1e-6
            ):
                continue
            result = self.priced(dispatch)
            if result and not verify(self.case, result):
                found.append(result)
                self.shortfalls = dispatch.shortfalls
            elif any(order.pun for order in self.case.merit_orders) and self.priced(dispatch, allow_losses=True):
                settled[key] = dispatch
        return found

    def dispatches(self, selections=None):
        """The best dispatch of each selection and PUN volume, by falling surplus."""
        queue, done, arrival = [], set(), count()

        def enqueue(key, selection, unranked):
            program, shortfalls = self.held_to_priorities(unranked)
            if program and (x := program.solve()) is not None:
                active = [order for order in self.case.complex_orders if selection[order.id]]
                fixed_eur = sum(order.sign * order.fixed_term for order in active if order.kind == "scalable")
                surplus = -program.value(x) * self.case.period_hours - fixed_eur
                dispatch = Dispatch(surplus, selection, program, x, shortfalls, unranked)
                heappush(queue, (shortfalls, -round(surplus, 6), -next(arrival), key, dispatch))

        for key, (selection, pun_mw) in enumerate(product(selections or self.selections(), self.pun_volumes())):
            enqueue(key, selection, self.restricted(selection, pun_mw))
        lossy = [self.flows[line.id, t] for line in self.case.lines if line.loss for t in self.periods]
        while queue:
            *_, key, dispatch = heappop(queue)
            if key in done:
                continue
            both_ways = next((pair for pair in lossy if dispatch.x[pair].min() > ACTIVE), [])
            if not both_ways:
                done.add(key)
                yield dispatch
            # Where a line would burn energy by sending both ways, try each direction.
            for column in both_ways:
                branch = dispatch.unranked.copy()
                branch.bounds[column] = (0, 0)
                enqueue(key, dispatch.selection, branch)

    def held_to_priorities(self, unranked):
        """The program with each of the curtailment rules' sums held at its least, in turn, and those sums."""
        program, shortfalls = unranked.copy(), []
        for terms in self.priorities:
            least = 0
            if terms:
                alone, weights = program.copy(), dict(terms)
                alone.cost = [weights.get(column, 0) for column in range(len(alone.cost))]
                alone.curvature = [0] * len(alone.cost)
                if (x := alone.solve()) is None:
                    return None, ()
                least = alone.value(x)
                program.row(-inf, least, terms)
            shortfalls.append(round(least, 6))
        return program, tuple(shortfalls)

    def shortfalls_of(self, result):
        """The same two sums for any result. Price takers come first in their curve's merit order."""
        accepted_mw = result.curves | result.merit_orders
        owners = {column: name for name, columns in self.columns.items() for column in columns}
        unmatched_mw, shares = 0, dict.fromkeys(self.periods, 0)
        for rule, span, takers, opposite_mw in self.price_takers():
            wanted_mw = {owners[column]: 0 for column, _ in takers}
            for column, mw in takers:
                wanted_mw[owners[column]] += mw
            served_mw = sum(min(mw, accepted_mw[name]) for name, mw in wanted_mw.items())
            if rule == "local":
                unmatched_mw += len(span) * max(min(sum(wanted_mw.values()), opposite_mw) - served_mw, 0)
            else:
                shares |= {t: max(shares[t], 1 - served_mw / sum(wanted_mw.values())) for t in span}
        return unmatched_mw, sum(shares.values())

    def selections(self):
        case = self.case
        options = {order.id: (False, True) for order in chain(case.blocks, case.complex_orders)}
        for order in case.complex_orders:
            if not (order.fixed_term or order.variable_term or any(order.min_mw)):
                options[order.id] = (True,)
        options |= {order.id: (-1, *self.periods[:: self.unit[order.zone]]) for order in case.flexible_orders}
        for choice in product(*options.values()):
            selection = dict(zip(options, choice, strict=True))
            chosen = [block for block in case.blocks if selection[block.id]]
            if all(selection[name] for block in chosen for name in [*block.parent_ids, *self.loop_ids(block)]):
                yield selection

    def loop_ids(self, block):
        return [other.id for other in self.case.blocks if block.loop and other.loop == block.loop]

    def pun_orders(self, period):
        return [order for order in self.case.merit_orders if order.pun and order.period == period]

    def pun_volumes(self):
        totals = [sum(order.mw for order in self.pun_orders(t)) for t in self.periods]
        return product(*([*np.arange(0, total, PUN_GRID_MW), total] for total in totals))

    def restricted(self, selection, pun_mw):
        case, program = self.case, self.program.copy()
        for block in case.blocks:
            program.bounds[self.columns[block.id][0]] = (block.min_ratio, 1) if selection[block.id] else (0, 0)
        for order in case.flexible_orders:
            for slot, column in enumerate(self.columns[order.id]):
                program.bounds[column] = (int(selection[order.id] == slot * self.unit[order.zone]),) * 2
        for order in case.complex_orders:
            if not selection[order.id]:
                self.switch_off(program, order)
        for period, left_mw in enumerate(pun_mw):
            for level in sorted({order.price for order in self.pun_orders(period)}, reverse=True):
                orders = [order for order in self.pun_orders(period) if order.price == level]
                level_mw = min(left_mw, sum(order.mw for order in orders))
                program.row(level_mw, level_mw, [(self.columns[order.id][0], 1) for order in orders])
                left_mw -= level_mw
        return program

    def switch_off(self, program, order):
        for row in self.own_rows[order.id]:
            program.limits[row] = (-inf, inf)
        for step, column in zip(order.steps, self.columns[order.id], strict=True):
            cheapest = min((other for other in order.steps if other.period == step.period), key=lambda s: s.price)
            if step.period >= order.scheduled_stop_periods or step is not cheapest:
                program.bounds[column] = (0, 0)

    def priced(self, dispatch, allow_losses=False):
        """The dispatch as a result, if some prices suit it."""
        case, x = self.case, dispatch.x
        selectable = {column for order in chain(case.blocks, case.flexible_orders) for column in self.columns[order.id]}
        prices = dispatch.program.duals(x, selectable)
        published, clipping = {}, {}
        for zone in case.zones:
            limits = (
                -1e5 if zone.min_price is None else zone.min_price,
                1e5 if zone.max_price is None else zone.max_price,
            )
            for t in self.periods:
                if t % self.unit[zone.id] == 0:
                    column = prices.column(*limits)
                    below, above = clipping[column] = prices.column(0, inf, 1), prices.column(0, inf, 1)
                    prices.row(0, 0, [(self.balance[zone.id, t], 1), (column, -1), (below, 1), (above, -1)])
                published[zone.id, t] = column
        self.keep_directions(prices, dispatch, published)
        if not allow_losses:
            self.forbid_losses(prices, dispatch, published)
        pun_prices = [self.pun_price(prices, x, published, t) for t in self.periods]
        # An internal price may differ from the published one only by lying beyond the limit at which that one stands.
        while (y := prices.solve()) is not None:
            off = [
                (column, end)
                for column, slacks in clipping.items()
                for end, slack in zip(prices.bounds[column], slacks, strict=True)
                if y[slack] > ACTIVE and abs(y[column] - end) > ACTIVE
            ]
            if not off:
                return self.result(dispatch, {key: y[column] for key, column in published.items()}, y, pun_prices)
            column, end = off[0]
            prices.bounds[column] = (end, end)
        return None

    def keep_directions(self, prices, dispatch, published):
        """A direction may be ruled out only at prices at which burning energy would pay."""
        for line, t in product(self.case.lines, self.periods):
            if any(dispatch.program.bounds[column] == (0, 0) for column in self.flows[line.id, t]):
                ends = [(published[zone, t], line.loss) for zone in (line.from_zone, line.to_zone)]
                prices.row(-inf, -2 * line.tariff - 1e-4, ends)

    def forbid_losses(self, prices, dispatch, published):
        case, x = self.case, dispatch.x

        def income(order, first, profile):
            return [(published[order.zone, t], order.sign * mw) for t, mw in enumerate(profile, first)]

        def no_loss(deliveries, fixed=0):
            """Each delivery is an order, its first period, its MW per period and the price that it asks."""
            asked = sum(order.sign * sum(profile) * price for order, _, profile, price in deliveries)
            terms = [term for order, first, profile, _ in deliveries for term in income(order, first, profile)]
            prices.row(asked + fixed - 1e-7, inf, terms)

        ratio = {block.id: x[self.columns[block.id][0]] for block in case.blocks}
        accepted = [block for block in case.blocks if ratio[block.id] > ACTIVE]
        for family in chain.from_iterable(combinations(accepted, size + 1) for size in range(len(accepted))):
            names = {block.id for block in family}
            if all(block.id in names for block in accepted if names & {*block.parent_ids, *self.loop_ids(block)}):
                no_loss([(block, block.period, ratio[block.id] * np.array(block.mw), block.price) for block in family])
        for order in case.flexible_orders:
            if dispatch.selection[order.id] >= 0:
                no_loss([(order, dispatch.selection[order.id], [1], order.price)])
        for curve in case.curves:
            for column in self.columns[curve.id]:
                if x[column] > ACTIVE:
                    last = dispatch.program.cost[column] + dispatch.program.curvature[column] * x[column]
                    no_loss([(curve, curve.period, [1] * curve.length, curve.sign * last / curve.length)], -1e-4)
        for order in case.complex_orders:
            mic = order.kind == "mic" and bool(order.fixed_term or order.variable_term)
            if dispatch.selection[order.id] and (mic or order.kind == "scalable" or not any(order.min_mw)):
                deliveries = [
                    (
                        order,
                        step.period,
                        [x[column]] * self.unit[order.zone],
                        order.variable_term if mic else step.price,
                    )
                    for step, column in zip(order.steps, self.columns[order.id], strict=True)
                ]
                no_loss(deliveries, order.sign * order.fixed_term / case.period_hours)

        for order in case.storage_orders:
            bought_mw, sold_mw = self.schedule(order, x)
            terms = [(published[order.zone, t], sold_mw[t] - bought_mw[t]) for t in self.periods]
            prices.row(order.spread * sum(sold_mw) - 1e-7, inf, terms)

    def schedule(self, order, x):
        """What a storage order buys and sells in each period."""
        return x[self.columns[order.id]].reshape(-1, 2).repeat(self.unit[order.zone], axis=0).T.tolist()

    def pun_price(self, prices, x, published, period):
        taken = [(order, x[self.columns[order.id][0]]) for order in self.pun_orders(period)]
        if not taken:
            return None
        column = prices.column()
        for order, mw in taken:
            prices.row(
                order.price if mw < order.mw - ACTIVE else -inf, order.price if mw > ACTIVE else inf, [(column, 1)]
            )
        terms = [term for order, mw in taken for term in ((column, mw), (published[order.zone, period], -mw))]
        tolerance = self.case.pun_tolerance / self.case.period_hours
        prices.row(-tolerance, tolerance, terms)
        return column

    def result(self, dispatch, prices, y, pun_prices):
        case, x, selection = self.case, dispatch.x, dispatch.selection
        zones = {
            zone.id: ZoneResult(
                price=[prices[zone.id, t] for t in self.periods],
                net_position=[x[self.position[zone.id, t]] for t in self.periods],
            )
            for zone in case.zones
        }
        net = {line.id: np.array([x[self.flows[line.id, t]] @ [1, -1] for t in self.periods]) for line in case.lines}
        return Result(
            status="feasible",
            surplus=dispatch.surplus,
            surplus_bound=dispatch.surplus,
            zones=zones,
            lines={
                name: LineResult(forward_mw=[*mw.clip(0)], backward_mw=[*(-mw).clip(0)]) for name, mw in net.items()
            },
            curves={order.id: x[self.columns[order.id]].sum() for order in case.curves},
            blocks={order.id: x[self.columns[order.id]].sum() for order in case.blocks},
            merit_orders=self.by_rank(x),
            flexible_orders={order.id: selection[order.id] for order in case.flexible_orders},
            complex_orders={
                order.id: ComplexResult(active=selection[order.id], accepted_mw=[*x[self.columns[order.id]]])
                for order in case.complex_orders
            },
            storage_orders={
                order.id: StorageResult(charge_mw=bought_mw, discharge_mw=sold_mw)
                for order in case.storage_orders
                for bought_mw, sold_mw in [self.schedule(order, x)]
            },
            pun_price=[None if column is None else y[column] for column in pun_prices],
        )

    def by_rank(self, x):
        """Deal each queue's volume out again, lowest rank first."""
        queues, accepted = {}, {}
        for order in sorted(self.case.merit_orders, key=lambda order: order.rank):
            queues.setdefault((order.zone, order.period, order.side, order.price, order.pun), []).append(order)
        for queue in queues.values():
            left_mw = sum(x[self.columns[order.id][0]] for order in queue)
            for order in queue:
                accepted[order.id] = min(order.mw, left_mw)
                left_mw -= accepted[order.id]
        return accepted
