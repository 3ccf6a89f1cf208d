"""Turns prices and volumes in the model's arrays into a result."""

from typing import Any

import numpy as np

from tieline.auction.engine.model import Model
from tieline.auction.engine.model.complex_orders import activate_earlier_twins
from tieline.auction.engine.outcome import Prices
from tieline.auction.engine.plain_volumes import Volumes
from tieline.auction.engine.rejection import cut_back_curves, paradoxically_rejected
from tieline.auction.result import ComplexResult, LineResult, RegionResult, Result, StorageResult, ZoneResult
from tieline.optimisation.arrays import Floats, Mask
from tieline.optimisation.problem import DUAL_TOLERANCE


def build_result(model: Model, on: Mask, prices: Prices, volumes: Volumes, surplus: float) -> Result:
    """The result, as yet without a bound. Its entries come in the case's order."""
    case = model.case
    x, on = _earlier_twins_first(model, volumes.x, on)
    activate_earlier_twins(model.complex_twins, x, on)
    price = prices.published[model.node]
    position = volumes.sold_mw - volumes.bought_mw
    zones = {
        zone.id: ZoneResult(price=_listed(p), net_position=_listed(n), bought_mw=_listed(b), sold_mw=_listed(s))
        for zone, p, n, b, s in zip(model.zones, price, position, volumes.bought_mw, volumes.sold_mw, strict=True)
    }
    accepted = dict(zip((order.id for order in model.supply.orders), _listed(volumes.curve_mw), strict=True))
    for pun in model.pun:
        accepted.update(zip((order.id for order in pun.orders), _listed(x[pun.columns]), strict=True))
    ratios = dict(zip((block.id for block in model.blocks.orders), _listed(x[model.blocks.columns]), strict=True))
    flexible = model.flexible
    taken = on[model.flexible.binaries]
    periods = {
        flexible.orders[k].id: int(t) for k, t in zip(flexible.order[taken], flexible.period[taken], strict=True)
    }
    complex_orders = {
        part.order.id: ComplexResult(active=bool(on[part.binary]), accepted_mw=_listed(part.accepted_mw(x)))
        for part in model.complex
    }
    for plain in model.gradient_orders:
        complex_orders[plain.order.id] = ComplexResult(active=True, accepted_mw=_listed(x[plain.columns]))
    storage_orders = {
        store.order.id: StorageResult(charge_mw=_listed(x[store.charge]), discharge_mw=_listed(x[store.discharge]))
        for store in model.stores
    }
    lines, exports = _lines(model, x, price)
    regions = _regions(model, x, price, position - exports)
    return Result(
        status="feasible",
        surplus=round(surplus, 6) + 0.0,
        surplus_bound=np.inf,
        zones={zone.id: zones[zone.id] for zone in case.zones},
        lines={line.id: lines[line.id] for line in case.lines},
        regions={region.id: regions[region.id] for region in case.regions},
        shadow_prices={
            region.constraints[k].id: round(-float(prices.y[region.rows[k]]), 9)
            for region in model.regions
            for k in np.flatnonzero(prices.y[region.rows] < -DUAL_TOLERANCE)
        },
        curves={curve.id: accepted.get(curve.id, 0.0) for curve in case.curves},
        blocks={block.id: ratios[block.id] for block in case.blocks},
        flexible_orders={order.id: periods.get(order.id, -1) for order in case.flexible_orders},
        complex_orders={order.id: complex_orders[order.id] for order in case.complex_orders},
        merit_orders={order.id: accepted.get(order.id, 0.0) for order in case.merit_orders},
        storage_orders={order.id: storage_orders[order.id] for order in case.storage_orders},
        pun_price=_pun_prices(model, x, prices.published),
        paradoxically_rejected=paradoxically_rejected(model, on, prices.published)
        | cut_back_curves(model, volumes.curve_mw, prices.published),
    )


def _earlier_twins_first(model: Model, x: Floats, on: Mask) -> tuple[Floats, Mask]:
    """Deals the volume of identical curtailable blocks to the earliest, as far as their minimum ratio allows."""
    x = x.copy()
    on = on.copy()
    for twins in model.blocks.identical:
        columns = model.binary_columns[twins]
        least = model.min_ratio[twins[0]]
        parents = model.links[model.links[:, 0] == twins[0], 1]
        total = x[columns].sum()
        most = x[model.binary_columns[parents]].min(initial=1)
        if least < most and total > 0:
            needed = np.arange(len(twins)) < total / most - 1e-9
            spare = total - least * needed.sum() - (most - least) * np.arange(len(twins))
            x[columns] = needed * (least + spare.clip(0, most - least))
            on[twins] = needed
    return x, on


def _lines(model: Model, x: Floats, price: Floats) -> tuple[dict[str, LineResult], Floats]:
    """Each line's result, and each zone's net exports over lines."""
    lines = model.lines
    net = x[lines.forward] - x[lines.backward]
    ahead, back = np.maximum(net, 0), np.maximum(-net, 0)
    sent = ahead - lines.kept * back
    returned = back - lines.kept * ahead
    income = -(price[lines.source] * sent + price[lines.target] * returned + lines.tariff * (ahead + back))
    exports = np.zeros_like(price)
    np.add.at(exports, lines.source, sent)
    np.add.at(exports, lines.target, returned)
    results = {
        line.id: LineResult(forward_mw=_listed(a), backward_mw=_listed(b), congestion_income_eur=_listed(euros))
        for line, a, b, euros in zip(lines.lines, ahead, back, income * model.case.period_hours, strict=True)
    }
    return results, exports


def _regions(model: Model, x: Floats, price: Floats, exports: Floats) -> dict[str, RegionResult]:
    number = {zone.id: position for position, zone in enumerate(model.zones)}
    results = {}
    for part in model.regions:
        members = [number[zone] for zone in part.members]
        results[part.region.id] = RegionResult(
            exports_mw={zone: _listed(exports[number[zone]]) for zone in part.region.zones},
            congestion_income_eur=_listed(-(price * exports)[members].sum(0) * model.case.period_hours),
            flow_based_share=_listed(1 - x[part.allocation_share]),
            long_term_flows_mw=[_listed(x[flow]) for _, flow in sorted(part.allocation_flows.items())],
        )
    return results


def _pun_prices(model: Model, x: Floats, price: Floats) -> list[float | None]:
    """The weighted mean where the accepted orders allow it; else the allowed price nearest to it."""
    given = {order.period for order in model.case.merit_orders if order.pun}
    prices: list[float | None] = [0.0 if period in given else None for period in range(model.case.periods)]
    for pun in model.pun:
        weights = x[pun.columns] if x[pun.total] > 1e-9 else pun.mw
        mean = np.average(price[pun.nodes], weights=weights)
        prices[pun.period] = round(float(np.clip(mean, *pun.price_range(x[pun.total]))), 9)
    return prices if given else []


def _listed(values: Floats) -> Any:
    # Adding zero turns -0.0 into 0.0.
    return (np.round(values, 9) + 0.0).tolist()
