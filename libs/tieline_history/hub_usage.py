"""Each hub's effective usage of one product, counted as a usage cap counts it."""

from collections import Counter
from contextlib import aclosing
from datetime import date

from tieline.auction.case import Case
from tieline.continuous import Command, ContinuousMarket, Event
from tieline.market.calendar import from_ms, market_day
from tieline.market.topology import hub_id
from tieline.measures.continuous import orders_of, products_of
from tieline.measures.measure import CONTINUOUS
from tieline.monitoring.span import NoDataError, Span
from tieline_history.reading.auction_log import LONGEST_LAG, LONGEST_LEAD, day_start_ms
from tieline_history.reading.replaying import replay
from tieline_history.reading.timeline import Horizon, Timeline, decoded
from tieline_machines.matching.machine import MatchingMachine
from tieline_proto.auction.v1.chain_pb2 import PhaseChanged
from tieline_proto.auction.v1.definition_pb2 import PHASE_FINAL
from tieline_runtime import topics
from tieline_runtime.codecs.wire import from_message
from tieline_runtime.log.interface import Log


async def effective_usage(log: Log, span: Span, market: str, product: str, today: date) -> dict[str, float]:
    """Each hub's effective usage of a product.

    The mean over the span's coupled auctions that have a result, or over its past days with continuous orders.
    """
    orders, sessions = await (
        _continuous(log, span, product, today) if market == CONTINUOUS else _auctions(log, span, market, product)
    )
    if not sessions:
        raise NoDataError(span, "whole day of continuous orders" if market == CONTINUOUS else f"result of {market}")
    return {hub: round(count / sessions, 3) for hub, count in sorted(orders.items()) if count}


async def _auctions(log: Log, span: Span, market: str, product: str) -> tuple[Counter[str], int]:
    orders: Counter[str] = Counter()
    sessions = 0
    horizon = Horizon(day_start_ms(span.last + LONGEST_LAG))
    async with aclosing(Timeline(log).since(topics.AUCTION_EVENTS, day_start_ms(span.first - LONGEST_LEAD))) as entries:
        async for entry in entries:
            if not (event := decoded(entry, PhaseChanged)):
                continue
            terms = event.status.definition
            wanted = (event.status.phase, terms.auction, terms.local_of) == (PHASE_FINAL, market, "")
            if wanted and date.fromisoformat(terms.delivery_day) in span:
                aliases = {
                    each.id
                    for each in from_message(event.case, Case).orders()
                    if product in each.listed_products(terms.period_minutes)
                }
                orders.update(hub_id(owner.nemo, owner.area) for owner in event.owners if owner.alias in aliases)
                sessions += 1
            elif horizon.passed(event.status.since.ToMilliseconds()):
                break
    return orders, sessions


async def _continuous(log: Log, span: Span, product: str, today: date) -> tuple[Counter[str], int]:
    """By replay, since only the orders that were taken count."""
    orders: Counter[str] = Counter()
    days = set()

    def watch(market: ContinuousMarket, command: Command | None, events: list[Event]) -> None:
        if taken := orders_of(command):
            day = market_day(from_ms(market.now_ms), market.grid.timezone)
            if day in span and day < today:
                orders[hub_id(taken[0].nemo, taken[0].area)] += products_of(command)[product]
                days.add(day)

    async for _ in replay(log, topics.CONTINUOUS_COMMANDS, MatchingMachine(watch)):
        pass
    return orders, len(days)
