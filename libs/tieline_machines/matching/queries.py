"""Questions that leave the orders and the capacity as they are.

They come on `continuous.queries`, apart from the machine's input, so they must change nothing that a snapshot holds.
The one exception is the first question about an area's view. It is in the input, as are those of earlier releases.
"""

from collections.abc import Callable

from msgspec.structs import asdict

from tieline.continuous import BorderCapacity, work
from tieline.continuous.refusals import refusal
from tieline.continuous.session import MarketSession
from tieline.continuous.units import HOUR_MS
from tieline.continuous.validation import check_span
from tieline.errors import InputError
from tieline.market.party import Party, Role
from tieline_machines.matching.answers import Turn
from tieline_machines.matching.outbox import contract_view, public_fields, refusal_message, report_fields
from tieline_proto.continuous.v1 import capacity_pb2, matching_pb2
from tieline_proto.continuous.v1.matching_pb2 import Query, Reply, Span
from tieline_runtime import topics
from tieline_runtime.codecs.continuous_wire import encode, put_limits
from tieline_runtime.hosting.host import Output

MAX_QUERY_MS = 50 * HOUR_MS
MAX_CONTRACTS = 400


def answer_query(query: Query, turn: Turn) -> None:
    """Reply on the asker's own topic. A NEMO's query draws on its allowance."""
    _fill(turn.outbox.reply(query.nemo, query.call_id), query, turn, may_watch=True)


def reply_off_the_log(query: Query, turn: Turn) -> Output:
    """The reply to a query that is not in the machine's input."""
    reply = Reply(call_id=query.call_id)
    _fill(reply, query, turn, may_watch=False)
    return Output(topics.query_answers(topics.CONTINUOUS_QUERIES, query.nemo), reply)


def _fill(reply: Reply, query: Query, turn: Turn, *, may_watch: bool) -> None:
    party = str(Party(Role.NEMO, query.nemo))
    try:
        session = turn.open_session()
        if query.nemo and (used_up := turn.allowances.refusal(party, session.market.quotas.nemo_burst_work)):
            raise InputError([used_up])
        asks_for_view = query.WhichOneof("kind") in ("local_view", "watch")
        if asks_for_view and not may_watch and not session.views.is_watched(query.local_view or query.watch):
            reply.area_unwatched = True
            return
        started = session.market.work_done
        QUERIES[query.WhichOneof("kind")](query, session, turn, reply)
        if query.nemo:
            entries = sum(1 + len(view.bids) + len(view.asks) for view in reply.contracts)
            listing = work.REPORT * (len(reply.orders) + len(reply.participant_limits)) + work.VIEW_ENTRY * entries
            turn.charge(party, work.REQUEST + listing + session.market.work_done - started)
    except InputError as error:
        reply.refusal.CopyFrom(refusal_message(error.refusals[0]))


def _live_orders(query: Query, session: MarketSession, turn: Turn, reply: Reply) -> None:
    reply.sequence = turn.sequences[topics.nemo_continuous(query.nemo)]
    for report in session.market.orders(query.nemo):
        reply.orders.add(**report_fields(report))
    for limits in session.market.participant_limits(query.nemo):
        reply.participant_limits.add(**{name: value for name, value in asdict(limits).items() if name != "nemo"})


def _watch(query: Query, session: MarketSession, turn: Turn, reply: Reply) -> None:
    area = query.local_view or query.watch
    changes = session.views.watch(area)
    turn.outbox.show(changes)
    reply.sequence = turn.sequences[topics.local_views(area)] + bool(changes)


def _local_view(query: Query, session: MarketSession, turn: Turn, reply: Reply) -> None:
    _watch(query, session, turn, reply)
    reply.contracts.extend(map(contract_view, session.views.current(query.local_view).contracts))


def _capacities(query: Query, session: MarketSession, turn: Turn, reply: Reply) -> None:
    span = query.capacities
    reply.borders.extend(encode(border, capacity_pb2.BorderCapacity) for border in _borders(session, span))
    reply.grid.CopyFrom(encode(session.market.grid, matching_pb2.Grid))
    put_limits(session.market.flow_limits(span.start_ms, span.end_ms), reply.limits)


def _schedules(query: Query, session: MarketSession, turn: Turn, reply: Reply) -> None:
    for capacity in _borders(session, query.schedules):
        total = capacity.allocated_tenths
        schedule = reply.schedules.add(border=capacity.border, start_ms=capacity.start_ms, total_tenths=total)
        for stage, flows_tenths in turn.holds.stages(capacity):
            schedule.stages.add(stage=stage, flows_tenths=flows_tenths)


def _operators_summary(query: Query, session: MarketSession, turn: Turn, reply: Reply) -> None:
    market = session.market
    reply.halts.extend(encode(halt, capacity_pb2.Halt) for halt in market.halts)
    for name, hold in turn.holds.holds.items():
        if hold.state == "halted":
            reply.auction_halts.add(id=name, start_ms=hold.start_ms, end_ms=hold.end_ms)
    reply.min_price_cents = market.price_limits.min_price_cents
    reply.max_price_cents = market.price_limits.max_price_cents
    if area := query.glance.area:
        span = query.glance.contract
        for start_ms, end_ms in market.contracts_with_orders()[:MAX_CONTRACTS]:
            reply.contracts_with_orders.add(start_ms=start_ms, end_ms=end_ms)
        reply.borders.extend(encode(border, capacity_pb2.BorderCapacity) for border in _borders(session, span))
        reply.contracts.append(contract_view(market.local_view(area, span.start_ms, span.end_ms, session.views.depth)))


def _recalls(query: Query, session: MarketSession, turn: Turn, reply: Reply) -> None:
    for recall in session.recalls.waiting.values():
        reply.recalls.add(
            trade=public_fields(recall.trade),
            nemo=recall.nemo,
            reason=recall.reason,
            requested_ms=recall.requested_ms,
            buy_nemo=recall.trade.buy_nemo,
            sell_nemo=recall.trade.sell_nemo,
        )


def _empty(query: Query, session: MarketSession, turn: Turn, reply: Reply) -> None:
    raise refusal("UNKNOWN_AREA", "", "area", "there is no scheduling area ''")  # as the first rules answered


def _borders(session: MarketSession, span: Span) -> list[BorderCapacity]:
    check_span("", span.start_ms, span.end_ms, session.market.now_ms, MAX_QUERY_MS)
    return session.market.capacities(span.start_ms, span.end_ms)


QUERIES: dict[str | None, Callable[[Query, MarketSession, Turn, Reply], None]] = {
    "live_orders": _live_orders,
    "local_view": _local_view,
    "watch": _watch,
    "capacities": _capacities,
    "schedules": _schedules,
    "glance": _operators_summary,
    "recalls": _recalls,
    None: _empty,
}
"""By the member of `Query.kind`."""
