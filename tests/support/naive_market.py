"""An auction as one program with a column per segment, written straight from the rules and not from the engine."""

from collections import defaultdict
from itertools import combinations, product
from math import inf

from tests.support.dense_program import DenseProgram


def limit(values, period):
    return values[period] if values else inf


def negated(terms):
    return [(column, -factor) for column, factor in terms]


class NaiveMarket:
    """Costs are per period, so that the dual of a balance row is a price. All selectable orders start switched on."""

    def __init__(self, case):
        self.case, self.program = case, DenseProgram()
        self.periods = range(case.periods)
        self.unit = {zone.id: case.unit_periods(zone) for zone in case.zones}
        self.balance, self.node, self.position = {}, {}, {}
        self.columns = defaultdict(list)
        """By order id."""
        self.own_rows = defaultdict(list)
        self.flows = {}
        self.steps = defaultdict(list)
        """By zone, period and side: the column, MW and prices of each segment that spans one time unit."""
        for zone in case.zones:
            self.add_zone(zone)
        self.add_orders()
        for line in case.lines:
            self.add_line(line)
        for line_set in case.line_sets:
            self.add_line_set(line_set)
        for region in case.regions:
            for period in self.periods:
                self.add_region(region, period)
        self.priorities = self.add_curtailment_rules()

    def add_zone(self, zone):
        program, unit = self.program, self.unit[zone.id]
        for t in self.periods:
            if t % unit == 0:
                position = program.column()
                balance = program.row(0, 0, [(position, -unit)])
            self.position[zone.id, t], self.balance[zone.id, t] = position, balance
            self.node[zone.id, t] = program.row(0, 0, [(position, 1)])
            program.row(-limit(zone.max_import_mw, t), limit(zone.max_export_mw, t), [(position, 1)])
        positions = [[(self.position[zone.id, t], 1)] for t in self.periods]
        self.add_ramp(positions[::unit], zone.ramp_mw, zone.initial_net_position_mw, zone.allocated_mw[::unit])

    def add_ramp(self, flows, ramp_mw, initial_mw, allocated_mw, up_mw=(), down_mw=()):
        if ramp_mw is None and not up_mw and not down_mw:
            return
        either_mw = inf if ramp_mw is None else ramp_mw
        earlier = [initial_mw, *(allocated_mw or [0] * len(flows))]
        for t in range(initial_mw is None, len(flows)):
            change = earlier[t + 1] - earlier[t]
            low = -(down_mw[t] if down_mw else either_mw) - change
            high = (up_mw[t] if up_mw else either_mw) - change
            if allocated_mw:
                low, high = min(low, 0), max(high, 0)
            self.program.row(low, high, flows[t] + (negated(flows[t - 1]) if t else []))

    def offer(self, order, first, profile, high, price, rise=0):
        """A column whose unit delivers `profile` from period `first` on."""
        scale = order.sign * sum(profile)
        column = self.program.column(0, high, scale * price, scale * rise / high if high else 0)
        for t, mw in enumerate(profile, first):
            self.program.terms[self.balance[order.zone, t]].append((column, order.sign * mw))
        self.columns[order.id].append(column)
        return column

    def add_orders(self):
        case, program = self.case, self.program
        for curve in case.curves:
            for mw, start, end in zip(curve.mw, curve.price, curve.price_end or curve.price, strict=True):
                column = self.offer(curve, curve.period, [1] * curve.length, mw, start, end - start)
                if curve.length == self.unit[curve.zone]:
                    self.steps[curve.zone, curve.period, curve.side].append((column, mw, {start, end}))
        for order in case.merit_orders:
            column = self.offer(order, order.period, [1] * self.unit[order.zone], order.mw, order.price)
            if not order.pun:
                self.steps[order.zone, order.period, order.side].append((column, order.mw, {order.price}))
        for order in case.flexible_orders:
            for first in self.periods[:: self.unit[order.zone]]:
                self.offer(order, first, [order.mw] * self.unit[order.zone], 1, order.price)
        ratio = {block.id: self.offer(block, block.period, block.mw, 1, block.price) for block in case.blocks}
        for block in case.blocks:
            for parent in block.parent_ids:
                program.row(-inf, 0, [(ratio[block.id], 1), (ratio[parent], -1)])
        for group in sorted({block.exclusive_group for block in case.blocks} - {None}):
            program.row(-inf, 1, [(ratio[block.id], 1) for block in case.blocks if block.exclusive_group == group])
        for block, other in combinations(case.blocks, 2):
            if block.loop and block.loop == other.loop:
                program.row(0, 0, [(ratio[block.id], 1), (ratio[other.id], -1)])
        for order in case.complex_orders:
            self.add_complex_order(order)
        for order in case.storage_orders:
            self.add_storage_order(order)

    def add_storage_order(self, order):
        """Its columns are a purchase and a sale for each time unit."""
        program, unit, stored = self.program, self.unit[order.zone], []
        hours = unit * self.case.period_hours
        for t in self.periods[::unit]:
            charge = program.column(0, order.charge_mw[t])
            discharge = program.column(0, order.discharge_mw[t], unit * order.spread)
            self.columns[order.id] += [charge, discharge]
            program.terms[self.balance[order.zone, t]] += [(charge, -unit), (discharge, unit)]
            if order.charge_mw[t] and order.discharge_mw[t]:
                program.row(-inf, 1, [(charge, 1 / order.charge_mw[t]), (discharge, 1 / order.discharge_mw[t])])
            stored += [(charge, hours * order.charge_efficiency), (discharge, -hours / order.discharge_efficiency)]
            program.row(-order.initial_mwh, order.capacity_mwh - order.initial_mwh, stored)
        program.row(0, inf, stored)

    def price_takers(self):
        """For each zone with a rule, time unit and side: its rule there, its price takers, and the MW opposite them."""
        for zone, side in product(self.case.zones, ("buy", "sell")):
            limit_price, opposite = (zone.max_price, "sell") if side == "buy" else (zone.min_price, "buy")
            for t in self.periods[:: self.unit[zone.id]] if zone.curtailment else []:
                takers = [
                    (column, mw) for column, mw, prices in self.steps[zone.id, t, side] if prices == {limit_price}
                ]
                if sum(mw for _, mw in takers):
                    rule = zone.curtailment if side == "buy" else "local"
                    span = range(t, t + self.unit[zone.id])
                    yield rule, span, takers, sum(mw for _, mw, _ in self.steps[zone.id, t, opposite])

    def add_curtailment_rules(self):
        """The two sums that are made least in turn, before surplus counts: MW not matched locally, and shares."""
        program, unmatched, shares = self.program, [], {}
        for rule, span, takers, opposite_mw in self.price_takers():
            served, wanted_mw = [(column, 1) for column, _ in takers], sum(mw for _, mw in takers)
            if rule == "local":
                unmatched.append((program.column(0, inf), len(span)))
                program.row(min(wanted_mw, opposite_mw), inf, [*served, (unmatched[-1][0], 1)])
            for t in span if rule == "share" else []:
                if t not in shares:
                    shares[t] = program.column(0, inf)
                program.row(wanted_mw, inf, [*served, (shares[t], wanted_mw)])
        return [unmatched, [(column, 1) for column in shares.values()]]

    def add_complex_order(self, order):
        unit, totals = self.unit[order.zone], defaultdict(list)
        for step in order.steps:
            totals[step.period].append((self.offer(order, step.period, [1] * unit, step.mw, step.price), 1))
        down, up = (inf if mw is None else mw for mw in (order.ramp_down_mw, order.ramp_up_mw))
        for t in self.periods[::unit]:
            self.own_rows[order.id].append(self.program.row(order.min_mw[t] if order.min_mw else 0, inf, totals[t]))
            if t:
                self.own_rows[order.id].append(self.program.row(-down, up, totals[t] + negated(totals[t - unit])))

    def net_flow(self, name, period, sign=1):
        forward, backward = self.flows[name, period]
        return [(forward, sign), (backward, -sign)]

    def add_line(self, line):
        program, kept = self.program, 1 - line.loss
        unit = (line.period_minutes or self.case.period_minutes) // self.case.period_minutes
        for t in self.periods:
            if t % unit == 0:
                # The bounds only keep a line without limits from burning endless energy.
                forward, backward = (program.column(0, 1e4, line.tariff * unit) for _ in range(2))
            self.flows[line.id, t] = [forward, backward]
            program.terms[self.node[line.from_zone, t]] += [(forward, -1), (backward, kept)]
            program.terms[self.node[line.to_zone, t]] += [(backward, -1), (forward, kept)]
        self.add_flow_limits(line, [self.net_flow(line.id, t) for t in self.periods], line.allocated_mw)

    def add_line_set(self, line_set):
        signs = dict.fromkeys(line_set.lines, 1) | dict.fromkeys(line_set.reversed_lines, -1)
        flows = [[term for name, sign in signs.items() for term in self.net_flow(name, t, sign)] for t in self.periods]
        earlier = [line for line in self.case.lines if line.id in signs and line.allocated_mw]
        allocated_mw = [sum(signs[line.id] * line.allocated_mw[t] for line in earlier) for t in self.periods]
        self.add_flow_limits(line_set, flows, allocated_mw if earlier else [])

    def add_flow_limits(self, link, flows, allocated_mw):
        for t in self.periods:
            self.program.row(-limit(link.backward_mw, t), limit(link.forward_mw, t), flows[t])
        self.add_ramp(flows, link.ramp_mw, link.initial_flow_mw, allocated_mw, link.ramp_up_mw, link.ramp_down_mw)

    def add_region(self, region, t):
        program = self.program
        share = program.column(0 if region.long_term_allocations else 1, 1)
        exports = [program.column() for _ in region.zones]
        program.row(0, 0, [(column, 1) for column in exports])
        for name, column in zip(region.zones, exports, strict=True):
            program.terms[self.node[name, t]].append((column, -1))
        for constraint in region.constraints:
            if constraint.period == t:
                program.row(-inf, 0, [*zip(exports, constraint.ptdf, strict=True), (share, -constraint.ram_mw)])
        for allocation in region.long_term_allocations:
            flow = program.column(0, inf)
            program.row(-inf, allocation.mw[t], [(flow, 1), (share, allocation.mw[t])])
            program.terms[self.node[allocation.from_zone, t]].append((flow, -1))
            program.terms[self.node[allocation.to_zone, t]].append((flow, 1))
