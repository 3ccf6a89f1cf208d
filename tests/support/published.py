"""Results that balance, made without the solver, and the sums that a publication and its exchanges must keep."""

import math
import random
from collections import Counter, defaultdict
from itertools import combinations

import numpy as np

from tests.support.cases import block, buy, complex_order, flexible, line, make_case, merit, sell, zone
from tieline.auction.network import Border, LineSet, Region
from tieline.auction.orders import Block, ComplexOrder, Curve, FlexibleOrder
from tieline.auction.result import ComplexResult, LineResult, Result, ZoneResult


def delivered_mw(case, result, order):
    """What the order trades in each period, unrounded."""
    unit = case.unit_periods(next(zone for zone in case.zones if zone.id == order.zone))
    mw = np.zeros(case.periods)
    if isinstance(order, Curve):
        mw[order.period : order.period + order.length] = result.curves[order.id]
    elif isinstance(order, Block):
        mw[order.period : order.period + len(order.mw)] = result.blocks[order.id] * np.array(order.mw)
    elif isinstance(order, FlexibleOrder):
        if (period := result.flexible_orders[order.id]) >= 0:
            mw[period : period + unit] = order.mw
    elif isinstance(order, ComplexOrder):
        for step, accepted in zip(order.steps, result.complex_orders[order.id].accepted_mw, strict=True):
            mw[step.period : step.period + unit] += accepted
    else:
        mw[order.period : order.period + unit] = result.merit_orders[order.id]
    return mw


def offered_mw(case, order):
    everything = Result(
        status="feasible",
        surplus=0,
        surplus_bound=0,
        zones={},
        curves={order.id: sum(order.mw)} if isinstance(order, Curve) else {},
        blocks={order.id: 1},
        merit_orders={order.id: getattr(order, "mw", 0)},
        complex_orders={order.id: ComplexResult(active=True, accepted_mw=[s.mw for s in getattr(order, "steps", [])])},
    )
    return (
        np.full(case.periods, order.mw) if isinstance(order, FlexibleOrder) else delivered_mw(case, everything, order)
    )


def make_result(case, accepted, flows=None, prices=None):
    """`accepted` has each order's entry of a result, `flows` each line's net flows and `prices` each zone's."""
    kinds = ("curves", "blocks", "flexible_orders", "complex_orders", "merit_orders")
    outcomes = {kind: {order.id: accepted[order.id] for order in getattr(case, kind)} for kind in kinds}
    lines = {
        name: LineResult(forward_mw=[max(mw, 0) for mw in net], backward_mw=[max(-mw, 0) for mw in net])
        for name, net in (flows or {}).items()
    }
    result = Result(status="feasible", surplus=0, surplus_bound=0, zones={}, lines=lines, **outcomes)
    for entry in case.zones:
        own = [order.sign * delivered_mw(case, result, order) for order in case.orders() if order.zone == entry.id]
        result.zones[entry.id] = ZoneResult(
            price=(prices or {}).get(entry.id, [50.0] * case.periods),
            net_position=sum(own, np.zeros(case.periods)).tolist(),
        )
    return result


def random_day(seed):
    """Two hours of quarters, with every product and awkward remainders. H is a zone with hourly prices."""
    rng = random.Random(seed)
    grain = rng.choice([20, 30, 997])

    def mw(most=40):
        return rng.randint(0, most * grain) / grain

    def series():
        return [rng.choice([-1, 1]) * mw() for _ in range(8)]

    def profile(unit):
        return [rng.randint(1, 300) / 10 for _ in range(8 // unit)]

    flows = {"AD": series(), "DE": series(), "DE2": series(), "CE": series(), "HA": series()}
    hourly = [mw(), -mw()]
    flows["HA2"] = [hourly[k // 4] - flow for k, flow in enumerate(flows["HA"])]
    losses = {"AD": 0.03, "DE2": rng.choice([0, 0.025])}
    lines = [
        line(name, [math.ceil(10 * abs(flow) - 1e-6) / 10 for flow in net], loss=losses.get(name, 0))
        for name, net in flows.items()
    ]
    both = [math.ceil(10 * abs(a + b) - 1e-6) / 10 for a, b in zip(flows["DE"], flows["DE2"], strict=True)]
    line_set = LineSet(id="set", lines=["DE", "DE2"], forward_mw=both, backward_mw=both)
    rest = {name: np.array(series()) for name in "ABC"} | {name: np.zeros(8) for name in "DEH"}
    rest["F"] = -(rest["A"] + rest["B"] + rest["C"])
    pairs = rng.choice([[], ["AB", "BC", "CF"], ["AB", "BC", "CF", "FA", "AC"]])
    borders = [Border(from_zone=a, to_zone=b, quadratic_cost=rng.choice([0, 0.01, 0.2])) for a, b in pairs]
    for entry in lines:
        net = np.array(flows[entry.id])
        rest[entry.from_zone] += np.where(net > 0, net, net * (1 - entry.loss))
        rest[entry.to_zone] -= np.where(net > 0, net * (1 - entry.loss), net)

    orders, accepted = [], {}
    units = {name: 4 if name == "H" else 1 for name in rest}
    for name, unit in units.items():
        for k in range(rng.randint(0, 6)):
            key, side, period = f"{name}{k}", rng.choice(["buy", "sell"]), unit * rng.randrange(8 // unit)
            length = max(rng.choice([1, 2, 4]), unit)
            curve = Curve(
                id=key, zone=name, side=side, period=period - period % length, length=length, mw=[40], price=[9]
            )
            steps = [(period, 40, 9), (period, 40, 10), (0, 40, 9)]
            order, accepted[key] = rng.choice(
                [
                    (curve, mw()),
                    (curve, rng.choice([0, 40, mw()])),
                    (block(key, np.repeat(profile(unit), unit).tolist(), 9, side, name), rng.choice([0, 1, 1 / 3])),
                    (flexible(key, 12.3, 9, side, name), rng.choice([-1, period])),
                    (merit(key, 40, 9, k, side, name, period=period), mw()),
                    (
                        complex_order(key, "mic", steps, side, name),
                        ComplexResult(active=True, accepted_mw=[40, mw(), mw()]),
                    ),
                ]
            )
            orders.append(order)
    network = [zone("H", period_minutes=60), *lines, line_set, Region(id="R", zones=list("ABCF"), borders=borders)]
    partial = make_result(make_case(*network, *orders, periods=8, period_minutes=15), accepted, flows)
    for name, unit in units.items():
        for period in range(0, 8, unit):
            gap = float(rest[name][period] - partial.zones[name].net_position[period])
            key = f"{name}-marginal-{period}"
            orders.append((sell if gap > 0 else buy)(key, 900, 9, name, period=period, length=unit))
            accepted[key] = round(abs(gap), 7)
    case = make_case(*network, *orders, periods=8, period_minutes=15)
    prices = {name: np.repeat([rng.uniform(-30, 150) for _ in range(8 // u)], u).tolist() for name, u in units.items()}
    return case, make_result(case, accepted, flows, prices)


def spread(execution, periods):
    volumes = np.zeros(periods, int)
    volumes[execution.period : execution.period + len(execution.volume_tenths)] = execution.volume_tenths
    return volumes


def assert_balanced(case, publication):
    """Every sum is exact, and no limit is passed by more than it lies off the tick."""
    matched = defaultdict(lambda: np.zeros(case.periods, int))
    units = {entry.id: case.unit_periods(entry) for entry in case.zones}
    for order in case.orders():
        execution = publication.executions[order.id]
        volumes = spread(execution, case.periods)
        assert all(type(volume) is int and volume >= 0 for volume in execution.volume_tenths)
        assert (volumes <= np.ceil(10 * offered_mw(case, order) - 1e-6)).all(), order.id
        assert (volumes == volumes[:: units[order.zone]].repeat(units[order.zone])).all(), order.id
        assert not isinstance(order, Curve) or len(set(execution.volume_tenths)) <= 1, order.id
        matched[order.zone, order.side] += volumes
    rest = {}
    for name, published in publication.zones.items():
        assert published.sold_tenths == matched[name, "sell"].tolist()
        assert published.bought_tenths == matched[name, "buy"].tolist()
        rest[name] = matched[name, "sell"] - matched[name, "buy"]
        assert published.net_position_tenths == rest[name].tolist()
    nets = {}
    for entry in case.lines:
        flows = publication.lines[entry.id]
        forward, backward, loss = np.array([flows.forward_tenths, flows.backward_tenths, flows.loss_tenths])
        assert (np.minimum(forward, backward) == 0).all()
        assert (loss >= 0).all() and (loss <= forward + backward).all() and (entry.loss or not loss.any())
        rest[entry.from_zone] -= forward - (backward - loss) * (backward > 0)
        rest[entry.to_zone] -= backward - (forward - loss) * (forward > 0)
        nets[entry.id] = forward - backward
    for entry in case.line_sets:
        nets[entry.id] = sum(nets[name] for name in entry.lines) - sum(nets[name] for name in entry.reversed_lines)
    for entry in (*case.lines, *case.line_sets):
        for sign, limit in ((1, entry.forward_mw), (-1, entry.backward_mw)):
            assert not limit or (sign * nets[entry.id] <= np.ceil(10 * np.array(limit) - 1e-6)).all(), entry.id
    for region in publication.regions.values():
        assert not np.sum(list(region.exports_tenths.values()), axis=0).any()
        for name, exports in region.exports_tenths.items():
            rest[name] -= exports
    assert not np.any(list(rest.values()))


def largest_error_tenths(case, result, publication):
    errors = [
        spread(publication.executions[order.id], case.periods) - 10 * delivered_mw(case, result, order)
        for order in case.orders()
    ]
    for name, published in publication.zones.items():
        errors.append(published.net_position_tenths - 10 * np.array(result.zones[name].net_position))
    for name, published in publication.lines.items():
        errors.append(published.forward_tenths - 10 * np.array(result.lines[name].forward_mw))
        errors.append(published.backward_tenths - 10 * np.array(result.lines[name].backward_mw))
    return np.abs(errors).max()


def assert_levels_add_up(publication, exchanges, zone_of_area, area_of_hub):
    """Each level's exchanges give its net positions, and both sum to those of the level above."""
    assert exchanges.zones.net_positions_tenths == {k: z.net_position_tenths for k, z in publication.zones.items()}
    for level in (exchanges.zones, exchanges.areas, exchanges.hubs):
        rest = {name: np.array(position) for name, position in level.net_positions_tenths.items()}
        for exchange in level.exchanges:
            assert all(
                0 <= got <= sent for sent, got in zip(exchange.sent_tenths, exchange.received_tenths, strict=True)
            )
            rest[exchange.from_id] -= exchange.sent_tenths
            rest[exchange.to_id] += exchange.received_tenths
        assert not np.any(list(rest.values()))
        assert not any(_both_ways(one, other) for one, other in combinations(level.exchanges, 2))
    for lower, upper, parent in (
        (exchanges.areas, exchanges.zones, zone_of_area),
        (exchanges.hubs, exchanges.areas, area_of_hub),
    ):
        assert _totals(lower, parent) == _totals(upper, {name: name for name in upper.net_positions_tenths})


def _both_ways(one, other):
    opposite = (one.from_id, one.to_id, one.line) == (other.to_id, other.from_id, other.line)
    return opposite and np.minimum(one.sent_tenths, other.sent_tenths).any()


def _totals(level, parent):
    totals = Counter()
    for name, position in level.net_positions_tenths.items():
        totals.update({(parent[name], period): value for period, value in enumerate(position)})
    for exchange in level.exchanges:
        if (border := (parent[exchange.from_id], parent[exchange.to_id]))[0] != border[1]:
            for kind, values in (("sent", exchange.sent_tenths), ("received", exchange.received_tenths)):
                totals.update({(border, exchange.line, kind, period): value for period, value in enumerate(values)})
    return totals
