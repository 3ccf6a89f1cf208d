"""The tables of an auction. Each has fixed columns and a row per fact, so users' ids never become headers."""

from collections.abc import Callable
from itertools import pairwise

from tieline.market.calendar import to_ms
from tieline.outputs.day import PublishedDay
from tieline.outputs.order_outcomes import order_outcomes
from tieline.outputs.storage import storage_schedules
from tieline.outputs.table import Kind, Table

WHEN: dict[str, Kind] = {"period": "count", "start": "time", "end": "time"}


def prices(day: PublishedDay) -> Table:
    """A row per period and zone."""
    zones = day.publication.zones.items()
    rows = [(*when, name, zone.price_cents[when[0]]) for when in _periods(day) for name, zone in zones]
    return Table({**WHEN, "zone": "text", "price_eur_per_mwh": "cents"}, rows)


def pun_prices(day: PublishedDay) -> Table:
    """A row per period that has PUN orders."""
    priced = zip(_periods(day), day.publication.pun_price_cents, strict=False)
    rows = [(*when, cents) for when, cents in priced if cents is not None]
    return Table({**WHEN, "price_eur_per_mwh": "cents"}, rows)


def net_positions(day: PublishedDay) -> Table:
    """A row per period and zone, with its purchases and sales."""
    rows = [
        (t, start, end, name, zone.net_position_tenths[t], zone.bought_tenths[t], zone.sold_tenths[t])
        for t, start, end in _periods(day)
        for name, zone in day.publication.zones.items()
    ]
    return Table(
        {**WHEN, "zone": "text", "net_position_mw": "tenths", "bought_mw": "tenths", "sold_mw": "tenths"}, rows
    )


def flows(day: PublishedDay) -> Table:
    """A row per period and line or flow-based border."""
    columns: dict[str, Kind] = {
        **WHEN,
        "from_zone": "text",
        "to_zone": "text",
        "line": "text",
        "region": "text",
        "flow_mw": "tenths",
        "loss_mw": "tenths",
        "forward_capacity_mw": "decimal",
        "backward_capacity_mw": "decimal",
        "spread_eur_per_mwh": "cents",
        "congested": "flag",
        "congestion_income_eur": "cents",
    }
    rows = [
        (
            *(t, start, end, border.from_zone, border.to_zone, border.line.id if border.line else None, border.region),
            *(border.flow_tenths[t], border.loss_tenths[t], *border.capacities_mw(t)),
            *(border.spread_cents[t], border.congested[t], border.income_cents[t]),
        )
        for t, start, end in _periods(day)
        for border in day.borders
    ]
    return Table(columns, rows)


def constraints(day: PublishedDay) -> Table:
    """A row per flow-based constraint that binds."""
    periods = _periods(day)
    shadow_prices = day.result.shadow_prices
    rows = [
        (*periods[each.period], region.id, each.id, each.ram_mw, shadow_prices[each.id])
        for region in day.case.regions
        for each in region.constraints
        if shadow_prices.get(each.id)
    ]
    columns: dict[str, Kind] = {"region": "text", "constraint": "text", "ram_mw": "decimal"}
    return Table({**WHEN, **columns, "shadow_price_eur_per_mwh": "decimal"}, sorted(rows))


def exchanges(day: PublishedDay) -> Table:
    """Scheduled exchanges: a row per period and direction between two zones, areas or hubs."""
    levels = {"zone": day.exchanges.zones, "area": day.exchanges.areas, "hub": day.exchanges.hubs}
    rows = [
        (t, start, end, name, each.from_id, each.to_id, each.line, each.sent_tenths[t], each.received_tenths[t])
        for name, level in levels.items()
        for t, start, end in _periods(day)
        for each in level.exchanges
    ]
    ends: dict[str, Kind] = {"level": "text", "from_id": "text", "to_id": "text", "line": "text"}
    return Table({**WHEN, **ends, "sent_mw": "tenths", "received_mw": "tenths"}, rows)


def orders(day: PublishedDay) -> Table:
    """A row per order, with its outcome."""
    loops = {block.id: block.loop for block in day.case.blocks if block.loop}
    rows = [(order.id, order.zone, order.side_name, *rest, loops.get(order.id)) for order, *rest in order_outcomes(day)]
    names: dict[str, Kind] = {"order": "text", "zone": "text", "side": "text", "product": "text", "outcome": "text"}
    figures: dict[str, Kind] = {"offered_mwh": "decimal", "accepted_mwh": "decimal", "missed_gain_eur": "decimal"}
    return Table({**names, **figures, "loop": "text"}, rows)


def executions(day: PublishedDay) -> Table:
    """A row per period and side on which an order trades."""
    periods = _periods(day)
    publication = day.publication
    rows = []
    for order in day.case.orders():
        cents = publication.pun_price_cents if order.product == "pun" else publication.zones[order.zone].price_cents
        rows += [
            (*periods[t], order.id, order.zone, side, tenths, cents[t])
            for side, execution in publication.executions_of(order).items()
            for t, tenths in enumerate(execution.volume_tenths, execution.period)
            if tenths
        ]
    names: dict[str, Kind] = {"order": "text", "zone": "text", "side": "text"}
    return Table({**WHEN, **names, "volume_mw": "tenths", "price_eur_per_mwh": "cents"}, rows)


def storage(day: PublishedDay) -> Table:
    """A row per period and storage order."""
    schedules = storage_schedules(day)
    rows = [
        (
            *(t, start, end, each.order.id, each.order.zone, each.charge_tenths[t], each.discharge_tenths[t]),
            *(each.stored_mwh[t], each.price_cents[t], each.income_eur[t]),
        )
        for t, start, end in _periods(day)
        for each in schedules
    ]
    columns: dict[str, Kind] = {
        **WHEN,
        "order": "text",
        "zone": "text",
        "charge_mw": "tenths",
        "discharge_mw": "tenths",
        "stored_mwh": "decimal",
        "price_eur_per_mwh": "cents",
        "income_eur": "decimal",
    }
    return Table(columns, rows)


def _periods(day: PublishedDay) -> list[tuple[int, int, int]]:
    return [(period, *span) for period, span in enumerate(pairwise(map(to_ms, day.instants)))]


TABLES: dict[str, Callable[[PublishedDay], Table]] = {
    table.__name__: table
    for table in (prices, pun_prices, net_positions, flows, constraints, exchanges, orders, executions, storage)
}
