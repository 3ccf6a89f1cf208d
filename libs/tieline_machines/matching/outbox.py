"""What one input record makes the market say, sorted by who may read it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from msgspec.structs import asdict

from tieline.continuous import Event, FlowLimit, Grid, LocalView, OrderReport, ShippingSchedule, Trade, ViewChange
from tieline.continuous.handover import HandedBorder
from tieline.continuous.recalls import Recall
from tieline.errors import Refusal
from tieline_proto.common.v1 import common_pb2
from tieline_proto.continuous.v1 import capacity_pb2, orders_pb2
from tieline_proto.continuous.v1.halts_pb2 import AllocationHalted, AllocationResumed
from tieline_proto.continuous.v1.matching_pb2 import Reply
from tieline_proto.continuous.v1.updates_pb2 import ContractView, NemoUpdate, PublicTrades, TsoUpdate, ViewChanges
from tieline_runtime import topics
from tieline_runtime.codecs.continuous_wire import encode, put_limits
from tieline_runtime.hosting.host import Output

# Messages stay well under the 4 MB that gRPC clients take by default.
MAX_REPORTS = 2_000
MAX_SCHEDULES = 24

_SIDES = {"buy": orders_pb2.SIDE_BUY, "sell": orders_pb2.SIDE_SELL}
_STATES = {name.removeprefix("ORDER_STATE_").lower(): number for name, number in orders_pb2.OrderState.items()}


class Outbox:
    """The audience of one record: it turns what the market says into messages, by topic."""

    def __init__(self, at_ms: int) -> None:
        self._at_ms = at_ms
        self._nemos: dict[str, list[NemoUpdate]] = {}
        self._tso: list[TsoUpdate] = []
        self._public: list[PublicTrades] = []
        self._others: list[Output] = []

    def nemo(self, nemo: str) -> NemoUpdate:
        """The NEMO's last update, with room for more."""
        updates = self._nemos.setdefault(nemo, [])
        if not updates or len(updates[-1].reports) >= MAX_REPORTS or len(updates[-1].schedules) >= MAX_SCHEDULES:
            updates.append(NemoUpdate())
        return updates[-1]

    def count_reports(self, nemo: str) -> int:
        """How many reports on orders and fills the NEMO has got so far."""
        return sum(len(update.reports) for update in self._nemos.get(nemo, ()))

    def tso(self) -> TsoUpdate:
        """The TSOs' last update, with room for more."""
        if not self._tso or len(self._tso[-1].schedules) >= MAX_SCHEDULES:
            self._tso.append(TsoUpdate(at_ms=self._at_ms))
        return self._tso[-1]

    def reply(self, nemo: str, call_id: str) -> Reply:
        """An empty reply to a NEMO's intake, or without a NEMO to the TSO service."""
        reply = Reply(call_id=call_id)
        self._others.append(Output(topics.continuous_answers(nemo), reply))
        return reply

    def recall(self, recall: Recall) -> None:
        """Tell both NEMOs where a recall stands, and everybody if it was granted."""
        state = f"RECALL_STATE_{recall.state.upper()}"
        for nemo, fill in _fills(recall.trade):
            self.nemo(nemo).recalls.add(fill=fill, state=state, reason=recall.decision_reason)
        if recall.state == "granted":
            self._public_trades().recalled.add(**public_fields(recall.trade))

    def warn_tsos(self, refusal: Refusal) -> None:
        """Report settings or flows that the market could not take on."""
        self.tso().refusals.append(refusal_message(refusal))

    def halted(self, auction: str, borders: list[HandedBorder], limits_left: tuple[FlowLimit, ...]) -> None:
        """Tell the TSOs and the auctions what an intraday auction now owns."""
        message = AllocationHalted(auction_id=auction)
        for capacity, ramp_tenths, initial_flow_tenths in borders:
            described = encode(capacity, capacity_pb2.BorderCapacity)
            message.borders.add(capacity=described, ramp_tenths=ramp_tenths, initial_flow_tenths=initial_flow_tenths)
        put_limits(limits_left, message.limits_left)
        self.tso().halted.append(message)
        self._others.append(Output(topics.HALT_EVENTS, message))

    def resumed(self, auction: str, refusal: Refusal | None) -> None:
        """Tell the TSOs and the auctions that an auction's hold has ended."""
        message = AllocationResumed(auction_id=auction, refusal=refusal_message(refusal) if refusal else None)
        self.tso().resumed.append(message)
        self._others.append(Output(topics.HALT_EVENTS, message))

    def report(self, events: Iterable[Event]) -> None:
        """Tell NEMOs of their orders and fills, and everybody of the trades."""
        for event in events:
            if type(event) is OrderReport:
                self.nemo(event.nemo).reports.add(order=report_fields(event))
            elif type(event) is Trade:
                self._trade(event)

    def ship(self, schedule: ShippingSchedule, grid: Grid) -> None:
        """Publish shipping's schedules.

        TSOs get all zones and areas. A NEMO gets those where it trades, its hubs, and its own hand-overs.
        """
        zones = {area.id: area.zone or area.id for area in grid.areas}
        in_zone: defaultdict[str, set[str]] = defaultdict(set)
        for hub in grid.hubs:
            in_zone[zones[hub.area]].add(hub.nemo)
        in_area = {area: in_zone[zone] for area, zone in zones.items()}
        head: dict[str, Any] = {name: getattr(schedule, name) for name in ("start_ms", "final", "closed_borders")}
        whole = self.tso().schedules.add(**head)
        nemos = dict.fromkeys(hub.nemo for hub in grid.hubs)
        own = {nemo: self.nemo(nemo).schedules.add(**head) for nemo in nemos}
        for level, readers in (("zone", in_zone), ("area", in_area)):
            positions, exchanges = f"{level}_positions_tenths", f"{level}_exchanges"
            for place, total in getattr(schedule, positions).items():
                for message in (whole, *(own[nemo] for nemo in readers[place])) if total else ():
                    getattr(message, positions)[place] = total
            for exchange in getattr(schedule, exchanges):
                entry = getattr(whole, exchanges).add(**asdict(exchange))
                for nemo in readers[exchange.source] | readers[exchange.sink]:
                    getattr(own[nemo], exchanges).append(entry)
        for position in schedule.hub_positions:
            own[position.nemo].hub_positions.add(**asdict(position))
        for exchange in schedule.hub_exchanges:
            for nemo in {exchange.from_nemo, exchange.to_nemo}:
                own[nemo].hub_exchanges.add(**asdict(exchange))
        for nemo, hand_overs in schedule.nemo_hand_overs.items():
            for hand_over in hand_overs:
                own[nemo].hand_overs.add(**asdict(hand_over))

    def show(self, changes: Iterable[ViewChange]) -> None:
        """Publish changes to local views, in one message for each area."""
        by_area: dict[str, ViewChanges] = {}
        for change in changes:
            by_area.setdefault(change.area, ViewChanges()).contracts.append(contract_view(change))
        self._others += [Output(topics.local_views(area), message) for area, message in by_area.items()]

    def outputs(self) -> Iterator[Output]:
        """Every message, with its topic."""
        for nemo, updates in self._nemos.items():
            yield from (Output(topics.nemo_continuous(nemo), update) for update in updates)
        yield from (Output(topics.TSO_CONTINUOUS, update) for update in self._tso)
        yield from (Output(topics.PUBLIC_CONTINUOUS, trades) for trades in self._public)
        yield from self._others

    def _trade(self, trade: Trade) -> None:
        for nemo, fill in _fills(trade):
            self.nemo(nemo).reports.add(fill=fill)
        self._public_trades().trades.add(**public_fields(trade))

    def _public_trades(self) -> PublicTrades:
        if not self._public or len(self._public[-1].trades) >= MAX_REPORTS:
            self._public.append(PublicTrades())
        return self._public[-1]


def _terms(trade: Trade) -> dict[str, Any]:
    return {
        "at_ms": trade.at_ms,
        "start_ms": trade.start_ms,
        "end_ms": trade.end_ms,
        "quantity_tenths": trade.quantity_tenths,
        "price_cents": trade.price_cents,
    }


def _fills(trade: Trade) -> tuple[tuple[str, dict[str, Any]], ...]:
    """The buyer's NEMO with the fields of its `Fill`, and then the seller's."""
    terms = _terms(trade)
    terms["trade_id"] = trade.id
    bought = dict(
        terms,
        side=_SIDES["buy"],
        order_id=trade.buy_order,
        area=trade.buy_area,
        open_tenths=trade.buy_open_tenths,
        participant=trade.buy_participant or None,
    )
    sold = dict(
        terms,
        side=_SIDES["sell"],
        order_id=trade.sell_order,
        area=trade.sell_area,
        open_tenths=trade.sell_open_tenths,
        participant=trade.sell_participant or None,
    )
    return (trade.buy_nemo, bought), (trade.sell_nemo, sold)


def public_fields(trade: Trade) -> dict[str, Any]:
    """The fields of a `PublicTrade` message, which names no order, participant or NEMO."""
    return dict(_terms(trade), id=trade.id, batch=trade.batch, buy_area=trade.buy_area, sell_area=trade.sell_area)


def refusal_message(refusal: Refusal) -> common_pb2.Refusal:
    """A refusal as the contracts carry it."""
    return common_pb2.Refusal(**asdict(refusal))


def report_fields(report: OrderReport) -> dict[str, Any]:
    """The fields of an `OrderReport` message. Adding them in place is faster than making one and copying it."""
    return {
        "id": report.id,
        "area": report.area,
        "side": _SIDES[report.side],
        "start_ms": report.start_ms,
        "end_ms": report.end_ms,
        "state": _STATES[report.state],
        "open_tenths": report.open_tenths,
        "price_cents": report.price_cents,
        "reason": report.reason,
        "participant": report.participant or None,
    }


def contract_view(view: LocalView | ViewChange) -> ContractView:
    """A view, or a change to one, as the contracts carry it."""
    message = ContractView(start_ms=view.start_ms, end_ms=view.end_ms)
    for entries, side in ((view.bids, message.bids), (view.asks, message.asks)):
        for entry in entries:
            side.add(number=entry.number, price_cents=entry.price_cents, quantity_tenths=entry.quantity_tenths)
    return message
