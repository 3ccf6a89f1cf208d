"""What storage orders and loops of blocks did, at the published prices."""

from itertools import accumulate
from typing import NamedTuple

from tieline.auction.orders import Block, Side, StorageOrder
from tieline.auction.orders.blocks import blocks_by_loop
from tieline.outputs.day import PublishedDay

ENERGY_DECIMALS = 3


class StorageSchedule(NamedTuple):
    """A storage order through the day. Lists have a value per period."""

    order: StorageOrder
    charge_tenths: list[int]
    discharge_tenths: list[int]
    stored_mwh: list[float]
    """At the end of the period. It follows the unrounded volumes, so it never leaves the store's limits."""
    price_cents: list[int]
    income_eur: list[float]
    """For what it sells, less for what it buys."""


class LoopOutcome(NamedTuple):
    """The blocks of one loop, taken together."""

    name: str
    blocks: list[Block]
    ratio: float
    bought_mwh: float
    sold_mwh: float
    income_eur: float


def storage_schedules(day: PublishedDay) -> list[StorageSchedule]:
    """The schedule of each storage order."""
    return [_schedule(day, order) for order in day.case.storage_orders]


def loop_outcomes(day: PublishedDay) -> list[LoopOutcome]:
    """The outcome of each loop."""
    mwh_per_tenth = day.case.period_hours / 10
    outcomes = []
    for name, blocks in blocks_by_loop(day.case.blocks).items():
        bought, sold = (_traded_tenths(day, blocks, side) for side in ("buy", "sell"))
        outcome = LoopOutcome(
            name=name,
            blocks=blocks,
            ratio=day.publication.block_ratios[blocks[0].id],
            bought_mwh=sum(bought) * mwh_per_tenth,
            sold_mwh=sum(sold) * mwh_per_tenth,
            income_eur=sum(_income_eur(day, blocks[0].zone, bought, sold)),
        )
        outcomes.append(outcome)
    return outcomes


def _schedule(day: PublishedDay, order: StorageOrder) -> StorageSchedule:
    traded = day.result.storage_orders[order.id]
    gains_mwh = (
        (bought * order.charge_efficiency - sold / order.discharge_efficiency) * day.case.period_hours
        for bought, sold in zip(traded.charge_mw, traded.discharge_mw, strict=True)
    )
    charge_tenths = _traded_tenths(day, [order], "buy")
    discharge_tenths = _traded_tenths(day, [order], "sell")
    return StorageSchedule(
        order=order,
        charge_tenths=charge_tenths,
        discharge_tenths=discharge_tenths,
        stored_mwh=[round(order.initial_mwh + gain, ENERGY_DECIMALS) + 0.0 for gain in accumulate(gains_mwh)],
        price_cents=day.publication.zones[order.zone].price_cents,
        income_eur=_income_eur(day, order.zone, charge_tenths, discharge_tenths),
    )


def _traded_tenths(day: PublishedDay, orders: list[Block] | list[StorageOrder], side: Side) -> list[int]:
    totals = [0] * day.case.periods
    for order in orders:
        if execution := day.publication.executions_of(order).get(side):
            for period, tenths in enumerate(execution.volume_tenths, execution.period):
                totals[period] += tenths
    return totals


def _income_eur(day: PublishedDay, zone: str, bought_tenths: list[int], sold_tenths: list[int]) -> list[float]:
    by_period = zip(bought_tenths, sold_tenths, day.publication.zones[zone].price_cents, strict=True)
    return [(sold - bought) * cents * day.case.period_hours / 1000 for bought, sold, cents in by_period]
